"""The series that the forecast models see: without outliers, regular, and not too long."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from epicycle.analysis.draft import Step
from epicycle.analysis.select import set_aside
from epicycle.analysis.study import Study
from epicycle.arrays import Floats
from epicycle.series import Axis, Series, Unit

MAX_TO_FORECAST = 3500
"""A longer series is resampled or cut before the forecast models see it."""
MIN_FILLED = 0.8
"""Uneven times are resampled to the shortest step of which this share has a value."""
_STEPS = ("minute", "hour", "day", "week", "month", "quarter", "year", "decade")


def prepare(study: Study, periods: Floats, *, regular: bool) -> str:
    """Add the stages that the series needs first, and return the last."""
    series: Series = study.value("load")
    step = _resampling(series) if regular and not series.axis.regular else None
    step = step or _shortening(series, periods, study.draft.keys("load"))
    cut = step is not None and step.keys["use"] == "load"
    if step and cut:
        study.run(step)
    source = study.last("load", "shorter")
    if cleaning := _cleaning(study, source):
        study.run(cleaning)
    if step and not cut:
        keys = {**step.keys, "series": study.last(source, "cleaned")}
        study.run(Step(step.name, step.why, keys, decided=True))
    return study.last(source, "cleaned", *([step.name] if step and not cut else []))


def step_of(axis: Axis, least: float) -> tuple[str | float, float]:
    """Return a step of at least this length as `resample` takes it, and its length."""
    if not axis.dated:
        unit = axis.spacing if axis.regular else 10.0 ** math.floor(math.log10(least))
        length = float(f"{unit * math.ceil(least / unit - 1e-9):.10g}")
        return length, length
    sizes = {name: axis.unit.convert(1.0, Unit(name)) for name in _STEPS}
    name = next((name for name, size in sizes.items() if size >= 0.98 * least), _STEPS[-1])
    return name, sizes[name]


def filled_step(series: Series) -> str | float:
    """Return the shortest step on which uneven times leave few gaps."""
    axis = series.axis
    t, least = axis.t[series.present], axis.spacing
    while True:
        step, length = step_of(axis, least)
        if len(np.unique(t // length)) >= MIN_FILLED * np.ptp(t) / length or length < least / 2:
            return step
        least *= 1.3


def step_text(axis: Axis, step: str | float) -> str:
    return step if isinstance(step, str) else axis.unit.say(step)


def _cleaning(study: Study, source: str) -> Step | None:
    if not set_aside(study):
        return None
    outliers = study.output("cycles").tables["outliers"]
    axis: Axis = study.value(source).axis
    exact = axis.plain if axis.dated or axis.regular else float  # A Julian date needs every digit.
    times = [exact(each) for each in outliers["time"] if each >= axis.times[0]]
    why = f"The forecast models leave out the outlier{'s' * (len(times) > 1)} too."
    keys = {"use": "transform", "series": source, "method": "omit", "at": times}
    return Step("cleaned", why, keys, decided=True) if times else None


def _resampling(series: Series) -> Step:
    step = filled_step(series)
    if np.ptp(series.axis.t) / MAX_TO_FORECAST > series.axis.length(_one(step)):
        step, _ = step_of(series.axis, float(np.ptp(series.axis.t)) / MAX_TO_FORECAST)
    each = step_text(series.axis, step)
    why = f"The times are uneven, so the forecast is of the means over each {each}."
    return Step("regular", why, {"use": "transform", "method": "resample", "step": step})


def _one(step: str | float) -> str | float:
    return f"1 {step}" if isinstance(step, str) else step


def _shortening(series: Series, periods: Floats, load: Mapping[str, Any]) -> Step | None:
    """Shorten a long series in a way that keeps its main cycle."""
    axis = series.axis
    if len(series) <= MAX_TO_FORECAST or not axis.regular:
        return None
    step, length = step_of(axis, axis.spacing * len(series) / MAX_TO_FORECAST)
    if len(periods) == 0 or periods[0] >= 6 * length:
        each = step_text(axis, step)
        why = f"The record is long, so the forecast is of its means over each {each}."
        keys = {"use": "transform", "method": "resample", "step": step}
        return Step("shorter", why, keys | {"min_share": 0.5 if series.n_missing else None})
    first = axis.plain(axis.times[-MAX_TO_FORECAST])
    why = (
        f"The record is long and its main cycle short, so the forecast uses the part from {first}."
    )
    return Step("shorter", why, {"use": "load", **load, "start": first}, decided=True)
