"""The keys of baseline, its model and its fit."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods import baselines
from epicycle.stage import AnalysisError, Fitted, Normal, Series, Stage, Stepwise, key
from epicycle.stages.common import season as _season
from epicycle.stages.common.unobserved import widened


@dataclass(frozen=True, eq=False)
class BaselineModel(Stepwise):
    method: str
    season: int | None

    def ahead(self, steps: int) -> Normal:
        leads = np.arange(1, steps + 1)
        made = baselines.forecast(self.series.values, leads, self.method, self.season)
        if (unseen := np.isnan(made.centre)).any():
            axis = self.series.axis.after(steps)
            raise AnalysisError(
                f"{self.series.name} has no value at the point of the season where "
                f"{axis.label(axis.times[np.argmax(unseen)])} lies. Use method: mean or naive."
            )
        return widened(made, self.series)

    def feedback(self, steps: int) -> tuple[Floats, Floats]:
        leads = np.arange(steps)
        lag = {"naive": 1, "mean": steps, "seasonal_naive": self.season or 1}[self.method]
        return self.ahead(steps).centre, np.tril((leads[:, None] - leads) % lag == 0).astype(float)


@dataclass(frozen=True, eq=False)
class BaselineFit(Fitted):
    rmse: float
    value: BaselineModel = field(kw_only=True)

    def results(self) -> dict[str, float]:
        return {"rmse": self.rmse}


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

    def fit(self, series: Series) -> BaselineFit:
        series.require("a baseline", at_least=3, regular=True)
        season = None
        if self.method == "seasonal_naive":
            season = _season.required_season(series, self.season, self.method, seasons=1, extra=2)
        fitted = np.full(len(series), np.nanmean(series.values))
        if self.method != "mean":
            fitted = np.r_[np.full(season or 1, np.nan), series.values[: -(season or 1)]]
        errors = (series.values - fitted)[series.present & ~np.isnan(fitted)]
        if errors.size == 0:
            raise AnalysisError(
                f"No two values of {series.name} lie {'a season' if season else 'one step'} "
                "apart, so the forecast has no prediction interval. Use method: mean."
            )
        label = baselines.LABELS[self.method]
        model = BaselineModel(series, label, fitted, self.method, season)
        return BaselineFit(float(np.sqrt(np.mean(errors**2))), value=model)
