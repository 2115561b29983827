"""From a column of written dates to instants."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable

import numpy as np

from epicycle.arrays import Flags, Ints, Times
from epicycle.series.dates import DATE, MICROSECOND
from epicycle.series.sampling import regularity
from epicycle.sources.errors import Ambiguity, ReadError, quoted, setting
from epicycle.sources.options import ReadLog
from epicycle.sources.parse.cells import LONGEST, ZEROS, Shape, clock_shape, date_shape
from epicycle.sources.parse.numbers import is_missing
from epicycle.sources.parse.table import Cells, Table

LAST_SHORT_YEAR = 2039
"""A record with two-digit years is taken to end no later than this."""
NO_DATE = np.datetime64("NaT", "us")
FIRST_DATE, LAST_DATE = np.datetime64("0001", "us"), np.datetime64("10000", "us") - MICROSECOND
_NO_CLOCK = np.timedelta64("NaT", "us")
_CHUNK = 100_000
"""The rows that are cut up at once, which bounds the memory."""
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


class Fields(dict[str, Ints]):
    """Each number of a date by its name in a `Shape`, for every row; -1 where a row has none."""

    def __missing__(self, name: str) -> Ints:
        return np.array([-1])


def make_dates(year: Ints, month: Ints | int, day: Ints | int = 1) -> Times:
    """Return these dates; NaT for one that the calendar lacks."""
    months = ((year.astype(np.int64) - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (np.asarray(day) - 1)
    valid = (year >= 1) & (year <= 9999) & (month >= 1) & (month <= 12)
    return np.where(valid & (days.astype("datetime64[M]") == months), days.astype(DATE), NO_DATE)


def ordinal_dates(year: Ints, day: Ints) -> Times:
    first = make_dates(year, 1)
    found = first + (day - 1) * np.timedelta64(1, "D")
    return np.where(found.astype("datetime64[Y]") == first, found, NO_DATE)


def week_dates(year: Ints, week: Ints, weekday: Ints | int = 1) -> Times:
    """Return the days of ISO weeks, by default their Mondays."""
    fourth = make_dates(year, 1, 4)
    back = (fourth.astype("datetime64[D]").astype(np.int64) + 3) % 7
    found = fourth + (7 * (week - 1) + weekday - 1 - back) * np.timedelta64(1, "D")
    return np.where((week >= 1) & (week <= 53) & (weekday <= 7), found, NO_DATE)


def local_or_utc(local: Times, universal: Times, log: ReadLog) -> Times:
    """Choose between the clock's times and UTC. Days and months must keep their local dates."""
    there = ~np.isnat(local)
    clock, instants = local[there], universal[there]
    if np.array_equal(clock, instants):
        return local
    days = clock.astype("datetime64[D]")
    if np.ptp(clock - days) == 0 and len(np.unique(days)) == len(np.unique(instants)):
        log.notes.append("All times are at one local hour, so their local dates were kept.")
        return local
    log.notes.append("The times carry a zone, and were converted to UTC.")
    return universal


def read_dates(table: Table, column: int, dayfirst: bool | None, log: ReadLog) -> Times:
    """Read written dates; NaT where a cell is empty. Seasons like 2001/02 give their first year."""
    cells = table.columns[column]
    there = ~is_missing(cells)
    fields = _fields(cells, _shape_in_column)
    if (years := _split_years(fields, there)) is not None:
        log.notes.append(f"Each season, such as {quoted(cells[there][0])}, has its first year.")
        log.keys["time_unit"] = "year"
        return years
    if set(fields) == {"short", "month"} and _could_be_days(fields, there):
        complaint = "may be a day without a year. Add the years, or give date_format, like %b-%y."
        table.refuse(there, column, complaint)
    clock = np.broadcast_to(span_starts(_clock(fields), log, there), len(cells))
    readings = {order: _days(fields, order) + clock for order in _orders(fields, dayfirst)}
    faults = {order: there & np.isnat(times) for order, times in readings.items()}
    nearest = min(faults, key=lambda order: faults[order].sum())
    how, key = (f" with the {_ORDERS[nearest]}", " or dayfirst") if "first" in fields else ("", "")
    complaint = f"is not a date{how}. Correct it, or set date_format (like %d/%m/%Y){key}."
    table.refuse(faults[nearest], column, complaint)
    valid = {order: readings[order] for order, wrong in faults.items() if not wrong.any()}
    order = _choose(table, column, valid, there, log)
    times = valid[order]
    if "first" in fields:
        _require_one_order(table, column, there & (fields["first"] < 0), times)
        log.keys.update({} if order == "ymd" else {"dayfirst": order == "dmy"})
    if "short" in fields:
        ends = (str(end)[:4] for end in (times[there].min(), times[there].max()))
        log.warnings.append(centuries_taken(*ends))
    return zoned(times, fields, log)


def centuries_taken(first: object, last: object) -> str:
    return (
        f"The years have two digits, and were taken to run from {first} to {last}. Periods are "
        "unaffected if the century is wrong; then write the years in full."
    )


def span_starts(clock: Times, log: ReadLog, there: Flags | slice = slice(None)) -> Times:
    """Move times of day that run from 1 to 24, and so end their steps, to the start of each."""
    day = np.timedelta64(1, "D")
    if not np.any(clock == day):
        return clock
    known = clock[there][~np.isnat(clock[there])]
    if not (step := known.min()) or np.any(known % step):
        return clock
    log.notes.append("The times of day run to 24:00, and so end their steps. Each has its start.")
    return np.asarray(clock - step)


def _shape_in_column(shape: str) -> Shape | None:
    """In a column of times, the 0800 of "2001-11-30 0800" is a clock time, and not a value."""
    return date_shape(shape) or date_shape(re.sub(r"[ _](?=0000(00)?\D*$)", "T", shape))


def read_clocks(table: Table, column: int) -> tuple[Times, Fields]:
    """Read times of day as the time since midnight, with the numbers they were made from."""
    cells = table.columns[column]
    fields = _fields(cells, clock_shape)
    clock = np.where(np.broadcast_to(fields["hour"] < 0, len(cells)), _NO_CLOCK, _clock(fields))
    table.refuse(np.isnat(clock) & ~is_missing(cells), column, "is not a time of day. Correct it.")
    return clock, fields


def _fields(cells: Cells, shape_of: Callable[[str], Shape | None]) -> Fields:
    """Cut the numbers out of all the cells of one shape at once."""
    fields: dict[str, Ints] = defaultdict(lambda: np.full(len(cells), -1, np.int32))
    for start in range(0, len(cells), _CHUNK):
        chunk = cells[start : start + _CHUNK]
        width = int(np.clip(np.strings.str_len(chunk).max(), 1, LONGEST + 1))
        codes = chunk.astype(f"U{width}").view(np.uint32).reshape(len(chunk), width)
        digits = codes - np.uint32(48)
        shapes = np.where(digits < 10, 48, codes).astype(np.uint32).view(f"V{4 * width}")[:, 0]
        order = np.argsort(shapes, kind="stable")
        for rows in np.split(order, np.flatnonzero(shapes[order][1:] != shapes[order][:-1]) + 1):
            for name, found in (shape_of(chunk[rows[0]].translate(ZEROS)) or {}).items():
                if isinstance(found, slice):
                    size = found.stop - found.start
                    powers = (5 if name == "fraction" else size - 1) - np.arange(size)
                    found = digits[rows, found] @ 10**powers
                fields[name][start + rows] = found
    return Fields(fields)


def _split_years(fields: Fields, there: Flags) -> Times | None:
    if set(fields) not in ({"year", "until"}, {"year", "month"}, {"year", "month", "until"}):
        return None
    year = fields["year"]
    follows = (fields["until"] == year + 1) | (fields["month"] == (year + 1) % 100)
    if follows[there].all() and ("until" in fields or len(np.unique(year[there])) > 1):
        return np.where(there, year, np.nan)
    return None


def _could_be_days(fields: Fields, there: Flags) -> bool:
    """Whether the number in cells like Jan-05 changes from row to row, as a day would."""
    numbers = fields["short"][there]
    changing = np.count_nonzero(np.diff(numbers)) > len(numbers) / 2
    return bool(changing and numbers.min() >= 1 and numbers.max() <= 31)


def _orders(fields: Fields, dayfirst: bool | None) -> tuple[str, ...]:
    if "first" not in fields or dayfirst is not None:
        return ("mdy" if dayfirst is False else "dmy",)
    return ("dmy", "mdy", "ymd") if "short" in fields else ("dmy", "mdy")


def _days(fields: Fields, order: str) -> Times:
    year, month, day = fields["year"], fields["month"], fields["day"]
    short, first, second = fields["short"], fields["first"], fields["second"]
    open_ = first >= 0
    if order == "ymd":
        first, short = np.where(open_, short, -1), np.where(open_, first, short)
    month = np.where(open_, first if order == "mdy" else second, month)
    day = np.where(open_, second if order == "mdy" else first, day)
    year = np.where(short >= 0, full_years(short), year)
    for name, months in (("quarter", 3), ("half", 6)):
        month = np.where(fields[name] >= 0, months * (fields[name] - 1) + 1, month)
    times = make_dates(year, month, np.where((day < 0) & ~open_, 1, day))
    if "ordinal" in fields:
        times = np.where(fields["ordinal"] >= 0, ordinal_dates(year, fields["ordinal"]), times)
    if "week" in fields:
        weeks = week_dates(year, fields["week"], np.maximum(fields["weekday"], 1))
        times = np.where(fields["week"] >= 0, weeks, times)
    return times


def full_years(short: Ints) -> Ints:
    """Give two-digit years the centuries that keep the rows in order."""
    years, known = short.copy(), short >= 0
    if not known.any():
        return years
    run = np.unwrap(short[known], period=100)
    steps = np.diff(run)
    if not (np.all(steps >= 0) or np.all(steps <= 0)):
        run = short[known] - 100 * (short[known] > LAST_SHORT_YEAR % 100)
    years[known] = run + (LAST_SHORT_YEAR - run.max()) // 100 * 100
    return years


def _clock(fields: Fields) -> Times:
    hour, minute, second, micro = (
        np.maximum(fields[name], 0).astype(np.int64)
        for name in ("hour", "minute", "seconds", "fraction")
    )
    noon = fields["noon"]
    valid = (minute < 60) & (second <= 60) & ((noon < 0) | (hour <= 12))
    hour = np.where(noon >= 0, hour % 12 + noon, hour)
    total = ((hour * 60 + minute) * 60 + second) * 10**6 + micro
    return np.where(valid & (total <= 86_400 * 10**6), total * MICROSECOND, _NO_CLOCK)


def zoned(times: Times, fields: Fields, log: ReadLog) -> Times:
    """Heed the zones that were written with the times."""
    log.zoned |= "west" in fields
    if "zone_hour" not in fields:
        return times
    minutes = 60 * np.maximum(fields["zone_hour"], 0) + np.maximum(fields["zone_minute"], 0)
    there, west = ~np.isnat(times), fields["west"]
    if np.all(west[there] == 1) and _are_ends(minutes[there], times[there]):
        log.notes.append("Each span of time, like 01:00-02:00, is dated by its start.")
        return times
    if np.any(west[there] < 0) and minutes.any():
        raise ReadError("Some times carry a zone and others do not. Give each its zone.")
    ahead = np.where(west == 1, -minutes, minutes) * np.timedelta64(1, "m")
    return local_or_utc(times, times - ahead, log)


def _are_ends(minutes: Ints, times: Times) -> bool:
    """Whether what looks like a zone moves with the clock, as the end of a span does."""
    clock = times.astype("datetime64[m]").astype(np.int64)
    return len(np.unique(minutes)) > 1 and bool(np.ptp((minutes - clock) % 1440) == 0)


def _choose(
    table: Table, column: int, readings: dict[str, Times], there: Flags, log: ReadLog
) -> str:
    """Return the only order that gives dates, or else the only one that gives a regular series."""
    first, *others = readings
    differs = [order for order in others if (readings[order] != readings[first])[there].any()]
    if not differs:
        return first
    shares = {order: regularity(np.unique(readings[order][there])) for order in (first, *differs)}
    best, second, *_ = sorted(shares, key=lambda order: -shares[order])
    whole = shares[best] == 1 and shares[second] < 0.9
    if there.sum() > 2 and (whole or (shares[best] >= 0.4 and shares[second] < shares[best] / 3)):
        log.notes.append(
            f"The dates were read with the {_ORDERS[best]}, since only that gives a regular series."
        )
        return best
    row = int(np.argmax(there & (readings[best] != readings[second])))
    one, other = (str(readings[order][row])[:10] for order in (best, second))
    raise Ambiguity(
        f"{quoted(table.columns[column][row])} may be {one} or {other}, and the other dates do not "
        f"tell which. Set {setting('dayfirst', True)} if the day comes first, or "
        f"{setting('dayfirst', False)} if the month does. date_format gives any other order.",
        table.place(row),
        key="dayfirst",
        choices=(True, False),
    )


def _require_one_order(table: Table, column: int, unlike: Flags, times: Times) -> None:
    """Refuse what a spreadsheet leaves when it takes the first twelve days for months."""
    steps = np.diff(times[~np.isnat(times)]).astype(np.int64)
    early = times[unlike] - times[unlike].astype("datetime64[M]") < np.timedelta64(12, "D")
    if early.all() and np.any(steps < 0) and np.any(steps > 0):
        complaint = (
            "is written unlike other dates, and they are out of order. A spreadsheet has probably "
            "swapped day and month in some. Write all the dates in one way."
        )
        table.refuse(unlike, column, complaint)
