"""How large a source may be. Each limit lies well above real use."""

from __future__ import annotations

from epicycle.sources.errors import Fault

MIB = 1 << 20
BYTES = 1024 * MIB
"""A file or a download, and also what it unpacks to."""
PACKING_RATIO = 500
"""Unpacked to packed bytes, once there are more than `FREELY_UNPACKED`."""
FREELY_UNPACKED = 64 * MIB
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
GRID_CELLS = 2_000_000_000
"""The values of a NetCDF variable that are read for an area's mean."""


def hold(count: int, limit: int, what: str, *, over: bool = False) -> None:
    """Refuse a count past its limit. `over` says that counting stopped there."""
    if count > limit:
        found = f"more than {limit:,} {what}, which is the limit"
        if not over:
            found = f"{count:,} {what}, and the limit is {limit:,}"
        raise Fault(f"The file has {found}. Cut it down to the series that you need.")


def unpacked(packed: int) -> int:
    """Return the most bytes that so many packed ones may become."""
    return min(BYTES, max(FREELY_UNPACKED, PACKING_RATIO * packed))


def hold_shape(rows: int, columns: int, cells: int = CELLS) -> None:
    hold(rows, ROWS, "rows")
    hold(columns, COLUMNS, "columns")
    hold(rows * columns, cells, "cells")
