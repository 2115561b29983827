"""The keys of pool, and its backtest, in which each origin learns from those before it."""

from __future__ import annotations

import contextlib
import math
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np

from epicycle.arrays import Floats
from epicycle.errors import EpicycleError
from epicycle.methods import pooling
from epicycle.series import inverse_transform
from epicycle.stage import AnalysisError, Axis, Context, Model, Refit, Series
from epicycle.stage.needs import Past
from epicycle.stages.backtest.comparison import Comparison
from epicycle.stages.backtest.folds import Folds, Setup, issue, pasts, run_fold
from epicycle.stages.backtest.stage import Backtest, Target
from epicycle.stages.combine.stage import Combined, combined

NAME = "pool"
"""What the tables call the pooled model."""
SEARCHED_VALUES = 8000
"""The effort for cycles: the searches times the length. A long record's cycles change slowly."""


@dataclass(frozen=True, eq=False, kw_only=True)
class PoolFit(Comparison):
    value: Combined
    members: tuple[str, ...]
    """The stages, in the order of `value.members`."""

    def results(self) -> dict[str, object]:
        return {**super().results(), "widening": self.value.widening}


class Pool(Backtest):
    """Backtest several models as one, weighted at each lead by their errors, and pass that on.

    Intervals that prove too narrow are widened. Each origin has the weights and the widening that
    the origins before it would have given, so the skill is that of the forecast that is issued.
    """

    passes = "model"
    tables = {**Backtest.tables, "weights": "model, lead, weight"}
    results = {**Backtest.results, "widening": "the factor by which the intervals were widened"}
    example = "pool: {models: [arima, ets, theta], horizon: 12}"
    origins: ClassVar[int] = 30

    def fit(
        self, models: dict[str, Model], refit: Refit, context: Context, target: Target = None
    ) -> PoolFit:
        whole = combined(models, np.ones((len(models), 1)))
        # One mistyped outcome would decide the weights, so what the models set aside is not scored.
        seen = whole.series.axis.times[whole.series.present]
        times = inverse_transform(whole.series, target).observed.axis.times
        setup, rows, every = self.plan({NAME: whole}, target, ~np.isin(times, seen))
        searches = max(SEARCHED_VALUES // len(setup.observed), 2)
        record, folds = _Record(setup, list(models), every), list[Folds]()
        for row, past in pasts(setup, refit, rows.tolist(), math.ceil(len(rows) / searches)):
            folds.append(run_fold(setup, row, _Pooling(record, row, past)))
            record.actual[row] = folds[-1].actual[0]
            context.progress(len(folds), len(rows))
        tested = self.compared({NAME: whole}, refit, target, setup, Folds.join(folds), every)
        when = setup.observed.axis.after(setup.horizon)
        model, members = record.pool(models, target, len(setup.observed) - 1, when)
        tested = replace(tested, setup=replace(setup, models={NAME: model.label}))
        return PoolFit(**vars(tested) | {"value": model}, members=members)


@dataclass(frozen=True, eq=False)
class _Record:
    """What was forecast from each origin so far, by its row, and what came."""

    setup: Setup
    names: list[str]
    every: int
    actual: dict[int, Floats] = field(default_factory=dict)
    """Shape (horizon,), like each row of the others."""
    centres: dict[int, Floats] = field(default_factory=dict)
    """A row for each member."""
    plain: dict[int, Floats] = field(default_factory=dict)
    """The pool's forecast, lower and upper, before any widening."""

    def pool(
        self, models: dict[str, Model], target: Series | None, row: int, when: Axis
    ) -> tuple[Combined, tuple[str, ...]]:
        """Pool the models of this origin by the outcomes up to it, and note their forecasts."""
        setup, made = self.setup, np.full((len(self.names), 3, self.setup.horizon), np.nan)
        for name, model in models.items():
            with contextlib.suppress(EpicycleError):
                own = issue(setup, model, inverse_transform(model.series, target), when)[1]
                made[self.names.index(name), :, : len(when)] = own[:, : setup.horizon]
        usable = ~np.isnan(made[:, 0]).all(axis=1)
        if not usable.any():
            raise AnalysisError("None of the models gives a forecast. List others under models.")
        earlier = [each for each in self.plain if each in self.actual]
        leads = np.arange(1, setup.horizon + 1)
        known = (np.where(each + leads <= row, self.actual[each], np.nan) for each in earlier)
        actual = np.reshape(list(known), (-1, 1, setup.horizon))
        centres = np.reshape([self.centres[each] for each in earlier], (-1, *made[:, 0].shape))
        plain = np.reshape([self.plain[each] for each in earlier], (-1, 3, setup.horizon))
        errors, widths = (centres - actual)[:, usable], (made[:, 2] - made[:, 1])[usable]
        weights = pooling.weights(errors, widths, self.every)
        members = tuple(name for name, kept in zip(self.names, usable, strict=True) if kept)
        model = combined({name: models[name] for name in members}, weights)
        own = issue(setup, model, inverse_transform(model.series, target), when)[1]
        self.centres[row], self.plain[row] = made[:, 0], np.full((3, setup.horizon), np.nan)
        self.plain[row][:, : len(when)] = own[:, : setup.horizon]
        widening = pooling.widening(actual[:, 0], *plain.swapaxes(0, 1)) if setup.calibrate else 1.0
        return replace(model, widening=widening), members


@dataclass(frozen=True)
class _Pooling:
    """The `Past` of one origin, whose one model is the pool of those that could be fitted."""

    record: _Record
    row: int
    past: Past

    def model(self, name: str) -> Model:
        setup, models, errors = self.record.setup, {}, []
        for each in self.record.names:
            try:
                models[each] = self.past.model(each)
            except EpicycleError as error:
                errors.append(error)
        if not models:
            raise errors[0]
        target = None if setup.underlying is None else self.series("target")
        when = setup.observed.axis[self.row + 1 : self.row + 1 + setup.horizon]
        return self.record.pool(models, target, self.row, when)[0]

    def series(self, key: str) -> Series:
        return self.past.series(key)
