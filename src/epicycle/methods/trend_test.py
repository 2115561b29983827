"""A straight line by least squares, and the test of its slope."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy

from epicycle.arrays import Floats


@dataclass(frozen=True)
class LineFit:
    intercept: float
    slope: float
    p_value: float
    """Two-sided, for independent errors."""


def fit_line(t: Floats, y: Floats) -> LineFit:
    """Fit y = intercept + slope * t to at least three points, shape (n,)."""
    n, x, deviations = len(t), t - t.mean(), y - y.mean()
    slope = float(x @ deviations / (x @ x))
    rest = deviations - slope * x
    rss = float(rest @ rest)
    intercept = float(y.mean() - slope * t.mean())
    if rss <= n * (4 * np.spacing(np.abs(y).max())) ** 2:
        return LineFit(intercept, slope, 0.0 if np.ptp(y) > 0 else 1.0)
    error = float(np.sqrt(rss / (n - 2) / (x @ x)))
    return LineFit(intercept, slope, float(2 * scipy.special.stdtr(n - 2, -abs(slope) / error)))
