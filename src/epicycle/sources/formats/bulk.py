"""Reading millions of rows of one form with Arrow, a few megabytes at a time."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from epicycle.arrays import Ints
from epicycle.sources.formats.delimited import BLANK
from epicycle.sources.parse.cells import MISSING, NUMBER
from epicycle.sources.parse.table import TEXT, Cells, Table, as_text, sample_cells

_CHUNK = 4 << 20
_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d{1,6})?)?)?")
_ZONED = re.compile(rf"{_ISO.pattern}(?P<zone>Z|[-+]\d\d:\d\d)")
_PLAIN = re.compile(r"-?\d*\.?\d+([eE][-+]?\d+)?")


def read_rows(
    data: bytes, start: int, end: int, separator: str, ends: Table, *, typed: bool
) -> tuple[tuple[Cells, ...], Ints] | None:
    """Return the columns of `data[start:end]`, and each row's line; None if rows differ.

    `ends` is the table of the first and last rows. Where those are plain numbers or ISO dates and
    `typed` allows it, the column comes back as such.
    """
    types = [_type_of(cells, separator) if typed else None for cells in ends.columns]
    if "zoned" in types:
        ends.log.notes.append("The times carry a zone, and are given in UTC.")
        ends.log.zoned = True
    key = next((k for k, kind in enumerate(ends.kinds) if kind in ("number", "date")), 0)
    parts: list[list[Cells]] = [[] for _ in types]
    lines, seen, first = [], int(ends.lines[0]), start
    while start < end:
        stop = data.find(b"\n", start + _CHUNK, end)
        stop = end if stop < 0 else stop
        chunk = data[start:stop]
        found = _parse(chunk, separator, types) if types[key] and separator != BLANK else None
        found = found or _split(chunk, separator, ends.width, key)
        if found is None:
            return None
        columns, rows, count = found
        for part, cells, wanted in zip(parts, columns, types, strict=True):
            part.append(_converted(cells, wanted))
        rows += seen
        lines.append(rows)
        start, seen = stop + 1, seen + count
    joined = tuple(_joined(parts.pop(0)) for _ in types)
    if any(map(_points_appeared, joined, ends.columns)):
        return read_rows(data, first, end, separator, ends, typed=False)
    return joined, np.concatenate(lines)


def _points_appeared(cells: Cells, ends: Cells) -> bool:
    """Whether numbers like 987 at the ends have some like 1.012 between them."""
    if cells.dtype.kind != "f" or np.any(np.strings.find(ends, ".") >= 0):
        return False
    return not np.any(np.abs(cells) >= 1000) and bool(np.any(cells % 1 > 0))


def _type_of(cells: Cells, separator: str) -> str | None:
    sample = [cell for cell in sample_cells(cells).tolist() if cell.lower() not in MISSING]
    if sample and all(map(_ISO.fullmatch, sample)):
        return "date"
    # Days and months keep their local dates, which only the text tells.
    if all(map(_ZONED.fullmatch, sample)) and len({cell[11:16] for cell in sample}) > 1:
        return "zoned"
    if all(_ZONED.fullmatch(cell) and cell.endswith(("Z", "+00:00")) for cell in sample) and sample:
        return "zoned"
    # 1.234 may be a thousand and more, and 010 may be a code.
    dotted = {"." in cell for cell in sample}
    sure = True not in dotted or (dotted == {True} and separator == ",")
    sure = sure or not all(map(NUMBER[","].fullmatch, sample))
    coded = any(re.match(r"0\d\d", cell) for cell in sample)
    return "number" if sure and not coded and all(map(_PLAIN.fullmatch, sample)) else None


def _parse(
    chunk: bytes, separator: str, types: list[str | None]
) -> tuple[list[Any], Ints, int] | None:
    """Parse with Arrow's CSV reader, which is fastest; None unless every row is well formed."""
    import pyarrow as pa
    import pyarrow.compute as pc
    from pyarrow import csv

    schema = {str(k): _arrow_type(wanted) for k, wanted in enumerate(types)}
    if b"#" in chunk or not separator.isascii():
        return None
    try:
        table = csv.read_csv(
            pa.BufferReader(chunk),
            csv.ReadOptions(
                column_names=list(schema), use_threads=False, block_size=len(chunk) + 1
            ),
            csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            csv.ConvertOptions(column_types=schema, null_values=["", "NA", "N/A", "null"]),
        )
    except pa.ArrowInvalid:
        return None
    # An empty line is no row, and a line end inside quotes would put the line numbers out.
    typed = [cells for cells, wanted in zip(table.columns, types, strict=True) if wanted]
    if all(cells.null_count for cells in typed) and b"\n\n" in b"\n" + chunk + b"\n":
        return None
    if chunk.endswith(b"\n") or (b'"' in chunk and len(table) != count_lines(chunk) + 1):
        return None
    columns = [
        cells if wanted else pc.ascii_trim(cells, ' \t"')
        for cells, wanted in zip(table.columns, types, strict=True)
    ]
    return columns, np.arange(len(table)), len(table)


def count_lines(data: bytes) -> int:
    """Count the line ends, several times faster than `bytes.count`."""
    codes = np.frombuffer(data, np.uint8)
    parts = (codes[start : start + _CHUNK] for start in range(0, len(codes), _CHUNK))
    return sum(int(np.count_nonzero(part == 10)) for part in parts)


def _split(
    chunk: bytes, separator: str, width: int, key: int
) -> tuple[list[Any], Ints, int] | None:
    import pyarrow as pa
    import pyarrow.compute as pc

    bounds = pa.py_buffer(np.array([0, len(chunk)], np.int32))
    whole = pa.StringArray.from_buffers(1, bounds, pa.py_buffer(chunk))
    lines = pc.split_pattern(whole, "\n").flatten()
    count, trimmed = len(lines), pc.ascii_trim_whitespace(lines)
    rows = np.arange(count)
    skipped = pc.or_(
        pc.equal(pc.binary_length(trimmed), 0),
        pc.match_substring_regex(trimmed, "^#([^N]|$)") if b"#" in chunk else False,
    )
    if width > 1 and pc.any(skipped).as_py():
        kept = pc.invert(skipped)
        lines, trimmed, rows = lines.filter(kept), trimmed.filter(kept), rows[np.asarray(kept)]
    cut = (
        pc.ascii_split_whitespace(trimmed)
        if separator == BLANK
        else pc.split_pattern(lines, separator)
    )
    offsets = np.asarray(cut.offsets)
    sizes = np.diff(offsets)
    widest = max(width, int(sizes.max(initial=0)))
    # A short row is unambiguous only with an explicit separator, and no quotes that may hide one.
    even = sizes.size and sizes.min() == widest
    if not even and (separator == BLANK or b'"' in chunk or widest > width + 20):
        return None
    if not even and separator == "\t" and re.search(rb"\d +-?\d+\.?\d*\s", chunk):
        return None  # A short row may have been filled out with blanks.
    flat = cut.flatten()
    if any(sign in chunk for sign in (b" ", b"\t", b'"')):
        flat = pc.ascii_trim(flat, ' \t"')
    places = (pa.array(offsets[:-1] + k, mask=sizes <= k) for k in range(widest))
    columns = [flat.take(each).fill_null("") for each in places]
    if any(pc.max(pc.binary_length(extra)).as_py() for extra in columns[width:]):
        return None
    # Headings or comments in the middle mean that this is not one plain table.
    if width > 1 and not pc.all(pc.match_substring_regex(columns[key], r"^$|^[^#%]*\d")).as_py():
        return None
    return columns[:width], rows, count


def _arrow_type(wanted: str | None) -> Any:
    import pyarrow as pa

    if wanted in ("date", "zoned"):
        return pa.timestamp("us", "UTC" if wanted == "zoned" else None)
    return pa.float64() if wanted else pa.string()


def _converted(cells: Any, wanted: str | None) -> Cells:
    import pyarrow as pa
    import pyarrow.compute as pc

    target = _arrow_type(wanted)
    for tidy in (False, True) if wanted else ():
        try:
            ready = cells
            if tidy:
                gone = pc.is_in(pc.ascii_lower(cells), pa.array(MISSING))
                ready = pc.if_else(gone, None, cells)
            return np.asarray(ready.cast(target).to_numpy(zero_copy_only=False))
        except pa.ArrowInvalid:
            continue
    return np.array(cells.to_pylist(), dtype=TEXT)


def _joined(parts: list[Cells]) -> Cells:
    mixed = len({part.dtype.kind for part in parts}) > 1
    return np.concatenate([as_text(part) for part in parts] if mixed else parts)
