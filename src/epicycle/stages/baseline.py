"""The baseline stage: a backtest's simple forecasts, as a model that can be issued."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods import baselines
from epicycle.stage import (
    AnalysisError,
    Context,
    Normal,
    Output,
    Series,
    Stage,
    Stepwise,
    key,
    views,
)
from epicycle.stages.common import season as _season
from epicycle.stages.common.text import one_step_error
from epicycle.stages.common.unobserved import unobserved_seasons, unobserved_warnings, widened


@dataclass(frozen=True, eq=False)
class BaselineModel(Stepwise):
    method: str
    season: int | None

    def ahead(self, steps: int) -> Normal:
        made = baselines.forecast(
            self.series.values, np.arange(1, steps + 1), self.method, self.season
        )
        if (unseen := np.isnan(made.centre)).any():
            axis = self.series.axis.after(steps)
            raise AnalysisError(
                f"{self.series.name} has no value at the point of the season where "
                f"{axis.label(axis.times[np.argmax(unseen)])} lies. Use method: mean or naive."
            )
        return widened(Normal(made.centre, made.variance, made.covariance, made.df), self.series)

    def feedback(self, steps: int) -> tuple[Floats, Floats]:
        leads = np.arange(steps)
        lag = {"naive": 1, "mean": steps, "seasonal_naive": self.season or 1}[self.method]
        return self.ahead(steps).centre, np.tril((leads[:, None] - leads) % lag == 0).astype(float)


class Baseline(Stage):
    """Forecast by one of a backtest's baselines, for a series on which no model beats it."""

    passes = "model"
    tables = {"fitted": "time, value, fitted, residual"}
    results = {"rmse": "the root mean square of the one-step errors"}
    example = "baseline: {method: seasonal_naive}"

    method: Literal["naive", "mean", "seasonal_naive"] = key(
        "naive", "The last value, the mean of the past, or the value one season earlier."
    )
    season: _season.Season = key(None, _season.DESCRIPTION, ge=2, only=("seasonal_naive",))

    def run(self, series: Series, context: Context = Context()) -> Output:
        series.require("a baseline", at_least=3, regular=True)
        season = None
        if self.method == "seasonal_naive":
            season = _season.required_season(series, self.season, self.method, seasons=1, extra=2)
        fitted = baselines.fitted(series.values, self.method, season)
        errors = (series.values - fitted)[series.present & ~np.isnan(fitted)]
        if errors.size == 0:
            raise AnalysisError(
                f"No two values of {series.name} lie {'a season' if season else 'one step'} "
                "apart, so the forecast has no limits. Use method: mean."
            )
        label = baselines.LABELS[self.method]
        model = BaselineModel(series, label, fitted, self.method, season)
        if context.refitting:
            return Output(value=model)
        rmse = float(np.sqrt(np.mean(errors**2)))
        return Output(
            value=model,
            results={"rmse": rmse},
            tables={"fitted": views.fitted_table(model)},
            figures=[views.fit_figure(model)],
            findings=[f"{one_step_error(model, rmse)}."],
            warnings=list(unobserved_warnings(series, unobserved_seasons(series))),
            method=f"The forecast of {series.name} was {baselines.BASELINES[self.method]}, with "
            "limits from the errors that this rule made in the past.",
        )
