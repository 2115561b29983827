"""Finds the columns that hold the time, where the user has named none."""

from __future__ import annotations

import re
from collections.abc import Collection

import numpy as np

from epicycle.sources.errors import Ambiguity, setting, short_list
from epicycle.sources.options import ReadLog
from epicycle.sources.parse import headings, numeric_times
from epicycle.sources.parse.split_years import first_years
from epicycle.sources.parse.table import Table, as_text, sample_cells
from epicycle.sources.parse.time_roles import (
    HEAD_ROWS,
    corrected_roles,
    fits_role,
    head_numbers,
    is_clock_part,
    is_monotonic,
    is_repeating,
    is_row_number,
    unnamed_order,
)
from epicycle.sources.parse.times import Part


def find_time(
    table: Table, others: Collection[int], value: int | None, log: ReadLog
) -> tuple[Part, ...]:
    """Find the time among the columns not otherwise used. No parts means numbered rows."""
    taken = {*others, value}
    free = [k for k in range(table.width) if k not in taken and table.kinds[k] != "empty"]
    numeric = [k for k in free if table.kinds[k] == "number"]
    spare = int(value is None)  # A column of numbers must be left for the values.
    parts = _dated(table, free, log) or _named(table, free, len(numeric) - spare)
    if parts:
        return _with_clock(table, parts, free, len(numeric) - spare)
    for k in free:
        if table.kinds[k] != "number" and _might_be_time(table, k):
            return (Part("time", k),)
    if len(numeric) <= spare:
        return (Part("time", numeric[0]),) if numeric and _lacks_values(table, numeric[0]) else ()
    if found := _by_content(table, free, numeric, spare):
        return _with_clock(table, list(found), free, len(numeric) - spare)
    if value is not None:
        log.warnings.append(
            "No column looks like a time, so the rows were numbered 1, 2, ... If one is, name it "
            "in time."
        )
        return ()
    raise Ambiguity(
        f"No column looks like a time (they are {short_list(map(table.reference, free))}). "
        f"Name it in time, or set {setting('time', 0)} to number the rows.",
        key="time",
        choices=[table.reference(k) for k in numeric],
    )


def _dated(table: Table, free: list[int], log: ReadLog) -> list[Part]:
    dates = [k for k in free if table.kinds[k] == "date"]
    if not dates:
        return []
    # A date of export or of revision repeats; the one that orders the rows does not.
    best = max(dates, key=lambda k: len(set(table.columns[k][:HEAD_ROWS].tolist())))
    if len(dates) > 1:
        log.warnings.append(
            f"Several columns hold dates ({short_list(map(table.reference, dates))}), and "
            f"{table.reference(best)} was taken. time names another."
        )
    months = [k for k in free if _is_month(table, k)]
    if months and first_years(table.columns[best][:HEAD_ROWS]) is not None:
        days = [Part("day", k) for k in free if headings.role(table.names[k]) == "day"]
        return [Part("year", best), Part("month", months[0]), *days[:1]]
    return [Part("time", best)]


def _is_month(table: Table, column: int) -> bool:
    return table.kinds[column] == "month" or headings.role(table.names[column]) == "month"


def _named(table: Table, free: list[int], most: int) -> list[Part]:
    """Take the columns whose headings name a time, using at most `most` columns of numbers."""
    found: dict[str, int] = {}
    for k in free:
        role = "month" if table.kinds[k] == "month" else headings.role(table.names[k])
        word = headings.normalize(table.names[k])
        if role == "minute" and found.get("year") == k - 1:
            role = "month"
        elif word == "jd" and "year" in found and fits_role(table, "ordinal", k):
            role = "ordinal"
        elif word in ("year", "calendaryear") and _is_split_year(table, found.get("year")):
            del found["year"]
        if role and table.kinds[k] in ("number", "month"):
            found.setdefault(role, k)
    chains = (("month", "day"), ("season",), ("ordinal",), ("day",), ("week",), ("quarter",))
    for chain in chains if "year" in found and fits_role(table, "year", found["year"]) else ():
        parts = [Part("year", found["year"])]
        for role in chain:
            fits = role in found and fits_role(
                table, "ordinal" if chain == ("day",) else role, found[role]
            )
            used = sum(table.kinds[part.column] == "number" for part in parts)
            if not fits or used + (table.kinds[found[role]] == "number") > most:
                break
            # Beside years that come once each, a day is a measurement, like the day of a thaw.
            counted = table.names[found[role]].lower().endswith("s") and role in ("day", "week")
            yearly = len(table) > 3 and not is_repeating(table, [found["year"]])
            if counted or (role != "month" and len(parts) == 1 and yearly):
                break
            parts.append(Part(role, found[role]))
        if len(parts) > 1:
            return list(corrected_roles(table, parts))
    single = [k for k in found.values() if table.kinds[k] == "number"] if most > 0 else []
    single = [
        k
        for k in single
        if k == free[0] or is_monotonic(head_numbers(table, k), 0.9) or _plainly_time(table, k)
    ]
    if len(single) > 1:
        single.sort(
            key=lambda k: (is_repeating(table, [k]), not is_monotonic(head_numbers(table, k)))
        )
    return [Part("time", k) for k in single[:1]]


def _is_split_year(table: Table, column: int | None) -> bool:
    """Whether a column is headed like water_year, which gives way to the calendar's year."""
    name = "" if column is None else table.names[column].lower()
    return bool(re.match("wy$|water|hydro|fis[ch]|financial|season|crop", name))


def _plainly_time(table: Table, column: int) -> bool:
    """Whether a heading is so plainly the time's that the rows' order does not matter."""
    name = headings.normalize(headings.name_and_unit(table.names[column])[0])
    return name in ("time", "date", "year", "jd", "mjd", "hjd", "timestamp", "fecha", "ano", "jahr")


def _with_clock(table: Table, parts: list[Part], free: list[int], most: int) -> tuple[Part, ...]:
    first = parts[0].column
    daily = any(part.role in ("day", "ordinal") for part in parts) or (
        len(parts) == 1
        and (table.kinds[first] == "date" or numeric_times.compact(head_numbers(table, first)))
    )
    if not daily:
        return tuple(parts)
    clocks = [k for k in free if table.kinds[k] == "clock"]
    if clocks and is_repeating(table, [part.column for part in parts]):
        return (*parts, Part("clock", clocks[0]))
    for role in ("hour", "minute", "second"):
        used = [part.column for part in parts]
        if any(part.role == role for part in parts):
            continue
        repeats = is_repeating(table, used)
        found = [k for k in free if k not in used and is_clock_part(table, role, k, used, repeats)]
        if not found or sum(table.kinds[k] == "number" for k in used) >= most:
            break
        parts.append(Part(role, found[0]))
    return tuple(parts)


def _might_be_time(table: Table, column: int) -> bool:
    """Whether words are times in a form that is not known, which must not be passed over."""
    if table.kinds[column] == "clock":
        return True
    if table.kinds[column] == "month":
        return table.kinds.count("number") < 2
    cells = as_text(sample_cells(table.columns[column], 50)).tolist()
    numbered = all(any(map(str.isdigit, cell)) for cell in cells if cell)
    first = "number" not in table.kinds[:column]
    varied = len(set(cells)) > len(cells) / 2
    return varied and (bool(headings.role(table.names[column])) or (numbered and first))


def _lacks_values(table: Table, column: int) -> bool:
    """Whether the only numbers are times, and the values beside them are unreadable or missing."""
    if column == table.width - 1:
        return _plainly_time(table, column) and is_monotonic(head_numbers(table, column))
    return bool(headings.role(table.names[column])) or is_monotonic(head_numbers(table, column))


def _by_content(table: Table, free: list[int], numeric: list[int], spare: int) -> tuple[Part, ...]:
    usable = [k for k in free if table.kinds[k] in ("number", "month")]
    for skipped in range(min(3, len(usable))):  # A station's number or a row's may come first.
        for count in range(2, 7):
            columns = usable[skipped : skipped + count]
            left = len(set(numeric) - set(usable[: skipped + count]))
            if len(columns) == count and left >= spare and (order := unnamed_order(table, columns)):
                return corrected_roles(
                    table, [Part(*pair) for pair in zip(order, columns, strict=True)]
                )
    rising = [k for k in numeric if is_monotonic(head_numbers(table, k), 0.9)]
    first, numbers = numeric[0], head_numbers(table, numeric[0])
    if len(numeric) > 1 + spare and numeric[1] in rising and is_row_number(table, first):
        second = head_numbers(table, numeric[1])
        if any(table.names) or numeric_times.like_years(second) or numeric_times.compact(second):
            return (Part("time", numeric[1]),)
    compact = numeric_times.compact(numbers) is not None
    dates = compact or numeric_times.like_years(numbers)
    if compact:  # One date may come with many clock times.
        clocked = first + 1 in numeric and is_clock_part(table, "hour", first + 1, [first], True)
        if clocked or np.nanmin(numbers) < np.nanmax(numbers):
            return (Part("time", first),)
    if first in rising or (dates and not is_repeating(table, [first])):
        return (Part("time", first),)
    even = [
        k for k in rising if len(table) > 3 and np.ptp(np.diff(head_numbers(table, k))[:50]) == 0
    ]
    even = even or [k for k in rising if numeric_times.compact(head_numbers(table, k)) is not None]
    return (Part("time", even[0]),) if even else ()
