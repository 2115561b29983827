"""The time axis of a NetCDF file, in any of the CF conventions' calendars."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from epicycle.arrays import Floats, Times
from epicycle.series.units import Unit
from epicycle.sources.errors import ReadError, printable
from epicycle.sources.options import ReadLog
from epicycle.sources.parse.dates import local_or_utc, make_dates
from epicycle.sources.parse.numeric_times import whole

_YEAR_DAYS = {"360_day": 360, "noleap": 365, "365_day": 365, "all_leap": 366, "366_day": 366}
_TICKS = (3600, 1800, 900, 600, 300, 60, 1)
_CALENDARS = {"360": "360_day", "365": "noleap"}
_ZONE = re.compile(
    r"(.* since +\d+-\d+-\d+(?:[ T]+\d[\d:.]*)?) *(?:UTC|GMT)? *([-+])(\d\d?)(?::?(\d\d))?"
)


def read_axis(dataset: Any, name: str, log: ReadLog) -> Times:
    """Return dates, or numbers where the axis has no epoch or the real calendar lacks its days."""
    axis = dataset[name]
    units = str(axis.attrs.get("units", ""))
    calendar = str(axis.attrs.get("calendar", "standard")).lower()
    try:
        return _decoded(dataset, axis, units, _CALENDARS.get(calendar, calendar), log)
    except (ValueError, OverflowError, TypeError) as error:
        raise ReadError(
            f'The times ("{printable(units)}", {printable(calendar)} calendar) cannot be read: '
            f"{printable(error, 80)}. Correct {name} or its attributes."
        ) from error


def _decoded(dataset: Any, axis: Any, units: str, calendar: str, log: ReadLog) -> Times:
    import cftime

    numbers, name = axis.values.astype(float), axis.name
    if absolute := re.fullmatch(r"\s*(day|month|year) as %Y(?:%m)?(?:%d)?\.%f\s*", units):
        numbers, units = _from_absolute(numbers, absolute[1], calendar)
    if " since " not in units:
        return axis.values if axis.dtype == np.float32 else numbers
    if not np.all(np.abs(numbers) < 1e30):
        raise ReadError(f"The axis {name} has missing times. Remove those steps from the file.")
    if counted := re.match(r"\s*(month|year)s? since (\d+)(?:-(\d+))?", units.lower()):
        months = np.floor(numbers * (12 if counted[1] == "year" else 1) + 1e-3).astype(np.int64)
        months += 12 * int(counted[2]) + int(counted[3] or 1) - 1
        return _checked_dates(make_dates(months // 12, months % 12 + 1), name)
    # cftime would shift the epoch to UTC, and with it the first of a month into the month before.
    zone = _ZONE.fullmatch(units.strip())
    numbers = _on_the_clock(_starts(dataset, axis, numbers), Unit.named(units.split()[0]).seconds)
    moments = cftime.num2date(numbers, zone[1] if zone else units, calendar)
    ahead = int(f"{zone[2]}{60 * int(zone[3]) + int(zone[4] or 0)}") if zone else 0
    return from_moments(moments, calendar, name, log, ahead)


def from_moments(moments: Any, calendar: str, name: str, log: ReadLog, ahead: int = 0) -> Times:
    """Convert the dates of cftime, whose clock is `ahead` of UTC by so many minutes."""
    fields = ("year", "month", "day", "dayofyr", "hour", "minute", "second", "microsecond")
    year, month, day, ordinal, hour, minute, second, micro = (
        np.array([getattr(each, field) for each in moments], np.int64) for field in fields
    )
    seconds = (hour * 60 + minute) * 60 + second + micro / 1e6
    steps = np.abs(np.diff(12 * year + month))
    if steps.size and steps.all() and np.median(steps) in (1, 3, 12) and np.ptp(day) <= 4:
        return _checked_dates(make_dates(year, month), name)
    if _YEAR_DAYS.get(calendar, 365) != 365:
        log.notes.append(f"The {calendar} calendar has extra days, so times are decimal years.")
        return year + (ordinal - 1 + seconds / 86_400) / _YEAR_DAYS[calendar]
    if np.abs(seconds - np.rint(seconds)).max() < 0.01:
        seconds = np.rint(seconds)
    clock = np.rint(seconds * 1e6).astype("timedelta64[us]")
    dates = make_dates(year, month, day)
    if calendar in _YEAR_DAYS:
        log.notes.append(f"The {calendar} calendar has no 29 February, which counts as a gap.")
    elif calendar == "julian" or (year.min() < 1583 and calendar != "proleptic_gregorian"):
        log.notes.append("Julian dates were converted to the Gregorian calendar.")
        days = np.array([each.toordinal() for each in moments]) - 2_440_588
        dates = days.astype("datetime64[D]")
    local = _checked_dates(dates, name) + clock
    return local_or_utc(local, local - np.timedelta64(ahead, "m"), log)


def _on_the_clock(numbers: Floats, unit: float | None) -> Floats:
    """Move times onto the hours or minutes that single precision or few decimals cannot hold."""
    single = numbers.astype(np.float32)
    error = np.spacing(np.abs(single).max()) if np.array_equal(single, numbers) else 0.0
    decimals = next((d for d in range(10) if np.array_equal(np.round(numbers, d), numbers)), 10)
    error += 10.0**-decimals if decimals > 1 else 0  # A tenth of a day or hour is meant as it is.
    for tick in (each / unit for each in _TICKS if unit):
        moved = np.rint(numbers / tick) * tick
        # Any time is within half a tick of one, so being near tells only when it is much nearer.
        near = np.abs(moved - numbers).max() <= min(error, tick / 4)
        if near and len(np.unique(moved)) == len(np.unique(numbers)):
            return moved
    return numbers


def _from_absolute(numbers: Floats, unit: str, calendar: str) -> tuple[Floats, str]:
    """Turn CDO's absolute times, like 20011130.5 for noon, into counts with an epoch."""
    import cftime

    digits = whole(np.floor(numbers))
    if unit == "year":
        return digits.astype(float), "years since 0000"
    if unit == "month":
        month = np.where((digits % 100 >= 1) & (digits % 100 <= 12), digits % 100, np.nan)
        return digits // 100 * 12.0 + month - 1, "months since 0000-01"
    units, parts = "days since 1900-01-01", [digits // 10_000, digits // 100 % 100, digits % 100]
    days = [cftime.datetime(y, m, d, calendar=calendar) for y, m, d in np.transpose(parts).tolist()]
    return cftime.date2num(days, units, calendar) + np.round(numbers % 1 * 86_400) / 86_400, units


def _starts(dataset: Any, axis: Any, numbers: Floats) -> Floats:
    """Some models stamp a mean with its interval's end, which is already the next month or day."""
    name = axis.attrs.get("bounds")
    if name not in dataset.variables or dataset[name].shape != (len(numbers), 2):
        return numbers
    bounds = dataset[name].values.astype(float)
    return bounds[:, 0] if np.array_equal(bounds[:, 1], numbers) else numbers


def _checked_dates(dates: Times, name: str) -> Times:
    if np.isnat(dates).any() or dates.min() < np.datetime64("0001-01-01"):
        raise ReadError(f"The axis {name} reaches outside the years 1 to 9999. Shift its epoch.")
    return dates
