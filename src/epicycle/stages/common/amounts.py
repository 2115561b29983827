"""The values that a quantity can take, as far as its name and its record show."""

from __future__ import annotations

import re

import numpy as np

from epicycle.arrays import Floats
from epicycle.series.operations import Differenced, Power
from epicycle.stage import Series

_SIGNED = re.compile(
    r"°|celsius|fahrenheit|temperat|anomal[yi]"
    r"|(?<![a-z])(deg(rees?)? ?[cf]?|temp|t(min|max|avg|mean)|ssta?|anom)(?![a-z]|.?days?)",
    re.IGNORECASE,
)
_SHARE = re.compile(
    r"%|per ?cent|proportion|fraction|probability|(?<![a-z])(share|pct|frac|prop)(?![a-z])",
    re.IGNORECASE,
)
_MIN_FOR_EDGE = 60
"""With fewer values, the lowest twentieth is under three of them, and may be close by chance."""
_CROWDED = 0.1
"""At an edge, the lowest tenth of the values spans at most this share of the middle eight tenths.
Of 60 normal values it spans 0.4, and of many more, more."""
_SKEW = 1.25
"""How much further the values reach from their median on the side away from an edge."""


def is_amount(series: Series) -> bool:
    """Whether no value is negative, and neither name nor unit marks a temperature or an anomaly."""
    return bool(np.nanmin(series.values) >= 0) and not _SIGNED.search(series.label)


def possible_range(series: Series) -> tuple[float, float]:
    """Return the least and the greatest value that the quantity can take; infinite if unknown."""
    values = series.values[series.present]
    low, high = _lower_edge(values), -_lower_edge(-values)
    if is_amount(series) and not any(_loses_zero(each) for each in series.lineage):
        low = max(low, 0.0)
        if _SHARE.search(series.label):
            percent = re.search(r"%|per ?cent|pct", series.label, re.IGNORECASE)
            whole = 100.0 if percent or values.max() > 1 else 1.0
            high = min(high, whole) if values.max() <= whole else high
    return low, high


def _loses_zero(series: Series) -> bool:
    step = series.operation
    return isinstance(step, Differenced) or (isinstance(step, Power) and step.power == 0)


def _lower_edge(values: Floats) -> float:
    """Return the level that the values crowd against, as the radio flux does at each quiet Sun.

    Each quarter of the record must come near it, which a series with a trend does not. The values
    must be skewed away from it too, since a plain sinusoid lingers at both ends of its range. It
    is put as far below the least value as the lowest twentieth reaches above that.
    """
    if (n := len(values)) < _MIN_FOR_EDGE:
        return -np.inf
    least, twentieth, tenth, median, top = np.sort(values)[[0, n // 20, n // 10, n // 2, -n // 10]]
    if not (tenth - least < _CROWDED * (top - tenth) and median - least < (top - median) / _SKEW):
        return -np.inf
    if max(part.min() for part in np.array_split(values, 4)) > tenth:
        return -np.inf
    return float(2 * least - twentieth)
