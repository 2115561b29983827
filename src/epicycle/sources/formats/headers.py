"""From a block of rows to a table with its headings."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from itertools import zip_longest

import numpy as np

from epicycle.sources import limits
from epicycle.sources.errors import ReadError, printable, quoted
from epicycle.sources.formats.blocks import (
    Block,
    Row,
    RowPattern,
    blocks_under_times,
    find_blocks,
    find_pattern,
)
from epicycle.sources.formats.delimited import BLANK, is_comment, split
from epicycle.sources.formats.fixed_width import aligned
from epicycle.sources.options import ReadLog
from epicycle.sources.parse import headings
from epicycle.sources.parse.cells import holds_data, kind
from epicycle.sources.parse.numbers import coerce_numbers
from epicycle.sources.parse.numeric_times import like_years
from epicycle.sources.parse.table import Cells, Table, text_cells

_MAX_TABLES = 1000
_FIELD_WIDTHS = re.compile(r"\d+[sdn](\W+\d+[sdn])+\s*")
"""The row under the headings of USGS's RDB files, like 5s 15s 20d."""
_CLAUSE = re.compile(r"(in|is|are|of|the|from|at|by|for|and|with) \S|(UTC|GMT)$")
_SENTENCE = re.compile(
    r"(?i)(?<!\S)(in|is|are|was|were|of|the|from|at|by|for|and|with|below|since|as|zone|units?|"
    r"utc|gmt|=|\S+:)(?!\S)"
)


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
    found = _header(_without_lost(block.above, lost), pattern, separator)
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
    lost += [row for row in between if pattern.sort(row) == "labelled"] + block.passed
    _log_left_out(block, [row for row in lost if row is not header], counted, log)
    return _with_surroundings(block, header, names, columns, rows, counted, log)


def _table_under_times(block: Block, counted: str) -> Table:
    log, header, rows = ReadLog(), block.above[-1], block.rows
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
            f":{row.line}" if counted == "line" else f", {counted} {row.line}",
        )
    _log_left_out(block, [], counted, log)
    return _with_surroundings(block, header, names, columns, rows, counted, log)


def _log_left_out(block: Block, lost: list[Row], counted: str, log: ReadLog) -> None:
    """Account for the rows in and around a table that are not part of it."""
    if lines := {row.line: row for row in lost}:
        first = lines[min(lines)]
        more = f", as were {len(lines) - 1:,} more" if len(lines) > 1 else ""
        log.warnings.append(
            f"{counted.capitalize()} {first.line} ({quoted(first.text)}) is no row of data, and "
            f"was left out{more}."
        )
    if block.commented:
        log.notes.append(f"Comment lines among the rows were left out ({len(block.commented):,}).")
    if block.below:
        log.notes.append(
            f"What follows from {counted} {block.below[0].line} ({quoted(block.below[0].text)}) "
            "is not part of the table."
        )


def _with_surroundings(
    block: Block,
    header: Row | None,
    names: Sequence[str],
    columns: Sequence[Cells],
    rows: list[Row],
    counted: str,
    log: ReadLog,
) -> Table:
    return Table(
        tuple(printable(name, 200) for name in names),
        tuple(columns),
        np.array([row.line for row in rows]),
        counted,
        above=tuple(row.text[:500] for row in block.above[-300:] if row is not header),
        below=tuple(row.text[:500] for row in block.below[:300]),
        log=log,
    )


def _without_lost(above: list[Row], lost: list[Row]) -> list[Row]:
    """Leave out the rows that resemble data, but for a first one: it may be the headings."""
    lines = {row.line for row in lost}
    return [row for row in above if row.line not in lines] or above[:1]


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
        if (pattern.by_blanks or (separator == "\t" and "\t" not in text)) and _is_sentence(
            text, commented
        ):
            continue
        if commented and (":" in "".join(cells[:1]) or any(map(_CLAUSE.match, cells[1:]))):
            continue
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
    # A commented line gives the headings only if no plain line of the table's width follows it.
    plain = [row for row in above[-1:] if not is_comment(row.cells[0])]
    if candidates and candidates[-1][0] in plain and len(candidates[-1][1]) >= pattern.width:
        named = not _are_units(candidates[-1][1]) and any(map(headings.role, candidates[-1][1]))
        candidates = [each for each in candidates if each[0] in above or not named]
    if len(candidates) > 1:  # A title stands apart, and has a year in it or too few cells.
        (row, cells), (last, _) = candidates[-2:]
        title = len(cells) < pattern.width or re.search(r"\w \d{4}\b", row.text)
        candidates = candidates[-1:] if title and last.line > row.line + 1 else candidates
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


def _is_sentence(text: str, commented: bool) -> bool:
    """Whether a line of words is prose, like "Time in UTC", whatever the number of its words."""
    if re.search(r"\S(\s{2,}|\t)\S", text) or text.startswith('"'):
        return False
    found = _SENTENCE.findall(re.sub(r"[(\[].*?[)\]]", "", text))
    # In capitals, AT, IN and UTC are often the names of columns.
    return any(commented or word.islower() or word.endswith(":") for word in found)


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
    counts = columns[0][:50].tolist() == [str(k + 1) for k in range(min(50, len(columns[0])))]
    if lacking == 1 and names and counts and first.text.lstrip().startswith('"1"'):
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
    """Add the row of units under the headings, and any rows between that continue the names."""
    lines = []
    for row in between[:3]:
        text = row.text.lstrip("#")
        cells = _words(text) if pattern.by_blanks else row.cells
        cells = text.split() if pattern.by_blanks and len(cells) < len(names) else cells
        least = len(names) if pattern.by_blanks or row.text[:1] == "#" else len(names) // 2 + 1
        rule = all(re.fullmatch(r"[-=: ]*", cell) for cell in cells)
        if rule or not least <= len(cells) <= len(names) or any(map(holds_data, cells)):
            break
        lines.append([*cells, *[""] * (len(names) - len(cells))])
    if not lines:
        return names
    last = next((k for k, cells in enumerate(lines) if any(x[:1] in tuple("([") for x in cells)), 0)
    names = [" ".join(filter(None, each)) for each in zip(names, *lines[:last], strict=True)]
    units = [printable(cell.strip("()[]"), 30) for cell in lines[last]]
    return [
        f"{name} ({unit})" if unit and name and kind(name) != "month" else name
        for name, unit in zip(names, units, strict=True)
    ]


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
