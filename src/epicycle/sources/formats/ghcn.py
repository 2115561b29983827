"""The fixed-width files of the Global Historical Climatology Network, daily and monthly.

A line has the station, the date and the element run together, then a value and three flags for
each day or month. The second flag is set where the value failed a quality check.
"""

from __future__ import annotations

import re

import numpy as np

from epicycle.sources import limits
from epicycle.sources.errors import ReadError
from epicycle.sources.parse.table import TEXT, Cells, Table

TITLE = "Global Historical Climatology Network"
_LINE = re.compile(rb"[A-Z0-9_-]{11}\d{4}(\d\d)?[A-Z][A-Z0-9*]{3}(?:[ \d-]{4}\d.{3}){11}")


def read_table(data: bytes) -> Table | None:
    """Return the table, with a column for each day or month; None for any other text."""
    if not (match := _LINE.match(data)) or not data.isascii():
        return None
    lead, count = (21, 31) if match[1] else (19, 12)
    width = lead + 8 * count
    lines = data.rstrip().split(b"\n")
    limits.check_shape(len(lines), count)
    for number, line in enumerate(lines, 1):
        if not width - 3 <= len(line.rstrip()) <= width:
            raise ReadError(
                f"The line has {len(line):,} characters, and GHCN's have {width}. The file is cut "
                "off or damaged. Get it again.",
                f":{number}",
            )
    grid = np.array(lines, f"S{width}").view("S1").reshape(len(lines), width)

    def field(start: int, end: int) -> Cells:
        return np.strings.strip(grid[:, start:end].copy().view(f"S{end - start}")[:, 0]).astype(
            TEXT
        )

    columns = {"station": field(0, 11), "year": field(11, 15)}
    columns |= {"month": field(15, 17)} if match[1] else {}
    columns["element"] = field(lead - 4, lead)
    columns |= {str(k + 1): field(lead + 8 * k, lead + 8 * k + 5) for k in range(count)}
    rows = np.arange(1, len(lines) + 1)
    table = Table(tuple(columns), tuple(columns.values()), rows, above=(TITLE,))
    if failed := np.count_nonzero(np.strings.isalpha(grid[:, lead + 6 :: 8])):
        table.log.warnings.append(
            f"{failed:,} of the file's values are flagged as failing a quality check of NOAA's. "
            "Any that are in the series were kept."
        )
    return table
