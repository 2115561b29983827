"""Times that are written as numbers: decimal years, 200112, and counts from an epoch."""

from __future__ import annotations

import datetime
import re

import numpy as np

from epicycle.arrays import Floats, Ints, Times
from epicycle.series.dates import DATE
from epicycle.series.sampling import regularity
from epicycle.series.units import Unit
from epicycle.sources.options import ReadLog
from epicycle.sources.parse import headings
from epicycle.sources.parse.dates import (
    FIRST_DATE,
    LAST_DATE,
    NO_DATE,
    local_or_utc,
    make_dates,
    ordinal_dates,
)
from epicycle.sources.parse.numbers import is_missing
from epicycle.sources.parse.table import Table, as_text

# The day that each count starts from, its unit in seconds, and the count's value on that day.
EPOCHS = {
    "excel": ("1899-12-30", 86_400.0, 0.0),
    "excel_1904": ("1904-01-01", 86_400.0, 0.0),
    "unix": ("1970-01-01", 1.0, 0.0),
    "unix_ms": ("1970-01-01", 1e-3, 0.0),
    "jd": ("1858-11-17", 86_400.0, 2_400_000.5),
    "mjd": ("1858-11-17", 86_400.0, 0.0),
}
_COMPACT = {6: "YYYYMM", 8: "YYYYMMDD", 10: "YYYYMMDDhh", 12: "YYYYMMDDhhmm", 14: "YYYYMMDDhhmmss"}
_DATE_HEADINGS = ("date", "fecha", "datum", "data", "datetime", "timestamp")
_LOOP_ROWS = 100_000
"""Beyond this, importing pandas to read dates by a pattern is quicker than a loop."""


def whole(numbers: Floats) -> Ints:
    """Return whole numbers as such, and -1 for anything else."""
    fits = (np.abs(numbers) < 1e15) & (numbers == np.rint(numbers))
    return np.where(fits, numbers, -1).astype(np.int64)


def like_years(numbers: Floats, first: int = 1500) -> bool:
    low, high = _ends(numbers)
    return first <= low and high < 2400


def _ends(numbers: Floats) -> tuple[float, float]:
    """Return the least and the greatest number; NaN if there is none."""
    low, high = (float(each.reduce(numbers, initial=np.nan)) for each in (np.fmin, np.fmax))
    return low, high


def from_count(numbers: Floats, date_format: str) -> Times:
    """Read a count from an epoch, or decimal years; NaT for what falls outside the calendar."""
    if date_format == "decimal_year":
        if (months := _monthly_grid(numbers)) is not None:
            return months
        year = np.clip(whole(np.floor(numbers)), 0, 10_000)
        start, length = make_dates(year, 1), make_dates(year + 1, 1) - make_dates(year, 1)
        return (start + length * np.nan_to_num(numbers % 1)).astype("datetime64[s]").astype(DATE)
    epoch, unit, zero = EPOCHS[date_format]
    if date_format == "excel":  # Excel counts a 29 February 1900 that never was.
        numbers = np.where((numbers >= 1) & (numbers < 60), numbers + 1, numbers)
    seconds = (numbers - zero) * unit
    usable = np.abs(seconds) < 4e11
    seconds = np.where(usable, seconds, 0.0)
    # A fraction of a day is rounded, and would leave hours a little off their grid.
    for tidy in (60.0, 1.0) if unit > 1 else ():
        if np.abs(seconds - np.rint(seconds / tidy) * tidy).max() < tidy / 12:
            seconds = np.rint(seconds / tidy) * tidy
            break
    times = np.datetime64(epoch, "us") + np.rint(seconds * 1e3).astype("timedelta64[ms]")
    return np.where(usable & (times >= FIRST_DATE) & (times <= LAST_DATE), times, NO_DATE)


def from_pattern(table: Table, columns: tuple[int, ...], pattern: str, log: ReadLog) -> Times:
    """Read dates by a pattern of `strptime`. Several columns are joined by blanks."""
    cells = as_text(table.columns[columns[0]])
    there = ~is_missing(cells)
    for column in columns[1:]:
        cells = cells + " " + as_text(table.columns[column])
    local, universal = np.full(len(cells), NO_DATE), np.full(len(cells), NO_DATE)
    if len(cells) > _LOOP_ROWS and not re.search("%[zZ]", pattern):
        import pandas as pd

        found = pd.to_datetime(cells.tolist(), format=pattern, errors="coerce")
        local = np.where(there, found.to_numpy().astype(DATE), NO_DATE)
        universal = local.copy()
    for row in np.flatnonzero(there & np.isnat(local)).tolist():
        try:
            moment = datetime.datetime.strptime(cells[row], pattern)
        except ValueError:
            complaint = f"does not fit date_format ({pattern}). Correct the one or the other."
            raise table.cell_error(row, columns[0], complaint) from None
        local[row] = moment.replace(tzinfo=None)
        universal[row] = local[row] - np.timedelta64(moment.utcoffset() or datetime.timedelta())
    return local_or_utc(local, universal, log)


def recognise(
    table: Table, column: int, numbers: Floats, time_unit: str | None, log: ReadLog
) -> Times:
    """Turn numbers into dates where they can be nothing else, and otherwise leave them."""
    heading, there = table.names[column], ~np.isnan(numbers)
    unit = headings.time_unit(heading)
    if not there.any():
        return numbers
    if unit in (None, "year", "month", "day") and (found := compact(numbers)) is not None:
        form, times = found
        if (wrong := there & np.isnat(times)).any():
            complaint = f"is no date, though the others read as {form}. Correct it, or set "
            raise table.cell_error(
                int(np.argmax(wrong)), column, complaint + "date_format: number."
            )
        log.notes.append(f"The times were read as dates in the form {form}.")
        return times
    unit = unit or (Unit.named(time_unit).name if time_unit else None)
    if unit in (None, "year", "month") and (dotted := _dotted_months(numbers)) is not None:
        log.notes.append("The times were read as a year and a month with a point between.")
        return dotted
    yearly = like_years(numbers, 1 if unit == "year" else 1500) and unit in (None, "year", "month")
    if yearly and not headings.counts_backwards(heading):
        months = _monthly_grid(numbers)
        if months is not None:
            log.notes.append("The decimal years lie on a monthly grid, and became months.")
            return months
    name, (low, high) = headings.name_and_unit(heading)[0], _ends(numbers)
    serial = headings.normalize(name) == "time" and unit is None and 15_000 < low < high < 70_000
    if serial or (headings.normalize(name) in _DATE_HEADINGS and low > 3000):
        log.warnings.append(
            f"The times in {heading} are plain numbers, and were kept so. If they count days or "
            "seconds, date_format (excel, unix, unix_ms, jd or mjd) turns them into dates."
        )
    return numbers


def compact(numbers: Floats) -> tuple[str, Times] | None:
    """Read 200112, 20011231 and so on, if nearly all the numbers are such dates."""
    there = ~np.isnan(numbers)
    if np.count_nonzero(numbers[:1000] % 1 > 0) > 500:  # Julian dates, say: no need to see all.
        return None
    if (
        not there.any()
        or not 1e5 <= (middle := np.nanmedian(numbers[np.argmax(there) :][:1000])) < 1e14
    ):
        return None
    size, digits = len(str(int(middle))), whole(numbers)
    if size == 7:
        if np.any(digits[there][:1000] % 1000 > 366):
            return None
        times = ordinal_dates(digits // 1000, digits % 1000)
        crosses = np.ptp(digits[there] // 1000) > 0 and not np.isnat(times[there]).any()
        return ("YYYYDDD", times) if crosses and regularity(np.unique(times[there])) > 0.5 else None
    if (
        size not in _COMPACT
        or np.mean(digits[there][:100_000] // 10 ** (size - 6) % 100 > 12) > 0.5
    ):
        return None
    year = digits // 10 ** (size - 4)
    month, day, hour, minute, second = (
        digits // 10 ** (size - end) % 100 if end <= size else default
        for end, default in ((6, 1), (8, 1), (10, 0), (12, 0), (14, 0))
    )
    clock = ((hour * 60 + minute) * 60 + second) * np.timedelta64(1, "s")
    times = make_dates(np.clip(year, 0, 10_000), month, day) + clock
    times = np.where((hour <= 24) & (minute < 60) & (second < 60) & (year >= 1000), times, NO_DATE)
    valid = ~np.isnat(times)
    if valid.sum() < 0.9 * there.sum():
        return None
    # A plain count can pass for dates within one year, but never runs on into the next.
    crosses = np.ptp(year[valid]) > 0 and valid.sum() > 12
    likely = valid.sum() == there.sum() and like_years(year[valid].astype(float))
    return (_COMPACT[size], times) if crosses or likely else None


def _dotted_months(numbers: Floats) -> Times | None:
    """Read 2001.01 to 2001.12, or 01.2001, where the step into a new year gives them away."""
    there = ~np.isnan(numbers)
    if not like_years(numbers, 1):
        return None
    before, after = np.floor(numbers), numbers % 1
    year_first = numbers[there].min() > 13
    parts = after * (100 if year_first else 10_000)
    if np.abs(parts - np.rint(parts))[there].max() > 1e-6:
        return None
    year, month = (before, np.rint(parts)) if year_first else (np.rint(parts), before)
    times = make_dates(whole(year), whole(month))
    if np.isnat(times[there]).any() or not like_years(year) or len(np.unique(month[there])) < 4:
        return None
    return times if regularity(np.unique(times[there])) > 0.5 else None


def _monthly_grid(years: Floats) -> Times | None:
    there = ~np.isnan(years)
    months = 12 * np.unique(years[there])
    if len(months) < 3 or not like_years(years, 1) or np.median(np.diff(months)) < 0.5:
        return None
    phase = np.angle(np.mean(np.exp(2j * np.pi * months))) / (2 * np.pi)
    steps = np.rint(months - phase)
    # One decimal moves a time by up to 0.6 months, two by 0.06, and the months' lengths by 0.08.
    if np.abs(months - phase - steps).max() > 0.15 or np.diff(steps).min() not in (1, 3):
        return None
    if np.median(np.diff(steps)) > 3:
        return None
    index = whole(np.rint(12 * years - phase)) - (phase < -0.15)
    return make_dates(index // 12, index % 12 + 1)
