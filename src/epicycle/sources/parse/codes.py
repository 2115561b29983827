"""A region's or station's code that runs together with the year, as in 0010021895 or AL1895."""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from epicycle.sources.parse.table import Table, as_text, text_cells

_CODE_AND_YEAR = re.compile(r"([\w-]+?)[ _-]?(1[6-9]\d\d|20\d\d)")
_SAMPLE = 400
_MONTHS = tuple(map(str, range(1, 13)))


def with_codes_apart(table: Table) -> Table:
    """Part a first column into a code and a year, if under each code the years count up."""
    if table.made_from or table.width < 2 or table.kinds[0] not in ("number", "text"):
        return table
    top = [_CODE_AND_YEAR.fullmatch(x) for x in as_text(table.columns[0][:_SAMPLE]).tolist()]
    pairs = [(match[1], int(match[2])) for match in top if match]
    steps = [b[1] - a[1] for a, b in pairwise(dict.fromkeys(pairs)) if a[0] == b[0]]
    if len(pairs) < len(top) or len(steps) < 2 or steps.count(1) < 0.8 * len(steps):
        return table
    # A plain count, such as of Julian days, runs through these digits too, but never starts again.
    by_month, code = table.width in (13, 14), pairs[0][0]
    again = any(a[0] != b[0] and b[1] <= a[1] for a, b in pairwise(pairs))
    if code.isdigit() and not (by_month or again or code.startswith("0")):
        return table
    cells = as_text(table.columns[0]).tolist()
    parts = [match.groups() if (match := _CODE_AND_YEAR.fullmatch(x)) else ("", x) for x in cells]
    names = table.names[1:]
    if by_month and not any(names) and np.all(np.array(table.kinds[1:13]) == "number"):
        names = (*_MONTHS, *names[12:])
    columns = (*map(text_cells, zip(*parts, strict=True)), *table.columns[1:])
    return replace(table, names=("region", "year", *names), columns=columns)
