"""The shapes in which dates are written. A shape is a cell with each digit made a zero."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import lru_cache

from epicycle.sources.parse.months import fold, month_number

ZEROS = str.maketrans("123456789", "000000000")
LONGEST = 64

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
    for date in _DATES
)
_CLOCK_ALONE = re.compile(rf"(?=00?[:h]00|0000 ?(?:utc|gmt|z)$){_CLOCK}{_ZONE}")
_WORDS = ("name", "noon", "zone", "sign")


@dataclass(frozen=True)
class Shape:
    """Where each number of a date stands, and what its words say."""

    spans: dict[str, tuple[int, int]]
    fixed: dict[str, int]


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
    found = {name: text for name, text in match.groupdict().items() if text}
    fixed = {}
    if "name" in found:
        if (month := month_number(found["name"])) is None:
            return None
        fixed["month"] = month
    if "noon" in found:
        fixed["noon"] = 12 * found["noon"].startswith("p")
    if "sign" in found or "zone" in found:
        fixed["sign"] = -1 if found.get("sign") == "-" else 1
    return Shape({name: match.span(name) for name in found if name not in _WORDS}, fixed)
