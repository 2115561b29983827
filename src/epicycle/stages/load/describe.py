"""The table, figure and sentences of a loaded series."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from epicycle.series import Unit
from epicycle.sources.options import LAYOUTS, Pattern
from epicycle.stage import Figure, Output, Panel, Series, Table, views, words
from epicycle.stage.figures import Map
from epicycle.stages.common.text import every
from epicycle.stages.load.stage import Load, LoadFit

NORTH = (
    "North, G. R., Bell, T. L., Cahalan, R. F. and Moeng, F. J. (1982). Sampling errors in the "
    "estimation of empirical orthogonal functions. Monthly Weather Review 110, 699-706."
)


def describe(stage: Load, fit: LoadFit) -> Output:
    series = fit.value
    caption = f"{series.name} as it was read. Check the dates and the scale against your source"
    caption += "; a break in the line is a gap." if series.n_missing else "."
    warnings, notes = list(fit.warnings), [_layout_note(fit), fit.account, *fit.notes]
    keys = {k: list(v) if isinstance(v, tuple) else v for k, v in fit.keys.items()}
    manifest: dict[str, Any] = {"kind": fit.kind, "columns": list(fit.columns), "understood": keys}
    manifest |= {"guesses": list(fit.notes), "cells": fit.cells}
    if series.n_missing:
        notes.append(f"Missing: {gaps(series)}.")
    if series.n_missing > series.n:
        warnings.append(
            f"{words.percent(series.n_missing / len(series))} of the steps have no value. If that "
            "is a surprise, check how the times were read with epicycle inspect."
        )
    if count := len(fit.provisional):
        manifest["provisional"] = list(map(series.axis.label, fit.provisional))
        notes.append(
            f"The provider flags {words.count(count, 'value')} as provisional, from "
            f"{series.axis.label(fit.provisional.min())}, and may revise them."
        )
    if series.lookahead:
        notes.append(
            f"Each value is a centred mean that reaches {words.count(series.lookahead, 'step')} "
            "ahead, so it was not known at its own date."
        )
    output = Output(
        tables={"series": views.series_table(series)},
        figures=[Figure("series", caption, [views.time_panel(series)])],
        findings=[f"The record of {series.label} has {extent(series)}."],
        warnings=warnings,
        notes=notes,
        method=f"The series was {series.label}, with {extent(series)}.",
        manifest=manifest,
    )
    return _with_pattern(output, fit.pattern, series) if fit.pattern else output


def _with_pattern(output: Output, pattern: Pattern, series: Series) -> Output:
    """Add a principal component's map, its share, and North's rule."""
    north, east, loadings = pattern.latitudes, pattern.longitudes, pattern.loadings
    known, share = ~np.isnan(loadings), words.percent(pattern.share)
    cells = (each[known] for each in np.broadcast_arrays(north, east, loadings))
    caption = f"The anomaly of {pattern.name} in each cell when {series.name} is 1."
    table = Table(
        caption, dict(zip(("latitude", "longitude", "loading"), cells, strict=True)), False
    )
    layer = Map(north, east, loadings, pattern.unit, "diverging", missing=~known)
    panel = Panel(
        "", "", [layer], f"EOF {pattern.number} of {pattern.name} ({share} of the variance)"
    )
    caption += " Grey cells have too few values. Below, the series itself."
    tied = [
        f"Component {pattern.number} is not separated from component {other} by North's rule: "
        f"they have {share} and {words.percent(each)} of the variance, with a standard error of "
        f"{words.percent(pattern.error)}. Its pattern may be any mixture of the two, so use a "
        "longer record, another box, or the box's mean."
        for other, each in enumerate(pattern.shares, 1)
        if abs(other - pattern.number) == 1 and abs(each - pattern.share) < pattern.error
    ]
    return replace(
        output,
        tables={**output.tables, "pattern": table},
        figures=[Figure("pattern", caption, [panel, views.time_panel(series)])],
        findings=[f"{output.findings[0]} It holds {share} of the variance of the box's anomalies."],
        warnings=[*output.warnings, *tied],
        method=f"{output.method} It was a principal component of the departures from each cell's "
        "mean season, weighted by area, and was compared with the next as in North et al. (1982).",
        references=[NORTH],
    )


def sampling(series: Series) -> str:
    """Word the step: "every month", "every 10 days", "at uneven times"."""
    axis = series.axis
    if not axis.regular:
        return f"at uneven times, typically {axis.say(axis.spacing, digits=3)} apart"
    if axis.unit == Unit():
        return f"in steps of {axis.spacing:g}"
    return every(axis)


def extent(series: Series) -> str:
    """Word how many values there are, when, how often, and with what gaps."""
    axis = series.axis
    if len(series) == 1:
        return f"one value, at {axis.label(axis.times[0])}"
    text = f"{words.count(series.n, 'value')} from {axis.span}, {sampling(series)}"
    if series.n_missing:
        return f"{text}, with {series.n_missing:,} missing"
    return f"{text}, with no gaps" if axis.regular else text


def gaps(series: Series) -> str:
    """Word the number of gaps and the longest."""
    known = np.flatnonzero(series.present)
    lengths = np.diff(known) - 1
    if not lengths.any():
        return "none"
    start = series.axis.label(series.axis.times[known[np.argmax(lengths)] + 1])
    count = words.count(int(np.sum(lengths > 0)), "gap")
    longest = f"the longest of {words.count(int(lengths.max()), 'step')} from {start}"
    return f"{words.count(series.n_missing, 'step')} in {count}, {longest}"


def _layout_note(fit: LoadFit) -> str:
    def written(value: Any) -> str:
        return ", ".join(map(str, value)) if isinstance(value, list | tuple) else str(value)

    said = "; ".join(f'{k} "{written(value)}"' for k, value in fit.keys.items() if k != "format")
    return f"The source is {fit.kind}. Its layout: {LAYOUTS[fit.keys['format']]} ({said})."
