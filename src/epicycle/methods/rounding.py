"""Tests for a fit that is exact but for rounding error."""

from __future__ import annotations

import numpy as np

from epicycle.arrays import Floats


def negligible(residuals: Floats, y: Floats) -> bool:
    """Whether `residuals` are no more than the rounding errors of arithmetic on `y`."""
    return not (np.abs(residuals) > 3e-14 * np.nanmax(np.abs(y))).any()


def is_line(y: Floats) -> bool:
    """Whether the values of `y` that are present lie on one straight line, or are constant."""
    rows = np.flatnonzero(~np.isnan(y))
    return negligible(y[rows] - np.interp(rows, rows[[0, -1]], y[rows[[0, -1]]]), y)
