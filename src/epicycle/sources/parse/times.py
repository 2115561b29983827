"""From the columns that hold the time to one time for each row."""

from __future__ import annotations

import re

import numpy as np

from epicycle.arrays import Flags, Floats, Ints, Times
from epicycle.series.units import Unit
from epicycle.sources.errors import Ambiguity, ReadError, setting
from epicycle.sources.options import DATE_FORMATS, Options, ReadLog
from epicycle.sources.parse import dates, headings, numeric_times
from epicycle.sources.parse.missing import is_round
from epicycle.sources.parse.months import month_number
from epicycle.sources.parse.numbers import coerce_numbers, is_missing, read_numbers
from epicycle.sources.parse.table import Cells, Roles, Table, is_text
from epicycle.sources.parse.zones import in_named_zone, in_utc

RANGES = {
    "year": (0, 9999),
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
_NO_TIME = "Correct it, give date_format, or name the column of times in time."
_SPLIT = re.compile(r"(\d{4}) ?[-/–] ?(\d\d?|\d{4})")


def first_year(cell: str) -> int | None:
    """Return 2001 for 2001/02 or 2001-2002, and None for anything else."""
    match = _SPLIT.fullmatch(cell)
    follows = match and (int(match[1]) + 1) % 10 ** len(match[2]) == int(match[2])
    return int(match[1]) if match and follows else None


def first_years(cells: Cells) -> Floats | None:
    """Read a column of seasons like 2001/02, with NaN for empty cells; None if it is not one."""
    if not is_text(cells) or not all(first_year(cell) for cell in cells[:50].tolist() if cell):
        return None
    years = np.array([first_year(cell) or np.nan for cell in cells.tolist()], float)
    return None if np.isnan(years).all() else years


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


def read_times(table: Table, parts: Roles, values: Floats, options: Options, log: ReadLog) -> Times:
    """Read each row's time; NaN or NaT where it has none. `values` tell the rows that need one.

    Where the file gives the unit of times that are numbers, the log's `time_unit` is set.
    """
    local = {role: column for role, column in parts.items() if role != "zone"}
    times = _local_times(table, local, values, options, log)
    # A zone beside times that have their own, or are headed UTC, only describes the station.
    universal = any(re.search("(?i)utc|gmt", table.names[k]) for k in local.values())
    if times.dtype.kind != "M" or log.zoned or universal:
        return times
    if "zone" in parts:
        return in_utc(times, table, parts["zone"], log)
    notes = " ".join([*(table.names[k] for k in local.values()), table.comments])
    return in_named_zone(times, notes, log)


def _local_times(
    table: Table, parts: Roles, values: Floats, options: Options, log: ReadLog
) -> Times:
    if not parts:
        return np.arange(1.0, len(table) + 1)
    columns, pattern = list(parts.values()), options.date_format or ""
    if "%" in pattern and table.columns[columns[0]].dtype.kind != "M":
        log.zoned |= "%z" in pattern
        return numeric_times.from_pattern(table, columns, pattern, log)
    calendar = {role: k for role, k in parts.items() if role not in (*_SECONDS, "clock")}
    if not calendar:
        return _from_one(table, columns[0], options, log)
    if len(calendar) > 1:
        times = _from_parts(table, calendar, values, options, log)
    else:
        times = _from_one(table, next(iter(calendar.values())), options, log)
    if len(calendar) < len(parts) and times.dtype.kind != "M":
        raise ReadError("A time of day needs a date. List the date's columns first in time.")
    if len(calendar) == len(parts):
        return times
    clock, fields = np.zeros(len(table), "timedelta64[us]"), dates.Fields()
    for role, column in parts.items():
        if role == "clock":
            written, fields = dates.read_clocks(table, column)
            clock = clock + written
        elif role in _SECONDS:
            seconds = _part(table, role, column) * _SECONDS[role]
            clock = clock + np.rint(seconds * 1e3).astype("timedelta64[ms]")
    return dates.zoned(times + dates.span_starts(clock, log), fields, log)


def _from_one(table: Table, column: int, options: Options, log: ReadLog) -> Times:
    cells, kind = table.columns[column], table.kinds[column]
    if cells.dtype.kind == "M":
        return cells
    if kind == "clock":
        log.keys["time_unit"] = "second"
        return np.asarray(dates.read_clocks(table, column)[0] / np.timedelta64(1, "s"))
    if kind == "month":
        complaint = "has no year. List the year's column with it in time, or number the rows with "
        raise table.cell_error(0, column, f"{complaint}{setting('time', 0)}.")
    if kind in ("date", "text") and options.date_format not in DATE_FORMATS:
        return dates.read_dates(table, column, options.dayfirst, log)
    commas = is_text(cells) and np.any(np.strings.find(cells, ",") >= 0)
    decimal = options.decimal if kind != "number" or commas else "."
    times = numbers = read_numbers(table, column, decimal, log, remedy=_NO_TIME)
    if cells.dtype == np.float32:
        times = numbers = cells.astype(str).astype(float)
    if options.date_format is None:
        times = numeric_times.recognise(table, column, numbers, options.time_unit, log)
    elif options.date_format != "number":
        times = numeric_times.from_count(numbers, options.date_format)
        complaint = f"is no date from year 1 to 9999 as {options.date_format}. {_NO_TIME}"
        table.refuse(np.isnat(times) & ~np.isnan(numbers), column, complaint)
    if times.dtype.kind != "M" and (unit := _unit(table.names[column], times, options, log)):
        log.keys["time_unit"] = unit
    return times


def _unit(heading: str, numbers: Floats, options: Options, log: ReadLog) -> str | None:
    yearly = numeric_times.like_years(numbers)
    if headings.counts_backwards(heading, yearly):
        log.notes.append(f"{heading} was read as an age, which grows into the past.")
    unit = headings.time_unit(heading)
    # Under Year/month or Year/week stand years, and months may be written as decimal years.
    if yearly and (headings.names_years(heading) or (unit == "month" and np.any(numbers % 1 > 0))):
        unit = "year"
    if unit and options.time_unit and Unit.named(options.time_unit).name != unit:
        log.warnings.append(
            f"The heading {heading} suggests {Unit(unit).plural}, but time_unit says that the "
            f"times count {options.time_unit}. They were not converted."
        )
    if unit is None and options.time_unit is None and yearly:
        log.notes.append("The times look like years, and were taken so; time_unit names another.")
        return "year"
    return unit


def _from_parts(
    table: Table, parts: Roles, values: Floats, options: Options, log: ReadLog
) -> Times:
    if "year" not in parts:
        raise ReadError("Several columns under time must be a year, a month and a day, in order.")
    numbers = {role: numeric_times.whole(_part(table, role, k)) for role, k in parts.items()}
    # A year or a month may be written only in the first of its rows.
    finest = numbers[min(numbers, key=lambda role: -list(RANGES).index(role))] >= 0
    for role in ("year", "month") if "day" in numbers else ("year",):
        if role in numbers and ((empty := numbers[role] < 0) & finest).any() and not empty[0]:
            numbers[role] = numbers[role][np.maximum.accumulate(np.arange(len(empty)) * ~empty)]
            log.notes.append(f"Where a row has no {role}, it was given the one above.")
    year, month = numbers["year"], numbers.get("month", numbers.get("season"))
    # A model's years count from 1.
    short = year.max() < 100 and (year[0] > 1 or padded_width(table.columns[parts["year"]]) == 2)
    if short and options.date_format != "number":
        year = dates.full_years(year)
        log.warnings.append(dates.centuries_taken(year[year >= 0].min(), year.max()))
    if month is not None:
        year = _calendar_years(table, parts["year"], year, month, options, log)
        times = dates.make_dates(year, month, numbers.get("day", 1))
    elif "quarter" in numbers:
        times = dates.make_dates(year, 3 * numbers["quarter"] - 2)
    elif "week" in numbers:
        times = dates.week_dates(year, numbers["week"])
    else:
        times = dates.ordinal_dates(year, numbers.get("ordinal", year * 0))
    complete = np.all([each >= 0 for each in numbers.values()], axis=0)
    # Tables with 31 days in every month leave the days that do not exist empty.
    wrong = np.flatnonzero(complete & np.isnat(times))
    for row in wrong[holds_value(values[wrong])].tolist():
        date = "-".join(str(each[row]) for each in numbers.values())
        raise ReadError(f"There is no date {date}. Correct it.", table.place(row))
    return np.where(complete, times, dates.NO_DATE)


def _part(table: Table, role: str, column: int) -> Floats:
    """Read one part of the time, with NaN for empty cells. Only a time of day has fractions."""
    cells = table.columns[column]
    readers = {"hour": clock_hours, "minute": coerce_numbers, "second": coerce_numbers}
    numbers = readers.get(role, part_numbers)(cells)
    if role == "quarter":  # Q2 reads as its first month, and a bare 2 as itself.
        numbers = np.where(np.isnan(coerce_numbers(cells)), (numbers + 2) // 3, numbers)
    low, high = RANGES[role]
    valid = (numbers >= low) & (numbers <= high) & (role in _SECONDS or numbers % 1 == 0)
    what = "day of the year" if role == "ordinal" else role
    complaint = f"is not a valid {what}. Correct it, or list the right columns under time."
    table.refuse(~valid & ~is_missing(cells), column, complaint)
    return numbers


def _calendar_years(
    table: Table, column: int, year: Ints, month: Ints, options: Options, log: ReadLog
) -> Ints:
    """Return each month's calendar year, where the rows of one year run from July to June, say.

    Rows with no year or month hold -1.
    """
    known = (year >= 0) & (month >= 0)
    split = first_years(table.columns[column][:50]) is not None
    start = _first_month(year[known], month[known], split)
    if start is None:
        if split and np.any(month[known] < 7):
            complaint = (
                "spans two years, and the order of the months does not show which falls in which. "
                "Put them in order of time, or give each its own year."
            )
            raise table.cell_error(int(np.argmax(known)), column, complaint)
        return year
    # Water years, and whole years that start in autumn, are named by their end.
    autumn = start >= 10 and len(np.unique(month[known])) == 12
    ending = autumn or re.search(r"(?i)water|hydro|^wy", table.names[column])
    named = "start" if split else options.named_by or ("end" if ending else None)
    if named is None:
        raise Ambiguity(
            f"Each year starts in month {start} and runs across 1 January. Set "
            f"{setting('named_by', 'start')} if {year[known][0]} is the year in which the first "
            f"starts, or {setting('named_by', 'end')} if it is the one in which it ends.",
            key="named_by",
            choices=("start", "end"),
        )
    log.keys.update({} if split else {"named_by": named})
    log.notes.append(f"Each year starts in month {start}, and is named by its {named}.")
    return np.where(known, year + (month < start) - (named == "end"), year)


def _first_month(year: Ints, month: Ints, split: bool) -> int | None:
    """Find the month from which the rows of every year count up, or down, past December."""
    same = year[1:] == year[:-1]
    moving = same & (month[1:] != month[:-1])
    before, after = month[:-1][moving], month[1:][moving]
    newest_first = np.all(after < before) and not (split and year.size and year[0] < year[-1])
    if np.all(after > before) or newest_first or same.mean() < 0.5:
        return None
    for earlier, later in ((before, after), (after, before)):
        wraps = later < earlier
        if wraps.sum() > 1 or np.all(earlier[wraps] - later[wraps] == 11):
            for start in np.unique(month).tolist():
                if np.all((later - start) % 12 > (earlier - start) % 12):
                    return int(start)
    return None
