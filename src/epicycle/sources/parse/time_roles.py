"""Which part of a time a column can hold, judged by its heading and its first rows."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TypeAlias

import numpy as np

from epicycle.arrays import Floats
from epicycle.sources.errors import ReadError
from epicycle.sources.options import Column
from epicycle.sources.parse import headings, numeric_times
from epicycle.sources.parse.table import Table
from epicycle.sources.parse.times import RANGES, clock_hours, first_years, part_numbers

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


class Candidate:
    """A column whose use is still to be decided."""

    def __init__(self, table: Table, index: int) -> None:
        self.index, self.name, self.kind = index, table.names[index], table.kinds[index]
        self.cells = table.columns[index]
        self.head = self.cells[:HEAD_ROWS]
        self.numeric = self.kind == "number"

    @cached_property
    def role(self) -> str | None:
        """The part of a time that the heading names. A "date" from 1 to 31 is a day."""
        dated = self.numeric and headings.normalize(self.name) in ("date", "datum", "fecha")
        return "day" if dated and self.fits("day") else headings.role(self.name)

    @cached_property
    def numbers(self) -> Floats:
        return part_numbers(self.head)

    @property
    def compact(self) -> bool:
        """Whether it holds numbers like 20011130."""
        return numeric_times.compact(self.numbers) is not None

    @property
    def seasonal(self) -> bool:
        """Whether it holds years like 2001/02."""
        return first_years(self.head) is not None

    @property
    def dated(self) -> bool:
        return self.kind == "date" or self.compact

    def fits(self, role: str) -> bool:
        """Whether most of the cells can be this part of a time."""
        numbers = clock_hours(self.head) if role == "hour" else self.numbers
        low, high = RANGES["month" if (role, self.kind) == ("quarter", "month") else role]
        whole = role == "second" or self.numbers % (0.25 if role == "hour" else 1) == 0
        fitting = ((numbers >= low) & (numbers <= high) & whole)[~np.isnan(numbers)]
        return bool(fitting.size and fitting.mean() >= 0.7)


Parts: TypeAlias = dict[str, Candidate]
"""The columns of a time, by their roles."""


def is_monotonic(numbers: Floats, share: float = 1.0) -> bool:
    steps = np.diff(numbers[~np.isnan(numbers)])
    if steps.size == 0:
        return not np.isnan(numbers).all()
    return bool(np.any(steps) and max(np.mean(steps >= 0), np.mean(steps <= 0)) >= share)


def is_repeating(*columns: Candidate) -> bool:
    rows = list(zip(*(each.head.tolist() for each in columns), strict=True))
    return len(set(rows)) < 0.9 * len(rows)


def is_row_number(table: Table, column: Candidate) -> bool:
    numbers = column.numbers
    if not headings.numbers_rows(column.name) or np.any(numbers % 1):
        return False
    unnamed_among_named = not column.name and any(table.names)
    return unnamed_among_named or bool(numbers[0] in (0, 1) and np.all(np.diff(numbers) == 1))


def given_time(table: Table, wanted: Sequence[Column], zone: int | None) -> Parts:
    """Give the columns that the user listed their roles, by heading or else by order."""
    if tuple(wanted) == (0,):
        return {}
    first, *rest = (Candidate(table, table.find(each, "time")) for each in wanted)
    rest = [each for each in rest if each.index != zone]
    if not rest:
        return {"time": first}
    columns = [first, *rest]
    named = [first.role or "", *("hour" if x.role == "time" else x.role or "" for x in rest)]
    roles: Sequence[str]
    if first.dated and not first.seasonal:
        roles = ("time", *_IN_ORDER[3:])
    elif "year" in named and len(set(named)) == len(named) and set(named) <= set(RANGES):
        roles = named
    else:
        roles = list(unnamed_parts(columns) or next(_fitting_parts(columns), _IN_ORDER))
    if len(columns) > len(roles):
        raise ReadError(
            f"time lists {len(columns)} columns, and such dates have {len(roles)} parts."
        )
    parts = corrected(dict(zip(roles, columns, strict=False)))
    if len(parts) < len(columns):
        raise ReadError("time lists two columns that hold the same part of a date. List only one.")
    return parts


def corrected(parts: Parts) -> Parts:
    """Correct roles by the cells: months that are quarters, hours that are clock times."""
    refined: Parts = {}
    for role, column in parts.items():
        if column.kind == "clock":
            role = "clock"
        elif role == "day" and parts.keys().isdisjoint(("month", "season", "ordinal")):
            role = "ordinal"
        elif role in ("month", "season") and column.numeric and len(parts) == 2:
            known = column.numbers[~np.isnan(column.numbers)]
            if len(column.head) > 4 and set(known) == {1, 2, 3, 4} and column.role != "month":
                role = "quarter"
        refined.setdefault(role, column)
    return refined


def unnamed_parts(columns: Sequence[Candidate]) -> Parts | None:
    """Find the roles under which these columns count through the calendar, each row once."""
    for parts in _fitting_parts(columns):
        ranked = [parts[role] for role in ("year", "ordinal", *_IN_ORDER[1:]) if role in parts]
        count = np.sum([each.numbers * 400.0**-k for k, each in enumerate(ranked)], axis=0)
        if not is_repeating(*ranked) and is_repeating(*ranked[:-1]) and is_monotonic(count, 0.95):
            return parts
    return None


def _fitting_parts(columns: Sequence[Candidate]) -> Iterator[Parts]:
    """Yield the orders of a date's parts whose ranges these columns keep to."""
    for order in (each for each in _UNNAMED if len(each) == len(columns)):
        parts = dict(zip(order, columns, strict=True))
        if "day" in parts and _like_hours(parts["day"].numbers):
            continue
        years = numeric_times.like_years(parts["year"].numbers, 1000)
        if years and all(column.fits(role) for role, column in parts.items()):
            yield parts


def _like_hours(numbers: Floats) -> bool:
    """Whether numbers that could be days start again at 0 or after 24, as hours do."""
    ends = np.flatnonzero(np.diff(numbers) < -12)
    if ends.size == 0 or numbers.max() > 24:
        return False
    return bool(np.mean(numbers[ends + 1] == 0) > 0.5 or np.mean(numbers[ends] == 24) > 0.9)
