"""From the rows of a text or a sheet to its tables."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from itertools import zip_longest

import numpy as np

from epicycle.sources import limits
from epicycle.sources.errors import ReadError, place, printable, quoted
from epicycle.sources.formats import blocks, headers
from epicycle.sources.formats.blocks import Block, Row, RowPattern, find_pattern
from epicycle.sources.formats.delimited import BLANK, is_comment
from epicycle.sources.formats.fixed_width import aligned
from epicycle.sources.parse.cells import holds_data
from epicycle.sources.parse.table import Cells, Table, text_cells

_MAX_TABLES = 1000
_FIELD_WIDTHS = re.compile(r"\d+[sdn](\W+\d+[sdn])+\s*|\d+[SDN](\t\d+[SDN])+\s*")
"""The row under the headings of USGS's RDB files, like 5s 15s 20d."""


def tables_of(rows: Sequence[Row], separator: str | None, counted: str) -> list[Table]:
    """Find the tables among the rows that are not empty. A workbook has no `separator`."""
    rows = [row for row in rows if not _FIELD_WIDTHS.fullmatch(row.text)]
    pattern = find_pattern(rows, separator == BLANK)
    if pattern is None:
        return []
    across = blocks.blocks_under_times(rows)
    if pattern.by_blanks and any(
        len(row.cells) != len(block.above[-1].cells) for block in across for row in block.rows
    ):
        across = []  # The cells must first be lined up.
    found = across or blocks.find_blocks(rows, pattern)
    limits.check(len(found), _MAX_TABLES, "separate tables")
    for block in found:
        limits.check_shape(len(block.rows), max(len(row.cells) for row in block.rows))
    if across:
        return [_table_under_times(block, counted) for block in across]
    longest, tables = max(found, key=lambda block: len(block.rows)), []
    for block in found:
        own = pattern if block is longest else find_pattern(block.rows, pattern.by_blanks)
        try:
            tables.append(_table(block, own or pattern, separator, counted))
        except ReadError:
            if len(block.rows) > len(longest.rows) / 5:  # Anything shorter is a part of the notes.
                raise
    return tables


def _table(block: Block, pattern: RowPattern, separator: str | None, counted: str) -> Table:
    rows = block.rows
    lost = {row.line: row for row in (*block.above, *block.below) if pattern.resembles_data(row)}
    # If every row above resembles data, the first may still be the headings.
    above = [row for row in block.above if row.line not in lost] or block.above[:1]
    header, names = headers.find_header(above, pattern, separator) or (None, [])
    if pattern.by_blanks:
        rows = aligned(rows)
    elif len(names) <= 1 and all(len(row.cells) == 1 for row in rows):
        rows = _with_blank_rows(rows)
    if separator == "," or (separator and len(names) > 1 and not pattern.by_blanks):
        _require_width(rows, len(names), separator)
    columns = _columns(rows)
    if pattern.by_blanks and header:
        names = headers.blank_separated_names(header.text, columns)
    names = headers.fitted_names(names, columns, rows[0], counted)
    upper = [row.cells for row in block.above if header and row.line == header.line - 1]
    if upper and not (pattern.by_blanks or is_comment(upper[0][0])):
        names = headers.with_upper_row(names, upper[0])
    between = [row for row in block.above if header and row.line > header.line]
    names = headers.with_units(names, between, pattern)
    table = _assembled(block, rows, header, names, columns, counted)
    if len(rows) > len(block.rows):
        table.log.warnings.append("With one column and no times, each empty line counts as a gap.")
    lost |= {row.line: row for row in between if pattern.sort(row) == "labelled"}
    lost |= {row.line: row for row in block.passed}
    if lines := sorted(line for line, row in lost.items() if row is not header):
        more = f", as were {len(lines) - 1:,} more" if len(lines) > 1 else ""
        table.log.warnings.append(
            f"{counted.capitalize()} {lines[0]} ({quoted(lost[lines[0]].text)}) is no row of data, "
            f"and was left out{more}."
        )
    return table


def _table_under_times(block: Block, counted: str) -> Table:
    header, rows, names = block.above[-1], block.rows, block.above[-1].cells
    if all(len(row.cells) == len(names) + 1 and row.text.startswith('"') for row in rows):
        names = ["", *names] if rows[0].cells[0] == "1" else names  # R's row numbers have no name.
    if any(holds_data(cell) for row in rows for cell in row.cells[len(names) :]):
        raise _too_long(max(rows, key=lambda row: len(row.cells)), len(names), counted)
    return _assembled(block, rows, header, names, _columns(rows), counted)


def _columns(rows: list[Row]) -> list[Cells]:
    return [text_cells(each) for each in zip_longest(*(row.cells for row in rows), fillvalue="")]


def _assembled(
    block: Block,
    rows: list[Row],
    header: Row | None,
    names: list[str],
    columns: list[Cells],
    counted: str,
) -> Table:
    """Make the table, and account for the rows in and around it that are not part of it."""
    table = Table(
        tuple(printable(name, 200) for name in names + [""] * (len(columns) - len(names))),
        (*columns, *[text_cells([""] * len(rows))] * (len(names) - len(columns))),
        np.array([row.line for row in rows]),
        counted,
        above=tuple(row.text[:500] for row in block.above[-300:] if row is not header),
        below=tuple(row.text[:500] for row in block.below[:300]),
    )
    if count := len(block.commented):
        table.log.notes.append(f"Comment lines among the rows were left out ({count:,}).")
    for row in block.below[:1]:
        table.log.notes.append(
            f"What follows from {counted} {row.line} ({quoted(row.text)}) is not part of the table."
        )
    return table


def _too_long(row: Row, width: int, counted: str) -> ReadError:
    return ReadError(
        f"{quoted(row.text)} has {len(row.cells)} cells, and the table has {width} columns. Add a "
        "heading, or remove the stray separator; if it is part of a cell, put that in quotes.",
        place(counted, row.line),
    )


def _require_width(rows: Sequence[Row], named: int, separator: str) -> None:
    """Refuse a row that a stray separator has made longer than the others."""
    sizes = Counter(
        row.text.count(separator) if '"' not in row.text else len(row.cells) - 1 for row in rows
    )
    width = max(named, max(sizes, key=lambda size: (sizes[size], -size)) + 1)
    for row in rows if named or width <= 3 else ():
        if len(row.cells) > width and any(map(holds_data, row.cells[width:])):
            raise _too_long(row, width, "line")


def _with_blank_rows(rows: list[Row]) -> list[Row]:
    """In a bare column an empty line is a missing value, unless the text is double-spaced."""
    steps = np.diff([row.line for row in rows])
    if steps.size == 0 or steps.max() == 1 or (steps.size > 2 and np.ptp(steps) == 0):
        return rows
    filled = {row.line: row for row in rows}
    lines = range(rows[0].line, rows[-1].line + 1)
    return [filled.get(line) or Row(line, [""], "") for line in lines]
