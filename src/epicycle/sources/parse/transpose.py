"""Tables whose times run along a row, as those of FAO, the World Bank and Eurostat do."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from operator import itemgetter

import numpy as np

from epicycle.sources.options import Options, ReadLog
from epicycle.sources.parse import groups, headings, numeric_times
from epicycle.sources.parse.cells import holds_data, kind
from epicycle.sources.parse.flags import with_gaps
from epicycle.sources.parse.numbers import coerce_numbers
from epicycle.sources.parse.table import TEXT, Table, as_text, text_cells

# 1995, [1995], X1995 (as R renames it), Y1995, 1995 [YR1995], and each with a footnote mark.
_YEAR = re.compile(
    r"(?:x\.?|yr?_?|fy ?|f|[\[(])?((?:1\d|2[0-3])\d\d)(?:[\]).]|\.0| \[yr\d{4}\])?"
    r"(?:\*| [a-z]| ?\(\w\))?"
)
_MAX_SERIES = 1000


def year_label(heading: str) -> str | None:
    """Return the year that a heading stands for, as four digits."""
    return match[1] if (match := _YEAR.fullmatch(heading.lower())) else None


def time_run(cells: Sequence[str]) -> list[int]:
    """Return the places of a row's years or dates, if it has at least four and no other number."""
    years = {k: int(year) for k, cell in enumerate(cells) if (year := year_label(cell))}
    steps = np.diff(list(years.values()))
    run = list(years)
    if len(run) < 4 or abs(np.sign(steps).sum()) < steps.size:
        run = [k for k, cell in enumerate(cells) if kind(cell) == "date"]
    elif abs(np.median(steps)) > (10 if run[0] and not holds_data(cells[0]) else 1):
        return []
    others = set(range(len(cells))) - set(run)
    # A total over a span of years, headed 1995-2006, may follow them.
    return run if len(run) >= 4 and all(kind(cells[k]) != "number" for k in others) else []


def with_times_as_headings(table: Table) -> Table:
    """Make a first row of years or dates the headings, where it was taken for data."""
    if table.width < 5 or len(table) < 2 or "month" in table.kinds or time_run(table.names):
        return table
    top, second = ([str(as_text(cells[k : k + 1])[0]) for cells in table.columns] for k in (0, 1))
    if not time_run(top) or time_run(second):
        return table
    return replace(table.take(np.arange(1, len(table))), names=tuple(top))


def transposed(table: Table, options: Options, log: ReadLog) -> Table:
    """Turn a table whose headings are times, or that is one bare row of values."""
    if table.width < 5 or "month" in table.kinds:
        return table
    run = time_run(table.names)
    if not run:
        return _from_bare_row(table, log)
    timed = (headings.role(table.names[k]) and table.kinds[k] != "text" for k in range(run[0]))
    if any(timed) and len(table) > 1 and len(run) < 0.6 * table.width:
        return table
    grid = np.array([as_text(cells) for cells in table.columns], dtype=TEXT)
    if len(table) > 1 and (options.value is None or len(table) > _MAX_SERIES):
        rows = np.flatnonzero([any(map(holds_data, row)) for row in grid[run].T.tolist()])
        labelled = [k for k in range(table.width) if k >= run[0] or table.kinds[k] == "empty"]
        groups.refuse_overlapping(table, rows, np.zeros(len(rows)), labelled, options)
    if len(table) > _MAX_SERIES:
        return table
    table.count_columns({}, run, log)
    grid[run] = [as_text(each) for each in itemgetter(*run)(with_gaps(table, run, log).columns)]
    labels = max(
        grid[: run[0]].tolist(),
        key=lambda row: len(set(row)) if len(row) > 1 else kind(row[0]) == "text",
        default=[""] * len(table),
    )
    log.notes.append("The times run along a row, so each other row was taken as a column.")
    times = [year_label(table.names[k]) or table.names[k] for k in run]
    return replace(
        table,
        names=("time", *labels),
        columns=(text_cells(times), *grid[run].T),
        lines=np.array(run) + 1,
        counted="column",
        aliases=(),
        derived=1,
        cut=table.cut and run[-1] + 1,
    )


def _from_bare_row(table: Table, log: ReadLog) -> Table:
    bare = len(table) == 1 and not any(table.names) and set(table.kinds) <= {"number", "empty"}
    if not bare or numeric_times.like_years(coerce_numbers(table.columns[0])):
        return table
    log.notes.append("The values stand in one row.")
    values = text_cells([str(as_text(cells)[0]) for cells in table.columns])
    return Table(("",), (values,), np.repeat(table.lines, table.width))
