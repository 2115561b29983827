"""The table, figure and sentences of a loaded series."""

from __future__ import annotations

from typing import Any

import numpy as np

from epicycle.series import Unit
from epicycle.sources.options import LAYOUTS
from epicycle.stage import Figure, Output, Series, views, words
from epicycle.stages.common.text import every
from epicycle.stages.load.stage import Load, LoadFit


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
    return Output(
        tables={"series": views.series_table(series)},
        figures=[Figure("series", caption, [views.time_panel(series)])],
        findings=[f"The record of {series.label} has {extent(series)}."],
        warnings=warnings,
        notes=notes,
        method=f"The series was {series.label}, with {extent(series)}.",
        manifest=manifest,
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
