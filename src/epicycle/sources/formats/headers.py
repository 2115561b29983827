"""Finding a table's headings among the rows above it, and fitting them to its columns."""

from __future__ import annotations

import re
from itertools import chain, repeat

import numpy as np

from epicycle.sources.errors import ReadError, place, printable
from epicycle.sources.formats.blocks import Row, RowPattern
from epicycle.sources.formats.delimited import is_comment, split
from epicycle.sources.parse import headings
from epicycle.sources.parse.cells import holds_data, kind
from epicycle.sources.parse.numbers import coerce_numbers
from epicycle.sources.parse.numeric_times import like_years
from epicycle.sources.parse.table import Cells

_CLAUSE = re.compile(r"(in|is|are|of|the|from|at|by|for|and|with) \S|(UTC|GMT)$")
_SENTENCE = re.compile(
    r"(?i)(?<!\S)(in|is|are|was|were|of|the|from|at|by|for|and|with|below|since|as|zone|units?|"
    r"utc|gmt|(?<=time )series|=|\S+:)(?!\S)"
)
_LIST_AND_NOTE = re.compile(r"(\s*(?:[^\s,]+, +){2,}[^\s,]+)[.;] +\S")
"""Headings with a remark after them, as in "year, month, index. Missing value = 999"."""
_UNIT = re.compile(
    r"(?i)[(\[].*|(?:(?:\S*[/%°^µ‰]\S*|[cdhkmnu]?[ghlmst]\d?|[cfk-]|[hk]?pa|mb|ft|pp[bmt]v?|psu|"
    r"deg\w*|per|(?:per)?mil|percent|ton(?:ne)?s|met[er]{2}s|cfs|[nm]t|utc|gmt|[vw]\w?pdb|\w?smow|"
    r"units?|sq|bp|ad|ce|[dmy-]{4,10})(?: |$))+"
)
_ROW_NUMBERS = [str(k + 1) for k in range(50)]
_Header = tuple[Row, list[str]]


def find_header(above: list[Row], pattern: RowPattern, separator: str | None) -> _Header | None:
    """Choose among the last rows above the data: the last that names a time, or else the last.

    Rows of units are passed over, and so is what an empty line parts from a later candidate.
    """
    last_rows = [row for row in above if any(map(str.isalnum, row.text))][-4:]
    candidates = [found for row in last_rows if (found := _candidate(row, pattern, separator))]
    wordy = [x for x in candidates if not any(map(holds_data, x[1])) and not _are_units(x[1])]
    if wordy:
        last = wordy[-1][0]
        lines = {row.line for row in above}
        candidates = [x for x in candidates if lines >= set(range(x[0].line, last.line))]
    timed = [
        each
        for each in candidates
        if any(map(headings.role, each[1][: pattern.key + 3]))
        and (each is candidates[0] or not _are_units(each[1]))
        and (each is candidates[-1] or not _is_detail(each[1], pattern))
    ]
    exact = [each for each in timed if len(each[1]) == pattern.width]
    # A line of metadata has two cells or so. Under a fuller row of headings stand their units.
    plain = [each for each in exact if each[0] in above and not pattern.by_blanks]
    if plain and sum(map(bool, plain[0][1])) > 2:
        return plain[0]
    return next(reversed(exact or timed or wordy or candidates), None)


def _candidate(row: Row, pattern: RowPattern, separator: str | None) -> _Header | None:
    """Return a row and its names if it could be the headings. A comment loses its sign."""
    commented = is_comment(row.cells[0]) and (row.cells[0] != "#" or pattern.by_blanks)
    text = row.text.lstrip(" #%/!;") if commented else row.text
    cells = split(text, separator) if commented and separator else row.cells
    # Headings may be typed with blanks over rows with tabs.
    typed = separator == "\t" and len(cells) == 1 and len(_words(text)) == pattern.width
    if pattern.by_blanks and (listed := _LIST_AND_NOTE.match(text[:2000])):
        row = Row(row.line, cells, text := listed[1])
    if pattern.by_blanks or typed:
        cells = _words(text)
        if _is_sentence(text, commented):
            return None
    if all(map(holds_data, cells)) and pattern.kinds[pattern.key] != "month":
        return None
    lead = text if pattern.by_blanks else "".join(cells[:1])
    if re.match(r"[\w ]*\w(:\s|=\S|:$)", lead[:200]) and not cells[-1].endswith(":"):
        return None  # A line like "Source: FAO, Rome".
    if commented:
        clause = ":" in "".join(cells[:1]) or any(map(_CLAUSE.match, cells[1:]))
        spread = len(re.split(r"\s{2,}|\t", text.strip())) == pattern.width  # Unlike a sentence.
        timed = any(map(headings.role, cells[: None if spread else 1 if pattern.by_blanks else 3]))
        parted = not pattern.by_blanks and (separator == "\t" or len(cells) > 3)
        timed = timed or (parted and len(cells) == pattern.width > 1)
        fits = timed and not clause and pattern.width <= len(cells) <= pattern.width + 2
        return (Row(row.line, cells, text), cells) if fits else None
    timed = any(map(headings.role, cells[: pattern.key + 2]))
    least = max(pattern.width - 1, min(2, pattern.width))
    if pattern.width == 2 and pattern.kinds[0] in ("number", "date") and row.text[:1] == '"':
        least = 1  # R names no column of row names.
    fits = len(cells) >= least or (timed and len(cells) > 1)
    if pattern.by_blanks and len(cells) > pattern.width and not timed:
        fits = len(re.split(r"\s{2,}|\t", text.strip())) == pattern.width
    return (row, cells) if fits else None


def _is_sentence(text: str, commented: bool) -> bool:
    """Whether a line of words is prose, like "Time in UTC", whatever the number of its words."""
    if re.search(r"\S(\s{2,}|\t)\S", text) or text.startswith('"'):
        return False
    found = _SENTENCE.findall(re.sub(r"[(\[][^()\[\]]*[)\]]", "", text[:2000]))
    # In capitals, AT, IN and UTC are often the names of columns.
    return any(commented or word.islower() or word.endswith(":") for word in found)


def _is_detail(cells: list[str], pattern: RowPattern) -> bool:
    """Whether a row is like "Date: 2020-01-01" or "Time series of catches", above the headings."""
    misfit = pattern.by_blanks and len(cells) != pattern.width
    return pattern.width <= 12 and (any(map(holds_data, cells)) or misfit)


def _are_units(cells: list[str]) -> bool:
    """Whether most of a row's cells, but for those that name times, are units."""
    others = [cell for cell in cells if cell and not headings.role(cell)]
    units = sum(bool(_UNIT.fullmatch(cell)) for cell in others)
    return 2 * units > len(others) or not (others or any(len(cell) > 3 for cell in cells))


def _words(text: str) -> list[str]:
    """Split headings at blanks, keeping quoted names whole and a bracketed unit with its name."""
    found = re.findall(r'"[^"]*"|\S+(?:\s[(\[][^()\[\]]*[)\]])?', text)
    return [word.strip('",') for word in found]


def blank_separated_names(text: str, columns: list[Cells]) -> list[str]:
    """Fit blank-separated headings to the columns, joining the columns of one date if need be."""
    options = [_words(text), re.split(r"\s{2,}|\t", text.strip())]
    if fitting := next((names for names in options if len(names) == len(columns)), None):
        return fitting
    for names in options:
        extra = len(columns) - len(names)
        for k in range(len(names)) if 0 < extra < 5 and not text.startswith('"') else ():
            top = " ".join(str(cells[0]) for cells in columns[k : k + extra + 1])
            if kind(top) == "date" and any(kind(word) != "number" for word in top.split()):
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


def fitted_names(names: list[str], columns: list[Cells], first: Row, counted: str) -> list[str]:
    """Give every column a name. One name too few may mean row names first, as R writes them."""
    lacking = len(columns) - len(names)
    if names and _has_row_numbers(names, columns, first.text):
        return ["", *names]
    if lacking == 1 and names and _numeric(columns[-1]) and np.mean(columns[-1] != "") > 0.5:
        if not headings.role(names[0]) or _could_be_time(columns[1]):
            return ["", *names]
        if first.text.count(",") == len(names) and all(map(str.isdigit, columns[-1][:50].tolist())):
            raise ReadError(
                f"The rows have {len(columns)} cells under {len(names)} headings. If commas both "
                "part the cells and mark decimals, export the file with semicolons; else add the "
                "heading.",
                place(counted, first.line),
            )
    return [*names, *[""] * lacking]


def _has_row_numbers(names: list[str], columns: list[Cells], first: str) -> bool:
    """Whether R's quoted 1, 2, ... come first, with no heading or under that of the next years."""
    lacking, top = len(columns) - len(names), columns[0][:50].tolist()
    if lacking == 1 and first.lstrip().startswith('"1"') and top == _ROW_NUMBERS[: len(top)]:
        return True
    if lacking not in (0, 1) or len(columns) < 3 or not first.startswith('"1"'):
        return False
    years = headings.role(names[0]) == "year" and like_years(coerce_numbers(columns[1][:50]))
    return years and _could_be_time(columns[1])


def _could_be_time(cells: Cells) -> bool:
    numbers = coerce_numbers(cells[:50])
    steps = np.diff(numbers)
    return bool(np.isnan(numbers).all() or np.all(steps >= 0) or np.all(steps <= 0))


def with_upper_row(names: list[str], upper: list[str]) -> list[str]:
    """Complete empty and repeated headings from the row above, whose cells may span columns."""
    if len(upper) < 3 or any(map(holds_data, upper)):
        return names
    whole, over = [], ""
    for name, cell in zip(names, chain(upper, repeat("")), strict=False):
        over = cell or (over if name else "")
        unclear = not name or (names.count(name) > 1 and not headings.role(name))
        whole.append(f"{over} {name}".strip() if unclear else name)
    return whole


def with_units(names: list[str], between: list[Row], pattern: RowPattern) -> list[str]:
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
    by_month = sum(kind(name) == "month" for name in names) > 2
    units = [printable(cell.strip("()[]"), 30) for cell in lines[last]]
    bare = [name and not (by_month and kind(name) == "month") for name in names]
    return [
        f"{name} ({unit})" if takes and unit not in ("", headings.name_and_unit(name)[1]) else name
        for name, unit, takes in zip(names, units, bare, strict=True)
    ]
