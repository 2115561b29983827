"""Dates as microseconds from year 1 on: counting months, and reading and writing a bound."""

from __future__ import annotations

import re

import numpy as np

from epicycle.arrays import Floats, Times

DATE = np.dtype("datetime64[us]")
MICROSECOND = np.timedelta64(1, "us")
_QUARTER = re.compile(r"(\d{4})-?Q([1-4])", re.IGNORECASE)
_ISO = re.compile(r"\d{4}(-\d\d(-\d\d([T ]\d\d(:\d\d(:\d\d(\.\d{1,6})?)?)?)?)?)?")


def to_months(dates: Times) -> Floats:
    """Count the months since January 1970, with the part of a month that has passed."""
    month = dates.astype("datetime64[M]")
    start, end = month.astype(DATE), (month + 1).astype(DATE)
    return np.asarray(month.astype(np.int64) + (dates - start) / (end - start))


def from_months(months: Floats) -> Times:
    """Invert `to_months`."""
    whole = np.floor(np.asarray(months) + 1e-9)
    month = whole.astype(np.int64).astype("datetime64[M]")
    start, end = month.astype(DATE), (month + 1).astype(DATE)
    part = np.where(np.abs(months - whole) < 1e-9, 0.0, months - whole)
    return np.asarray(start + (end - start) * part)


def parse_interval(text: str) -> tuple[np.datetime64, np.datetime64]:
    """Return the first and the last instant of a year, quarter, month, day or time of day."""
    text = text.strip()
    if quarter := _QUARTER.fullmatch(text):
        first, length = np.datetime64(f"{quarter[1]}-{3 * int(quarter[2]) - 2:02d}"), 3
    else:
        try:
            first, length = np.datetime64(text if _ISO.fullmatch(text) else "?"), 1
        except ValueError:
            raise ValueError(
                f'"{text}" is not a time. Write a number, or a date like 2014-12 or 2014-12-31.'
            ) from None
    return first.astype(DATE), (first + length).astype(DATE) - MICROSECOND


def resolution(dates: Times, units: tuple[str, ...] = ("D", "m", "s", "ms")) -> str:
    """Name the first of these units of numpy's that holds these dates exactly."""
    dates = dates[~np.isnat(dates)]
    for unit in units:
        if np.array_equal(dates.astype(f"datetime64[{unit}]"), dates):
            return unit
    return "us"
