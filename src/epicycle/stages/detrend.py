"""The detrend stage: a slow change of level is taken out, and put back in a forecast."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.polynomial import legendre

from epicycle.arrays import Floats
from epicycle.methods.change_points.level import MIN_VALUES, fit_level
from epicycle.methods.loess import loess
from epicycle.methods.rounding import negligible
from epicycle.methods.trend_test import LineFit, fit_line
from epicycle.series.operations import Baseline, Rescaled
from epicycle.stage import (
    AnalysisError,
    Axis,
    Context,
    Figure,
    Line,
    Operation,
    Output,
    Panel,
    Rule,
    Series,
    Stage,
    Table,
    Topic,
    key,
    views,
    words,
)
from epicycle.stages.common.text import change, when

_CLEVELAND = (
    "Cleveland, W. S. (1979). Robust locally weighted regression and smoothing scatterplots. "
    "Journal of the American Statistical Association 74, 829-836."
)
_SANTER = (
    "Santer, B. D., Wigley, T. M. L., Boyle, J. S., Gaffen, D. J., Hnilo, J. J., Nychka, D., "
    "Parker, D. E. and Taylor, K. E. (2000). Statistical significance of trends and trend "
    "differences in layer-average atmospheric temperature time series. Journal of Geophysical "
    "Research 105, 7337-7356."
)


@dataclass(frozen=True, eq=False)
class Trend(Baseline):
    """A curve in the time since the parent's origin."""

    def curve(self, t: Floats) -> Floats:
        raise NotImplementedError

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

    def curve(self, t: Floats) -> Floats:
        return legendre.legval((t - self.middle) / self.half_width, self.coefficients)


@dataclass(frozen=True, eq=False)
class LoessTrend(Trend):
    """Levels at knots. Beyond each end it goes on along the line that was fitted there."""

    knots: Floats
    levels: Floats
    slopes: tuple[float, float]

    def curve(self, t: Floats) -> Floats:
        early, late = np.minimum(t - self.knots[0], 0), np.maximum(t - self.knots[-1], 0)
        inside = np.interp(t, self.knots, self.levels)
        return inside + self.slopes[0] * early + self.slopes[1] * late


class Detrend(Stage):
    """Remove the mean or a trend, so that it is not taken for a long cycle.

    A forecast puts it back. A line or a polynomial goes on as it is; a loess curve goes on along
    its slope at the end of the record.
    """

    passes = "series"
    tables = {"series": "time, value, error and filled if the series has them, trend"}
    results = {
        "intercept": "the straight line's value at t = 0; with method mean, the mean",
        "slope": "the straight line's change per unit of time; 0 with method mean",
        "slope_p_value": "the slope's two-sided p-value, for independent errors; null with mean",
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

    def run(self, series: Series, context: Context = Context()) -> Output:
        minimum = {"mean": 1, "linear": 3, "polynomial": max(self.degree + 2, 3), "loess": 5}
        series.require(f"removing {self._shape}", at_least=minimum[self.method])
        t, y = series.axis.t[series.present], series.values[series.present]
        operation = self._fit(t, y)
        trend = operation.baseline(series.axis, series)
        result = self._removed(series, trend, operation)
        if context.refitting:
            return Output(value=result)
        line = None if self.method == "mean" else fit_line(t, y)
        shown = trend[np.searchsorted(series.axis.times, result.axis.times)]
        table = views.series_table(result)
        done = "divided out" if operation.multiplicative else "subtracted"
        return Output(
            value=result,
            results={
                "intercept": line.intercept if line else float(y.mean()),
                "slope": line.slope if line else 0.0,
                "slope_p_value": line.p_value if line else None,
            },
            tables={"series": Table(table.caption, {**table.columns, "trend": shown}, show=False)},
            figures=[self._figure(series, trend, result)],
            findings=[self._finding(series, trend, line, done)],
            warnings=self._warnings(series, result, line),
            notes=self._notes(series, line),
            method=f"{self._shape.capitalize()} was {done}"
            + {
                "loess": f" (Cleveland 1979; local lines, span {self.span:g}).",
                "linear": "; its slope was also tested with allowance for lag-1 autocorrelation "
                "(Santer et al. 2000).",
            }.get(self.method, "."),
            references={"loess": [_CLEVELAND], "linear": [_SANTER]}.get(self.method, []),
        )

    @property
    def _shape(self) -> str:
        return {
            "mean": "the mean",
            "linear": "a linear trend",
            "polynomial": f"a polynomial trend of degree {self.degree}",
            "loess": "a loess trend",
        }[self.method]

    def _fit(self, t: Floats, y: Floats) -> Trend:
        multiplicative = self.mode == "multiplicative"
        if self.method == "loess":
            window = int(self.span * len(t) + 1e-9)
            if window < 4:
                raise AnalysisError(
                    f"A span of {self.span:g} leaves {words.count(window, 'value')} in each local "
                    f"fit, and loess needs 4. Raise span to {np.ceil(4e3 / len(t)) / 1e3:g} or "
                    "more."
                )
            knots, levels, slopes = loess(t, y, window)
            return LoessTrend(multiplicative, knots, levels, (float(slopes[0]), float(slopes[-1])))
        degree = {"mean": 0, "linear": 1}.get(self.method, self.degree)
        middle, half = float(t[0] + t[-1]) / 2, float(t[-1] - t[0]) / 2 or 1.0
        design = legendre.legvander((t - middle) / half, degree)
        coefficients = np.linalg.lstsq(design, y - y.mean())[0]
        coefficients[0] += y.mean()
        return PolynomialTrend(multiplicative, coefficients, middle, half)

    def _removed(self, series: Series, trend: Floats, curve: Trend) -> Series:
        operation: Operation = curve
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

    def _finding(self, series: Series, trend: Floats, line: LineFit | None, done: str) -> str:
        axis = series.axis
        if line is None:
            return f"The mean of {series.name}, {words.number(trend[0], series.unit)}, was {done}."
        if self.method != "linear":
            first, last = (
                f"{words.number(trend[row], series.unit)} at {when(axis, axis.times[row])}"
                for row in (0, -1)[:: axis.direction]
            )
            return f"{self._shape.capitalize()}, from {first} to {last}, was {done}."
        return (
            f"A linear trend was {done}: on average {series.name} "
            f"{change(axis, line.slope, series.unit)} ({words.probability(line.p_value)}; "
            f"{words.probability(line.adjusted_p_value)} allowing for autocorrelation)."
        )

    def _warnings(self, series: Series, result: Series, line: LineFit | None) -> list[str]:
        warnings = []
        if self.method == "linear" and line and line.p_value < 0.05 <= line.adjusted_p_value:
            warnings.append(
                f"The trend of {series.name} may be chance: with autocorrelation allowed for, "
                "its slope is not significant."
            )
        if self.method == "linear" and series.n >= MIN_VALUES:
            axis, present = series.axis[series.present], series.present
            fit = fit_level(series.axis.t[present], series.values[present], 0.05)
            if fit.level.shape == "shifts":
                dates = words.listing(when(axis, time) for time in axis.times[fit.rows - axis.ages])
                warnings.append(
                    f"The level of {series.name} shifts abruptly ({dates}). A line does not "
                    "describe that, and leaves a sawtooth that can pass for a cycle. Use a "
                    "change_points stage instead."
                )
        if self.method == "polynomial" and self.degree > 2:
            warnings.append(
                f"A polynomial of degree {self.degree} soon diverges outside the record, and a "
                "forecast follows it. For forecasts, prefer linear or loess."
            )
        if result.constant and not series.constant:
            warnings.append(f"The trend is all there is to {series.name}: nothing is left.")
        return warnings

    def _notes(self, series: Series, line: LineFit | None) -> list[str]:
        axis = series.axis
        if line is None:
            return []
        straight = "The" if self.method == "linear" else "For comparison, the"
        notes = [
            f"{straight} least-squares line is {line.intercept:.6g} "
            f"{'-' if line.slope < 0 else '+'} {abs(line.slope):.6g} t, with t in "
            f"{axis.unit.plural} since {axis.label(axis.origin)}."
        ]
        if self.method == "loess":
            width = axis.say(self.span * float(np.ptp(axis.t)), digits=2)
            notes.append(f"Cycles longer than about {width} leave with the trend, or are weakened.")
        return notes

    def _figure(self, series: Series, trend: Floats, result: Series) -> Figure:
        level = Rule(y=1.0 if self.mode == "multiplicative" else 0.0)
        return Figure(
            "trend",
            f"{series.name} with {self._shape}, and below it what is left. A slow drift in the "
            "lower panel means that the trend's shape is too simple.",
            [
                views.time_panel(series, Line(series.axis.times, trend, "Trend", "model")),
                Panel(
                    views.time_label(result.axis), result.label, (views.trace(result, ""), level)
                ),
            ],
        )
