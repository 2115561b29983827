"""The figure of the states."""

from __future__ import annotations

from epicycle.stage import Band, Figure, Line, Normal, Panel, Rule, Table, views, words
from epicycle.stages.common.state_space import CONFIDENCE
from epicycle.stages.common.text import per_time, with_unit
from epicycle.stages.kalman.fit import Fitted, state_name


def states_figures(fitted: Fitted, states: Table) -> list[Figure]:
    series, times = fitted.model.series, states["time"]
    first, *others = fitted.names
    # An autoregression's state is the value itself, and its gain is 1: only gaps hide anything.
    if first == "value" and not series.n_missing:
        return []
    limits = Normal(states["smoothed"], states["smoothed_variance"]).limits(CONFIDENCE)
    level = views.time_panel(
        series,
        Band(times, *limits, f"{words.percent(CONFIDENCE)} limits"),
        Line(times, states["filtered"], "Filtered", "level", dashed=True),
        Line(times, states["smoothed"], "Smoothed", "model"),
        title=state_name(first).capitalize(),
    )
    if first == "value":
        caption = (
            f"The gaps in {series.name}, filled by {fitted.model.label}. The filtered line knows "
            "only the past, the smoothed one the whole record."
        )
        return [Figure("states", caption, [level])]
    units = {"slope": f"{series.unit} {per_time(series.axis)}".strip(), "gain": ""}
    panels = [
        Panel(
            views.time_label(series.axis),
            with_unit(state_name(name).capitalize(), units.get(name, series.unit)),
            [Rule(y=0.0), Line(times, states[name], role="model")],
        )
        for name in others or ["gain"]
    ]
    below = (
        "Below are the model's other components, smoothed."
        if others
        else "Below is the gain: near 1 the filter follows each value, near 0 it ignores them."
    )
    caption = (
        f"The {state_name(first)} behind {series.name}, by {fitted.model.label}. The filtered line "
        f"knows only the past, the smoothed one the whole record. {below}"
    )
    return [Figure("states", caption, [level, *panels])]
