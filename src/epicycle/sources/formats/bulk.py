"""Reading millions of rows of one form, a few megabytes at a time.

`delimited.split` says what a line's cells are. Arrow only hurries through the lines that are plain.
Only a long text imports this module, and with it Arrow.
"""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from epicycle.arrays import Ints
from epicycle.sources.formats.delimited import BLANK, count_lines, is_comment, split
from epicycle.sources.parse.cells import MISSING, NUMBER
from epicycle.sources.parse.table import TEXT, Cells, Table, as_text, sample_cells

_CHUNK = 4 << 20
_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d{1,6})?)?)?")
_ZONED = re.compile(rf"{_ISO.pattern}(Z|[-+]\d\d:\d\d)")
_PLAIN = re.compile(r"-?\d*\.?\d+([eE][-+]?\d+)?")


def read_rows(
    data: bytes, start: int, end: int, separator: str, ends: Table, *, typed: bool
) -> Table | None:
    """Return the table of the rows in `data[start:end]`; None if they differ in form.

    `ends` is the table of the first and last rows. Where those are plain numbers or ISO dates and
    `typed` allows it, the column comes back as such.
    """
    types = [_type_of(cells, separator) if typed else pa.string() for cells in ends.columns]
    if pa.timestamp("us", "UTC") in types:
        ends.log.notes.append("The times carry a zone, and are given in UTC.")
        ends.log.zoned = True
    key = next((k for k, kind in enumerate(ends.kinds) if kind in ("number", "date")), 0)
    top = data[start : data.find(b"\n", start)].decode().rstrip(" ")
    # Rows may end in separators, and Arrow counts the empty cells after them.
    ending = len(top) - len(top.rstrip(separator))
    spare = max(0, len(split(top, separator)) + ending - ends.width)
    parts: list[list[Cells]] = [[] for _ in types]
    lines, seen, first = [], int(ends.lines[0]), start
    while start < end:
        stop = data.find(b"\n", start + _CHUNK, end) + 1 or end + 1
        chunk = data[start:stop]
        count = count_lines(chunk) + (not chunk.endswith(b"\n"))
        if (found := _chunk_rows(chunk, count, separator, types, spare)) is None:
            return None
        columns, rows = found
        if ends.width > 1 and columns[key].type == pa.string():
            timelike = pc.match_substring_regex(columns[key], r"^$|^[^#%]*\d")
            if not pc.all(timelike, min_count=0).as_py():  # A heading or comment among the rows.
                return None
        for part, cells, wanted in zip(parts, columns, types, strict=True):
            part.append(_converted(cells, wanted))
        rows += seen
        lines.append(rows)
        start, seen = stop, seen + count
    joined = tuple(_joined(parts.pop(0)) for _ in types)
    if any(map(_points_appeared, joined, ends.columns)):
        return read_rows(data, first, end, separator, ends, typed=False)
    table = replace(ends, columns=joined, lines=np.concatenate(lines))
    if len(table) <= table.lines[-1] - table.lines[0] and (notes := data.count(b"\n#", first, end)):
        table.log.notes.append(f"Comment lines among the rows were left out ({notes:,}).")
    return table


def _points_appeared(cells: Cells, ends: Cells) -> bool:
    """Whether numbers like 987 at the ends have some like 1.012 between them."""
    if cells.dtype.kind != "f" or np.any(np.strings.find(ends, ".") >= 0):
        return False
    return not np.any(np.abs(cells) >= 1000) and bool(np.any(cells % 1 > 0))


def _type_of(cells: Cells, separator: str) -> Any:
    """Return the Arrow type that a column can be parsed as with no doubt of its meaning."""
    sample = [cell for cell in sample_cells(cells).tolist() if cell.lower() not in MISSING]
    if sample and all(map(_ISO.fullmatch, sample)):
        return pa.timestamp("us")
    if sample and all(map(_ZONED.fullmatch, sample)):
        # Days and months keep their local dates, which only the text tells.
        hourly = len({cell[11:16] for cell in sample}) > 1
        if hourly or all(cell.endswith(("Z", "+00:00")) for cell in sample):
            return pa.timestamp("us", "UTC")
    # 1.234 may be a thousand and more, and 010 may be a code.
    dotted = {"." in cell for cell in sample}
    sure = True not in dotted or (dotted == {True} and separator == ",")
    sure = sure or not all(map(NUMBER[","].fullmatch, sample))
    coded = any(re.match(r"0\d\d", cell) for cell in sample)
    plain = all(map(_PLAIN.fullmatch, sample))
    return pa.float64() if sure and plain and not coded else pa.string()


def _chunk_rows(
    chunk: bytes, count: int, separator: str, types: list[Any], spare: int
) -> tuple[list[Any], Ints] | None:
    """Return the columns of `count` lines, and the index of each row's line."""
    if separator == BLANK:
        chunk = chunk.replace(b"\t", b" ")
        while b"  " in chunk:
            chunk = chunk.replace(b"  ", b" ")
        chunk = chunk.replace(b"\n ", b"\n").replace(b" \n", b"\n").strip(b" ")
    elif not separator.isascii():  # Arrow takes one byte.
        chunk, separator = chunk.replace(separator.encode(), b"\x1f"), "\x1f"
    untyped = [pa.string()] * len(types)
    for each in () if b"#" in chunk else (types, untyped):
        if columns := _parse(chunk, count, separator, each, spare):
            return columns, np.arange(count)
    lines, kept = chunk.decode().split("\n")[:count], np.ones(count, dtype=bool)
    width = len(types) + spare
    for k, line in enumerate(lines):
        if line.count(separator) != width - 1 or "#" in line:
            if (regular := _regular(line, separator, width)) is None:
                return None
            lines[k], kept[k] = regular, bool(regular)
    rows, text = np.flatnonzero(kept), "\n".join([*lines, ""]).encode()
    columns = _parse(text, len(rows), separator, untyped, spare)
    return (columns, rows) if columns else None


def _regular(line: str, separator: str, width: int) -> str | None:
    """Rewrite a line with `width` cells. It is empty if it is no row, and None if it is unclear."""
    cells = split(line, separator)
    if line.count('"') % 2 and not line.startswith("#"):  # A cell may go on in the next line.
        return None
    if not cells or (cells[0].startswith("#") and is_comment(cells[0])):
        return ""
    # Blanks leave it open which cell is absent, and may have been typed in place of a tab.
    unclear = separator == BLANK or (separator == "\t" and re.search(r"\d +-?\d", line))
    if len(cells) > width or (len(cells) < width and unclear):
        return None
    quoted = ('"' + cell.replace('"', '""') + '"' for cell in cells)
    return separator.join(quoted) + separator * (width - len(cells))


def _parse(
    text: bytes, count: int, separator: str, types: list[Any], spare: int
) -> list[Any] | None:
    """Parse `count` rows of these types, then `spare` empty cells; None if the text is not that."""
    schema = {str(k): each for k, each in enumerate(types + [pa.string()] * spare)}
    try:
        table = csv.read_csv(
            pa.BufferReader(text),
            csv.ReadOptions(column_names=list(schema), use_threads=False, block_size=len(text) + 1),
            # In a bare column an empty line is a missing value.
            csv.ParseOptions(delimiter=separator, ignore_empty_lines=len(schema) > 1),
            csv.ConvertOptions(column_types=schema, null_values=["", "NA", "N/A", "null"]),
        )
    except pa.ArrowInvalid:
        return None
    columns = [pc.ascii_trim(x, ' \t"') if x.type == pa.string() else x for x in table.columns]
    filled = any(pc.max(pc.binary_length(cells)).as_py() for cells in columns[len(types) :])
    return None if filled or len(table) != count else columns[: len(types)]


def _converted(cells: Any, wanted: Any) -> Cells:
    if cells.type != wanted:
        with suppress(pa.ArrowInvalid):
            gone = pc.is_in(pc.ascii_lower(cells), pa.array(MISSING))
            cells = pc.if_else(gone, None, cells).cast(wanted)
    return np.array(cells.to_pylist(), TEXT) if cells.type == pa.string() else cells.to_numpy()


def _joined(parts: list[Cells]) -> Cells:
    mixed = len({part.dtype.kind for part in parts}) > 1
    return np.concatenate([as_text(part) for part in parts] if mixed else parts)
