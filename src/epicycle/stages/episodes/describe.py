"""The table, figure and sentences of a series' episodes."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from epicycle.arrays import Flags, Floats
from epicycle.stage import Band, Figure, Line, Output, Panel, Rule, Series, Table, views, words
from epicycle.stage.figures import Layer, Role
from epicycle.stages.episodes.stage import Episodes, Runs

_SHADES: tuple[tuple[int, str, Role], ...] = ((1, "Warm", "level"), (-1, "Cold", "model"))
_RECENT = 120
_REFERENCE = (
    "Kousky, V. E. and Higgins, R. W. (2007). An alert classification system for monitoring and "
    "assessing the ENSO cycle. Weather and Forecasting 22, 353-371."
)


def describe(stage: Episodes, fit: Runs) -> Output:
    series, times, found = fit.series, fit.series.axis.times, fit.is_episode
    table = Table(
        f"The episodes of {series.label}: the first and last time of each, its most extreme value, "
        "and its length in steps.",
        {
            "kind": np.where(fit.signs[found] > 0, "warm", "cold"),
            "start": times[fit.firsts[found]],
            "end": times[(fit.firsts + fit.lengths - 1)[found]],
            "peak": (fit.signs * np.maximum.reduceat(np.abs(fit.rounded), fit.firsts))[found],
            "length": fit.lengths[found],
        },
    )
    return Output(
        tables={"episodes": table},
        figures=[_figure(stage, series, fit.rounded, np.repeat(found, fit.lengths))],
        findings=[_now(stage, fit), _past(series, table)],
        warnings=list(_caveats(stage, series, fit.rounded)),
        method=f"Episodes were runs of at least {words.count(stage.min_length, 'value')} of "
        f"{series.name} at or beyond ±{_amount(stage.threshold, series)}"
        + ("" if stage.decimals is None else f", rounded to {10.0**-stage.decimals:g}")
        + " (after Kousky and Higgins 2007).",
        references=[_REFERENCE],
    )


def _now(stage: Episodes, fit: Runs) -> str:
    series, axis, kind = fit.series, fit.series.axis, fit.kind
    length, latest = int(fit.lengths[-1]), fit.rounded[-1]
    where = {"warm": "at or above ", "cold": "at or below -", "neutral": "within ±"}[kind]
    lasted = axis.tick.say(length) if axis.tick else words.count(length, "step")
    value = f"{latest:.4g}" if stage.decimals is None else f"{latest:.{stage.decimals}f}"
    run = (
        f"{series.name} is {f'{value} {series.unit}'.strip()} at {axis.label(axis.times[-1])}, and "
        f"has been {where}{_amount(stage.threshold, series)} for {lasted}, since "
        f"{axis.label(axis.times[-length])}"
    )
    if kind == "neutral":
        return f"The state is neutral: {run}."
    if fit.is_episode[-1]:
        return f"A {kind} episode is under way: {run}."
    return f"A {kind} episode may be starting: {run}. An episode takes {stage.min_length}."


def _caveats(stage: Episodes, series: Series, values: Floats) -> Iterator[str]:
    if series.n >= 24 and (np.nanmin(series.values) >= 0 or np.nanmax(series.values) <= 0):
        yield (
            f"{series.name} never crosses zero, and the threshold is measured from zero. For "
            "departures from the normal, put a transform stage (method: anomaly) first."
        )
    if stage.decimals is not None and round(stage.threshold, stage.decimals) != stage.threshold:
        yield (
            f"The threshold ({stage.threshold:g}) has more decimals than the values are rounded "
            f"to ({stage.decimals}). Raise decimals, or set it to null."
        )
    beyond, gap = np.abs(values) >= stage.threshold, np.isnan(values)
    if cut := int(np.sum(beyond[1:] & gap[:-1] | beyond[:-1] & gap[1:])):
        yield (
            f"A gap ends a run, and gaps touch runs in {words.count(cut, 'place')}, so an "
            "episode may be shortened, split or missed. A transform stage (method: "
            "interpolate) can fill them."
        )


def _figure(stage: Episodes, series: Series, values: Floats, inside: Flags) -> Figure:
    def panel(rows: slice, title: str) -> Panel:
        x, y = series.axis.times[rows], values[rows]
        layers: list[Layer] = [Rule(y=stage.threshold), Rule(y=-stage.threshold)]
        for side, label, role in _SHADES:
            part = np.where(inside[rows] & (side * y > 0), y, np.nan)
            layers += [Band(x, 0 * part, part, label, role)] * 3  # One band alone is faint.
        layers.append(Line(x, series.values[rows]))
        return Panel(views.time_label(series.axis), series.label, layers, title)

    panels = [panel(slice(None), "")]
    if len(series) > 2 * _RECENT:
        panels.append(panel(slice(-_RECENT, None), f"The last {_RECENT} values"))
    caption = f"The episodes of {series.name}, shaded. Other runs beyond a threshold are too short."
    return Figure("episodes", caption, panels)


def _amount(value: float, series: Series) -> str:
    return words.number(value, series.unit, digits=6)


def _past(series: Series, table: Table) -> str:
    label, counts = series.axis.label, []
    for kind in ("warm", "cold"):
        rows = np.flatnonzero(table["kind"] == kind)
        counts.append(words.count(len(rows), f"{kind} episode"))
        if rows.size:
            row = rows[np.argmax(np.abs(table["peak"][rows]))]
            counts[-1] += (
                f" (the strongest reached {_amount(table['peak'][row], series)}, in "
                f"{label(table['start'][row])} to {label(table['end'][row])})"
            )
    return f"The record from {label(series.axis.times[0])} holds {words.listing(counts)}."
