"""Phrases that several stages share."""

from __future__ import annotations

import re
from collections.abc import Iterable

import numpy as np

from epicycle.arrays import Floats, Time
from epicycle.series.rounding import write_length
from epicycle.series.units import Unit
from epicycle.stage import Axis, Model, Series, words
from epicycle.stages.common.calendar import MONTHS
from epicycle.stages.common.scale import amplitude
from epicycle.stages.common.unobserved import UnobservedSeason, unobserved_parts


def with_unit(name: str, unit: str) -> str:
    """Label an axis: "Slope (mm per year)"."""
    return f"{name} ({unit})" if unit else name


def step_label(label: str, first: str) -> str:
    """Label an axis that counts the steps of a season from the one named `first`."""
    return label if first == "step 1" else f"{label} (1 is {first})"


def per_time(axis: Axis) -> str:
    """Word the denominator of a rate in the axis's own unit: "per month"."""
    return f"per {str(axis.unit).removeprefix('1 ')}"


def rate_unit(axis: Axis) -> tuple[str, float]:
    """Word the time for which to state a rate ("per year"), with its length in the axis's unit."""
    if (seconds := axis.unit.seconds) is not None:
        span = float(axis.since(axis.times[0], axis.times[-1:])[0]) * seconds
        for name in ("Myr", "kyr", "year", "day", "hour"):
            if seconds < (length := Unit(name).seconds or 0) < span / 2:
                return f"per {name}", length / seconds
    return per_time(axis), 1.0


def rate(axis: Axis, slope: float, unit: str = "", error: float | None = None) -> str:
    """Word a slope per unit of the axis as a rate in real time: "-0.21 ± 0.03 mm per year"."""
    per, length = rate_unit(axis)
    amount = axis.direction * slope * length + 0.0
    return f"{words.number(amount, unit, error=error and error * length)} {per}"


def change(axis: Axis, slope: float, unit: str = "", error: float | None = None) -> str:
    """Word the same with its verb: "falls by 0.21 ± 0.03 mm per year"."""
    verb = "falls" if axis.direction * slope < 0 else "rises"
    size = rate(axis, axis.direction * abs(slope), unit, error)
    return f"{verb} by {size}{' towards the present' if axis.ages else ''}"


def when(axis: Axis, time: Time) -> str:
    """Word a time for a sentence: "1899", "2001-06", or on ages "412 ka"."""
    label = axis.label(time)
    if not axis.ages:
        return label
    symbol = {Unit("kyr"): "ka", Unit("Myr"): "Ma"}.get(axis.unit)
    if symbol or axis.unit.name:
        return f"{label} {symbol or f'{axis.unit.plural} before present'}"
    return f"age {label}"


def month_or_time(axis: Axis, time: Time) -> str:
    """Word the same with a month by its name: "June 2001"."""
    label = when(axis, time)
    month = re.fullmatch(r"(\d{4})-(\d\d)", label)
    if month and month[2] == "01" and axis.calendar and axis.spacing >= axis.length("1 year"):
        return month[1]
    return f"{MONTHS[int(month[2]) - 1]} {month[1]}" if month else label


def lengths(axis: Axis, values: Iterable[float], digits: int | None = None) -> str:
    """Word periods or lags, with their unit once if they share it: "11, 10.5 and 103 years"."""
    values = list(values)
    units = {axis.unit.customary(each) for each in values}
    if len(units) != 1 or len(values) == 1:
        return words.listing(axis.say(each, digits=digits) for each in values)
    unit = units.pop()
    return unit.say(words.listing(write_length(v, axis.unit, unit, None, digits) for v in values))


def length_range(axis: Axis, low: float, high: float, digits: int | None = 3) -> str:
    """Word a range of periods or lags: "9.5 to 12.1 years", "2 months to 30 years"."""
    unit = axis.unit.customary(max(abs(low), abs(high)))
    if np.isfinite(high) and 0 < unit.convert(low, axis.unit) < 0.5:
        return f"{axis.say(low, digits=digits)} to {axis.say(high, digits=digits)}"
    ends = (write_length(end, axis.unit, unit, None, digits) for end in (low, high))
    return unit.say(" to ".join(ends))


def step_length(axis: Axis) -> str:
    """Word the step of a regular axis: "1 month", "10 days", "1 working day", "1/3 month"."""
    if calendar := axis.calendar:
        if calendar.daily and len(calendar.days) > 3:
            return "1 working day"
        return f"1/{len(calendar.days)} {calendar.frame}"
    return str(axis.tick) if axis.tick else axis.unit.say(axis.spacing)


def every(axis: Axis) -> str:
    """Word how often a regular axis has a row: "every month", "3 times a month"."""
    step = step_length(axis)
    if axis.calendar and "/" in step:
        count = len(axis.calendar.days)
        return f"{'twice' if count == 2 else f'{count} times'} a {axis.calendar.frame}"
    return f"every {step.removeprefix('1 ')}"


def one_step_error(model: Model, size: float) -> str:
    """Say how well a model predicts the next value. The sentence is left open."""
    return (
        f"{capitalised(model.label)} predicts {model.series.name} one step ahead "
        f"with a typical error of {amplitude(model.series, size)}"
        + " (no measure of skill, since filtered values hold later ones)"
        * bool(model.series.filtered_by)
    )


def capitalised(text: str) -> str:
    """Raise the first letter, and leave the rest as it is: "An ARIMA model"."""
    return text[0].upper() + text[1:]


def first_to_last(series: Series, values: Floats) -> str:
    """Word the known ends of a curve on the series' rows: "from 3 mm at 1900 to 5 mm at 2000"."""
    first, last = (
        f"{words.number(values[row], series.unit)} at {when(series.axis, series.axis.times[row])}"
        for row in np.flatnonzero(~np.isnan(values))[[0, -1]][:: series.axis.direction]
    )
    return f"from {first} to {last}"


def unobserved_warnings(series: Series, seasons: Iterable[UnobservedSeason]) -> list[str]:
    return [
        f"{series.name} is never observed in {parts}. The record says nothing of the level "
        "there, so forecasts for those times are guesses, with very wide prediction intervals."
        for parts in unobserved_parts(series, seasons)
    ]
