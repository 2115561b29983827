"""Telling a sheet's rows of data from its titles, headings, notes and totals."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Literal, TypeAlias

from epicycle.sources.formats.delimited import is_comment
from epicycle.sources.parse import headings
from epicycle.sources.parse.cells import Kind, holds_data, kind
from epicycle.sources.parse.transpose import time_run, year_label

RowType: TypeAlias = Literal["data", "unkeyed", "damaged", "labelled", "note", "comment"]
"""In place of a time, `unkeyed` rows have nothing, `damaged` a typo, `labelled` a word."""
_TITLE_ROWS = 50


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]
    text: str


_Sorted: TypeAlias = list[tuple[Row, RowType]]


@dataclass(frozen=True)
class Block:
    """A run of data rows, with the other rows around and among them."""

    above: list[Row]
    rows: list[Row] = field(default_factory=list)
    below: list[Row] = field(default_factory=list)
    passed: list[Row] = field(default_factory=list)
    """Rows that were left out although they might be data."""
    commented: list[Row] = field(default_factory=list)
    """Comment lines among the rows."""


@dataclass(frozen=True)
class RowPattern:
    """What most rows of data look like."""

    kinds: tuple[Kind, ...]
    key: int
    """The first column of numbers, dates or months, which tells a row of data from any other."""
    by_blanks: bool
    """Whether blanks separate the cells, so that a sentence can look like a row."""

    @property
    def width(self) -> int:
        return len(self.kinds)

    def key_of(self, row: Row) -> str:
        return row.cells[self.key] if self.key < len(row.cells) else ""

    def sort(self, row: Row) -> RowType:
        cell = self.key_of(row)
        if is_comment(row.cells[0]):
            return "comment"
        found = kind(cell)
        if found == self.kinds[self.key] or (found in ("number", "date") and holds_data(cell)):
            return "note" if self._is_sentence(row) else "data"
        if found == "empty" and cell and self.width == 1:
            return "data" if cell[0].isalpha() or cell[0] in "#<" else "damaged"
        numbers = any(map(holds_data, row.cells)) and not self._is_sentence(row)
        slip = bool(re.match(r"\W?\w?\d", cell)) and not re.search(r"[^\W\d]{3}.*[^\W\d]{3}", cell)
        slip = (slip and found == "text") or (found, self.kinds[self.key]) == ("clock", "date")
        if slip and (numbers or len(row.cells) == 1):
            return "damaged"
        return "note" if not numbers else "unkeyed" if found == "empty" else "labelled"

    def heads(self, row: Row) -> bool:
        """Whether a row that is not data could be the headings."""
        cells = row.text.split() if self.by_blanks else row.cells
        if headings.role(self.key_of(row)) and len(cells) >= min(2, self.width):
            return len(row.cells) > 1 or self.by_blanks or self.width == 1
        if self.by_blanks:
            return sum(kind(cell) == "month" for cell in cells) > 2
        return len(cells) >= max(2, self.width) and not any(map(holds_data, cells))

    def resembles_data(self, row: Row) -> bool:
        """Whether a row that is not data has the table's numbers beside an unreadable time."""
        key = self.key_of(row)
        if len(row.cells) != self.width or self.width < 2 or self.sort(row) != "labelled":
            return False
        numbers = [x for x, each in zip(row.cells, self.kinds, strict=True) if each == "number"]
        timelike = self.kinds[self.key] == "month" or bool(re.search(r"\d", key))
        return (
            timelike
            and not (headings.is_total(key) or self.heads(row))
            and all(kind(cell) in ("number", "empty") for cell in numbers if cell is not key)
        )

    def is_mark_line(self, row: Row) -> bool:
        """Whether this line follows a year-by-month table, and gives its missing-value mark."""
        alone = self.width > 12 and len(row.cells) == 1
        return alone and not re.fullmatch(r"[12]\d{3}", row.cells[0])

    def _is_sentence(self, row: Row) -> bool:
        if not self.by_blanks:
            return False
        pairs = list(zip(row.cells, self.kinds, strict=False))[self.key + 1 :]
        cells = [cell for cell, usual in pairs if usual == "number" and cell[:1].isalpha()]
        words = [len(cell.split()) for cell in cells if len(cell) > 1 and kind(cell) == "text"]
        return bool(words) and (max(words) > 1 or len(row.cells) != self.width)


def find_pattern(rows: Sequence[Row], by_blanks: bool) -> RowPattern | None:
    votes: Counter[tuple[Kind, ...]] = Counter()
    for row in reversed(rows[:: max(1, len(rows) // 500)]):
        kinds = tuple(map(kind, row.cells))
        data = kinds.count("number") + kinds.count("date")
        if data and not is_comment(row.cells[0]):
            # Headings such as year,month,1,2,3 hold numbers too.
            named = "text" in kinds[:2] and headings.role(row.cells[kinds.index("text")])
            heading = named and kinds[0] not in ("number", "date")
            votes[kinds] += 1 if heading else 100 * min(data, 3) ** 2 + min(data, 50)
    if not votes:
        return None
    kinds = votes.most_common(1)[0][0]
    key = next(k for k, each in enumerate(kinds) if each not in ("text", "empty"))
    # Rows whose values are mostly empty still have the columns of the fuller ones.
    fuller = (each for each, _ in votes.most_common() if len(each) > 1 and each[0] == kinds[0])
    if kinds == ("date",) or (len(kinds) == 1 and not by_blanks):
        kinds = next(fuller, kinds)
    return RowPattern(kinds, key, by_blanks)


def find_blocks(rows: Sequence[Row], pattern: RowPattern) -> list[Block]:
    blocks: list[Block] = []
    waiting: _Sorted = []
    for k, row in enumerate(rows):
        sort = pattern.sort(row)
        if sort == "labelled" and _has_named_series(row, rows[max(0, k - 2) : k + 3], pattern):
            sort = "data"
        if sort == "data" and pattern.is_mark_line(row):
            sort = "note"
        if sort != "data":
            waiting.append((row, sort))
            continue
        if not blocks or (waiting and _starts_new_table(blocks[-1], waiting, row, pattern)):
            if blocks:
                waiting = _end_block(blocks[-1], waiting, pattern)
            blocks.append(_start_block(waiting, pattern))
        elif waiting:
            _extend_block(blocks[-1], waiting, pattern)
        blocks[-1].rows.append(row)
        waiting = []
    if blocks:
        _end_block(blocks[-1], waiting, pattern)
    return [_without_count_line(block, pattern) for block in blocks]


def _has_named_series(row: Row, around: Sequence[Row], pattern: RowPattern) -> bool:
    """Whether a word stands where other rows have a station's number, and is no footer's label.

    Such a row has a date, or has a year and is one of at least three together with that word.
    """
    key, start = pattern.key_of(row), pattern.key + 1
    if pattern.kinds[pattern.key] != "number" or len(row.cells) > pattern.width:
        return False
    cells = list(zip(row.cells[start:], pattern.kinds[start:], strict=False))
    if len(cells) < 2 or any(kind(cell) not in (usual, "empty") for cell, usual in cells):
        return False
    dated, total = any(kind(cell) == "date" for cell, _ in cells), headings.is_total(key)
    if sum(pattern.key_of(each) == key for each in around) >= 3:
        return dated or (not total and any(year_label(cell) for cell, _ in cells))
    return dated and not total


def blocks_under_times(rows: Sequence[Row]) -> list[Block]:
    """Find the tables whose headings are years or dates, with a row for each series.

    Their rows have no column in common by which to know them, since any may lack any year.
    """
    first = next((k for k in range(len(rows[:_TITLE_ROWS])) if _heads_times(rows, k)), None)
    if first is None:
        return []
    if any(kind(cell) == "month" for row in rows[first + 1 : first + 4] for cell in row.cells[:3]):
        return []
    if sum(sum(map(holds_data, row.cells)) > 1 for row in rows[:first]) > 2:
        return []  # Another table comes first.
    starts = [k for k in range(first, len(rows)) if _heads_times(rows, k)]
    blocks, above = [], list(rows[:first])
    for start, end in pairwise([*starts, len(rows)]):
        body, labels = list(rows[start + 1 : end]), time_run(rows[start].cells)[0]
        block = Block([*above, rows[start]])
        while body and (len(body[-1].cells) <= labels + 1 or _is_wordy(body[-1].cells[labels:])):
            previous = body[-2] if len(body) > 1 else rows[start]
            if any(map(holds_data, body[-1].cells[labels:])) and body[-1].line == previous.line + 1:
                break
            block.below.insert(0, body.pop())
        for row in body:
            (block.commented if is_comment(row.cells[0]) else block.rows).append(row)
        blocks += [block] if block.rows else []
        above = block.below
    return blocks


def _heads_times(rows: Sequence[Row], k: int) -> bool:
    cells, below = rows[k].cells, rows[k + 1 : k + 6] if len(rows[k].cells) > 4 else ()
    if not below or not time_run(cells) or time_run(below[0].cells):
        return False
    # A note that lists some years may stand above a narrower table, whose times run down.
    down = any(year_label(row.cells[0]) or kind(row.cells[0]) == "date" for row in below[-2:])
    return not (down and all(len(row.cells) < len(cells) for row in below))


def _is_wordy(cells: list[str]) -> bool:
    return sum(kind(cell) == "text" for cell in cells) > sum(map(holds_data, cells))


def _starts_new_table(block: Block, between: _Sorted, row: Row, pattern: RowPattern) -> bool:
    if pattern.width == 1:
        return len(block.rows) < 2 and between[-1][1] == "note" and not block.above
    first, last, key = (pattern.key_of(each) for each in (block.rows[0], block.rows[-1], row))
    notes = [each for each, sort in between if sort in ("note", "labelled")]
    if key == first and (key != last or (len(block.rows) == 1 and any(map(pattern.heads, notes)))):
        return True
    if any(pattern.is_mark_line(each) and holds_data(each.cells[0]) for each in notes):
        return True
    heads = [each for each in notes if pattern.heads(each)]
    if heads:  # The same headings again only begin a new page.
        return heads[-1].cells not in [each.cells for each in block.above]
    if any(headings.predicts(each.text) for each, sort in between if sort in ("note", "comment")):
        return True
    if len(block.rows) < 3 < len(notes):  # A date or a page number in the notes starts no table.
        return True
    sizes = {len(each.cells) for each in block.rows[-20:]}
    return (
        bool(notes)
        and len(row.cells) not in sizes
        and pattern.width not in sizes & {len(row.cells)}
        and (len(block.rows) < 3 or len(notes) > 2)
    )


def _start_block(above: _Sorted, pattern: RowPattern) -> Block:
    """Start a block. Damaged rows just before the first good one belong to it."""
    heading = next((k for k, (row, _) in enumerate(above) if pattern.heads(row)), len(above))
    start = len(above)
    for row, sort in reversed(above):
        if sort not in ("damaged", "unkeyed") or len(row.cells) < pattern.width:
            break
        if heading >= start - 1 and (sort == "unkeyed" or not any(map(str.isalnum, row.text))):
            break  # Headings such as ",0", or a rule under them.
        start -= 1
    return Block([row for row, _ in above[:start]], [row for row, _ in above[start:]])


def _extend_block(block: Block, between: _Sorted, pattern: RowPattern) -> None:
    paged = any(pattern.heads(row) for row, sort in between if sort != "comment")
    for row, sort in between:
        if sort == "comment":
            block.commented.append(row)
            continue
        if paged and sort in ("note", "labelled") and not pattern.resembles_data(row):
            continue
        summary = sort == "labelled" and headings.is_total(pattern.key_of(row))
        if summary or (sort == "note" and pattern.width > 1):
            block.passed.extend([row] * any(map(str.isalnum, row.text)))
        else:
            block.rows.append(row)


def _end_block(block: Block, after: _Sorted, pattern: RowPattern) -> _Sorted:
    """End a block, and return the rows that it does not take."""
    while after and after[0][0].line == block.rows[-1].line + 1:
        row, sort = after[0]
        if sort in ("damaged", "unkeyed") and any(map(str.isalnum, row.text)):
            block.rows.append(after.pop(0)[0])
            continue
        full = sort == "labelled" and len(row.cells) >= pattern.width and not pattern.heads(row)
        full = full or (pattern.width == 1 and sort == "note" and len(row.text.split()) == 1)
        if full and not headings.is_total(pattern.key_of(row)):
            block.passed.append(row)
        break
    block.below.extend(row for row, _ in after)
    return after


def _without_count_line(block: Block, pattern: RowPattern) -> Block:
    """Move a first line of counts or years, like "1948 2026", out of a table with no headings."""
    first = block.rows[0]
    if len(block.rows) < 2 or any(map(pattern.heads, block.above)):
        return block
    span = pattern.width > 12 and len(first.cells) == 2 and all(map(str.isdigit, first.cells))
    count = pattern.by_blanks and pattern.width > 1 == len(first.cells) == len(first.text.split())
    if span or count:
        block.above.append(block.rows.pop(0))
    return block
