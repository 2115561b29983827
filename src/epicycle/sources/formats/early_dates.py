"""A workbook's dates before 1900, which are stored as serial numbers below 1.

Excel shows them as #####, and calamine returns only their time of day. Programs that write them
differ by a day in where they count from, because Excel counts a 29 February 1900 that never was.
"""

from __future__ import annotations

import datetime
import io
import re
import zipfile
from typing import Any

import numpy as np

from epicycle.series.dates import DATE
from epicycle.series.sampling import regularity

_FIRST_SERIAL = -693_000
_FROM_THE_30TH = re.compile(rb"(?i)openpyxl|libreoffice")


def restore(data: bytes, sheets: dict[str, list[list[Any]]]) -> dict[str, int]:
    """Put the dates back into the sheets' cells, and return how many there were in each."""
    clocks = {name: _clock_cells(cells) for name, cells in sheets.items()}
    archive = zipfile.ZipFile(io.BytesIO(data))
    if not any(clocks.values()) or "xl/styles.xml" not in archive.namelist():
        return {}
    book, epochs, counts = _without_styles(archive), _epochs(archive), dict.fromkeys(sheets, 0)
    for name in (name for name in sheets if clocks[name]):
        cells, numbers = sheets[name], book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        for column, rows in clocks[name].items():
            rows = [row for row in rows if isinstance(numbers[row][column], int | float)]
            serials = np.array([numbers[row][column] for row in rows], float)
            later = [row[column] for row in cells if isinstance(row[column], datetime.date)]
            # Among times of day, a midnight that ends the day is the date 1900-01-01.
            dated = any(str(each) >= "1900-01-02" for each in later)
            if serials.size and _FIRST_SERIAL < serials.min() < (0 if dated else -1):
                dates = _dates(serials, np.array(later, DATE), epochs)
                for row, date in zip(rows, dates.tolist(), strict=True):
                    cells[row][column] = date
                counts[name] += len(rows)
    return counts


def _clock_cells(cells: list[list[Any]]) -> dict[int, list[int]]:
    found: dict[int, list[int]] = {}
    for row, each in enumerate(cells):
        for column in (k for k, cell in enumerate(each) if isinstance(cell, datetime.time)):
            found.setdefault(column, []).append(row)
    return found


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
    """List the days that serial 0 may stand for, first the one that the file's writer uses."""
    parts = [
        name for name in archive.namelist() if re.match(r"docProps/\w+\.xml|xl/workbook", name)
    ]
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
            zero = np.flatnonzero(serials >= 0)
            last = list({serials[row]: row for row in zero}.values())
            days = serials + np.isin(np.arange(len(serials)), last)
        readings.append(
            np.datetime64(epoch, "us") + np.rint(days * 86_400).astype("timedelta64[s]")
        )
    return max(readings, key=lambda dates: regularity(np.unique(np.concatenate([dates, later]))))
