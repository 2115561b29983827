"""Years that run across 1 January: water years, fishing seasons and fiscal years."""

from __future__ import annotations

import re

import numpy as np

from epicycle.arrays import Floats, Ints
from epicycle.sources.options import ReadLog
from epicycle.sources.parse.table import Cells, is_text

_SPLIT = re.compile(r"(\d{4}) ?[-/–] ?(\d\d?|\d{4})")


def first_year(cell: str) -> int | None:
    """Return 2001 for 2001/02 or 2001-2002, and None for anything else."""
    match = _SPLIT.fullmatch(cell)
    follows = match and (int(match[1]) + 1) % 10 ** len(match[2]) == int(match[2])
    return int(match[1]) if match and follows else None


def first_years(cells: Cells) -> Floats | None:
    """Read a column of seasons like 2001/02, with NaN for empty cells; None if it is not one."""
    if not is_text(cells) or not all(first_year(cell) for cell in cells[:50].tolist() if cell):
        return None
    years = np.array([first_year(cell) or np.nan for cell in cells.tolist()], float)
    return None if np.isnan(years).all() else years


def calendar_years(year: Ints, month: Ints, split: bool, log: ReadLog) -> Ints:
    """Return each month's calendar year, where the rows of one year run from July to June, say.

    `split` says that the years were written like 2001/02. Rows with no year or month hold -1.
    """
    known = (year >= 0) & (month >= 0)
    start = _first_month(year[known], month[known], split)
    if start is None:
        if split:
            log.warnings.append(
                "The years are written like 2001/02, but the months' order does not show where the "
                "new year begins, so all were put in the first. If not, give each its own year."
            )
        return year
    if split:
        log.notes.append(f"Each season starts in month {start} of its first year.")
    else:
        log.warnings.append(
            f"Each year starts in month {start} and runs across 1 January. It was taken to end in "
            "the year that it names, as water years do. If it starts in that year, write the years "
            "like 2001/02."
        )
    return np.where(known, year + (month < start) - (not split), year)


def _first_month(year: Ints, month: Ints, split: bool) -> int | None:
    """Find the month from which the rows of every year count up, or down, past December."""
    same = year[1:] == year[:-1]
    moving = same & (month[1:] != month[:-1])
    before, after = month[:-1][moving], month[1:][moving]
    newest_first = np.all(after < before) and not (split and year.size and year[0] < year[-1])
    if np.all(after > before) or newest_first or same.mean() < 0.5:
        return None
    for earlier, later in ((before, after), (after, before)):
        wraps = later < earlier
        if wraps.sum() > 1 or np.all(earlier[wraps] - later[wraps] == 11):
            for start in np.unique(month).tolist():
                if np.all((later - start) % 12 > (earlier - start) % 12):
                    return int(start)
    return None
