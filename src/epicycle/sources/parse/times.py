"""From the columns that hold the time to one time for each row."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np

from epicycle.arrays import Flags, Floats, Ints, Times
from epicycle.series.units import Unit
from epicycle.sources.errors import ReadError, setting
from epicycle.sources.options import DATE_FORMATS, Options, ReadLog
from epicycle.sources.parse import headings, numeric_times
from epicycle.sources.parse.dates import (
    NO_DATE,
    at_clocks,
    make_dates,
    ordinal_dates,
    read_clocks,
    read_dates,
    week_dates,
)
from epicycle.sources.parse.missing import is_round
from epicycle.sources.parse.months import SEASONS, month_number
from epicycle.sources.parse.numbers import coerce_numbers, is_missing, read_numbers
from epicycle.sources.parse.split_years import calendar_years, first_years
from epicycle.sources.parse.table import Cells, Table, as_text, is_text
from epicycle.sources.parse.zones import in_utc

RANGES = {
    "month": (1, 12),
    "season": (1, 12),
    "quarter": (1, 4),
    "week": (1, 53),
    "ordinal": (1, 366),
    "day": (1, 31),
    "hour": (0, 24),
    "minute": (0, 59),
    "second": (0, 60),
}
_SECONDS = {"hour": 3600, "minute": 60, "second": 1}
_NO_TIME = (
    "Correct it, or say how times are written with date_format, or name their column in time."
)


@dataclass(frozen=True)
class Part:
    """A column, and what it holds of the time: a key of `RANGES`, year, clock, zone or time."""

    role: str
    column: int


@dataclass(frozen=True, eq=False)
class RowTimes:
    times: Times
    """NaN or NaT where a row has none."""
    unit: str | None = None
    """The unit of times that are numbers, where the file gives it."""
    lookahead: int = 0
    ages: bool = False
    """Whether the numbers grow into the past."""


def part_numbers(cells: Cells) -> Floats:
    """Read a part of a date, with months by name; NaN for anything else."""
    if (years := first_years(cells)) is not None:
        return years
    numbers = coerce_numbers(cells)
    if is_text(cells) and (words := np.isnan(numbers)).any():
        numbers[words] = [month_number(cell) or np.nan for cell in cells[words].tolist()]
    return numbers


def holds_value(values: Floats) -> Flags:
    """Mark the numbers that are neither NaN nor a mark, as a table has for 30 February."""
    marks = [x for x in np.unique(values[values <= -88])[:1000].tolist() if is_round(x)]
    return ~np.isnan(values) & ~np.isin(values, marks)


def clock_hours(cells: Cells) -> Floats:
    """Read hours of the day that are written as 8, 0830 or 083000."""
    numbers = coerce_numbers(cells)
    known = numbers[~np.isnan(numbers)]
    if known.size == 0 or np.any(known % 1):
        return numbers
    padded = padded_width(cells)
    # Counts of seconds or minutes since midnight must not pass for clock times.
    if padded == 6 or known.max() >= 100_000:
        clock = numbers
    elif padded == 4 or (known.max() >= 100 and (np.any(known % 60) or not np.any(known % 100))):
        clock = numbers * 100
    else:
        return numbers
    minutes, seconds = clock // 100 % 100, clock % 100
    hours = clock // 10_000 + minutes / 60 + seconds / 3600
    return np.where((minutes < 60) & (seconds <= 60), hours, np.where(np.isnan(clock), np.nan, -1))


def padded_width(cells: Cells) -> int:
    """Return the number of digits to which leading zeros fill a column's numbers, or 0."""
    first = cells[:500].tolist() if is_text(cells) else []
    return max((len(cell) for cell in first if re.fullmatch(r"0\d+", cell)), default=0)


def read_times(
    table: Table, parts: tuple[Part, ...], values: Floats, options: Options, log: ReadLog
) -> RowTimes:
    """Read each row's time. `values` tell the rows that must have one."""
    zones = [part.column for part in parts if part.role == "zone"]
    parts = tuple(part for part in parts if part.role != "zone")
    found = _local_times(table, parts, values, options, log)
    # A zone beside times that have their own, or are headed UTC, only describes the station.
    universal = any(re.search("(?i)utc|gmt", table.names[part.column]) for part in parts)
    if zones and found.times.dtype.kind == "M" and not (log.zoned or universal):
        return replace(found, times=in_utc(found.times, table, zones[0], log))
    return found


def _local_times(
    table: Table, parts: tuple[Part, ...], values: Floats, options: Options, log: ReadLog
) -> RowTimes:
    if not parts:
        return RowTimes(np.arange(1.0, len(table) + 1))
    columns = tuple(part.column for part in parts)
    typed = table.columns[columns[0]].dtype.kind == "M"
    if options.date_format and "%" in options.date_format and not typed:
        log.zoned |= "%z" in options.date_format
        return RowTimes(numeric_times.from_pattern(table, columns, options.date_format, log))
    calendar = [part for part in parts if part.role not in (*_SECONDS, "clock")]
    if len(calendar) > 1:
        found = _from_parts(table, {part.role: part.column for part in calendar}, values, log)
    else:
        found = _from_one(table, (calendar or parts)[0].column, options, log)
    clocks = [part for part in parts if part not in calendar and calendar]
    if clocks and found.times.dtype.kind != "M":
        raise ReadError(
            "A time of day needs a date beside it. List the date's columns first in time."
        )
    times = found.times
    for part in clocks:
        if part.role == "clock":
            times = at_clocks(times, table, part.column, log)
        else:
            times = times + _time_of_day(table, part)
    return replace(found, times=times)


def _from_one(table: Table, column: int, options: Options, log: ReadLog) -> RowTimes:
    cells, kind, heading = table.columns[column], table.kinds[column], table.names[column]
    if cells.dtype.kind == "M":
        return RowTimes(cells)
    if kind == "clock":
        return RowTimes(read_clocks(table, column)[0] / np.timedelta64(1, "s"), "second")
    if kind == "month":
        complaint = "has no year. List the year's column with it in time, or number the rows with "
        raise table.cell_error(0, column, f"{complaint}{setting('time', 0)}.")
    if kind in ("date", "text") and options.date_format not in DATE_FORMATS:
        times = read_dates(table, column, options.dayfirst, log)
        return RowTimes(times, None if times.dtype.kind == "M" else "year")
    commas = is_text(cells) and np.any(np.strings.find(cells, ",") >= 0)
    decimal = options.decimal if kind != "number" or commas else "."
    numbers = read_numbers(table, column, decimal, log, remedy=_NO_TIME)
    if cells.dtype == np.float32:
        numbers = cells.astype(str).astype(float)
    if options.date_format is None:
        numbers = numeric_times.recognise(table, column, numbers, options.time_unit, log)
    elif options.date_format != "number":
        times = numeric_times.from_count(numbers, options.date_format)
        if (wrong := np.isnat(times) & ~np.isnan(numbers)).any():
            complaint = f"is no date from year 1 to 9999 as {options.date_format}. {_NO_TIME}"
            raise table.cell_error(int(np.argmax(wrong)), column, complaint)
        return RowTimes(times)
    if numbers.dtype.kind == "M":
        return RowTimes(numbers)
    unit = _unit(heading, numbers, options, log)
    return RowTimes(numbers, unit, ages=headings.counts_backwards(heading))


def _unit(heading: str, numbers: Floats, options: Options, log: ReadLog) -> str | None:
    if headings.counts_backwards(heading):
        log.warnings.append(
            f"{heading} looks like an age, which grows into the past. Periods are unaffected, but "
            "phases are mirrored, and a forecast goes to greater ages."
        )
    unit = headings.time_unit(heading)
    if unit and options.time_unit and Unit.named(options.time_unit).name != unit:
        log.warnings.append(
            f"The heading {heading} suggests {Unit(unit).plural}, but time_unit says that the "
            f"times count {options.time_unit}. They were not converted."
        )
    if unit is None and options.time_unit is None and numeric_times.like_years(numbers):
        log.notes.append("The times look like years, and were taken so; time_unit names another.")
        return "year"
    return unit


def _from_parts(table: Table, columns: dict[str, int], values: Floats, log: ReadLog) -> RowTimes:
    if "year" not in columns:
        raise ReadError(
            "Several columns under time must be a year, a month and a day, in that order."
        )
    years = table.columns[columns["year"]]
    empty = is_missing(years)
    numbers = {role: _part(table, role, column) for role, column in columns.items()}
    others = np.all([numbers[role] >= 0 for role in numbers if role != "year"], axis=0)
    if (empty & others).any() and not empty[0]:
        numbers["year"] = numbers["year"][np.maximum.accumulate(np.arange(len(empty)) * ~empty)]
        log.notes.append("Where a row has no year, it was given the one above.")
    year, month = numbers["year"], numbers.get("month", numbers.get("season"))
    if year.max() < 100 and year[year >= 0].min(initial=100) > 1:
        log.warnings.append(
            "The years have two digits, and were taken as they are. If a century is meant, write "
            "them in full, or give date_format a pattern like %y %m."
        )
    if month is not None:
        year = calendar_years(year, month, first_years(years[:50]) is not None, log)
        times = make_dates(year, month, numbers.get("day", 1))
    elif "quarter" in numbers:
        times = make_dates(year, 3 * numbers["quarter"] - 2)
    elif "week" in numbers:
        times = week_dates(year, numbers["week"])
    else:
        times = ordinal_dates(year, numbers.get("ordinal", year * 0))
    complete = others & (year >= 0)
    # Tables with 31 days in every month leave the days that do not exist empty.
    wrong = np.flatnonzero(complete & np.isnat(times))
    for row in wrong[holds_value(values[wrong])][:1].tolist():
        date = "-".join(str(each[row]) for each in numbers.values())
        raise ReadError(f"There is no date {date}. Correct it.", table.place(row))
    return RowTimes(np.where(complete, times, NO_DATE), None, _overlap(table, columns))


def _part(table: Table, role: str, column: int) -> Ints:
    cells = table.columns[column]
    numbers = part_numbers(cells)
    if role == "quarter":  # Q2 reads as its first month, and a bare 2 as itself.
        numbers = np.where(np.isnan(coerce_numbers(cells)), (numbers + 2) // 3, numbers)
    low, high = RANGES.get(role, (1, 9999))
    found = numeric_times.whole(numbers)
    if (wrong := ((found < low) | (found > high)) & ~is_missing(cells)).any():
        what = "day of the year" if role == "ordinal" else role
        complaint = f"is not a {what}. Correct it, or list the right columns under time."
        raise table.cell_error(int(np.argmax(wrong)), column, complaint)
    return found


def _overlap(table: Table, columns: dict[str, int]) -> int:
    """Return 1 where the months are running seasons like DJF, JFM, each holding the next month."""
    column = columns.get("month", columns.get("season"))
    labels = set() if column is None else set(as_text(table.columns[column][:24]).tolist())
    return int(len({label.lower() for label in labels} & set(SEASONS)) > 4)


def _time_of_day(table: Table, part: Part) -> Times:
    cells = table.columns[part.column]
    numbers = clock_hours(cells) if part.role == "hour" else coerce_numbers(cells)
    low, high = RANGES[part.role]
    if (wrong := ~((numbers >= low) & (numbers <= high)) & ~is_missing(cells)).any():
        complaint = f"is no {part.role}. Correct it, or list the right columns under time."
        raise table.cell_error(int(np.argmax(wrong)), part.column, complaint)
    return np.rint(numbers * _SECONDS[part.role] * 1e3).astype("timedelta64[ms]")
