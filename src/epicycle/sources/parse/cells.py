"""Classifying a single cell as a number, date, month, clock time, text or empty."""

from __future__ import annotations

import re
from functools import lru_cache
from typing import Literal, TypeAlias

from epicycle.sources.parse.date_patterns import LONGEST, ZEROS, clock_shape, date_shape
from epicycle.sources.parse.months import month_number

Kind: TypeAlias = Literal["empty", "number", "date", "month", "clock", "text"]

_WORDS = ("", "na", "nan", "n/a", "null", "#n/a", "<na>", "nat", "none", ":", "..", "...", "…")
MISSING = (*_WORDS, *("*" * n for n in range(1, 9)))
"""What is missing without being declared so, in any letter case."""
LIMIT_SIGNS = ("<", ">", "≤", "≥")
# The letters are statistical offices' (b for a break, e estimated, p provisional), less those that
# could be a multiplier or a compass point, such as k, m and S.
_LETTERS = r"(?!feb|sep|de[cz]|dic|des)[bcdefinprsuz]{1,3}|[aABEFIPRX]"
_FLAG = rf" ?(?:\*\*?|[†‡])|[#epr]| (?:{_LETTERS})| ?[(\[](?:{_LETTERS})[)\]]"


def _number(point: str, group: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+"
    digits = rf"(?:{whole})(?:[{point}]\d*)?|[{point}]\d+"
    number = rf"[-+−–]?(?:{digits})(?:[eEdD][-+]?\d+)?"
    return re.compile(rf"({number})(?: ?%|({_FLAG}))?", re.ASCII)


NUMBER = {".": _number(".", ","), ",": _number(",", ".")}
"""A number with each decimal mark. It may group thousands. Its groups: the number, a flag."""


def kind(cell: str) -> Kind:
    if len(cell) > LONGEST:
        return "text"
    return _kind(cell.translate(ZEROS))


@lru_cache(maxsize=8192)
def _kind(shape: str) -> Kind:
    if shape.lower() in MISSING or is_flagged_gap(shape) or not shape.strip("-–—.?*"):
        return "empty"
    ones = shape.replace("0", "1")
    if not shape.endswith(",") and any(each.fullmatch(ones) for each in NUMBER.values()):
        return "number"
    if date_shape(shape):
        return "date"
    if clock_shape(shape):
        return "clock"
    return "month" if month_number(ones.replace("11", "01")) else "text"


def is_flagged_gap(cell: str) -> bool:
    """Whether a cell is Eurostat's colon with the reason why there is no value, as in ": c"."""
    return cell.startswith(": ") and len(cell) < 6 and cell[2:].lstrip("@").isalpha()


def holds_data(cell: str) -> bool:
    return kind(cell) in ("number", "date")
