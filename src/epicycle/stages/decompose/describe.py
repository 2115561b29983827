"""The table, figures and sentences of a decomposition."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from epicycle.methods.decomposition import means_by_place
from epicycle.methods.stl import SEASONAL_WINDOW
from epicycle.stage import Figure, Line, Output, Panel, Rule, Table, views, words
from epicycle.stages.common.calendar import first_place, place_names
from epicycle.stages.common.season import season_length
from epicycle.stages.common.text import first_to_last, step_label, when, with_unit
from epicycle.stages.decompose.stage import NO_WEIGHT, Decompose, Decomposition

MAX_SEASONS_SHOWN = 40
GROSS = 15.0
"""The remainder, in median sizes, that draws a warning: ten deviations of normal noise."""
REFERENCES = {
    "classical": "Makridakis, S., Wheelwright, S. C. and Hyndman, R. J. (1998). Forecasting: "
    "Methods and Applications, 3rd edition. Wiley.",
    "stl": "Cleveland, R. B., Cleveland, W. S., McRae, J. E. and Terpenning, I. (1990). STL: a "
    "seasonal-trend decomposition procedure based on loess. Journal of Official Statistics 6, "
    "3-73.",
}


def describe(stage: Decompose, fit: Decomposition) -> Output:
    series, how = fit.series, "centred moving averages (Makridakis et al. 1998)"
    if stage.method == "stl":
        how = (
            f"{'robust ' if fit.robust else ''}STL with a seasonal window of {SEASONAL_WINDOW}"
            f"{', on its logarithms' if fit.multiplicative else ''} (Cleveland et al. 1990)"
        )
    caption = f"The {stage.mode} parts of {series.label}."
    table = Table(caption, {"time": series.axis.times, **vars(fit.parts)}, show=False)
    names = place_names(series.axis[fit.rows], fit.season)
    return Output(
        tables={"components": table},
        figures=[_components_figure(fit), _seasons_figure(fit, names)],
        findings=_findings(fit, names),
        warnings=list(_warnings(fit)),
        notes=list(_notes(fit)),
        method=f"The series was split into {stage.mode} trend, season ({fit.season} steps) and "
        f"remainder by {how}.",
        references=[REFERENCES[stage.method]],
    )


def _findings(fit: Decomposition, names: list[str]) -> list[str]:
    series, means = fit.series, means_by_place(fit.parts.seasonal[fit.rows], fit.season)

    def level(place: int) -> str:
        if fit.multiplicative:
            return f"{names[place]} ({words.number(means[place])} times the trend)"
        side = "above" if means[place] > 0 else "below"
        size = words.number(abs(means[place]), series.unit)
        return f"{names[place]} ({size} {side} the trend)"

    pattern = f"The series {series.name} has no seasonal pattern."
    if (share := fit.strength_of(fit.parts.seasonal)) > 0:
        pattern = (
            f"Over {season_length(series, fit.season)}, {series.name} is highest for "
            f"{level(int(means.argmax()))} and lowest for {level(int(means.argmin()))}. That "
            f"explains {words.percent(share)} of the variation about the trend."
        )
        if fit.p_value >= 0.05:
            chance = words.probability(fit.p_value)
            pattern += f" It may be chance ({chance}, allowing for autocorrelation)."
    return [pattern, f"The trend goes {first_to_last(series, fit.parts.trend)}."]


def _warnings(fit: Decomposition) -> Iterator[str]:
    axis = fit.series.axis
    known = np.flatnonzero(~np.isnan(fit.parts.trend))
    if holes := int(np.sum(np.diff(known) > 1)):
        yield (
            f"The trend is left empty in {words.count(holes, 'long gap')}, and the season there "
            "is that of the observed times."
        )
    distances = fit.remainder_sizes()
    if not fit.robust and distances.max() > GROSS:
        yield (
            f"The value at {when(axis, axis.times[distances.argmax()])} lies far from the trend "
            "and the season. If it is an outlier it distorts both: use method: stl with robust: "
            "true, or leave it out with a transform stage (method: omit)."
        )


def _notes(fit: Decomposition) -> Iterator[str]:
    if (seasons := len(fit.series) / fit.season) < 4:
        yield f"The record spans only {seasons:.2g} seasons, so the season holds much of the noise."
    if fit.robust and (distances := fit.remainder_sizes()).max() > NO_WEIGHT:
        count = words.count(int(np.sum(distances > NO_WEIGHT)), "outlier")
        furthest = when(fit.series.axis, fit.series.axis.times[distances.argmax()])
        yield f"The robust fit gave no weight to {count}; the largest is at {furthest}."


def _seasons_figure(fit: Decomposition, names: list[str]) -> Figure:
    series, rows, season = fit.series, fit.rows, fit.season
    first = first_place(series.axis[rows], season) or 0
    after = -(first + len(rows)) % season
    table = np.pad(series.values[rows], (first, after), constant_values=np.nan).reshape(-1, season)
    places, shown = np.arange(1, season + 1), table[-MAX_SEASONS_SHOWN:]
    layers = [
        Line(places, row, "" if k else "Earlier seasons", "muted")
        for k, row in enumerate(shown[:-1])
    ]
    layers.append(Line(places, np.nanmean(table, axis=0), "Mean", "model"))
    layers.append(Line(places, table[-1], "Latest", "forecast"))
    x_label = step_label("Step of the season", names[-first])
    caption = (
        f"The values of {series.name} in its last {len(shown)} seasons, laid over each other. "
        "Lines of the same shape mean a steady seasonal pattern."
    )
    return Figure("seasons", caption, [Panel(x_label, series.label, layers)])


def _components_figure(fit: Decomposition) -> Figure:
    series, parts, times = fit.series, fit.parts, fit.series.axis.times
    panels = [views.time_panel(series, Line(times, parts.trend, "Trend", "model"))]
    for name, values in (("Season", parts.seasonal), ("Remainder", parts.remainder)):
        label = with_unit(name, "ratio" if fit.multiplicative else series.unit)
        layers = Rule(y=float(fit.multiplicative)), Line(times, values, role="model")
        panels.append(Panel(views.time_label(series.axis), label, layers))
    caption = (
        f"The series {series.name} with its trend, then its season and the remainder. Compare "
        "the panels' scales. If the remainder grows or shrinks, try the other mode."
    )
    return Figure("components", caption, panels)
