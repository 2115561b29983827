"""Tables in text: delimited by a character or by blanks, or of fixed width."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import replace

from epicycle.sources import limits
from epicycle.sources.errors import ReadError
from epicycle.sources.formats.blocks import Row
from epicycle.sources.formats.delimited import count_lines, find_separator, joined_lines, split
from epicycle.sources.formats.packed import packed_table
from epicycle.sources.formats.tables import tables_of
from epicycle.sources.options import SEPARATORS, Options
from epicycle.sources.parse.cells import holds_data, kind
from epicycle.sources.parse.table import Table

BULK_BYTES = limits.MIB
"""A longer text is read by its ends, and what lies between them in bulk."""
_SEPARATOR_NAMES = {sign: name for name, sign in SEPARATORS.items()}
_NOTE_LINES = 10_000
_END_BYTES = (2 * 1024, 16 * 1024, 256 * 1024)
"""How much of each end is read, and how much more if that was too little to get past the notes."""


def tables(data: bytes, options: Options) -> list[Table]:
    count = count_lines(data)
    if count > limits.ROWS + _NOTE_LINES:
        limits.check(count, limits.ROWS, "rows")
    if options.skip > count:
        raise ReadError(f"skip is {options.skip:,}, of only {count + 1:,} lines. Lower it.")
    _check_line_lengths(data)
    if not (options.skip or options.separator) and (fixed := packed_table(data)):
        return [fixed]
    for size in _END_BYTES if len(data) > BULK_BYTES else ():
        if table := _in_bulk(data, count, size, options):
            return [table]
    limits.check(count, limits.IRREGULAR_ROWS, "rows that are not all of one form")
    limits.check(len(data), limits.DOCUMENT_BYTES, "bytes in rows that are not all of one form")
    return _line_by_line(data.decode().split("\n"), options)[0]


def _check_line_lengths(data: bytes) -> None:
    half = limits.LINE_BYTES // 2
    for start in range(0, len(data), half):
        if data.find(b"\n", start, start + half) < 0:
            end = data.find(b"\n", start)
            length = (len(data) if end < 0 else end) - data.rfind(b"\n", 0, start) - 1
            limits.check(length, limits.LINE_BYTES, "bytes in one line")


def _line_by_line(lines: list[str], options: Options) -> tuple[list[Table], str]:
    lines = _unwrapped(lines[options.skip :])
    given = SEPARATORS.get(options.separator or "", options.separator)
    separator = given or find_separator(lines)
    widest = max(lines, key=len).split(None if separator == " " else separator)
    limits.check(len(widest), limits.COLUMNS, "columns")
    rows = [
        Row(options.skip + index + 1, cells, line)
        for index, line in joined_lines(lines, separator)
        if (cells := split(line, separator))
    ]
    found = tables_of(_with_blanks_as_tabs(rows) if separator == "\t" else rows, separator, "line")
    for table in found:
        if table.width > 1 or separator == ";":
            table.log.keys["separator"] = _SEPARATOR_NAMES.get(separator, separator)
        if table.width == 1 and separator == ";" and not given:
            table.log.notes.append(
                'Each line was read as one number with a decimal comma; separator: "," parts it.'
            )
    return found, separator


def _with_blanks_as_tabs(rows: list[Row]) -> list[Row]:
    """Split the cells of a short row that hold several numbers, as filling out by hand leaves."""
    sizes = Counter(len(row.cells) for row in rows)
    width = max(sizes, key=lambda size: (sizes[size], size), default=0)

    def mended(row: Row) -> Row:
        cells = []
        for cell in row.cells:
            several = kind(cell) == "text" and all(map(holds_data, cell.split()))
            cells += cell.split() if several else [cell]
        fits = len(cells) == width or (len(cells) < width and len(row.cells) > 1)
        return replace(row, cells=cells) if fits else row

    return [mended(row) if len(row.cells) < width else row for row in rows]


def _unwrapped(lines: list[str]) -> list[str]:
    """Undo what a spreadsheet does to a CSV file that it opened as one column."""
    sample = [line[:2000] for line in lines[:50] if line.strip()]
    wrapped = re.compile(r'"(?:[^"]|"")*[,;\t](?:[^"]|"")*"')
    if not sample or holds_data(sample[0].strip('"')) or not all(map(wrapped.fullmatch, sample)):
        return lines
    return [line[1:-1].replace('""', '"') if line.startswith('"') else line for line in lines]


def _in_bulk(data: bytes, count: int, size: int, options: Options) -> Table | None:
    """Learn the layout from both ends. Return None if the middle is not more of the same."""
    from epicycle.sources.formats import bulk

    head = data[: data.find(b"\n", size)].decode().split("\n")
    tail = data[data.rfind(b"\n", 0, -size) + 1 :].decode().split("\n")
    if options.skip >= len(head) or len(head) + len(tail) > count:
        return None
    try:
        found, separator = _line_by_line(head + tail, options)
    except ReadError as fault:
        if fault.place:  # Its line is not the file's.
            return None
        raise
    if len(found) != 1 or found[0].log.warnings:
        return None
    ends = found[0]
    first, last = int(ends.lines[0]), int(ends.lines[-1]) - len(head)
    if min(len(head) - first, last) < (3 if size == _END_BYTES[-1] else 20):
        return None
    limits.check_shape(count, ends.width)
    start = sum(len(line.encode()) + 1 for line in head[: first - 1])
    end = len(data) - sum(len(line.encode()) + 1 for line in tail[last:])
    ends.log.notes[:] = ["What follows the last row is not part of it."] * bool(ends.below)
    typed = options.date_format is None and options.decimal != ","
    return bulk.read_rows(data, start, end, separator, ends, typed=typed)
