"""The table, figure and sentences of a removed trend."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from epicycle.arrays import Times
from epicycle.methods.change_points.level import MIN_VALUES, fit_level
from epicycle.stage import Figure, Line, Output, Panel, Rule, Series, Table, views, words
from epicycle.stages.common.regression import NOISE_METHOD
from epicycle.stages.common.text import capitalised, change, first_to_last, when
from epicycle.stages.detrend.stage import Detrend, TrendFit

_CLEVELAND = (
    "Cleveland, W. S. (1979). Robust locally weighted regression and smoothing scatterplots. "
    "Journal of the American Statistical Association 74, 829-836."
)
_SHAPES = {
    "mean": "the mean",
    "linear": "a linear trend",
    "polynomial": "a polynomial trend of degree {degree}",
    "loess": "a loess trend of span {span:g}",
}


def describe(stage: Detrend, fit: TrendFit) -> Output:
    series, rest, line, axis = fit.series, fit.value, fit.line, fit.series.axis
    shape, ratio = _SHAPES[stage.method].format(**vars(stage)), stage.mode == "multiplicative"
    done = f"{capitalised(shape)} was {'divided out' if ratio else 'subtracted'}"
    size = f"that of {series.name} is {words.number(fit.trend[0], series.unit)}"
    detail, notes = "", []
    if line:
        size = f"it goes {first_to_last(series, fit.trend)}"
        notes.append(
            f"The least-squares line is {line.intercept:.6g} {line.slope:+.6g} t, with t in "
            f"{axis.unit.plural} since {axis.label(axis.origin)}."
        )
    if line and stage.method == "linear":
        detail = f"; its slope was tested {NOISE_METHOD}"
        chance = "; that may be chance" * (fit.p_value >= 0.05)
        size = (
            f"on average {series.name} {change(axis, line.slope, series.unit)} "
            f"({words.probability(fit.p_value)}, allowing for autocorrelation{chance})"
        )
    if stage.method == "loess":
        detail = " (Cleveland 1979; local lines)"
        width = axis.say(stage.span * float(np.ptp(axis.t)), digits=2)
        notes.append(f"Cycles longer than about {width} leave with the trend, or are weakened.")
    table, trend = views.series_table(rest), fit.trend[np.searchsorted(axis.times, rest.axis.times)]
    figure = Figure(
        "trend",
        f"{series.name} with its trend, and below it what is left. A slow drift in the lower "
        "panel means that the trend's shape is too simple.",
        [
            views.time_panel(series, Line(axis.times, fit.trend, "Trend", "model")),
            Panel(views.time_label(axis), rest.label, (views.trace(rest, ""), Rule(float(ratio)))),
        ],
    )
    return Output(
        tables={"series": Table(table.caption, {**table.columns, "trend": trend}, show=False)},
        figures=[figure],
        findings=[f"{done}: {size}."],
        warnings=list(_warnings(stage, fit)),
        notes=notes,
        method=f"{done}{detail}.",
        references={"loess": [_CLEVELAND]}.get(stage.method, []),
    )


def _warnings(stage: Detrend, fit: TrendFit) -> Iterator[str]:
    series = fit.series
    if stage.method == "linear" and len(shifts := _shifts(series)):
        dates = words.listing(when(series.axis, time) for time in shifts)
        yield (
            f"The level of {series.name} shifts abruptly ({dates}). A line does not describe that, "
            "and leaves a sawtooth that can pass for a cycle. Use a change_points stage instead."
        )
    if fit.value.constant and not series.constant:
        yield f"The trend is all there is to {series.name}: nothing is left."


def _shifts(series: Series) -> Times:
    """Date the level's abrupt shifts. Only a caveat needs this, which costs a hundred fits."""
    axis = series.axis[series.present]
    if series.n >= MIN_VALUES:
        found = fit_level(series.axis.t[series.present], series.values[series.present], 0.05)
        return axis.times[found.shifts - axis.ages]
    return axis.times[:0]
