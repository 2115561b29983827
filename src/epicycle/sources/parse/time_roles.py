"""Which part of a time a given column can hold, judged by its first rows."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from epicycle.arrays import Floats
from epicycle.sources.errors import ReadError
from epicycle.sources.options import Column
from epicycle.sources.parse import headings, numeric_times
from epicycle.sources.parse.numbers import coerce_numbers
from epicycle.sources.parse.split_years import first_years
from epicycle.sources.parse.table import Table
from epicycle.sources.parse.times import RANGES, Part, clock_hours, padded_width, part_numbers

HEAD_ROWS = 5000
_IN_ORDER = ("year", "month", "day", "hour", "minute", "second")
# The orders in which a table without headings may give the parts of its dates.
_UNNAMED = (
    *(_IN_ORDER[:count] for count in range(2, 7)),
    ("month", "year"),
    ("day", "month", "year"),
    ("month", "day", "year"),
    *(("year", "ordinal", *_IN_ORDER[3:count]) for count in range(3, 7)),
)


def given_time(table: Table, wanted: Sequence[Column], zone: int | None) -> tuple[Part, ...]:
    """Give the columns that the user listed their roles, by heading or else by order."""
    if tuple(wanted) == (0,):
        return ()
    columns = [table.find(each, "time") for each in wanted]
    columns[1:] = [k for k in columns[1:] if k != zone]
    if len(columns) == 1:
        return (Part("time", columns[0]),)
    named = [headings.role(table.names[column]) for column in columns]
    named[1:] = ["hour" if role == "time" else role for role in named[1:]]
    roles = list(_IN_ORDER)
    seasons = first_years(table.columns[columns[0]][:HEAD_ROWS]) is not None
    dated = table.kinds[columns[0]] == "date" or numeric_times.compact(
        head_numbers(table, columns[0])
    )
    if dated and not seasons:
        roles = ["time", *_IN_ORDER[3:]]
    elif "year" in named and len(set(named)) == len(named) and set(named) <= {"year", *RANGES}:
        roles = [str(role) for role in named]
    elif unnamed := unnamed_order(table, columns) or next(_fitting_orders(table, columns), None):
        roles = list(unnamed)
    if len(columns) > len(roles):
        raise ReadError(
            f"time lists {len(columns)} columns, and such dates have {len(roles)} parts."
        )
    return corrected_roles(table, [Part(role, k) for role, k in zip(roles, columns, strict=False)])


def head_numbers(table: Table, column: int) -> Floats:
    return part_numbers(table.columns[column][:HEAD_ROWS])


def is_monotonic(numbers: Floats, share: float = 1.0) -> bool:
    steps = np.diff(numbers[~np.isnan(numbers)])
    if steps.size == 0:
        return not np.isnan(numbers).all()
    return bool(np.any(steps) and max(np.mean(steps >= 0), np.mean(steps <= 0)) >= share)


def is_repeating(table: Table, columns: Sequence[int]) -> bool:
    rows = list(zip(*(table.columns[k][:HEAD_ROWS].tolist() for k in columns), strict=True))
    return len(set(rows)) < 0.9 * len(rows)


def fits_role(table: Table, role: str, column: int) -> bool:
    """Whether most of a column's cells can be this part of a time."""
    numbers = (
        clock_hours(table.columns[column][:HEAD_ROWS])
        if role == "hour"
        else head_numbers(table, column)
    )
    whole = head_numbers(table, column)[~np.isnan(numbers)] % (0.25 if role == "hour" else 1) == 0
    numbers = numbers[~np.isnan(numbers)]
    low, high = RANGES.get(role, (1, 9999))
    if role == "quarter" and table.kinds[column] == "month":
        high = 12
    if numbers.size == 0:
        return False
    return bool(np.mean((numbers >= low) & (numbers <= high) & (whole | (role == "second"))) >= 0.7)


def _like_hours(numbers: Floats) -> bool:
    """Whether numbers that could be days start again at 0 or after 24, as hours do."""
    ends = np.flatnonzero(np.diff(numbers) < -12)
    if ends.size == 0 or numbers.max() > 24:
        return False
    return bool(np.mean(numbers[ends + 1] == 0) > 0.5 or np.mean(numbers[ends] == 24) > 0.9)


def corrected_roles(table: Table, parts: list[Part]) -> tuple[Part, ...]:
    """Correct roles by the cells: months that are quarters, hours that are clock times."""
    refined = []
    for part in parts:
        role, numbers = part.role, head_numbers(table, part.column)
        numeric = table.kinds[part.column] == "number"
        if table.kinds[part.column] == "clock":
            role = "clock"
        elif role == "day" and not any(each.role in ("month", "season") for each in parts):
            role = "ordinal"
        elif role in ("month", "season") and numeric and len(parts) == 2:
            fourths = len(numbers) > 4 and set(numbers[~np.isnan(numbers)]) == {1, 2, 3, 4}
            if fourths and headings.role(table.names[part.column]) != "month":
                role = "quarter"
        refined.append(Part(role, part.column))
    return tuple(refined)


def is_clock_part(table: Table, role: str, column: int, used: list[int], repeats: bool) -> bool:
    """Whether a column adds this part to the time in the columns `used`, which may repeat."""
    name, follows = table.names[column], column == max(used) + 1
    said, word = headings.role(name), headings.normalize(name)
    if (
        table.kinds[column] != "number"
        or not (said or follows)
        or not fits_role(table, role, column)
    ):
        return False
    named = said in {"hour": ("hour", "time"), "minute": ("minute", "month")}.get(role, (role,))
    if role != "hour":  # Unless the hours repeat, a column headed min or mm may be a measurement.
        steady = (
            np.ptp(head_numbers(table, column)) == 0 and (named or not name) and role == "minute"
        )
        return (named and (repeats or word.startswith(role[:5]))) or bool(follows and steady)
    if named or word.endswith(("time", "utc", "gmt", "lst")):
        return repeats
    # With no heading, the times must be padded like 0800, or divide the day evenly; with a
    # heading that is not known, both.
    hours = np.unique(clock_hours(table.columns[column][:HEAD_ROWS]))
    even = len(hours) > 1 and np.ptp(np.diff(hours, append=hours[0] + 24)) < 1e-6
    padded = padded_width(table.columns[column]) in (4, 6)
    return repeats and bool((even and padded) if name else (even or padded))


def _fitting_orders(table: Table, columns: Sequence[int]) -> Iterator[tuple[str, ...]]:
    """Yield the orders of a date's parts whose ranges these columns keep to."""
    for order in (each for each in _UNNAMED if len(each) == len(columns)):
        years = head_numbers(table, columns[order.index("year")])
        pairs = zip(order, columns, strict=True)
        if "day" in order and _like_hours(head_numbers(table, columns[order.index("day")])):
            continue
        if numeric_times.like_years(years, 1000) and all(fits_role(table, *pair) for pair in pairs):
            yield order


def unnamed_order(table: Table, columns: Sequence[int]) -> tuple[str, ...] | None:
    """Find the roles under which these columns count through the calendar, each row once."""
    for order in _fitting_orders(table, columns):
        numbers = {role: head_numbers(table, k) for role, k in zip(order, columns, strict=True)}
        ranks = [role for role in ("year", "ordinal", *_IN_ORDER[1:]) if role in numbers]
        coarser = [columns[order.index(role)] for role in ranks[:-1]]
        if is_repeating(table, columns) or not is_repeating(table, coarser):
            continue
        if is_monotonic(
            np.sum([numbers[role] * 400.0**-k for k, role in enumerate(ranks)], 0), 0.95
        ):
            return order
    return None


def is_row_number(table: Table, column: int) -> bool:
    numbers = coerce_numbers(table.columns[column][:HEAD_ROWS])
    steps = np.diff(numbers)
    if not headings.numbers_rows(table.names[column]) or np.any(numbers % 1):
        return False
    unnamed_among_named = not table.names[column] and any(table.names)
    return unnamed_among_named or bool(numbers[0] in (0, 1) and np.all(steps == 1))
