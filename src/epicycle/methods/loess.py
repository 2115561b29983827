"""Local linear regression with tricube weights (Cleveland 1979), without robustness steps."""

from __future__ import annotations

import numpy as np

from epicycle.arrays import Floats

_EXACT_WORK = 2_000_000
_KNOTS_PER_WINDOW = 100
_BLOCK = 500_000


def loess(t: Floats, y: Floats, window: int) -> tuple[Floats, Floats, Floats]:
    """Fit a line to the `window` nearest of the rising times `t`, shape (n,), around each knot.

    Return the knots, and the level and the slope at each. The knots are all of `t` or, in a long
    record, so many of them that straight lines between them follow the curve.
    """
    n = len(t)
    stride = 1 if n * window <= _EXACT_WORK else max(1, window // _KNOTS_PER_WINDOW)
    # Both sides of the widest gaps are knots too, since the curve bends most there.
    gaps = np.flatnonzero(np.diff(t) > stride * (t[-1] - t[0]) / n)
    knots = t[np.unique(np.concatenate([np.arange(0, n, stride), gaps, gaps + 1, [n - 1]]))]
    # A window moves right for as long as the point that it gains is nearer than the one it loses.
    starts = np.searchsorted((t[: n - window] + t[window:]) / 2, knots)
    level, slope = np.empty(len(knots)), np.empty(len(knots))
    count = max(1, _BLOCK // window)
    for first in range(0, len(knots), count):
        block = slice(first, first + count)
        rows = starts[block, None] + np.arange(window)
        level[block], slope[block] = _local_lines(t[rows] - knots[block, None], y[rows])
    return knots, level, slope


def _local_lines(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    reach = np.maximum(-x[:, :1], x[:, -1:])
    distance = np.abs(x) / reach
    weights = 1 - distance * distance * distance
    weights *= weights * weights
    weights /= weights.sum(axis=1, keepdims=True)
    centre, mean = np.sum(weights * x, axis=1), np.sum(weights * y, axis=1)
    x = x - centre[:, None]
    spread = np.sum(weights * x * x, axis=1)
    flat = spread <= 1e-14 * reach[:, 0] ** 2
    moment = np.sum(weights * x * (y - mean[:, None]), axis=1)
    slope = np.where(flat, 0.0, moment / np.where(flat, 1.0, spread))
    return mean - slope * centre, slope
