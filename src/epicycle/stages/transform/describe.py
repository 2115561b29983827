"""The table, figure and sentences of a transform."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from epicycle.series.operations import Rescaled
from epicycle.stage import Figure, Output, Points, Series, views, words
from epicycle.stages.common.calendar import as_written, cycle_name
from epicycle.stages.common.season import unobserved
from epicycle.stages.common.text import step_length, when
from epicycle.stages.transform.anomalies import HARMONICS, AnnualCycle, SeasonalMeans, base_period
from epicycle.stages.transform.fit import BoxCox, Interpolation, Resampling, Transformed
from epicycle.stages.transform.scales import MAX_POWER, named_lags, with_offset
from epicycle.stages.transform.stage import Transform

_NOUNS = {
    "log": "natural logarithm",
    "log10": "base-10 logarithm",
    "sqrt": "square root",
    "reciprocal_sqrt": "reciprocal square root",
}
_PLURALS = {"min": "minima", "max": "maxima"}
_BOX_COX = (
    "Box, G. E. P. and Cox, D. R. (1964). An analysis of transformations. Journal of the Royal "
    "Statistical Society B 26, 211-252."
)


def describe(stage: Transform, fit: Transformed) -> Output:
    series, result = fit.source, fit.value
    match fit:
        case BoxCox():
            output = _box_cox(stage, fit)
        case Resampling():
            output = _resampling(stage, fit)
        case Interpolation():
            output = _interpolation(fit)
        case _:
            output = _DESCRIBE.get(stage.method, _power)(stage, series, result)
    figure = Figure(
        "transform",
        f"{series.name} before the transform, and below it as later stages see it ({result.name}).",
        [views.time_panel(series), views.time_panel(result)],
    )
    tables = {"series": views.series_table(result)}
    return replace(output, tables=tables, figures=output.figures or [figure])


def _power(stage: Transform, series: Series, result: Series) -> Output:
    noun = _NOUNS.get(stage.method, stage.method.replace("_", " "))
    what = f"{noun} of {with_offset(series.name, stage.offset)}"
    return Output(
        findings=[f"The analysis goes on with the {what}."], method=f"The {what} was taken."
    )


def _box_cox(stage: Transform, fit: BoxCox) -> Output:
    subject, estimated = with_offset(fit.source.name, stage.offset), stage.power is None
    power = f"{'maximum-likelihood ' if estimated else ''}power {fit.power:.3g}"
    at_edge = (
        f"The likeliest Box-Cox power lies at or beyond {fit.power:g}, the edge of the search. "
        "The values probably need no such transform, or vary too little to tell."
    )
    dropped = "The constant -1/power was left out, since it would round the values away."
    return Output(
        findings=[
            f"The analysis goes on with the Box-Cox transform of {subject} at the {power} "
            "(1 changes nothing, 0.5 is a square root and 0 a logarithm)."
        ],
        warnings=[at_edge] if estimated and abs(fit.power) > MAX_POWER - 1e-4 else [],
        notes=[dropped] if fit.constant_dropped else [],
        method=f"The values were transformed with the {power} (Box and Cox 1964).",
        references=[_BOX_COX],
    )


def _standardize(stage: Transform, series: Series, result: Series) -> Output:
    step = result.operation
    assert isinstance(step, Rescaled)
    mean, spread = (words.number(each, series.unit) for each in (step.shift, step.scale))
    return Output(
        findings=[
            f"The analysis goes on with {series.name} less its mean of {mean}, in standard "
            f"deviations of {spread}."
        ],
        method="The series was standardized to mean 0 and standard deviation 1.",
    )


def _difference(stage: Transform, series: Series, result: Series) -> Output:
    return Output(
        findings=[
            f"The analysis goes on with the {result.name} at {named_lags(stage.lags)}: "
            f"{words.count(result.n, 'value')} from {result.axis.label(result.axis.times[0])}."
        ],
        notes=["Differencing weakens long cycles and strengthens short ones."],
        method=f"The series was differenced at {named_lags(stage.lags)}.",
    )


def _anomaly(stage: Transform, series: Series, result: Series) -> Output:
    axis, base, what, caveats = series.axis, stage.base, "its mean", []
    inside, period = base_period(series, base)
    if base:
        asked = axis.since(axis.moment(base[0]), np.array([axis.moment(base[1], end=True)]))[0]
        had = inside.sum() * axis.spacing if axis.regular else np.ptp(axis.t[inside]) + axis.spacing
        if (share := float(had / max(asked, axis.spacing))) < 0.8:
            caveats.append(
                f"The record covers only {words.percent(share)} of the base period "
                f"({' to '.join(map(as_written, base))}), so these anomalies differ from others "
                "with that base."
            )
    if isinstance(result.operation, AnnualCycle):
        what = f"its mean annual cycle ({HARMONICS} harmonics)"
    elif isinstance(result.operation, SeasonalMeans):
        season = len(result.operation.means)
        yearly = cycle_name(axis, season) == "year"
        each = {12: "calendar month", 4: "quarter"}.get(season) if yearly else None
        what = f"the mean of each {each or f'step in a season of {season}'}"
        if never := unobserved(series, season):
            caveats.append(
                f"The record has no value for {never}, so there is no mean for those times, and a "
                f"forecast of {series.name} from these anomalies has no value there."
            )
    return Output(
        findings=[f"The analysis goes on with {series.name} less {what} over {period}."],
        warnings=caveats,
        method=f"Anomalies were taken by subtracting {what} over {period}.",
    )


def _resampling(stage: Transform, fit: Resampling) -> Output:
    result, dropped, share, caveats = fit.value, fit.dropped, words.percent(fit.min_share), []
    statistics = _PLURALS.get(stage.statistic, f"{stage.statistic}s")
    what = f"{statistics} over steps of {step_length(result.axis)}"
    if len(dropped):
        caveats.append(
            f"{words.count(len(dropped), 'step')} with less than {share} of the values became gaps "
            f"or left the ends (the first at {dropped.label(dropped.times[0])}). min_share sets "
            "that share."
        )
    if stage.statistic == "sum" and fit.n_incomplete:
        sums = words.count(fit.n_incomplete, "sum")
        caveats.append(f"Values are missing from {sums}, and were taken as 0.")
    count = words.count(result.n, "value")
    return Output(
        findings=[f"The analysis goes on with {count} of {result.name}: its {what}."],
        warnings=caveats,
        notes=["Each new value is dated by the start of its step."],
        method=f"The series was resampled to {what}"
        + (f", each needing {share} of its values." if fit.min_share else "."),
    )


def _interpolation(fit: Interpolation) -> Output:
    result, filled, count = fit.value, fit.value.filled, fit.n_filled
    long, caveats = fit.widest > 6, []
    if long or count > 0.1 * result.n:
        caveats.append(
            f"{words.percent(count / result.n)} of the values are interpolated"
            + (
                f", across gaps of up to {fit.source.axis.say(fit.widest * fit.step)}"
                if long
                else ""
            )
            + ". They are smoother than real ones, which makes cycles and forecasts look surer "
            "than they are. max_gap limits the filling."
        )
    left = f"; {words.count(result.n_missing, 'step')} in longer gaps stayed empty"
    marks = Points(result.axis.times[filled], result.values[filled], "Interpolated", "model")
    panel = views.time_panel(result, marks) if count else views.time_panel(result)
    caption = f"{result.name}, with the interpolated values marked. They are no measurements."
    return Output(
        figures=[Figure("transform", caption, [panel])],
        findings=[
            f"Straight lines between neighbours filled in {words.count(count, 'value')} of "
            f"{result.name}{left if result.n_missing else ''}."
        ],
        warnings=caveats,
        method=f"Linear interpolation supplied {words.count(count, 'value')} on a grid with steps "
        f"of {step_length(result.axis)}.",
    )


def _omit(stage: Transform, series: Series, result: Series) -> Output:
    axis = series.axis
    outside = [as_written(each) for each in stage.at if not axis.within(each, each).any()]
    times = np.setdiff1d(axis.times[series.present], result.axis.times[result.present])
    count, listed = words.count(len(times), "value"), ""
    if 0 < len(times) < 6:
        listed = f" (at {words.listing(when(axis, time) for time in times)})"
    return Output(
        findings=[f"The analysis goes on without {count} of {series.name}{listed}."],
        warnings=[f"The record does not reach {words.listing(outside)}."] if outside else [],
        method=f"The analysis left out {count}{listed}.",
    )


_DESCRIBE = {
    "standardize": _standardize,
    "difference": _difference,
    "anomaly": _anomaly,
    "omit": _omit,
}
