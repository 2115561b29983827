"""A model of this workspace: McNish and Lincoln's forecast of the solar cycle.

A model is a frozen dataclass that can predict, and a stage that fits it. `forecast`, `combine` and
`backtest` then take it like any other. At each origin a backtest calls `fit`, but not `describe`.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray
from solar_cycles import minima, smoothed

from epicycle.stage import (
    AnalysisError,
    Fitted,
    Moment,
    Normal,
    Output,
    Prediction,
    Series,
    Stage,
    Stepwise,
    key,
    views,
)

Array = NDArray[Any]
MIN_CYCLES = 4
REFERENCE = (
    "McNish, A. G. and Lincoln, J. V. (1949). Prediction of sunspot numbers. Transactions, "
    "American Geophysical Union 30, 673-685."
)


@dataclass(frozen=True, eq=False)
class MeanCycle(Stepwise):
    smooth: Array
    """The smoothed number on the rows of `series`, as far as it is known."""
    past: Array
    """The rows of the past cycles' minima."""
    start: int
    """The row of the present cycle's minimum."""

    def ahead(self, steps: int) -> Prediction:
        ages = len(self.series) - self.start + np.arange(steps)
        x = lined_up(self.smooth, self.past, np.array([len(self.smooth) - 1 - self.start]))
        y = lined_up(self.smooth, self.past, ages)
        n = np.isfinite(y).sum(axis=0)
        if n.min() < MIN_CYCLES:
            raise AnalysisError(
                f"Fewer than {MIN_CYCLES} past cycles reach {steps} steps further than the "
                "present one. Shorten the horizon, or use a longer record."
            )
        mean, past_fits, leverage = regress(x, y, self.smooth[-1])
        # Errors are measured on the series itself, so that raw months get their wider intervals.
        errors = np.nan_to_num(lined_up(self.series.values, self.past, ages) - past_fits)
        errors *= np.sqrt((1 + leverage) / (n - 2))
        normal = Normal(mean, np.sum(errors**2, axis=0), lambda: errors.T @ errors, n[0] - 2)
        floor = 0 if self.series.values.min() >= 0 else -np.inf
        return normal.warp(lambda values: np.maximum(values, floor))


@dataclass(frozen=True, eq=False)
class MeanCycleFit(Fitted):
    value: MeanCycle = field(kw_only=True)

    def results(self) -> dict[str, int]:
        return {"n_cycles": len(self.value.past)}


class McnishLincoln(Stage):
    """Forecast the solar cycle as the mean cycle, corrected by the latest departure from it."""

    passes = "model"
    tables = {"fitted": "time, value, fitted, residual"}
    results = {"n_cycles": "the past cycles that were used"}
    example = "model: {use: mcnish_lincoln, series: cycles.smoothed}"

    since: Moment | None = key(None, "Use only the cycles that began from this time on.")

    def fit(self, series: Series) -> MeanCycleFit:
        smooth = smoothed(series)
        lost = (len(series) - len(smooth)) // 2  # At each end, to the smoothing.
        y, starts = np.r_[np.full(lost, np.nan), smooth.values], minima(smooth) + lost
        past = starts[:-1][series.axis.within(self.since, None)[starts[:-1]]]
        if len(past) < MIN_CYCLES:
            raise AnalysisError(
                f"McNish and Lincoln's method needs {MIN_CYCLES} whole cycles, and "
                f"{series.name} has {len(past)}. Use a longer record, or move since earlier."
            )
        # Each row is fitted from the smoothed value that was the latest one step before it.
        rows = np.arange(starts[0], len(y) - 1)
        ages = rows - starts[np.searchsorted(starts, rows, "right") - 1]
        fitted = np.full(len(series), np.nan)
        fitted[rows + lost + 1] = regress(
            lined_up(y, past, ages), lined_up(y, past, ages + lost + 1), y[rows]
        )[0]
        model = MeanCycle(series, "McNish and Lincoln's method", fitted, y, past, int(starts[-1]))
        return MeanCycleFit(value=model)

    def describe(self, fit: MeanCycleFit) -> Output:
        model, axis = fit.value, fit.value.series.axis
        first, last = (axis.label(axis.times[row]) for row in (model.past[0], model.start))
        return Output(
            tables={"fitted": views.fitted_table(model)},
            figures=[views.fit_figure(model)],
            findings=[
                f"The cycle that began at {last} is forecast from the {len(model.past)} cycles "
                f"before it, from {first} on."
            ],
            warnings=["McNish and Lincoln's method is weak in a cycle's first year and last two."],
            method="Past cycles were aligned at their minima, and the mean cycle was corrected by "
            "regression on the latest departure from it (McNish and Lincoln 1949).",
            references=[REFERENCE],
        )


def lined_up(values: Array, starts: Array, ages: Array) -> Array:
    """Return each cycle's values at these ages, shape (cycles, ages); NaN beyond the record."""
    return np.append(values, np.nan)[np.minimum(starts[:, None] + ages, len(values))]


def regress(x: Array, y: Array, latest: Array) -> tuple[Array, Array, Array]:
    """Regress each column of y on x. Return the value at `latest`, the fits, and its leverage."""
    x = np.where(np.isnan(y), np.nan, x)
    x_mean, y_mean = np.nanmean(x, axis=0), np.nanmean(y, axis=0)
    spread = np.nansum((x - x_mean) ** 2, axis=0)
    spread[spread < 1e-20 * x_mean**2 + 1e-300] = np.inf  # Cycles that agree give no slope.
    slope = np.nansum((x - x_mean) * (y - y_mean), axis=0) / spread
    leverage = 1 / np.isfinite(y).sum(axis=0) + (latest - x_mean) ** 2 / spread
    return y_mean + slope * (latest - x_mean), y_mean + slope * (x - x_mean), leverage
