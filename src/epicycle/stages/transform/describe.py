"""The table, figure and sentences of a transform."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from epicycle.series.operations import Power
from epicycle.stage import Figure, Output, Points, Series, views, words
from epicycle.stages.common.calendar import as_written, cycle_name
from epicycle.stages.common.season import unobserved
from epicycle.stages.common.text import step_length, when
from epicycle.stages.transform.anomalies import HARMONICS, AnnualCycle, SeasonalMeans, base_period
from epicycle.stages.transform.scales import MAX_POWER, with_offset
from epicycle.stages.transform.stage import Transform, Transformed

_NOUNS = {"log": "natural logarithm", "log10": "base-10 logarithm", "sqrt": "square root"}
_BOX_COX = (
    "Box, G. E. P. and Cox, D. R. (1964). An analysis of transformations. Journal of the Royal "
    "Statistical Society B 26, 211-252."
)


def describe(stage: Transform, fit: Transformed) -> Output:
    series, result, marks = fit.source, fit.value, []
    if fit.found.get("n_filled"):
        times, values = result.axis.times[result.filled], result.values[result.filled]
        marks.append(Points(times, values, "Interpolated", "model"))
    caption = f"{series.name} before the transform, and below it as later stages see it."
    panels = [views.time_panel(series), views.time_panel(result, *marks)]
    outcome = _outcome(stage, fit)
    return Output(
        tables={"series": views.series_table(result)},
        figures=[Figure("transform", caption, panels)],
        findings=[f"The analysis goes on with {outcome}."],
        warnings=list(_warnings(stage, fit)),
        notes=list(_notes(stage, result)),
        method=f"The analysis went on with {outcome}.",
        references=[_BOX_COX] if stage.method == "box_cox" else [],
    )


def _outcome(stage: Transform, fit: Transformed) -> str:
    """Say what the new series is."""
    series, result, axis = fit.source, fit.value, fit.value.axis
    name, size = with_offset(series.name, stage.offset), words.count(result.n, "value")
    match stage.method:
        case "box_cox":
            return (
                f"the Box-Cox transform of {name} (Box and Cox 1964) at the "
                f"{'maximum-likelihood ' if stage.power is None else ''}power "
                f"{fit.found['power']:.3g}, where 1 changes nothing and 0 is a logarithm"
            )
        case "standardize":
            mean = words.number(float(np.nanmean(series.values)), series.unit)
            spread = words.number(float(np.nanstd(series.values, ddof=1)), series.unit)
            return f"{name} less its mean of {mean}, in standard deviations of {spread}"
        case "difference":
            lags = words.listing(f"lag {lag}" for lag in stage.lags)
            return f"the {result.name} at {lags}: {size} from {axis.span}"
        case "anomaly":
            return f"{name} less {_normal(result)} over {base_period(series, stage.base)[1]}"
        case "resample":
            share = fit.thin.min_share if fit.thin else 0
            whole = f" that have {words.percent(share)} of their values" if share else ""
            season = result.name.removesuffix(series.name)
            return (
                f"{size} of {name}: its {season}{stage.statistic} in steps of "
                f"{step_length(axis)}{whole}{_adjustment(fit)}"
            )
        case "interpolate":
            return (
                f"{size} of {name} at steps of {step_length(axis)}, of which linear interpolation "
                f"supplied {fit.found['n_filled']:,}"
                + (f"; {result.n_missing:,} in longer gaps stay empty" if result.n_missing else "")
            )
        case "omit":
            times = np.setdiff1d(series.axis.times[series.present], axis.times[result.present])
            listed = f" (at {words.listing(when(axis, time) for time in times[:5])})"
            count = words.count(len(times), "value")
            return f"all but {count} of {name}{listed if 0 < len(times) <= 5 else ''}"
    noun = _NOUNS.get(stage.method, stage.method.replace("_sqrt", " square root").replace("_", " "))
    return f"the {noun} of {name}"


def _adjustment(fit: Transformed) -> str:
    if not (fit.thin and fit.thin.n_adjusted):
        return ""
    parts = words.listing(fit.thin.cycles)
    return f", with {fit.thin.n_adjusted:,} adjusted for the times of the {parts} that they lack"


def _normal(anomalies: Series) -> str:
    if isinstance(anomalies.operation, SeasonalMeans):
        season = len(anomalies.operation.means)
        monthly = season == 12 and cycle_name(anomalies.axis, season) == "year"
        each = "calendar month" if monthly else f"step in a season of {season}"
        return f"the mean of each {each}"
    annual = isinstance(anomalies.operation, AnnualCycle)
    return f"its mean annual cycle ({HARMONICS} harmonics)" if annual else "its mean"


def _warnings(stage: Transform, fit: Transformed) -> Iterator[str]:
    series, axis, operation = fit.source, fit.source.axis, fit.value.operation
    if stage.power is None and abs(power := fit.found.get("power", 0)) > MAX_POWER - 1e-4:
        yield (
            f"The likeliest Box-Cox power lies at or beyond {power:g}, the edge of the search. "
            "The values probably need no such transform, or vary too little to tell."
        )
    if base := stage.base:
        inside = base_period(series, base)[0]
        asked = axis.since(axis.moment(base[0]), np.array([axis.moment(base[1], end=True)]))[0]
        had = inside.sum() * axis.spacing if axis.regular else np.ptp(axis.t[inside]) + axis.spacing
        if (share := float(had / max(asked, axis.spacing))) < 0.8:
            yield (
                f"The record covers only {words.percent(share)} of the base period, so these "
                "anomalies differ from others with that base."
            )
    if isinstance(operation, SeasonalMeans) and (never := unobserved(series, len(operation.means))):
        yield (
            f"The record has no value for {never}, so there is no mean for those times, and a "
            f"forecast of {series.name} from these anomalies has no value there."
        )
    # A record seldom begins and ends with a whole season, and nothing can be done about that.
    if fit.thin and len(dropped := fit.thin.dropped) and (fit.value.n_missing or not stage.months):
        share = fit.thin.min_share
        few = f"less than {words.percent(share)}" if share else "only a part"
        yield (
            f"{words.count(len(dropped), 'step')} with {few} of the values became gaps or left the "
            f"ends (the first at {dropped.label(dropped.times[0])}). min_share sets the share."
        )
    if fit.thin and len(dropped := fit.thin.unseasonal):
        yield (
            f"{words.count(len(dropped), 'step')} became gaps or left the ends (the first at "
            f"{dropped.label(dropped.times[0])}): values from their seasons or hours cannot be "
            "compared with the rest. Choose a season with months, or a shorter step."
        )
    if fit.thin and fit.thin.n_kept and stage.statistic == "sum":
        yield f"Values are missing from {words.count(fit.thin.n_kept, 'sum')}, and were taken as 0."
    if (filled := fit.found.get("n_filled", 0) / fit.value.n) > 0.1 or fit.widest > 6:
        yield (
            f"{words.percent(filled)} of the values are interpolated, across gaps of up to "
            f"{words.count(int(np.ceil(fit.widest)), 'step')}. They are smoother than real ones, "
            "which makes cycles and forecasts look surer than they are. max_gap limits the filling."
        )
    if outside := [as_written(each) for each in stage.at if not axis.within(each, each).any()]:
        yield f"The record does not reach {words.listing(outside)}."


def _notes(stage: Transform, result: Series) -> Iterator[str]:
    step = result.operation
    if stage.method == "difference":
        yield "Differencing weakens long cycles and strengthens short ones."
    elif stage.method == "resample":
        dated = "year in which its season ends" if stage.months else "start of its step"
        yield f"Each new value is dated by the {dated}."
    elif stage.method == "box_cox" and isinstance(step, Power) and step.power and not step.shift:
        yield "The constant -1/power was left out, since it would round the values away."
