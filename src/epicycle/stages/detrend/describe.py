"""The table, figure and sentences of a removed trend."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from epicycle.stage import Figure, Line, Output, Panel, Rule, Table, views, words
from epicycle.stages.common.text import change, first_to_last, when
from epicycle.stages.detrend.stage import Detrend, TrendFit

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


def describe(stage: Detrend, fit: TrendFit) -> Output:
    shown = fit.trend[np.searchsorted(fit.series.axis.times, fit.value.axis.times)]
    table = views.series_table(fit.value)
    done = "divided out" if stage.mode == "multiplicative" else "subtracted"
    how = {
        "loess": f" (Cleveland 1979; local lines, span {stage.span:g})",
        "linear": "; its slope was also tested with allowance for lag-1 autocorrelation "
        "(Santer et al. 2000)",
    }
    return Output(
        tables={"series": Table(table.caption, {**table.columns, "trend": shown}, show=False)},
        figures=[_figure(stage, fit)],
        findings=[_finding(stage, fit, done)],
        warnings=list(_warnings(stage, fit)),
        notes=list(_notes(stage, fit)),
        method=f"{stage.shape.capitalize()} was {done}{how.get(stage.method, '')}.",
        references={"loess": [_CLEVELAND], "linear": [_SANTER]}.get(stage.method, []),
    )


def _finding(stage: Detrend, fit: TrendFit, done: str) -> str:
    series, line = fit.series, fit.line
    if line is None:
        return f"The mean of {series.name}, {words.number(fit.trend[0], series.unit)}, was {done}."
    if stage.method != "linear":
        return f"{stage.shape.capitalize()}, {first_to_last(series, fit.trend)}, was {done}."
    return (
        f"A linear trend was {done}: on average {series.name} "
        f"{change(series.axis, line.slope, series.unit)} ({words.probability(line.p_value)}; "
        f"{words.probability(line.adjusted_p_value)} allowing for autocorrelation)."
    )


def _warnings(stage: Detrend, fit: TrendFit) -> Iterator[str]:
    series, line = fit.series, fit.line
    if stage.method == "linear" and line and line.p_value < 0.05 <= line.adjusted_p_value:
        yield (
            f"The trend of {series.name} may be chance: with autocorrelation allowed for, its "
            "slope is not significant."
        )
    if fit.shifts:
        dates = words.listing(when(series.axis, series.axis.times[row]) for row in fit.shifts)
        yield (
            f"The level of {series.name} shifts abruptly ({dates}). A line does not describe that, "
            "and leaves a sawtooth that can pass for a cycle. Use a change_points stage instead."
        )
    if stage.method == "polynomial" and stage.degree > 2:
        yield (
            f"A polynomial of degree {stage.degree} soon diverges outside the record, and a "
            "forecast follows it. For forecasts, prefer linear or loess."
        )
    if fit.value.constant and not series.constant:
        yield f"The trend is all there is to {series.name}: nothing is left."


def _notes(stage: Detrend, fit: TrendFit) -> Iterator[str]:
    axis, line = fit.series.axis, fit.line
    if line is not None:
        yield (
            f"{'The' if stage.method == 'linear' else 'For comparison, the'} least-squares line is "
            f"{line.intercept:.6g} {'-' if line.slope < 0 else '+'} {abs(line.slope):.6g} t, with "
            f"t in {axis.unit.plural} since {axis.label(axis.origin)}."
        )
    if stage.method == "loess":
        width = axis.say(stage.span * float(np.ptp(axis.t)), digits=2)
        yield f"Cycles longer than about {width} leave with the trend, or are weakened."


def _figure(stage: Detrend, fit: TrendFit) -> Figure:
    series, rest, level = fit.series, fit.value, Rule(y=float(stage.mode == "multiplicative"))
    return Figure(
        "trend",
        f"{series.name} with {stage.shape}, and below it what is left. A slow drift in the lower "
        "panel means that the trend's shape is too simple.",
        [
            views.time_panel(series, Line(series.axis.times, fit.trend, "Trend", "model")),
            Panel(views.time_label(rest.axis), rest.label, (views.trace(rest, ""), level)),
        ],
    )
