"""Classifying a single cell as a number, date, month, clock time, text or empty."""

from __future__ import annotations

import re
from functools import lru_cache
from typing import Literal, TypeAlias

from epicycle.sources.parse.date_patterns import LONGEST, ZEROS, clock_shape, date_shape
from epicycle.sources.parse.months import month_number

Kind: TypeAlias = Literal["empty", "number", "date", "month", "clock", "text"]

_WORDS = ("", "na", "nan", "n/a", "null", "#n/a", "<na>", "nat", "none")
MISSING = (*_WORDS, *("*" * n for n in range(1, 9)))
"""What is missing without being declared so, in any letter case."""


def _number(point: str, group: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+"
    digits = rf"(?:{whole})(?:[{point}]\d*)?|[{point}]\d+"
    return re.compile(rf"[-+−–]?(?:{digits})(?:[eEdD][-+]?\d+)?(?: ?%|\*\*?|#)?", re.ASCII)


NUMBER = {".": _number(".", ","), ",": _number(",", ".")}
"""A number with each decimal mark. It may group thousands, and end in % or a footnote mark."""


def kind(cell: str) -> Kind:
    if len(cell) > LONGEST:
        return "text"
    return _kind(cell.translate(ZEROS))


@lru_cache(maxsize=8192)
def _kind(shape: str) -> Kind:
    if shape.lower() in MISSING or not shape.strip("-–—.?*"):
        return "empty"
    ones = shape.replace("0", "1")
    if not shape.endswith(",") and any(each.fullmatch(ones) for each in NUMBER.values()):
        return "number"
    if date_shape(shape):
        return "date"
    if clock_shape(shape):
        return "clock"
    return "month" if month_number(ones) else "text"


def holds_data(cell: str) -> bool:
    return kind(cell) in ("number", "date")
