"""The keys of detrend, its trends and its fit."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.polynomial import legendre

from epicycle.arrays import Floats
from epicycle.methods.loess import loess
from epicycle.methods.rounding import negligible
from epicycle.methods.trend_test import LineFit, fit_line
from epicycle.series.operations import Baseline, Rescaled
from epicycle.stage import AnalysisError, Axis, Fitted, Prediction, Series, Stage, Topic, key, words
from epicycle.stages.common.regression import sample_of, slope_p_value, spread_of, widened_by


@dataclass(frozen=True, eq=False)
class Trend(Baseline):
    """A curve in the time since the parent's origin."""

    def curve(self, t: Floats) -> Floats:
        raise NotImplementedError

    def gradient(self, t: Floats) -> Floats:
        """Return columns that span the curve where it is continued. The first is constant."""
        return np.column_stack([np.ones(len(t)), t])

    def calibrated(self) -> Baseline:
        return EstimatedTrend(self.multiplicative, self)

    @property
    def behind(self) -> slice:
        """Those of the parent's values on which the curve's continuation rests."""
        return slice(None)

    def baseline(self, when: Axis, parent: Series) -> Floats:
        trend = self.curve(parent.axis.since(parent.axis.origin, when.times))
        crossed = trend * self.curve(parent.axis.t[:1]) <= 0
        if self.multiplicative and crossed.any():
            raise AnalysisError(
                f"The trend of {parent.name} reaches zero by "
                f"{when.label(when.times[np.argmax(crossed)])}, so it cannot serve as a factor. "
                "Use mode: additive under detrend, after a log transform if the swings grow with "
                "the level."
            )
        return trend


@dataclass(frozen=True, eq=False)
class PolynomialTrend(Trend):
    """Legendre polynomials over the record, which stay well conditioned at any degree."""

    coefficients: Floats
    middle: float
    half_width: float
    straight: bool = False
    """Whether it goes on along its tangent beyond each end."""

    def curve(self, t: Floats) -> Floats:
        return self.gradient(t) @ self.coefficients

    def gradient(self, t: Floats) -> Floats:
        place, size = (t - self.middle) / self.half_width, len(self.coefficients)
        if not self.straight:
            return legendre.legvander(place, size - 1)
        near = np.clip(place, -1, 1)
        slopes = legendre.legval(near, legendre.legder(np.eye(size))).T
        return np.asarray(legendre.legvander(near, size - 1) + (place - near)[:, None] * slopes)

    def calibrated(self) -> Baseline:
        """A polynomial of a degree above 2 soon diverges."""
        straight = len(self.coefficients) > 3
        return EstimatedTrend(self.multiplicative, replace(self, straight=straight))


@dataclass(frozen=True, eq=False)
class LoessTrend(Trend):
    """Levels at knots. Beyond each end it goes on along the line that was fitted there."""

    knots: Floats
    levels: Floats
    slopes: tuple[float, float]
    window: int

    @property
    def behind(self) -> slice:
        return slice(-self.window, None)

    def curve(self, t: Floats) -> Floats:
        early, late = np.minimum(t - self.knots[0], 0), np.maximum(t - self.knots[-1], 0)
        inside = np.interp(t, self.knots, self.levels)
        return inside + self.slopes[0] * early + self.slopes[1] * late


@dataclass(frozen=True, eq=False)
class EstimatedTrend(Baseline):
    """A trend that is put back with its own error, which allows for autocorrelation."""

    trend: Trend

    def baseline(self, when: Axis, parent: Series) -> Floats:
        return self.trend.baseline(when, parent)

    def undo(self, prediction: Prediction, when: Axis, parent: Series) -> Prediction:
        whole, axis, trend = super().undo(prediction, when, parent), parent.axis, self.trend
        left, used = np.full(len(parent), np.nan), np.flatnonzero(parent.present)[trend.behind]
        left[used] = parent.values[used] - trend.curve(axis.t[used])
        if negligible(left[used], parent.values[used]):
            return whole
        columns = trend.gradient(axis.since(axis.origin, when.times))
        sample, rows = sample_of(parent, left, columns.shape[1])
        own = sample.regress(trend.gradient(axis.t[rows])).predict(axis.rows(when.times), columns)
        # The model of the detrended values has allowed for their spread, or for more.
        return widened_by(whole, own.variance - np.maximum(np.var(sample.y), spread_of(whole)))


@dataclass(frozen=True, eq=False)
class TrendFit(Fitted):
    series: Series
    trend: Floats
    line: LineFit | None
    """The least-squares line, unless only the mean was removed."""
    value: Series = field(kw_only=True)

    @cached_property
    def p_value(self) -> float:
        """The slope's, allowing for autocorrelation."""
        return slope_p_value(self.series)

    def results(self) -> dict[str, float | None]:
        if (line := self.line) is None:
            return {"intercept": float(self.trend[0]), "slope": 0.0, "slope_p_value": None}
        return {"intercept": line.intercept, "slope": line.slope, "slope_p_value": self.p_value}


class Detrend(Stage):
    """Remove the mean or a trend, so that it is not taken for a long cycle.

    A forecast puts it back. A line or a parabola goes on as it is; any other curve goes on along
    its slope at the end of the record.
    """

    passes = "series"
    tables = {"series": "time, value, error and filled if the series has them, trend"}
    results = {
        "intercept": "the straight line's value at t = 0; with method mean, the mean",
        "slope": "the straight line's change per unit of time; 0 with method mean",
        "slope_p_value": "the slope's p-value, allowing for autocorrelation; null with mean",
    }
    report_as = Topic("change", "The trend", "evidence")
    example = "detrend: {method: loess, span: 0.3}"

    method: Literal["mean", "linear", "polynomial", "loess"] = key("linear", "The trend's shape.")
    mode: Literal["additive", "multiplicative"] = key(
        "additive", "Subtract the trend, or divide by it where the swings grow with the level."
    )
    degree: int = key(2, "The polynomial's degree.", only=("polynomial",), ge=0, le=20)
    span: float = key(
        0.75,
        "The share of the values in each local fit. A smaller one removes shorter cycles too.",
        only=("loess",),
        gt=0,
        le=1,
    )

    def fit(self, series: Series) -> TrendFit:
        minimum = {"mean": 1, "linear": 3, "polynomial": max(self.degree + 2, 3), "loess": 5}
        series.require(f"detrend (method: {self.method})", at_least=minimum[self.method], raw=True)
        t, y = series.axis.t[series.present], series.values[series.present]
        curve = self._curve(t, y)
        trend = curve.baseline(series.axis, series)
        result = self._removed(series, trend, curve)
        line = None if self.method == "mean" else fit_line(t, y)
        return TrendFit(series, trend, line, value=result)

    def _curve(self, t: Floats, y: Floats) -> Trend:
        multiplicative = self.mode == "multiplicative"
        if self.method == "loess":
            window = int(self.span * len(t) + 1e-9)
            if window < 4:
                raise AnalysisError(
                    f"A span of {self.span:g} leaves {words.count(window, 'value')} in each local "
                    f"fit, and loess needs 4. Raise span to {np.ceil(4e3 / len(t)) / 1e3:g}."
                )
            knots, levels, slopes = loess(t, y, window)
            ends = float(slopes[0]), float(slopes[-1])
            return LoessTrend(multiplicative, knots, levels, ends, window)
        degree = {"mean": 0, "linear": 1}.get(self.method, self.degree)
        middle, half = float(t[0] + t[-1]) / 2, float(t[-1] - t[0]) / 2 or 1.0
        design = legendre.legvander((t - middle) / half, degree)
        coefficients = np.linalg.lstsq(design, y - y.mean())[0]
        coefficients[0] += y.mean()
        return PolynomialTrend(multiplicative, coefficients, middle, half)

    def _removed(self, series: Series, trend: Floats, curve: Trend) -> Series:
        operation: Trend | Rescaled = curve
        if self.method == "mean":  # The same at all times, so it is undone after resampling too.
            mean = float(trend[0])
            operation = Rescaled(0.0, mean) if curve.multiplicative else Rescaled(mean, 1.0)
        name, errors = f"detrended {series.name}", series.errors
        if curve.multiplicative:
            if np.nanmin(series.values) < 0 < np.nanmax(series.values):
                raise AnalysisError(
                    f"{series.name} has values on both sides of zero, so it is no multiple of its "
                    "trend. Use mode: additive."
                )
            errors = None if errors is None else errors / np.abs(trend)
            values = series.values / trend
            return series.derive(values, operation, name=name, unit="ratio", errors=errors)
        values = series.values - trend
        # What is left of an exact fit is rounding, in which later stages must not find cycles.
        if negligible(values, trend):
            values = values * 0.0 + 0.0
        return series.derive(values, operation, name=name, errors=errors)
