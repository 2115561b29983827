"""Fixed-width text: the cells of short rows put under the right columns."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise

from epicycle.sources.errors import ReadError, quoted
from epicycle.sources.formats.blocks import Row
from epicycle.sources.formats.delimited import tokens
from epicycle.sources.parse.cells import holds_data


def aligned(rows: list[Row]) -> list[Row]:
    """Fill out the rows that have fewer cells than the others, or refuse where that is a guess."""
    if len({len(row.cells) for row in rows}) == 1:
        return rows
    # Flags and remarks after the last number do not make the other rows short.
    width = max((k for row in rows for k, x in enumerate(row.cells, 1) if holds_data(x)), default=0)
    full = [row for row in rows if len(row.cells) >= width]
    if len(full) == len(rows):
        return rows
    spans = _spans(full, width)
    if spans is None and len(full) == 1 < len(rows) - 1:
        raise _alignment_error(full[0], "more")
    placed = []
    for row in rows:
        cells = row.cells if len(row.cells) >= width else spans and _placed(row, spans)
        if not cells and row is not rows[-1] and len(row.cells) > 1:
            rare = len(full) < len(rows) / 4
            raise _alignment_error(full[0], "more") if rare else _alignment_error(row, "fewer")
        placed.append(replace(row, cells=cells or row.cells))
    return placed


def _alignment_error(row: Row, how: str) -> ReadError:
    return ReadError(
        f"{quoted(row.text)} has {how} cells than the other rows, and they are not lined up, so "
        "its columns are unclear. Correct it, and write NA for each missing value.",
        f":{row.line}",
    )


def _spans(rows: list[Row], width: int) -> list[tuple[int, int]] | None:
    """Return the stretch of the line that each column takes, if the columns keep apart."""
    found = [tokens(row.text.expandtabs())[:width] for row in rows[:: max(1, len(rows) // 2000)]]
    if any(len(each) < width for each in found):
        return None
    spans = [
        (min(each[k][1] for each in found), max(each[k][2] for each in found)) for k in range(width)
    ]
    return spans if all(left[1] <= right[0] for left, right in pairwise(spans)) else None


def _placed(row: Row, spans: list[tuple[int, int]]) -> list[str] | None:
    cells = [""] * len(spans)
    for text, start, end in tokens(row.text.expandtabs()):
        under = [k for k, (first, last) in enumerate(spans) if start < last and end > first]
        # Numbers that fill their columns touch, and are parted where each column ends.
        cuts = [0, *(spans[k][1] - start for k in under[:-1]), len(text)]
        pieces = [text[first:last] for first, last in pairwise(cuts)]
        if not under or any(cells[k] for k in under):
            return None
        if len(under) > 1 and not (end == spans[under[-1]][1] and all(map(holds_data, pieces))):
            return None
        for k, piece in zip(under, pieces, strict=True):
            cells[k] = piece
    return cells
