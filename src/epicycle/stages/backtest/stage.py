"""The backtest stage: how well the models would have forecast, knowing only the past."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, ClassVar, TypeAlias

import numpy as np

from epicycle.arrays import Flags, Ints
from epicycle.series import inverse_transform
from epicycle.series.inverse import common_observed
from epicycle.series.model import MAX_STEPS_AHEAD
from epicycle.stage import (
    AnalysisError,
    Context,
    Model,
    Moment,
    Numbers,
    Refit,
    Series,
    Stage,
    Topic,
    key,
)
from epicycle.stages.backtest.comparison import Comparison, compare
from epicycle.stages.backtest.folds import Folds, Setup, run_chain
from epicycle.stages.common import outlook
from epicycle.stages.common import season as _season
from epicycle.stages.common.calendar import as_written

Target: TypeAlias = Annotated[
    Series | None, "The series to score, such as the anomalies. Default: the loaded one."
]
CHAIN = 25
"""The origins that one worker takes in turn. It is fixed, so that more workers change nothing."""
MAX_DEFAULT_HORIZON = 60
MAX_FORECASTS = 20_000_000


class Backtest(Stage):
    """Measure how well models forecast, fitting every step again on the past alone."""

    tables = {
        "skill": "model, lead, rmse, mae, mase, correlation, coverage, n; rpss with thresholds",
        "forecasts": "model, origin, lead, time, value, forecast, lower, upper",
        "overall": "model, rmse, mae, mase, coverage, n_failed: over all leads, best first",
        "skill_by_month": "model, month, lead, rmse, correlation, n: by the origin's month, for "
        "monthly series",
        "reliability": "model, category, probability, frequency, n: with thresholds",
        "failures": "model, origin, error",
    }
    results = {
        "best": "the model or baseline with the least RMSE over all leads",
        "best_model": "the best of the models",
        "best_baseline": "the best of the baselines",
        "rmse": "the best model's RMSE over all leads",
        "skill": "the share by which that is below the best baseline's",
        "skill_lower": "the lower end of its 90% interval",
        "skill_upper": "the upper end",
        "rpss": "with thresholds, the best model's ranked probability skill score over all leads",
        "p_value": "the chance of so large a gain from models that are no better",
        "beats_baseline": "whether there is a gain with p below 0.05",
        "coverage": "the share of values within the best model's 95% prediction intervals",
        "start": "the first origin",
        "n_origins": "the origins that were tried",
        "n_failed": "those at which a fit failed",
    }
    report_as = Topic("skill", "The backtest")
    example = "backtest: {models: [fit], horizon: 12, start: 1984-01}"
    origins: ClassVar[int] = 100
    """About so many by default. Neighbours share most of their errors, so more would add little."""

    horizon: int | None = key(
        None,
        "Steps to forecast from each origin. Default: a season (at most 60), or 5.",
        ge=1,
        le=MAX_STEPS_AHEAD,
    )
    start: Moment | None = key(
        None,
        "The first origin: the last time that its fit sees. Default: the middle of the record.",
    )
    every: int | None = key(
        None,
        "Steps from one origin to the next. Default: as many as spread about 100 origins over "
        "the record and the season, or 1 if start is given. A pool takes about 30.",
        ge=1,
    )
    season: _season.Season = key(
        None, f"{_season.DESCRIPTION} It sets seasonal_naive and MASE.", ge=1
    )
    calibrate: bool = key(True, f"{outlook.CALIBRATE} Give it as under forecast.")
    floor: float | None = key(None, f"{outlook.FLOOR} Give it as under forecast.")
    thresholds: Numbers = key((), f"{outlook.THRESHOLDS} They are scored.")
    window: int = key(1, outlook.WINDOW, ge=1, le=outlook.MAX_WINDOW)

    def check(self) -> Iterator[tuple[str, str]]:
        return outlook.check(self.thresholds, self.window)

    def fit(
        self, models: dict[str, Model], refit: Refit, context: Context, target: Target = None
    ) -> Comparison:
        setup, rows, every = self.plan(models, target)
        chains = [rows[k : k + CHAIN].tolist() for k in range(0, len(rows), CHAIN)]
        folds = Folds.join(context.map(run_chain, (setup, refit), chains))
        return self.compared(models, refit, target, setup, folds, every)

    def plan(
        self, models: dict[str, Model], target: Series | None, unscored: Flags | None = None
    ) -> tuple[Setup, Ints, int]:
        """Return what the origins share, their rows, and the steps between them."""
        inverses = {name: inverse_transform(model.series, target) for name, model in models.items()}
        observed = common_observed(inverses)
        observed.require("a backtest", at_least=4, regular=max(self.season or 1, self.window) > 1)
        observed.require("a backtest with it as the target", raw=True)
        season = _season.season_or_none(observed, self.season)
        measured = observed.present if unscored is None else observed.present & ~unscored
        # Interpolated values are scored only where there are few others.
        if observed.filled is not None and observed.filled.sum() <= observed.n / 2:
            measured = measured & ~observed.filled
        rows, every = self._origins(observed, measured, season)
        horizon = self.horizon or min(season or 5, MAX_DEFAULT_HORIZON)
        horizon = min(horizon, len(observed) - 1 - int(rows[0]))
        if len(rows) * horizon * (len(models) + 3) > MAX_FORECASTS:
            raise AnalysisError(
                f"{len(rows):,} origins with {horizon:,} leads would make more than "
                f"{MAX_FORECASTS:,} forecasts. Raise every, or move start later."
            )
        source, underlying = inverse_transform(observed).observed, None
        if target is not None:
            underlying = source.values[source.axis.times.searchsorted(observed.axis.times)]
        labels = {name: model.label for name, model in models.items()}
        as_issued = self.calibrate, self.floor, self.thresholds, self.window
        setup = Setup(labels, observed, measured, underlying, horizon, season, *as_issued)
        return setup, rows, every

    def compared(
        self,
        models: dict[str, Model],
        refit: Refit,
        target: Series | None,
        setup: Setup,
        folds: Folds,
        every: int,
    ) -> Comparison:
        inverses = [inverse_transform(model.series, target) for model in models.values()]
        ancestors = [each for model in models.values() for each in model.series.lineage]
        return replace(
            compare(setup, folds, every),
            centred=next((each for each in reversed(ancestors) if each.lookahead), None),
            withheld=tuple(each for each in refit.further_series().values() if each.lookahead),
            caveats=tuple(dict.fromkeys(c for each in inverses for c in each.caveats)),
        )

    def _origins(self, observed: Series, measured: Flags, season: int | None) -> tuple[Ints, int]:
        """Choose the rows to forecast from. A gap would only repeat the fold before it."""
        axis, n = observed.axis, len(observed)
        present = np.flatnonzero(measured[:-1])
        if self.start is None:
            half = max(len(present) // 2, min(3 * (season or 1), 3 * len(present) // 4))
            first = present[half]
        else:
            first = int(np.argmax(np.append(axis.within(self.start, None), True)))
            if first > present[-1] or axis.moment(self.start, end=True) < axis.origin:
                raise AnalysisError(
                    f"start ({as_written(self.start)}) leaves no past to fit or nothing to "
                    f"forecast: {observed.name} runs from {axis.span}. Choose a time within that, "
                    f"such as {axis.label(axis.times[n // 2])}, or leave start out."
                )
        first = present[min(np.searchsorted(present, first), len(present) - 1)]
        if self.every or (self.start is not None and self.passes is None):
            every = self.every or 1
        else:
            wanted = math.ceil(np.sum(present >= first) / self.origins)
            # A step that shares no factor with the season puts origins in every part of it.
            steps = (k for k in range(1, 2 * wanted + 2) if math.gcd(k, season or 1) == 1)
            every = min(steps, key=lambda k: abs(math.log(k / wanted)))
        rows = np.arange(first, n - 1, every)
        return rows[measured[rows]], every
