"""What a single cell is: a number, date, month, clock time, text or empty.

That depends only on its shape, which is the cell with each digit made a zero.
"""

from __future__ import annotations

import re
from functools import lru_cache
from typing import Literal, TypeAlias

from epicycle.sources.parse.months import fold, month_number

Kind: TypeAlias = Literal["empty", "number", "date", "month", "clock", "text"]
Shape: TypeAlias = dict[str, slice | int]
"""Each number of a date by its name: where it stands in the cell, or what a word says it is."""

ZEROS = str.maketrans("123456789", "000000000")
LONGEST = 64
_WORDS = ("", "na", "nan", "n/a", "null", "#n/a", "<na>", "nat", "none", ":", "..", "...", "…")
MISSING = (*_WORDS, *("*" * n for n in range(1, 9)))
"""What is missing without being declared so, in any letter case."""
SHEET_ERROR = r"#(?:[¡¿]?[^\Wa-z][^\sa-z,;]{1,12}[!?]|N/?[ADV]\b)"
"""What a spreadsheet in any language shows for a formula that fails."""
_FLAGGED_GAP = re.compile(rf"{SHEET_ERROR}|: @?[A-Za-z]{{1,3}}|-?[\d.,]+ (?:[be]?f|z)|0 \.\.\.")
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

_YEAR, _MONTH, _DAY = "(?P<year>0000)", "(?P<month>00?)", "(?P<day>00?)"
_ANY_YEAR = "(?:(?P<year>0000)|'?(?P<short>00))"
_NAME = r"(?P<name>[a-z]{3,10})\.?"
_NTH = r"(?:st|nd|rd|th|er|º|°|\.)?"
_GAP = r"(?: del? |[-/., _]{0,2})"
_DATES = (
    *(rf"{_YEAR}{gap}{_MONTH}{gap}{_DAY}\.?" for gap in ("-", "/", r"\. ?", "_", " ")),
    rf"{_YEAR}[年년] ?{_MONTH}[月월] ?{_DAY}[日일]?",
    rf"{_YEAR}(?:[-/_:]|[-/_ ]?m|[年년] ?){_MONTH}[月월]?",
    rf"{_YEAR}(?P<month>00)(?P<day>00)(?=[t ])",
    rf"{_MONTH}[-/]{_YEAR}",
    rf"(?P<first>00?)[-/.] ?(?P<second>00?)[-/.] ?{_ANY_YEAR}",
    rf"{_DAY}{_NTH}{_GAP}{_NAME}{_GAP}{_ANY_YEAR}",
    rf"{_NAME}{_GAP}{_DAY}{_NTH}[-/., ]+{_ANY_YEAR}",
    rf"{_NAME}{_GAP}{_ANY_YEAR}",
    rf"{_YEAR}{_GAP}{_NAME}(?:{_GAP}{_DAY})?",
    rf"(?P<short>00)-{_NAME}",
    rf"{_YEAR}[-/:._ ]?(?:q|t|qtr ?)(?P<quarter>0)",
    rf"[qt](?P<quarter>0)[-/._ ]?{_YEAR}",
    rf"(?P<quarter>0)[qt][-/ ]?{_ANY_YEAR}",
    rf"{_YEAR}[- ]?[hs](?P<half>0)",
    rf"{_YEAR}[- ]?w(?P<week>00?)(?:-(?P<weekday>0))?",
    rf"{_YEAR}-(?P<ordinal>000)",
    rf"{_YEAR}[-/–](?P<until>0000)",
)
_CLOCK = (
    r"(?P<hour>00?)(?:[:h]?(?P<minute>00)(?::?(?P<seconds>00)(?:\.(?P<fraction>0{1,6})0*)?)?)?"
    r" ?(?P<noon>[ap]\.? ?m\.?)?"
)
_ZONE = r" ?(?P<zone>z|utc|gmt)?(?:(?P<sign>[-+])(?P<zone_hour>00):?(?P<zone_minute>00)?)?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? |[a-z-]{5,13}, )?"
_PATTERNS = tuple(
    # An hour alone counts only after T or before am or pm: "2001-01-01 12" is a date and a value.
    rf"{_WEEKDAY}{date}(?:(?:t|[ ,_]+(?=00?[:h]|00? ?[ap])| (?=000000)|:(?=00:)){_CLOCK}{_ZONE}|z)?"
    r"(?:(?:/| - | to )0000-00-00[t 0:.z]*)?"  # A span is dated by its start.
    for date in _DATES
)
_CLOCK_ALONE = re.compile(rf"(?=00?[:h]00|0000 ?(?:utc|gmt|z)$){_CLOCK}{_ZONE}")


def kind(cell: str) -> Kind:
    return "text" if len(cell) > LONGEST else _kind(cell.translate(ZEROS))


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
    """Whether a cell says why it holds no measurement.

    That is #DIV/0!, FAO's "0 ...", and Eurostat's ": c", "0 z" and, for a forecast, "12 f".
    """
    return bool(_FLAGGED_GAP.fullmatch(cell))


def holds_data(cell: str) -> bool:
    return kind(cell) in ("number", "date")


@lru_cache(maxsize=4096)
def date_shape(shape: str) -> Shape | None:
    text = fold(shape)
    if len(text) != len(shape) or len(text) > LONGEST or "0" not in text:
        return None
    for pattern in _PATTERNS:
        match = re.fullmatch(pattern, text)
        if match and (found := _shape_of(match)):
            return found
    return None


def clock_shape(shape: str) -> Shape | None:
    match = _CLOCK_ALONE.fullmatch(shape.lower())
    return _shape_of(match) if match else None


def _shape_of(match: re.Match[str]) -> Shape | None:
    shape: Shape = {}
    for name, text in match.groupdict().items():
        if not text:
            continue
        if name == "name":
            if (month := month_number(text)) is None:
                return None
            shape["month"] = month
        elif name == "noon":
            shape["noon"] = 12 * text.startswith("p")
        elif name in ("zone", "sign"):
            shape["west"] = int(text == "-")
        else:
            shape[name] = slice(*match.span(name))
    return shape
