"""The series that the forecast models see: without outliers, regular, and not too long."""

from __future__ import annotations

import math

import numpy as np

from epicycle.analysis.draft import Step, transform
from epicycle.analysis.select import set_aside
from epicycle.analysis.study import Study
from epicycle.arrays import Floats
from epicycle.series import Axis, Series, Unit
from epicycle.series.rounding import significant

MAX_TO_FORECAST = 3500
"""A longer series is resampled or cut before the forecast models see it."""
MIN_FILLED = 0.8
"""Uneven times are resampled to the shortest step of which this share has a value."""
_STEPS = ("minute", "hour", "day", "week", "month", "quarter", "year", "decade")


def prepare(study: Study, periods: Floats, *, regular: bool) -> str:
    """Add the stages that the series needs first, and return the last."""
    series: Series = study.value("load")
    axis, name, share = series.axis, "", None
    if axis.regular and len(series) > MAX_TO_FORECAST:
        # Shorten it in a way that keeps its main cycle.
        step, length = step_of(axis, axis.spacing * len(series) / MAX_TO_FORECAST)
        if len(periods) == 0 or periods[0] >= 6 * length:
            name, cause, share = "shorter", "The record is long", 0.5 if series.n_missing else None
        else:
            first = axis.plain(axis.times[-MAX_TO_FORECAST])
            why = f"The record is long and its main cycle short, so the models start at {first}."
            keys = {"use": "load", **study.steps["load"].keys, "start": first}
            study.run(Step("shorter", why, keys, decided=True))
    elif regular and not axis.regular:
        name, cause, (step, length) = "regular", "The times are uneven", filled_step(series)
        if (least := float(np.ptp(axis.t)) / MAX_TO_FORECAST) > length:
            step, _ = step_of(axis, least)
    _omit_outliers(study, study.last("load", "shorter"))
    if name:
        why = f"{cause}, so the forecast is of the means over each {step_text(axis, step)}."
        source = study.last("load", "cleaned")
        study.run(transform(name, why, source, "resample", step=step, min_share=share))
    return study.last("load", "shorter", "cleaned", name)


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


def _omit_outliers(study: Study, source: str) -> None:
    found = study.latest.output("cycles").tables["outliers"]["time"] if set_aside(study) else ()
    axis: Axis = study.value(source).axis
    exact = axis.plain if axis.dated or axis.regular else float  # A Julian date needs every digit.
    if times := [exact(each) for each in found if each >= axis.times[0]]:
        why = f"The forecast models leave out the outlier{'s' * (len(times) > 1)} too."
        study.run(transform("cleaned", why, source, "omit", at=times))
