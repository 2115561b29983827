"""From the rows of a text or a sheet to its tables."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest

import numpy as np

from epicycle.sources import limits
from epicycle.sources.errors import ReadError, place, printable, quoted
from epicycle.sources.formats.blocks import (
    Block,
    Row,
    RowPattern,
    blocks_under_times,
    find_blocks,
    find_pattern,
)
from epicycle.sources.formats.delimited import BLANK
from epicycle.sources.formats.fixed_width import aligned
from epicycle.sources.formats.headers import (
    blank_separated_names,
    find_header,
    fitted_names,
    with_units,
)
from epicycle.sources.options import ReadLog
from epicycle.sources.parse.cells import holds_data
from epicycle.sources.parse.table import Cells, Table, text_cells

_MAX_TABLES = 1000
_FIELD_WIDTHS = re.compile(r"\d+[sdn](\W+\d+[sdn])+\s*|\d+[SDN](\t\d+[SDN])+\s*")
"""The row under the headings of USGS's RDB files, like 5s 15s 20d."""


def tables_of(rows: Sequence[Row], separator: str | None, counted: str) -> list[Table]:
    """Find the tables among the rows that are not empty. A workbook has no `separator`."""
    rows = [row for row in rows if not _FIELD_WIDTHS.fullmatch(row.text)]
    across = blocks_under_times(rows)
    if separator == BLANK and any(
        len(row.cells) != len(block.above[-1].cells) for block in across for row in block.rows
    ):
        across = []  # The cells must first be lined up.
    pattern = find_pattern(rows, separator == BLANK)
    if pattern is None:
        return []
    blocks = across or find_blocks(rows, pattern)
    limits.check(len(blocks), _MAX_TABLES, "separate tables")
    if across:
        return [_table_under_times(block, counted) for block in across]
    longest = max(blocks, key=lambda block: len(block.rows))
    tables = []
    for block in blocks:
        own = (
            pattern if block is longest else find_pattern(block.rows, pattern.by_blanks) or pattern
        )
        try:
            tables.append(_table(block, own, separator, counted))
        except ReadError:
            if len(block.rows) > len(longest.rows) / 5:  # Anything shorter is a part of the notes.
                raise
    return tables


def _table(block: Block, pattern: RowPattern, separator: str | None, counted: str) -> Table:
    log, rows = ReadLog(), block.rows
    limits.check_shape(len(rows), max(len(row.cells) for row in rows))
    lost = [row for row in (*block.above, *block.below) if pattern.resembles_data(row)]
    found = find_header(_without_lost(block.above, lost), pattern, separator)
    header, names = found or (None, [])
    if pattern.by_blanks:
        rows = aligned(rows, header if len(names) > pattern.width else None)
    elif len(names) <= 1 and all(len(row.cells) == 1 for row in rows):
        rows = _with_blank_rows(rows, log)
    if separator == "," or (separator and len(names) > 1 and not pattern.by_blanks):
        _require_width(rows, len(names), separator)
    columns = [text_cells(each) for each in zip_longest(*(row.cells for row in rows), fillvalue="")]
    if pattern.by_blanks and header:
        names = blank_separated_names(header.text, columns)
    names = fitted_names(names, columns, rows[0], counted)
    columns += [text_cells([""] * len(rows))] * (len(names) - len(columns))
    between = [row for row in block.above if header and row.line > header.line]
    names = with_units(names, between, pattern)
    lost += [row for row in between if pattern.sort(row) == "labelled"] + block.passed
    _warn_of_lost([row for row in lost if row is not header], counted, log)
    return _with_surroundings(replace(block, rows=rows), header, names, columns, counted, log)


def _table_under_times(block: Block, counted: str) -> Table:
    header, rows = block.above[-1], block.rows
    limits.check_shape(len(rows), max(len(row.cells) for row in rows))
    top = header.cells
    if all(len(row.cells) == len(top) + 1 and row.text.startswith('"') for row in rows):
        top = ["", *top] if rows[0].cells[0] == "1" else top  # R names no column of row numbers.
    cells = zip_longest(top, *(row.cells for row in rows), fillvalue="")
    names, columns = zip(*((name, text_cells(rest)) for name, *rest in cells), strict=True)
    if any(holds_data(cell) for row in rows for cell in row.cells[len(top) :]):
        row = max(rows, key=lambda row: len(row.cells))
        raise ReadError(
            f"{quoted(row.text)} has {len(row.cells)} cells under {len(top)} headings. "
            "Add the heading, or put a label that holds the separator in quotes.",
            place(counted, row.line),
        )
    return _with_surroundings(block, header, names, columns, counted, ReadLog())


def _warn_of_lost(lost: list[Row], counted: str, log: ReadLog) -> None:
    if lines := {row.line: row for row in lost}:
        first = lines[min(lines)]
        more = f", as were {len(lines) - 1:,} more" if len(lines) > 1 else ""
        log.warnings.append(
            f"{counted.capitalize()} {first.line} ({quoted(first.text)}) is no row of data, and "
            f"was left out{more}."
        )


def _with_surroundings(
    block: Block,
    header: Row | None,
    names: Sequence[str],
    columns: Sequence[Cells],
    counted: str,
    log: ReadLog,
) -> Table:
    """Make the table, and account for the rows in and around it that are not part of it."""
    if block.commented:
        log.notes.append(f"Comment lines among the rows were left out ({len(block.commented):,}).")
    if block.below:
        log.notes.append(
            f"What follows from {counted} {block.below[0].line} ({quoted(block.below[0].text)}) "
            "is not part of the table."
        )
    return Table(
        tuple(printable(name, 200) for name in names),
        tuple(columns),
        np.array([row.line for row in block.rows]),
        counted,
        above=tuple(row.text[:500] for row in block.above[-300:] if row is not header),
        below=tuple(row.text[:500] for row in block.below[:300]),
        log=log,
    )


def _without_lost(above: list[Row], lost: list[Row]) -> list[Row]:
    """Leave out the rows that resemble data, but for a first one: it may be the headings."""
    lines = {row.line for row in lost}
    return [row for row in above if row.line not in lines] or above[:1]


def _require_width(rows: Sequence[Row], named: int, separator: str) -> None:
    """Refuse a row that a stray separator has made longer than the others."""
    sizes = Counter(
        row.text.count(separator) if '"' not in row.text else len(row.cells) - 1 for row in rows
    )
    width = max(named, max(sizes, key=lambda size: (sizes[size], -size)) + 1)
    if not named and width > 3:
        return
    for row in rows:
        if len(row.cells) > width and any(map(holds_data, row.cells[width:])):
            raise ReadError(
                f"{quoted(row.text)} has {len(row.cells)} cells, and the table has {width} "
                "columns. Remove the stray separator; if it is part of a number, put that in "
                "quotes.",
                f":{row.line}",
            )


def _with_blank_rows(rows: list[Row], log: ReadLog) -> list[Row]:
    """In a bare column an empty line is a missing value, unless the text is double-spaced."""
    steps = np.diff([row.line for row in rows])
    if steps.size == 0 or steps.max() == 1 or (steps.size > 2 and np.ptp(steps) == 0):
        return rows
    filled = {row.line: row for row in rows}
    lines = range(rows[0].line, rows[-1].line + 1)
    log.warnings.append(
        "The file is one column with no times, so each line in it without a value counts as a gap."
    )
    return [filled.get(line) or Row(line, [""], "") for line in lines]
