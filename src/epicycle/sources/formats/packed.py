"""The field's own formats of text, in which a value's time follows from its place."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise, zip_longest

import numpy as np

from epicycle.sources import limits
from epicycle.sources.errors import ReadError, quoted
from epicycle.sources.parse.numbers import coerce_numbers
from epicycle.sources.parse.table import TEXT, Cells, Table, text_cells

GHCN = "Global Historical Climatology Network"
_GHCN_LINE = re.compile(rb"[A-Z0-9_-]{11}\d{4}(\d\d)?[A-Z][A-Z0-9*]{3}(?:[ \d-]{4}\d.{3}){11}")
_WDC_LINE = re.compile(rb"[A-Z][A-Z\d ]{2}(?:[ \d]\d){2}[A-Z*][ \d]\d.{6}(?:[ \d-]{3}\d){25}")
_KP_LINE = re.compile(rb"(?:[ \d]\d){3}[12]\d{3}[ \d]\d(?:[ \d][037]){8}(?:[ \d]{2}\d){10}\d\.\d")
_RING_LINES = (
    re.compile(r"(?=.{12} )(\S.{0,7}?) *(-?\d{1,4})(?<=^.{12})((?: +-?\d+){1,11})"),
    re.compile(r" *(\S+)\s+(-?\d{1,4})((?:\s+-?\d+){1,11})"),
)
"""The year ends in the twelfth column, where it may touch the name, or else blanks part the two."""
_INDEX_LINE = re.compile(r"(\S.{5})([ \d-]{3}\d)((?:[ \d]{3}\d[ \d]{2}\d){10})(?!\d).*")
_PAIR = rb"[ \t,]*(\d+)[ \t,]+(\d+)\b.*\n"
_LOWESTOFT = re.compile(rb".*[A-Za-z].*\n" + 3 * _PAIR + rb"[ \t,]*[15][ \t,]*(?:[#A-Za-z].*)?\n")
_RINGS_PER_MM = {"999": 100, "-9999": 1000}
"""The number that ends a core's rings also gives their unit."""
_HEADER_LINES = 3
_Ring = tuple[str, int, float, int]
"""A core, a year, a value and its line."""


def packed_table(data: bytes) -> Table | None:
    """Return the table of a file from GHCN, a World Data Centre, ICES or a tree-ring archive."""
    table = _ghcn(data) or _wdc(data) or _ring_widths(data) or _chronology(data)
    table = table or _lowestoft(data) or _kp(data)
    return table and replace(table, whole=True)


def _characters(data: bytes, width: int, least: int, name: str) -> Cells:
    """Return the characters of lines that have from `least` to `width` of them, up to any notes."""
    lines = data.partition(b"\n#")[0].rstrip().split(b"\n")
    limits.check_shape(len(lines), width // 4)
    for number, line in enumerate(lines, 1):
        if not least <= len(line.rstrip()) <= width or not line.isascii():
            raise ReadError(
                f"The line has {len(line):,} characters, and {name}'s have {width}. The file is "
                "cut off or damaged. Get it again.",
                f":{number}",
            )
    return np.array(lines, f"S{width}").view("S1").reshape(len(lines), width)


def _field(grid: Cells, at: int, size: int) -> Cells:
    return np.strings.strip(grid[:, at : at + size].copy().view(f"S{size}")[:, 0]).astype(TEXT)


def _ghcn(data: bytes) -> Table | None:
    """A line has station, date and element, then a value and three flags for each day or month.

    The second flag is set where the value failed a quality check.
    """
    if not (match := _GHCN_LINE.match(data)):
        return None
    lead, count = (21, 31) if match[1] else (19, 12)
    grid = _characters(data, lead + 8 * count, lead + 8 * count - 3, "GHCN")
    fields = {"station": (0, 11), "year": (11, 4)} | ({"month": (15, 2)} if match[1] else {})
    columns = {k: _field(grid, *at) for k, at in (fields | {"element": (lead - 4, 4)}).items()}
    failed = np.strings.isalpha(grid[:, lead + 6 :: 8])
    for k in range(count):
        columns[str(k + 1)] = np.where(failed[:, k], "NA", _field(grid, lead + 8 * k, 5))
    table = Table(tuple(columns), (*columns.values(),), np.arange(1, len(grid) + 1), above=(GHCN,))
    if failed.any():
        table.log.notes.append(
            f"{failed.sum():,} of the file's values failed a quality check of NOAA's, and were "
            "left out."
        )
    return table


def _wdc(data: bytes) -> Table | None:
    """A line has observatory, date and element, a base, 24 hours above that base, and their mean.

    The base counts 100 nT, or for the angles D and I degrees, above which the hours count 0.1'.
    """
    if not _WDC_LINE.match(data):
        return None
    grid = _characters(data, 120, 116, "WDC")
    year, month, day = (coerce_numbers(_field(grid, at, 2)) for at in (3, 5, 8))
    base, *hours = (coerce_numbers(_field(grid, at, 4)) for at in range(16, 116, 4))
    # Older files have no century there, but a flag for a quiet day, and then 8 before 1900.
    century = _field(grid, 14, 2)
    year += np.select([century == "20", np.strings.endswith(century, "8")], [2000, 1800], 1900)
    element = _field(grid, 7, 1)
    angle = (element == "D") | (element == "I")
    columns = {"station": _field(grid, 0, 3), "element": element}
    columns |= {"year": year, "month": month, "day": day}
    for hour, above in enumerate(hours):
        values = np.where(angle, base + above / 600, 100 * base + above)
        columns[str(hour)] = np.where(above == 9999, np.nan, values)
    return Table(tuple(columns), (*columns.values(),), np.arange(1, len(grid) + 1))


def _kp(data: bytes) -> Table | None:
    """A line has the date, then Kp for every three hours in tenths (7 is two thirds), then ap."""
    if not _KP_LINE.match(data):
        return None
    grid = _characters(data, 72, 62, "WDC")
    fields = [(0, 2, 1), (2, 2, 1), (4, 2, 1), (12, 2, 8), (31, 3, 8)]
    year, month, day, kp, ap = (
        np.stack([coerce_numbers(_field(grid, at + size * (k % n), size)) for k in range(8)], 1)
        for at, size, n in fields
    )
    year += np.where(year < 32, 2000, 1900)  # The index starts in 1932.
    columns = {"year": year, "month": month, "day": day, "hour": 0 * day + np.arange(0, 24, 3)}
    columns |= {"Kp": np.where(kp > 90, np.nan, np.rint(0.3 * kp) / 3), "ap (2 nT)": ap}
    lines = np.repeat(np.arange(1, len(grid) + 1), 8)
    return Table(tuple(columns), tuple(each.ravel() for each in columns.values()), lines)


def _lowestoft(data: bytes) -> Table | None:
    """ICES's assessments have a title, codes, the span of years and of ages, then a row a year."""
    if not (match := _LOWESTOFT.match(data[:2000])):
        return None
    first, last, youngest, oldest = map(int, match.groups()[2:])
    if not (1800 < first <= last < 2200 and youngest <= oldest < 200):
        return None
    lines = enumerate(data[match.end() :].decode().replace(",", " ").split("\n"), 6)
    rows = {number: cells for number, line in lines if (cells := line.partition("#")[0].split())}
    names = [f"age{age}" for age in range(youngest, oldest + 1)]
    sizes = set(map(len, rows.values()))
    if len(rows) != last - first + 1 or sizes not in ({1}, {len(names)}):
        raise ReadError(
            f"The file's head promises a row for each year from {first} to {last}, with "
            f"{len(names)} ages in each, but its {len(rows)} rows are not those. Correct it."
        )
    columns = (np.arange(first, last + 1.0), *map(text_cells, zip(*rows.values(), strict=True)))
    return Table(("year", *(names if sizes != {1} else [""])), columns, np.array([*rows]))


def _starts_in_decades(data: bytes, forms: Sequence[re.Pattern[str]]) -> bool:
    text = data[:50_000].decode(errors="replace")
    top = [line.rstrip() for line in text.split("\n") if line[:1] != "#"][: _HEADER_LINES + 4]
    years = [int(match[2]) for line in top if (match := _match(line, forms))]
    return any(b % 10 == 0 and 0 < b - a <= 10 for a, b in pairwise(years))


def _match(line: str, forms: Sequence[re.Pattern[str]]) -> re.Match[str] | None:
    return next(filter(None, (form.fullmatch(line) for form in forms)), None)


def _decades(data: bytes, forms: Sequence[re.Pattern[str]]) -> list[tuple[int, str, int, str]]:
    """Return each line's number, name, year and values, past the header."""
    lines = [(k, x.rstrip()) for k, x in enumerate(data.decode().split("\n"), 1) if x[:1] != "#"]
    limits.check(len(lines), limits.IRREGULAR_ROWS // 10, "lines of tree rings")
    found = []
    for count, (number, line) in enumerate(each for each in lines if each[1]):
        if match := _match(line, forms):
            found.append((number, match[1].strip(), int(match[2]), match[3]))
        elif count >= _HEADER_LINES and forms is _RING_LINES:  # A chronology ends in statistics.
            raise ReadError(f"{quoted(line)} is no line of ring widths. Correct it.", f":{number}")
    return found


def _ring_widths(data: bytes) -> Table | None:
    """In Tucson's format a line has a core's name, a year, and the rings to the decade's end."""
    if not _starts_in_decades(data, _RING_LINES) or not re.search(rb"\s(999|-9999)\s*(\n|$)", data):
        return None
    lines, rows, core = _decades(data, _RING_LINES), list[_Ring](), list[_Ring]()
    if np.mean([len(text.split()) == 10 - year % 10 for _, _, year, text in lines]) < 0.5:
        return None
    for (number, name, year, text), after in zip_longest(lines, lines[1:]):
        cells = text.split()
        core += [(name, year + k, int(cell), number) for k, cell in enumerate(cells)]
        if after is None or after[1:3] != (name, year + len(cells)):
            if (per_mm := _RINGS_PER_MM.get(cells[-1])) is None:
                message = f"Core {name} stops without its end mark, 999 or -9999. Correct it."
                raise ReadError(message, f":{number}")
            # A negative width marks a ring that could not be measured.
            rows += [(c, y, x / per_mm if x >= 0 else np.nan, n) for c, y, x, n in core[:-1]]
            core = []
    return _ring_table(rows, "ring width (mm)")


def _chronology(data: bytes) -> Table | None:
    """A line has ten years' indices in thousandths, each with the number of cores behind it."""
    if not _starts_in_decades(data, [_INDEX_LINE]) or b"9990  0" not in data:
        return None
    rows: list[_Ring] = [
        (name, year // 10 * 10 + k, int(cell) / 1000, number)
        for number, name, year, text in _decades(data, [_INDEX_LINE])
        for k in range(10)
        if (cell := text[7 * k : 7 * k + 4]) != "9990"
    ]
    return _ring_table(rows, "ring width index")


def _ring_table(rows: list[_Ring], heading: str) -> Table | None:
    if not rows:
        return None
    cores, years, values, numbers = zip(*rows, strict=True)
    columns = (text_cells(cores), np.array(years, float), np.array(values, float))
    return Table(("core", "year", heading), columns, np.array(numbers))
