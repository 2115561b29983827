"""Telling an amount, which cannot be negative, from a quantity that merely has not been."""

from __future__ import annotations

import re

import numpy as np

from epicycle.stage import Series

_SIGNED = re.compile(
    r"°|celsius|fahrenheit|temperat|anomal[yi]"
    r"|(?<![a-z])(deg(rees?)? ?[cf]?|temp|t(min|max|avg|mean)|ssta?|anom)(?![a-z]|.?days?)",
    re.IGNORECASE,
)


def is_amount(series: Series) -> bool:
    """Whether no value is negative, and neither name nor unit marks a temperature or an anomaly."""
    return bool(np.nanmin(series.values) >= 0) and not _SIGNED.search(series.label)
