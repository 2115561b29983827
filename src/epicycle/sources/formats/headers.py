"""From a block of rows to a table with its headings."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from itertools import zip_longest

import numpy as np

from epicycle.sources import limits
from epicycle.sources.errors import ReadError, printable, quoted
from epicycle.sources.formats.blocks import Block, Row, RowPattern, find_blocks, find_pattern
from epicycle.sources.formats.delimited import BLANK, is_comment, split
from epicycle.sources.formats.fixed_width import aligned
from epicycle.sources.options import ReadLog
from epicycle.sources.parse import headings
from epicycle.sources.parse.cells import holds_data, kind
from epicycle.sources.parse.numbers import coerce_numbers
from epicycle.sources.parse.numeric_times import like_years
from epicycle.sources.parse.table import Cells, Table, text_cells

_MAX_TABLES = 1000


def tables_of(rows: Sequence[Row], separator: str | None, counted: str) -> list[Table]:
    """Find the tables among the rows that are not empty. A workbook has no `separator`."""
    pattern = find_pattern(rows, separator == BLANK)
    if pattern is None:
        return []
    blocks = find_blocks(rows, pattern)
    limits.check(len(blocks), _MAX_TABLES, "separate tables")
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
    found = _header(block.above, pattern, separator)
    header, names = found or (None, [])
    if pattern.by_blanks:
        rows = aligned(rows, header if len(names) > pattern.width else None)
    elif len(names) <= 1 and all(len(row.cells) == 1 for row in rows):
        rows = _with_blank_rows(rows, log)
    if separator == "," or (separator and len(names) > 1 and not pattern.by_blanks):
        _require_width(rows, len(names), separator)
    columns = [text_cells(each) for each in zip_longest(*(row.cells for row in rows), fillvalue="")]
    if pattern.by_blanks and header:
        names = _blank_separated_names(header.text, columns)
    names = _fitted(names, columns, rows[0], counted)
    columns += [text_cells([""] * len(rows))] * (len(names) - len(columns))
    between = [row for row in block.above if header and row.line > header.line]
    names = _with_units(names, between, pattern)
    for row in [*(row for row in between if pattern.sort(row) == "labelled"), *block.passed][:1]:
        more = f", as were {len(block.passed) - 1:,} more" if len(block.passed) > 1 else ""
        log.warnings.append(
            f"{counted.capitalize()} {row.line} ({quoted(row.text)}) is no row of data, and was "
            f"left out{more}."
        )
    if block.below:
        log.notes.append(
            f"What follows from {counted} {block.below[0].line} ({quoted(block.below[0].text)}) "
            "is not part of the table."
        )
    return Table(
        tuple(printable(name, 200) for name in names),
        tuple(columns),
        np.array([row.line for row in rows]),
        counted,
        above=tuple(row.text[:500] for row in block.above[-300:] if row is not header),
        below=tuple(row.text[:500] for row in block.below[:300]),
        log=log,
    )


def _header(
    above: list[Row], pattern: RowPattern, separator: str | None
) -> tuple[Row, list[str]] | None:
    """Choose among the last rows above the data: the first that names a time, or else the last."""
    candidates: list[tuple[Row, list[str]]] = []
    for row in [row for row in above if any(map(str.isalnum, row.text))][-4:]:
        commented = is_comment(row.cells[0]) and row.cells[0] != "#"
        commented |= row.cells[0] == "#" and pattern.by_blanks
        text = row.text.lstrip(" #%/!;") if commented else row.text
        cells = (
            _words(text)
            if pattern.by_blanks
            else split(text, separator)
            if commented and separator
            else row.cells
        )
        if separator == "\t" and len(cells) == 1 and len(_words(text)) == pattern.width:
            cells = _words(text)  # Headings that were typed with blanks over rows with tabs.
        timed = any(map(headings.role, cells[: pattern.key + 2]))
        least = max(pattern.width - 1, min(2, pattern.width))
        if pattern.width == 2 and pattern.kinds[0] in ("number", "date") and row.text[:1] == '"':
            least = 1  # R names no column of row names.
        enough = len(cells) >= least or (timed and len(cells) > 1)
        if pattern.by_blanks and len(cells) > pattern.width and not timed:
            enough = len(re.split(r"\s{2,}|\t", text.strip())) == pattern.width
        if commented:
            enough = (
                enough
                and len(cells) >= pattern.width
                and any(map(headings.role, cells[: 1 if pattern.by_blanks else 3]))
            )
            enough = enough and len(cells) <= pattern.width + 2
        if enough and not (all(map(holds_data, cells)) and pattern.kinds[pattern.key] != "month"):
            candidates.append((Row(row.line, cells, text), cells) if commented else (row, cells))
    timed_rows = [
        each
        for each in candidates
        if any(map(headings.role, each[1][: pattern.key + 2]))
        and not (each is not candidates[-1] and _is_detail(each[1], pattern))
    ]
    wordy = [
        each for each in candidates if not any(map(holds_data, each[1])) and not _are_units(each[1])
    ]
    exact = [each for each in timed_rows if len(each[1]) == pattern.width]
    exact = exact or [each for each in timed_rows if len(each[1]) == len(timed_rows[-1][1])]
    return next(iter(exact or wordy[-1:] or candidates[-1:]), None)


def _is_detail(cells: list[str], pattern: RowPattern) -> bool:
    """Whether a row is like "Date: 2020-01-01" or "Time series of catches", above the headings."""
    if pattern.width > 12:
        return False
    return (
        any(map(holds_data, cells))
        or cells[0].endswith(":")
        or (pattern.by_blanks and len(cells) != pattern.width)
    )


def _are_units(cells: list[str]) -> bool:
    return all(not cell or cell[0] in "([" for cell in cells)


def _words(text: str) -> list[str]:
    """Split headings at blanks, keeping quoted names whole and a bracketed unit with its name."""
    found = re.findall(r'"[^"]*"|\S+(?:\s[(\[][^()\[\]]*[)\]])?', text)
    return [word.strip('",') for word in found]


def _blank_separated_names(text: str, columns: list[Cells]) -> list[str]:
    """Fit blank-separated headings to the columns, joining the columns of one date if need be."""
    options = [_words(text), re.split(r"\s{2,}|\t", text.strip())]
    if fitting := next((names for names in options if len(names) == len(columns)), None):
        return fitting
    for names in options:
        extra = len(columns) - len(names)
        for k in range(len(names)) if 0 < extra < 5 and not text.startswith('"') else ():
            joined = " ".join(str(cells[0]) for cells in columns[k : k + extra + 1])
            if kind(joined) == "date" and not all(
                kind(word) == "number" for word in joined.split()
            ):
                for cells in columns[k + 1 : k + extra + 1]:
                    columns[k] = columns[k] + " " + cells
                del columns[k + 1 : k + extra + 1]
                return names
    words = options[0]
    if len(words) > len(columns):
        return words if sum(kind(word) == "month" for word in words) > 2 else []
    return words if len(words) == len(columns) - 1 or not _numeric(columns[len(words)]) else []


def _numeric(cells: Cells) -> bool:
    return any(map(holds_data, cells[:1000].tolist()))


def _fitted(names: list[str], columns: list[Cells], first: Row, counted: str) -> list[str]:
    """Give every column a name. One name too few may mean row names first, as R writes them."""
    lacking = len(columns) - len(names)
    if lacking in (0, 1) and len(columns) > 2 and _has_row_names(names, columns, first):
        return ["", *names]
    if lacking == 1 and names and _numeric(columns[-1]) and np.mean(columns[-1] != "") > 0.5:
        if not headings.role(names[0]) or _could_be_time(columns[1]):
            return ["", *names]
        if first.text.count(",") == len(names) and all(map(str.isdigit, columns[-1][:50].tolist())):
            raise ReadError(
                f"The rows have {len(columns)} cells under {len(names)} headings. If commas both "
                "part the cells and mark decimals, export the file with semicolons; else add the "
                "heading.",
                f":{first.line}" if counted == "line" else f", {counted} {first.line}",
            )
    return [*names, *[""] * lacking]


def _has_row_names(names: list[str], columns: list[Cells], first: Row) -> bool:
    """Whether the heading year stands over R's quoted 1, 2, ..., with the years next to them."""
    if not names or headings.role(names[0]) != "year" or not first.text.startswith('"1"'):
        return False
    return like_years(coerce_numbers(columns[1][:50])) and _could_be_time(columns[1])


def _could_be_time(cells: Cells) -> bool:
    numbers = coerce_numbers(cells[:50])
    if np.isnan(numbers).all():
        return True
    steps = np.diff(numbers)
    return bool(np.all(steps >= 0) or np.all(steps <= 0))


def _with_units(names: list[str], between: list[Row], pattern: RowPattern) -> list[str]:
    """Add the units of a row under the headings, as data servers and loggers write them."""
    for row in between[:1]:
        cells = _words(row.text.lstrip("#")) if pattern.by_blanks else row.cells
        cells = (
            row.text.lstrip("#").split() if pattern.by_blanks and len(cells) < len(names) else cells
        )
        formats = all(re.fullmatch(r"\d+[sdn]|[-=: ]*", cell) for cell in cells)
        if len(cells) == len(names) and not formats and not any(map(holds_data, cells)):
            units = [printable(cell.strip("()[]"), 30) for cell in cells]
            return [
                f"{name} ({unit})" if unit and name and kind(name) != "month" else name
                for name, unit in zip(names, units, strict=True)
            ]
    return names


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
