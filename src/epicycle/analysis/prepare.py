"""The series that the forecast models see: on equal steps if possible, and not too long."""

from __future__ import annotations

import math

import numpy as np

from epicycle.analysis.draft import Step, transform
from epicycle.analysis.study import Study
from epicycle.series import Axis, Series, Unit
from epicycle.series.rounding import significant

MAX_TO_FORECAST = 3500
"""A longer series is resampled or cut before the forecast models see it."""
MIN_FILLED = 0.8
"""Uneven times are resampled to the shortest step of which this share has a value."""
MIN_IN_CYCLE, MAX_IN_CYCLE = 20, 100
"""The steps in the main cycle, after resampling: fewer flatten it, and more only add noise."""
_STEPS = ("minute", "hour", "day", "week", "month", "quarter", "year", "decade")


def prepare(study: Study, cycle: float) -> str:
    """Return the stage whose series is forecast, given the main cycle's length or 0.

    Uneven times without a cycle are averaged over equal steps. So is a long record, if its cycle is
    long enough not to be blurred. Any other long record is cut to its latest part.
    """
    series: Series = study.value("load")
    axis, long, name = series.axis, len(series) > MAX_TO_FORECAST, ""
    least = float(np.ptp(axis.t)) / MAX_TO_FORECAST
    if axis.regular and long:
        step, length = step_of(axis, max(least, cycle / MAX_IN_CYCLE))
        name, cause = "shorter" * (cycle >= MIN_IN_CYCLE * length), "The record is long"
    elif not axis.regular and not cycle:
        step, _ = step_of(axis, max(least, filled_step(series)[1]))
        name, cause = "regular", "The times are uneven"
    if name:
        why = f"{cause}, so the forecast is of the means over each {step_text(axis, step)}."
        # With the last step kept, however partial, the forecast begins after the record.
        study.run(transform(name, why, "load", "resample", step=step, min_share=0))
    elif long:
        first = axis.plain(axis.times[-MAX_TO_FORECAST])
        why = f"The record is long, so the models start at {first}."
        keys = {"use": "load", **study.steps["load"].keys, "start": first}
        study.run(Step("shorter", why, keys, decided=True))
    return study.last("load", "shorter", "regular")


def step_of(axis: Axis, least: float) -> tuple[str | float, float]:
    """Return a step of at least this length as `resample` takes it, and its length."""
    if not axis.dated:
        unit = axis.spacing if axis.regular else 10.0 ** math.floor(math.log10(least))
        length = significant(unit * math.ceil(least / unit - 1e-9), 10)
        return length, length
    sizes = {name: axis.unit.convert(1.0, Unit(name)) for name in _STEPS}
    name = next((name for name, size in sizes.items() if size >= 0.98 * least), _STEPS[-1])
    return name, sizes[name]


def filled_step(series: Series) -> tuple[str | float, float]:
    """Return the shortest step on which uneven times leave few gaps, and its length."""
    axis = series.axis
    t, least = axis.t[series.present], axis.spacing
    while True:
        step, length = step_of(axis, least)
        if len(np.unique(t // length)) >= MIN_FILLED * np.ptp(t) / length or length < least / 2:
            return step, length
        least *= 1.3


def step_text(axis: Axis, step: str | float) -> str:
    return step if isinstance(step, str) else axis.unit.say(step)
