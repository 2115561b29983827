"""Finds the columns that hold the time, where the user has named none."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from epicycle.sources.errors import Ambiguity, ReadError, setting, short_list
from epicycle.sources.options import ReadLog
from epicycle.sources.parse import headings
from epicycle.sources.parse.dates import read_dates
from epicycle.sources.parse.numeric_times import like_years
from epicycle.sources.parse.table import Table, as_text, sample_cells
from epicycle.sources.parse.time_roles import (
    HEAD_ROWS,
    Candidate,
    Parts,
    corrected,
    is_monotonic,
    is_repeating,
    is_row_number,
    unnamed_parts,
)
from epicycle.sources.parse.times import clock_hours, padded_width

_MAX_COLUMNS = 400
"""Tables side by side are looked for in this many of the first columns."""
# What may follow a year, in order of preference.
_CHAINS = (("month", "day"), ("season",), ("ordinal",), ("day",), ("week",), ("quarter",))
# Years that run across 1 January, which give way to the calendar's year.
_SPLIT_YEAR = re.compile("wy$|water|hydro|fis[ch]|financial|season|crop", re.IGNORECASE)


def find_time(table: Table, taken: Collection[int | None], value: int | None) -> Parts:
    """Find the time among the columns that are not `taken`. No parts means numbered rows."""
    own = range(table.width) if value is None else _own_table(table, value)
    columns = (Candidate(table, k) for k in own if k not in taken)
    free = [each for each in columns if each.kind != "empty"]
    numeric = [each for each in free if each.numeric]
    most = len(numeric) - (value is None)  # A column of numbers must be left for the values.
    if parts := _dated(table, free) or _named(free, most):
        return _with_clock(parts, free, most)
    for column in free:
        if not column.numeric and _might_be_time(table, column):
            return {"time": column}
    if most <= 0:
        return {"time": numeric[0]} if numeric and _lacks_values(table, numeric[0]) else {}
    if parts := _unnamed(free, most) or _by_content(table, numeric, most):
        return _with_clock(parts, free, most)
    if value is not None and table.made_from:  # A DataFrame's rows have their index.
        return {}
    raise Ambiguity(
        f"No column looks like a time (they are {table.listing(x.index for x in free)}). "
        f"Name it in time, or set {setting('time', 0)} to number the rows.",
        key="time",
        choices=[table.reference(each.index) for each in numeric],
    )


def _own_table(table: Table, value: int) -> range:
    """Return the columns of the values' own table, where several stand side by side.

    Another table starts where, after some values, the time comes again.
    """
    starts, time, values = [0], None, False
    for column in (Candidate(table, k) for k in range(min(table.width, _MAX_COLUMNS))):
        k = column.index
        apart = k > 0 and table.kinds[k - 1] == "empty" and not table.names[k - 1]
        timed = column.kind == "date" or (column.numeric and column.role in ("year", "time"))
        placed = apart or not k or (time and _stem(column.name) == _stem(time.name) != "")
        timed = timed or bool(column.numeric and placed and like_years(column.numbers))
        if not timed or k == value:
            values = time is not None and (values or (column.numeric and not column.role))
        elif time is None or (values and (apart or _is_time_again(column, time))):
            while time and k - 1 != value and headings.role(table.names[k - 1]):  # Month, Year.
                k -= 1
            starts += [k] * (time is not None)
            time, values = column, False
    ends = [*starts[1:], table.width]
    return next(range(a, b) for a, b in zip(starts, ends, strict=True) if value < b)


def _stem(heading: str) -> str:
    return heading.rstrip("0123456789 ._")


def _is_time_again(column: Candidate, time: Candidate) -> bool:
    if column.name == time.name or column.kind != time.kind:
        return column.name == time.name
    cells = [cell for cell in as_text(column.head).tolist() if cell]
    ordered = column.kind == "date" or is_monotonic(column.numbers, 0.9)
    return ordered and len(set(cells)) > 0.9 * len(cells)


def _are_apart(table: Table, *columns: int) -> bool:
    """Whether two columns of dates differ by more than the start and the end of a step would."""
    head = table.take(np.arange(min(len(table), HEAD_ROWS)))
    head = replace(head, columns=tuple(map(as_text, head.columns)))
    try:
        one, other = (read_dates(head, k, None, ReadLog()) for k in columns)
    except ReadError:
        return False
    both = ~np.isnan(one) & ~np.isnan(other)
    if one.dtype.kind != "M" or other.dtype.kind != "M" or len(np.unique(one[both])) < 3:
        return False
    step = max(np.median(np.diff(np.unique(one[both]))), np.timedelta64(1, "D"))  # Zones differ.
    return bool(np.median(np.abs(one - other)[both]) > 2 * step)


def _dated(table: Table, free: list[Candidate]) -> Parts:
    dates = [each for each in free if each.kind == "date"]
    if not dates:
        return {}
    # A date of export or of revision repeats; the one that orders the rows does not.
    best = max(dates, key=lambda column: len(set(column.head.tolist())))
    for other in (each for each in dates if each is not best and not is_repeating(each)):
        if _are_apart(table, best.index, other.index):
            choices = [table.reference(each.index) for each in dates]
            raise Ambiguity(
                f"Several columns hold dates: {short_list(choices)}. Choose the time, like "
                f"{setting('time', table.reference(best.index))}.",
                key="time",
                choices=choices,
            )
    months = [each for each in free if "month" in (each.kind, each.role)]
    if months and best.seasonal:
        days = [each for each in free if each.role == "day"]
        return dict(zip(("year", "month", "day"), (best, months[0], *days), strict=False))
    return {"time": best}


def _named(free: list[Candidate], most: int) -> Parts:
    """Take the columns whose headings name a time, using at most `most` columns of numbers."""
    found: Parts = {}
    for column in free:
        role = "month" if column.kind == "month" else column.role
        word, year = headings.normalize(column.name), found.get("year")
        if year and role == "minute" and year.index == column.index - 1:
            role = "month"
        elif year and word == "jd" and column.fits("ordinal"):
            role = "ordinal"
        elif year and word in ("year", "calendaryear") and _SPLIT_YEAR.match(year.name):
            del found["year"]
        if role and column.kind in ("number", "month"):
            found.setdefault(role, column)
    if "year" in found and found["year"].fits("year"):
        for chain in _CHAINS:
            if len(parts := _after_year(found, chain, most)) > 1:
                return corrected(parts)
    single = [
        each
        for each in found.values()
        if each.numeric
        and (each is free[0] or is_monotonic(each.numbers, 0.9) or _plainly_time(each))
    ]
    if most <= 0 or not single:
        return {}
    return {"time": min(single, key=lambda x: (is_repeating(x), not is_monotonic(x.numbers)))}


def _after_year(found: Parts, chain: tuple[str, ...], most: int) -> Parts:
    """Take the year, and as many of the chain's parts as have a fitting column."""
    parts = {"year": found["year"]}
    # Beside years that come once each, a day is a measurement, like the day of a thaw.
    if chain[0] != "month" and len(found["year"].head) > 3 and not is_repeating(found["year"]):
        return parts
    for role in chain:
        column = found.get(role)
        if not column or not column.fits("ordinal" if chain == ("day",) else role):
            break
        counted = role in ("day", "week") and column.name.lower().endswith("s")
        if counted or _numeric_count(parts) + column.numeric > most:
            break
        parts[role] = column
    return parts


def _numeric_count(parts: Parts) -> int:
    return sum(each.numeric for each in parts.values())


def _plainly_time(column: Candidate) -> bool:
    """Whether a heading is so plainly the time's that the rows' order does not matter."""
    name = headings.normalize(headings.name_and_unit(column.name)[0])
    return name in ("time", "date", "year", "jd", "mjd", "hjd", "timestamp", "fecha", "ano", "jahr")


def _with_clock(parts: Parts, free: list[Candidate], most: int) -> Parts:
    """Add the columns that give the time of day, if the parts give the day."""
    single = parts.get("time")
    if not ("day" in parts or "ordinal" in parts or (single and single.dated)):
        return parts
    clocks = [each for each in free if each.kind == "clock"]
    if clocks and is_repeating(*parts.values()):
        return parts | {"clock": clocks[0]}
    for role in ("hour", "minute", "second"):
        if role not in parts:
            used = list(parts.values())
            found = [each for each in free if each not in used and _adds(role, each, used)]
            if not found or _numeric_count(parts) >= most:
                break
            parts[role] = found[0]
    return parts


def _adds(role: str, column: Candidate, used: list[Candidate]) -> bool:
    """Whether a column adds this part of a time of day to the time in the columns `used`."""
    word, follows = headings.normalize(column.name), column.index == max(x.index for x in used) + 1
    if not (column.numeric and (column.role or follows) and column.fits(role)):
        return False
    named = column.role in (role, {"hour": "time", "minute": "month"}.get(role, role))
    if role != "hour":  # Unless the hours repeat, a column headed min or mm may be a measurement.
        steady = role == "minute" and np.ptp(column.numbers) == 0 and (named or not column.name)
        meant = named and (is_repeating(*used) or word.startswith(role[:5]))
        return meant or bool(follows and steady)
    if not is_repeating(*used):
        return False
    if named or word.endswith(("time", "utc", "gmt", "lst")):
        return True
    # With no heading, the times must be padded like 0800, or divide the day evenly; with a
    # heading that is not known, both.
    hours = np.unique(clock_hours(column.head))
    even = len(hours) > 1 and np.ptp(np.diff(hours, append=hours[0] + 24)) < 1e-6
    padded = padded_width(column.head) in (4, 6)
    return bool((even and padded) if column.name else (even or padded))


def _might_be_time(table: Table, column: Candidate) -> bool:
    """Whether words are times in a form that is not known, which must not be passed over."""
    if column.kind in ("clock", "month"):
        return column.kind == "clock" or table.kinds.count("number") < 2
    cells = as_text(sample_cells(column.cells, 50)).tolist()
    numbered = all(any(map(str.isdigit, cell)) for cell in cells if cell)
    first = "number" not in table.kinds[: column.index]
    varied = len(set(cells)) > len(cells) / 2
    return varied and (bool(column.role) or (numbered and first))


def _lacks_values(table: Table, column: Candidate) -> bool:
    """Whether the only numbers are times, and the values beside them are unreadable or missing."""
    if column.index == table.width - 1:
        return _plainly_time(column) and is_monotonic(column.numbers)
    return bool(column.role) or is_monotonic(column.numbers)


def _unnamed(free: list[Candidate], most: int) -> Parts:
    """Find a run of columns, such as year, month and day, by their cells alone."""
    usable = [each for each in free if each.kind in ("number", "month")]
    for start in range(3):  # A station's number or a row's may come first.
        for end in range(start + 2, min(start + 6, len(usable)) + 1):
            affordable = sum(each.numeric for each in usable[:end]) <= most
            if affordable and (parts := unnamed_parts(usable[start:end])):
                return corrected(parts)
    return {}


def _by_content(table: Table, numeric: list[Candidate], most: int) -> Parts:
    """Find one column of times by its cells alone."""
    rising = [each for each in numeric if is_monotonic(each.numbers, 0.9)]
    first = numeric[0]
    if most > 1 and numeric[1] in rising and is_row_number(table, first):
        second = numeric[1]
        if any(table.names) or like_years(second.numbers) or second.compact:
            return {"time": second}
    if first.compact:  # One date may come with many clock times.
        clocked = any(x.index == first.index + 1 and _adds("hour", x, [first]) for x in numeric)
        if clocked or np.nanmin(first.numbers) < np.nanmax(first.numbers):
            return {"time": first}
    dates = first.compact or like_years(first.numbers)
    if first in rising or (dates and not is_repeating(first)):
        return {"time": first}
    even = [each for each in rising if len(table) > 3 and np.ptp(np.diff(each.numbers)[:50]) == 0]
    found = even or [each for each in rising if each.compact]
    return {"time": found[0]} if found else {}
