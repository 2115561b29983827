"""How large a source may be. Each limit lies well above real use."""

from __future__ import annotations

from epicycle.sources.errors import ReadError

MIB = 1 << 20
BYTES = 1024 * MIB
"""A file or a download, and also what it unpacks to."""
COMPRESSION_RATIO = 500
"""Unpacked to packed bytes, once there are more than `ALWAYS_UNPACKED`."""
ALWAYS_UNPACKED = 64 * MIB
DOCUMENT_BYTES = 256 * MIB
"""JSON, irregular text and a workbook's parts, which are held as objects many times their size."""
PAGE_BYTES = 4 * MIB
"""A web page with a table in its preformatted text."""
LINE_BYTES = MIB
ROWS = 20_000_000
IRREGULAR_ROWS = 3_000_000
"""Text that must be read line by line, because its rows differ in form."""
COLUMNS = 20_000
CELLS = 200_000_000
WORKBOOK_CELLS = 20_000_000
KEPT_CELLS = 1_000_000
"""A parsed table up to this size is kept in memory, for the next reading of the same bytes."""
KEPT_CELLS_WHERE = 20_000_000
"""The same under `where`, which makes further readings likely."""
GRID_CELLS = 2_000_000_000
"""The values of a NetCDF variable that are read for an area's mean."""


def check(count: int, limit: int, what: str, *, over: bool = False) -> None:
    """Refuse a count past its limit. `over` says that counting stopped there."""
    if count > limit:
        found = f"more than {limit:,} {what}, which is the limit"
        if not over:
            found = f"{count:,} {what}, and the limit is {limit:,}"
        raise ReadError(f"The file has {found}. Cut it down to the series that you need.")


def unpacked(packed: int) -> int:
    """Return the limit on the decompressed size of this many compressed bytes."""
    return min(BYTES, max(ALWAYS_UNPACKED, COMPRESSION_RATIO * packed))


def check_shape(rows: int, columns: int, cells: int = CELLS) -> None:
    check(rows, ROWS, "rows")
    check(columns, COLUMNS, "columns")
    check(rows * columns, cells, "cells")
