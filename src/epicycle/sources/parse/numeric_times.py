"""Times that are written as numbers: decimal years, 200112, and counts from an epoch."""

from __future__ import annotations

import datetime
import re

import numpy as np

from epicycle.arrays import Floats, Ints, Times
from epicycle.series.dates import DATE
from epicycle.series.sampling import regularity
from epicycle.series.units import Unit
from epicycle.sources.errors import Ambiguity, setting
from epicycle.sources.options import DATE_FORMATS, ReadLog
from epicycle.sources.parse import dates, headings
from epicycle.sources.parse.dates import NO_DATE, make_dates
from epicycle.sources.parse.numbers import is_missing
from epicycle.sources.parse.table import Table, as_text, sample_cells

# The day that each count starts from, its unit in seconds, and the count's value on that day.
EPOCHS = {
    "excel": ("1899-12-30", 86_400.0, 0.0),
    "excel_1904": ("1904-01-01", 86_400.0, 0.0),
    "unix": ("1970-01-01", 1.0, 0.0),
    "unix_ms": ("1970-01-01", 1e-3, 0.0),
    "jd": ("1858-11-17", 86_400.0, 2_400_000.5),
    "mjd": ("1858-11-17", 86_400.0, 0.0),
}
_COMPACT = {7: "YYYYDDD", **{size: "YYYYMMDDhhmmss"[:size] for size in range(6, 15, 2)}}
_DATE_HEADINGS = ("date", "fecha", "datum", "data", "datetime", "timestamp")
_LOOP_ROWS = 100_000
"""Beyond this, importing pandas to read dates by a pattern is quicker than a loop."""


def whole(numbers: Floats) -> Ints:
    """Return whole numbers as such, and -1 for anything else."""
    fits = (np.abs(numbers) < 1e15) & (numbers == np.rint(numbers))
    return np.where(fits, numbers, -1).astype(np.int64)


def like_years(numbers: Floats, first: int = 1500) -> bool:
    low, high = (each.reduce(numbers, initial=np.nan) for each in (np.fmin, np.fmax))
    return bool(first <= low and high < 2400)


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
    usable &= (times >= dates.FIRST_DATE) & (times <= dates.LAST_DATE)
    return np.where(usable, times, NO_DATE)


def from_pattern(table: Table, columns: list[int], pattern: str, log: ReadLog) -> Times:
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
    return dates.local_or_utc(local, universal, log)


def recognise(
    table: Table, column: int, numbers: Floats, time_unit: str | None, log: ReadLog
) -> Times:
    """Turn numbers into dates where they can be nothing else, and otherwise leave them."""
    heading, there = table.names[column], ~np.isnan(numbers)
    if not there.any():
        return numbers
    unit = headings.time_unit(heading)
    if unit in (None, "year", "month", "day") and (found := compact(numbers)) is not None:
        form, times = found
        complaint = f"is no date, though the others read as {form}. Correct it, or set "
        table.refuse(there & np.isnat(times), column, complaint + "date_format: number.")
        log.notes.append(f"The times were read as dates in the form {form}.")
        if len(form) <= 8:
            return times
        days = _compact_dates(whole(numbers) // 10 ** (len(form) - 8), 8)
        return np.asarray(days + dates.span_starts(times - days, log))
    unit = unit or (Unit.named(time_unit).name if time_unit else None)
    fractional = unit in (None, "year", "month") and like_years(numbers, 1) and np.any(numbers % 1)
    if fractional and (dotted := _dotted_months(numbers)) is not None:
        log.notes.append("The times were read as a year and a month with a point between.")
        return dotted
    yearly = fractional and (unit == "year" or like_years(numbers))
    yearly = yearly and not headings.counts_backwards(heading, like_years(numbers))
    if yearly and (months := _monthly_grid(numbers)) is not None:
        log.notes.append("The decimal years lie on a monthly grid, and became months.")
        return months
    name = headings.normalize(headings.name_and_unit(heading)[0])
    if name in _DATE_HEADINGS and unit is None and np.nanmin(numbers) > 3000:
        complaint = (
            f"is no written date. Set {setting('date_format', 'excel')} if it is a spreadsheet's "
            "count of days (or unix, jd, or a pattern like %y%m%d), or "
            f"{setting('date_format', 'number')} to keep the numbers."
        )
        error = table.cell_error(int(np.argmax(there)), column, complaint)
        raise Ambiguity(str(error), error.place, key="date_format", choices=DATE_FORMATS)
    return numbers


def compact(numbers: Floats) -> tuple[str, Times] | None:
    """Read 200112, 20011231 and so on, if nearly all the numbers are such dates."""
    there = ~np.isnan(numbers)
    sample = np.sort(sample_cells(numbers[there]))
    size = len(f"{sample[len(sample) // 2]:.0f}") if sample.size else 0
    # The sample spares most long columns the full reading.
    if size not in _COMPACT or np.isnat(_compact_dates(whole(sample), size)).mean() > 0.5:
        return None
    times = _compact_dates(whole(numbers), size)
    valid = times[~np.isnat(times)]
    years, share = valid.astype("datetime64[Y]").astype(float) + 1970, len(valid) / there.sum()
    # A plain count can pass for dates within one year, but never runs on into the next.
    crosses = np.ptp(years) > 0
    if size == 7:
        sure = crosses and share == 1 and regularity(np.unique(valid)) > 0.5
    else:
        sure = (crosses and share >= 0.9 and len(valid) > 12) or (share == 1 and like_years(years))
    return (_COMPACT[size], times) if sure else None


def _compact_dates(digits: Ints, size: int) -> Times:
    if size == 7:
        return dates.ordinal_dates(digits // 1000, digits % 1000)
    year = digits // 10 ** (size - 4)
    month, day, hour, minute, second = (
        digits // 10 ** (size - end) % 100 if end <= size else default
        for end, default in ((6, 1), (8, 1), (10, 0), (12, 0), (14, 0))
    )
    clock = ((hour * 60 + minute) * 60 + second) * np.timedelta64(1, "s")
    times = make_dates(np.clip(year, 0, 10_000), month, day) + clock
    return np.where((hour <= 24) & (minute < 60) & (second < 60) & (year >= 1000), times, NO_DATE)


def _dotted_months(numbers: Floats) -> Times | None:
    """Read 2001.01 to 2001.12, or 01.2001, where the step into a new year gives them away."""
    there = ~np.isnan(numbers)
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
    months = 12 * np.unique(years[~np.isnan(years)])
    if len(months) < 3 or not like_years(years, 1) or not 0.5 <= np.median(np.diff(months)) < 4:
        return None
    phase = np.angle(np.mean(np.exp(2j * np.pi * months))) / (2 * np.pi)
    steps = np.rint(months - phase)
    # One decimal moves a time by up to 0.6 months, two by 0.06, and the months' lengths by 0.08.
    off, gaps = np.abs(months - phase - steps).max(), np.diff(steps)
    if off > 0.15 or gaps.min() not in (1, 3) or np.median(gaps) > 3:
        return None
    index = whole(np.rint(12 * years - phase)) - (phase < -0.15)
    return make_dates(index // 12, index % 12 + 1)
