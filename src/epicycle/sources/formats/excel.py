"""Tables in Excel and OpenDocument workbooks."""

from __future__ import annotations

import datetime
import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from epicycle.errors import EpicycleError
from epicycle.series.dates import DATE
from epicycle.sources import limits
from epicycle.sources.errors import Ambiguity, ReadError, printable, setting, short_list
from epicycle.sources.formats import early_dates, text
from epicycle.sources.formats.blocks import Row
from epicycle.sources.formats.decoding import plain_text
from epicycle.sources.formats.selection import pick
from epicycle.sources.formats.tables import tables_of
from epicycle.sources.options import Options
from epicycle.sources.parse.table import Table

_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s[^<>]*?\br=["']([A-Z]+)(\d+)["'][^<>]*(?<!/)>""")
_ODS_ROW = re.compile(rb"<table:table-row\b([^<>]*)>|<table:(?:covered-)?table-cell\b([^<>]*)>")
_ERROR = re.compile(rb"<v>#(?!N/A)[A-Z/0]+[!?]</v>")
_REPEATED = re.compile(rb'number-(?:rows|columns)-repeated="(\d{1,18})"')


def tables(data: bytes, options: Options) -> list[Table]:
    from python_calamine import CalamineWorkbook

    try:
        errors = _check_sheets(zipfile.ZipFile(io.BytesIO(data))) if data.startswith(b"PK") else 0
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = book.sheet_names
        if options.sheet is not None:
            names = [names[pick(names, options.sheet, "sheet")]]
        sheets = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names
        }
        restored = early_dates.restore(data, sheets) if data.startswith(b"PK") else {}
    except (EpicycleError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # The library's panics are no Exception.
        raise ReadError(
            f"The workbook is damaged, locked or no spreadsheet ({printable(error, 80)}). Save it "
            "again as .xlsx without a password."
        ) from error
    found = {name: _sheet(cells, options) for name, cells in sheets.items()}
    sizes = {name: max(map(len, each)) for name, each in found.items() if each}
    longest = max(sizes.values(), default=0)
    candidates = [name for name, size in sizes.items() if size > 2 or size == longest]
    if len(candidates) > 1:
        raise Ambiguity(
            f"Several sheets hold numbers: {short_list(candidates)}. Choose one, like "
            f"{setting('sheet', candidates[0])}.",
            key="sheet",
            choices=candidates,
        )
    for table in found[candidates[0]] if candidates else ():
        table.log.keys["sheet"] = candidates[0]
        if count := restored.get(candidates[0]):
            table.log.notes.append(
                f"{count:,} of the dates lie before 1900, and Excel itself cannot show them. They "
                "were read from their serial numbers."
            )
        if errors:
            table.log.warnings.append(
                f"{errors:,} of the workbook's cells show an error such as #DIV/0!. Any that are "
                "among the values count as missing."
            )
    return found[candidates[0]] if candidates else []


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


def _check_sheets(archive: zipfile.ZipFile) -> int:
    """Measure the sheets before the library lays each out as one array, empty cells included.

    Return the number of cells that show an error, which the library reads as empty.
    """
    errors = 0
    limits.check(
        sum(each.file_size for each in archive.infolist()), limits.DOCUMENT_BYTES, "unpacked bytes"
    )
    for name in archive.namelist():
        if name == "content.xml":
            _check_repeats(archive, name)
        elif name.endswith(".xml") and "sheet" in name.lower():
            rows = columns = 0
            for chunk in _chunks(archive, name):
                errors += len(_ERROR.findall(chunk))
                if cells := _FILLED_CELL.findall(chunk):
                    rows = max(rows, *(int(row[:12]) for _, row in cells))
                    last = max({column for column, _ in cells}, key=lambda each: (len(each), each))
                    columns = max(columns, sum((c - 64) * 26**k for k, c in enumerate(last[::-1])))
                    limits.check_shape(rows, columns, limits.WORKBOOK_CELLS)
    return errors


def _check_repeats(archive: zipfile.ZipFile, name: str) -> None:
    row = column = width = 0
    for chunk in _chunks(archive, name):
        for match in _ODS_ROW.finditer(chunk.replace(b"</table:table>", b"<table:table-row end>")):
            repeated = _REPEATED.search(match[0])
            count = int(repeated[1]) if repeated else 1
            if match[2] is None:
                row, column = 0 if match[1] == b" end" else row + count, 0
                continue
            column += count
            if b"value-type" in match[2]:
                width = max(width, column)
                limits.check_shape(row, width, limits.WORKBOOK_CELLS)


def _chunks(archive: zipfile.ZipFile, name: str) -> Iterator[bytes]:
    """Yield a part's XML in pieces that end between tags."""
    rest = b""
    with archive.open(name) as part:
        while chunk := part.read(limits.MIB):
            whole, sign, rest = (rest + chunk).rpartition(b">")
            rest = rest[-limits.MIB :]
            yield whole + sign
