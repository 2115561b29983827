"""Tables in Excel and OpenDocument workbooks."""

from __future__ import annotations

import datetime
import io
import re
import zipfile
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from epicycle.errors import EpicycleError
from epicycle.series.dates import DATE
from epicycle.series.sampling import regularity
from epicycle.sources import limits
from epicycle.sources.errors import ReadError, printable
from epicycle.sources.formats import text
from epicycle.sources.formats.blocks import Row
from epicycle.sources.formats.decoding import plain_text
from epicycle.sources.formats.selection import pick, undecided
from epicycle.sources.formats.tables import tables_of
from epicycle.sources.options import Options
from epicycle.sources.parse.table import Table

_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s[^<>]*?\br=["']([A-Z]+)(\d+)["'][^<>]*(?<!/)>""")
_ODS_ROW = re.compile(rb"<table:table-row\b([^<>]*)>|<table:(?:covered-)?table-cell\b([^<>]*)>")
_ERROR = re.compile(rb"<v>#(?!N/A)[A-Z/0]+[!?]</v>")
_FIRST_SERIAL = -693_000
_FROM_THE_30TH = re.compile(rb"(?i)openpyxl|libreoffice")
_REPEATED = re.compile(rb'number-(?:rows|columns)-repeated="(\d{1,18})"')
_SPANNED = re.compile(rb'number-rows-spanned="(\d{1,18})"')
Span: TypeAlias = tuple[tuple[int, int], tuple[int, int]]
"""The first and the last cell of a merged one, each as row and column from 0."""


def tables(data: bytes, options: Options) -> list[Table]:
    from python_calamine import CalamineWorkbook

    try:
        archive = zipfile.ZipFile(io.BytesIO(data)) if data.startswith(b"PK") else None
        errors, spans = _scan_sheets(archive) if archive else (0, {})
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = book.sheet_names
        if options.sheet is not None:
            names = [names[pick(names, options.sheet, "sheet")]]
        sheets = {name: book.get_sheet_by_name(name) for name in names}
        cells = {name: _cells(sheet) for name, sheet in sheets.items()}
        early = {name: archive and _restore_dates(archive, name, cells[name]) for name in names}
        for name, sheet in sheets.items():
            in_ods = spans.get(book.sheet_names.index(name), [])
            _fill_merged(cells[name], sheet.merged_cell_ranges or in_ods)
    except (EpicycleError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # The library's panics are no Exception.
        raise ReadError(
            f"The workbook is damaged, locked or no spreadsheet ({printable(error, 80)}). Save it "
            "again as .xlsx without a password."
        ) from error
    found = {name: _sheet(each, options) for name, each in cells.items()}
    sizes = {name: max(map(len, each)) for name, each in found.items() if each}
    longest = max(sizes.values(), default=0)
    candidates = [name for name, size in sizes.items() if size > 2 or size == longest]
    if len(candidates) > 1:
        raise undecided("sheets with numbers", "sheet", candidates)
    if not candidates:
        return []
    name = candidates[0]
    for table in found[name]:
        table.log.keys["sheet"] = name
        if early[name]:
            table.log.notes.append(
                f"{early[name]:,} of the dates lie before 1900, and Excel itself cannot show them. "
                "They were read from their serial numbers."
            )
        if errors:
            table.log.warnings.append(
                f"{errors:,} of the workbook's cells show an error such as #DIV/0!. Any that are "
                "among the values count as missing."
            )
    return found[name]


def _cells(sheet: Any) -> Any:
    return sheet.to_python(skip_empty_area=False)


def _fill_merged(cells: list[list[Any]], merged: list[Span]) -> None:
    """Repeat a merged cell in each row of data that it covers. A merged heading stays single."""
    data = [any(str(cell).lstrip("-")[:1].isdigit() for cell in row) for row in cells if merged]
    for (top, column), (bottom, _) in merged:
        rows = [row for row in range(top, min(bottom + 1, len(cells))) if data[row]]
        if rows and column < len(cells[top]) and (rows[0] == top or len(rows) > 1):
            for row in rows:
                cells[row][column] = cells[top][column]


def _sheet(cells: list[list[Any]], options: Options) -> list[Table]:
    limits.check_shape(len(cells), len(cells[0]) if cells else 0, limits.WORKBOOK_CELLS)
    grid = [[_text(cell) for cell in row] for row in cells]
    used = [k for k, column in enumerate(zip(*grid[options.skip :], strict=True)) if any(column)]
    rows = []
    for line, row in enumerate(grid[options.skip :], options.skip + 1):
        if kept := row[used[0] :] if any(row) else []:
            while not kept[-1]:
                kept.pop()
            rows.append(Row(line, kept, ", ".join(filter(None, kept))))
    found = tables_of(rows, None, "row")
    if not found and len(used) == 1:  # A CSV file that was pasted into one column.
        return text.tables("\n".join(row[used[0]] for row in grid).encode(), options)
    return [_typed(table, cells, used[0]) for table in found]


def _typed(table: Table, cells: list[list[Any]], first: int) -> Table:
    """Give the columns that hold only numbers, or only dates, the workbook's own values."""
    columns, rows = list(table.columns), [cells[line - 1] for line in table.lines.tolist()]
    for k, own in enumerate(zip(*(row[first : first + table.width] for row in rows), strict=True)):
        filled = [None if cell == "" else cell for cell in own]
        kinds = set(map(type, filled)) - {type(None)}
        if kinds and kinds <= {int, float}:
            columns[k] = np.array(filled, float)
        elif kinds and kinds <= {datetime.date, datetime.datetime}:
            columns[k] = np.array(list(map(_rounded, filled)), DATE)
    return replace(table, columns=tuple(columns))


def _rounded(cell: Any) -> Any:
    """Move a time that a fraction of a day left up to 2 ms off a whole second onto it."""
    if not isinstance(cell, datetime.datetime):
        return cell
    near = cell + datetime.timedelta(milliseconds=2)
    return near.replace(microsecond=0) if near.microsecond <= 4000 else cell


def _text(cell: Any) -> str:
    """Write a cell as text, by which tables are found, and in which a mixed column is read."""
    if isinstance(cell, float):
        if cell.is_integer() and abs(cell) < 1e15:
            return str(int(cell))
        # A fourth decimal keeps 1.234 from being taken for a thousand and more.
        return f"{cell!r}0" if re.fullmatch(r"-?\d{1,3}\.\d{3}", repr(cell)) else repr(cell)
    if isinstance(cell, datetime.date | datetime.time):
        return str(_rounded(cell).isoformat())
    return " ".join(plain_text(str(cell)).split())


def _scan_sheets(archive: zipfile.ZipFile) -> tuple[int, dict[int, list[Span]]]:
    """Measure the sheets before the library lays each out as one array, empty cells included.

    Return what the library does not give: the number of cells that show an error, which it reads
    as empty, and the merged cells of each OpenDocument sheet.
    """
    errors, size = 0, sum(each.file_size for each in archive.infolist())
    limits.check(size, limits.DOCUMENT_BYTES, "unpacked bytes")
    spans = {}
    for name in archive.namelist():
        if name == "content.xml":
            spans = _scan_ods(archive.read(name))
        elif name.endswith(".xml") and "sheet" in name.lower():
            xml, rows, last = archive.read(name), 0, b""
            errors += len(_ERROR.findall(xml))
            for cell in _FILLED_CELL.finditer(xml):
                rows, last = max(rows, int(cell[2][:12])), max(last, cell[1].rjust(12, b"@"))
            columns = sum((letter - ord("@")) * 26**k for k, letter in enumerate(last[::-1]))
            limits.check_shape(rows, columns, limits.WORKBOOK_CELLS)
    return errors, spans


def _scan_ods(xml: bytes) -> dict[int, list[Span]]:
    sheet = row = column = width = 0
    spans: dict[int, list[Span]] = {}
    for match in _ODS_ROW.finditer(xml.replace(b"</table:table>", b"<table:table-row end>")):
        repeated = _REPEATED.search(match[0])
        count = int(repeated[1]) if repeated else 1
        if match[2] is None:
            sheet += match[1] == b" end"
            row, column = 0 if match[1] == b" end" else row + count, 0
            continue
        if down := _SPANNED.search(match[2]):
            span = (row - 1, column), (row + int(down[1]) - 2, column)
            spans.setdefault(sheet, []).append(span)
        column += count
        if b"value-type" in match[2]:
            width = max(width, column)
            limits.check_shape(row, width, limits.WORKBOOK_CELLS)
    return spans


def _restore_dates(archive: zipfile.ZipFile, sheet: str, cells: list[list[Any]]) -> int:
    """Put the dates before 1900 back into a sheet's cells, and return how many there were.

    They are serial numbers below 1, which Excel shows as ##### and calamine as a time of day.
    """
    clocks: dict[int, list[int]] = {}
    for row, each in enumerate(cells):
        for column in (k for k, cell in enumerate(each) if isinstance(cell, datetime.time)):
            clocks.setdefault(column, []).append(row)
    if not clocks or "xl/styles.xml" not in archive.namelist():
        return 0
    numbers, count = _cells(_without_styles(archive).get_sheet_by_name(sheet)), 0
    for column, rows in clocks.items():
        rows = [row for row in rows if isinstance(numbers[row][column], int | float)]
        serials = np.array([numbers[row][column] for row in rows], float)
        later = [row[column] for row in cells if isinstance(row[column], datetime.date)]
        # Among times of day, a midnight that ends the day is the date 1900-01-01.
        dated = any(str(each) >= "1900-01-02" for each in later)
        if rows and _FIRST_SERIAL < serials.min() < (0 if dated else -1):
            dates = _dates(serials, np.array(later, DATE), _epochs(archive))
            for row, date in zip(rows, dates.tolist(), strict=True):
                cells[row][column] = date
            count += len(rows)
    return count


def _without_styles(archive: zipfile.ZipFile) -> Any:
    """Open a copy that has no number formats, so that every date comes as its serial number."""
    from python_calamine import CalamineWorkbook

    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as copy:
        for name in set(archive.namelist()) - {"xl/styles.xml"}:
            copy.writestr(name, archive.read(name))
    buffer.seek(0)
    return CalamineWorkbook.from_filelike(buffer)


def _epochs(archive: zipfile.ZipFile) -> list[str]:
    """List the days that serial 0 may stand for, first the one that the file's writer uses.

    Writers differ by a day, because Excel counts a 29 February 1900 that never was.
    """
    parts = [x for x in archive.namelist() if re.match(r"docProps/\w+\.xml|xl/workbook", x)]
    about = b"".join(map(archive.read, parts))
    if re.search(rb"date1904=.(1|true)", about):
        return ["1904-01-01"]
    return ["1899-12-30", "1899-12-31"][:: 1 if _FROM_THE_30TH.search(about) else -1]


def _dates(serials: Any, later: Any, epochs: list[str]) -> Any:
    """Count from the epoch that makes the column most regular, together with its later dates."""
    readings = []
    for epoch in epochs:
        days = serials
        if epoch == "1899-12-30":  # openpyxl writes day 0 for 31 December too, after the 30th.
            last = list({serials[row]: row for row in np.flatnonzero(serials >= 0)}.values())
            days = serials + np.isin(np.arange(len(serials)), last)
        readings.append(np.datetime64(epoch, "us") + np.rint(days * 86_400).astype("m8[s]"))
    return max(readings, key=lambda dates: regularity(np.unique(np.concatenate([dates, later]))))
