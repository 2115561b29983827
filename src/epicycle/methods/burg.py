"""Autoregressions of every order at once, by Burg's method. A NaN is a gap."""

from __future__ import annotations

import numpy as np

from epicycle.arrays import Floats


def burg(y: Floats, most: int) -> tuple[Floats, Floats]:
    """Return the partial autocorrelations, and each order's AIC less that of order 0.

    They stop short of `most` lags where too few stretches without a gap are long enough.
    """
    scaled = (y - np.nanmean(y)) / np.nanstd(y)
    partials, pairs = burg_partials(scaled[None], most, 1 - 1e-8)
    kept = np.logical_and.accumulate(pairs >= max(3, np.isfinite(y).sum() // 10))
    changes = (pairs + np.arange(1, most + 1)) * np.log1p(-(partials**2)) + 2
    return partials[kept], np.cumsum(np.r_[0.0, changes[kept]])


def burg_partials(rows: Floats, order: int, limit: float) -> tuple[Floats, Floats]:
    """Return the partial autocorrelations that zero-mean rows share, and the pairs behind each.

    None exceeds `limit` in size. Once the rows are predicted exactly, both are zero.
    """
    partials, pairs = np.zeros((2, order))
    forward = backward = np.ascontiguousarray(rows.T)
    gaps, floor = np.isnan(forward).any(), 1e-12 * np.nanmean(forward**2)
    for lag in range(order):
        f, b = forward, backward = forward[1:], backward[:-1]
        if gaps:
            whole = ~np.isnan(f + b)
            f, b = f[whole], b[whole]
        energy = np.vdot(f, f) + np.vdot(b, b)
        if energy <= floor * f.size:
            break
        k = min(max(2 * np.vdot(f, b) / energy, -limit), limit)
        partials[lag], pairs[lag] = k, f.size
        forward, backward = forward - k * backward, backward - k * forward
    return partials, pairs
