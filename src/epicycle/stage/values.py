"""Types for keys that hold lengths of time, moments, and lists of either."""

from __future__ import annotations

import datetime
import math
import re
from collections.abc import Callable
from typing import Annotated, Any, TypeAlias

import numpy as np
from pydantic import BeforeValidator, WithJsonSchema

from epicycle.series.dates import parse_interval
from epicycle.series.rounding import significant
from epicycle.series.units import parse_length

MAX_LIST = 100_000
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_RANGE = re.compile(rf"({_NUMBER}):({_NUMBER})(?:\(({_NUMBER})\))?")


def expand_range(text: str) -> list[float] | None:
    """Expand `2:8` or `2:8(2)`, both ends included. Return None for any other text."""
    match = _RANGE.fullmatch(text.strip())
    if match is None:
        return None
    first, last, step = float(match[1]), float(match[2]), float(match[3] or 1)
    if step <= 0 or last < first:
        raise ValueError(f"The range {text} is empty. Write first:last(step), rising, like 2:8(2).")
    if (last - first) / step >= MAX_LIST:
        raise ValueError(f"The range {text} has more than {MAX_LIST:,} values. Use a longer step.")
    count = math.floor((last - first) / step + 1e-9) + 1
    return [significant(first + k * step, 14) for k in range(count)]


def _number(value: Any, wanted: str) -> float:
    if isinstance(value, bool) or not hasattr(value, "__float__") or not math.isfinite(value):
        raise ValueError(f"Expected {wanted}, but got {value!r}.")
    return float(value)


def _span(value: Any) -> float | str:
    if isinstance(value, datetime.timedelta):
        value = f"{value / datetime.timedelta(days=1):.15g} days"
    if isinstance(value, str):
        amount, unit = parse_length(value)
    else:
        amount, unit = _number(value, 'a length of time, like 11 or "18 months"'), None
    if amount <= 0:
        raise ValueError(f"A length of time must be above zero, but got {value}.")
    return amount if unit is None else f"{amount:.15g} {unit.plural}"


def _moment(value: Any) -> float | str:
    if isinstance(value, datetime.date):
        value = value.isoformat()
    elif isinstance(value, np.datetime64) or type(value).__name__ == "Period":  # That of pandas.
        value = str(value)
    if isinstance(value, str) and not re.fullmatch(_NUMBER, value.strip()):
        parse_interval(value)
        return value.strip()
    return _number(float(value) if isinstance(value, str) else value, "a number or a date")


def _words(text: str) -> list[str]:
    """Split "5 11" and "5, 11", but keep a unit with its number and a clock time with its date."""
    words: list[str] = []
    for word in re.split(r"[\s,]+", text.strip()):
        after_date = words and re.fullmatch(r"\d{4}-\d\d-\d\d", words[-1]) and ":" in word
        if words and (word[:1].isalpha() or after_date):
            words[-1] += f" {word}"
        elif word:
            words.append(word)
    return words


def _list_of(read: Callable[[Any], Any]) -> BeforeValidator:
    def parse(value: Any) -> tuple[Any, ...]:
        items: list[Any] = []
        many = hasattr(value, "__iter__") and not isinstance(value, str | dict)
        for entry in value if many else [value]:
            for word in _words(entry) if isinstance(entry, str) else [entry]:
                items += (isinstance(word, str) and expand_range(word)) or [word]
            if len(items) > MAX_LIST:
                raise ValueError(f"The list has more than {MAX_LIST:,} values. Shorten it.")
        return tuple(read(item) for item in items)

    return BeforeValidator(parse)


_SCALAR = {"type": ["number", "string"]}
_LIST = WithJsonSchema({"anyOf": [_SCALAR, {"type": "array", "items": _SCALAR}]})

Span: TypeAlias = Annotated[float | str, BeforeValidator(_span)]
"""A length of time: a number in the axis's unit, or "11 years". `Axis.length` reads it."""
Moment: TypeAlias = Annotated[float | str, BeforeValidator(_moment)]
"""A time: a number, or a date like 2014-12. `Axis.moment` reads it."""
Spans: TypeAlias = Annotated[tuple[float | str, ...], _list_of(_span), _LIST]
"""One span, a list of them, or text like `5 11` or `2:8(2)`."""
Moments: TypeAlias = Annotated[tuple[float | str, ...], _list_of(_moment), _LIST]
Numbers: TypeAlias = Annotated[tuple[float, ...], _list_of(lambda item: item), _LIST]
Counts: TypeAlias = Annotated[tuple[int, ...], _list_of(lambda item: item), _LIST]
