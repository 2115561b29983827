"""Autoregressions as partial autocorrelations: Burg's estimates of every order at once."""

from __future__ import annotations

from itertools import accumulate

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.noise.criteria import Criterion, choose_order

MAX_PARTIAL = 1 - 1e-8
"""Keeps an autoregression off the unit circle, where it has no stationary start."""


def next_order(phi: list[float], partial: float) -> list[float]:
    """Return the AR(p + 1) coefficients from those of AR(p): Durbin and Levinson's recursion."""
    # For so few terms, plain floats are several times faster than numpy's.
    return [*[a - partial * b for a, b in zip(phi, phi[::-1], strict=True)], partial]


def autoregressions(partials: list[float]) -> list[list[float]]:
    """Return the coefficients of order 0, 1, ... Each is stationary if no partial reaches ±1."""
    none: list[float] = []
    return list(accumulate(partials, next_order, initial=none))


def truncate(
    partials: Floats, n: int, criterion: Criterion, least: int = 0, lengths: Floats | None = None
) -> Floats:
    """Keep the order, of `least` or more, that a criterion prefers for n values.

    Where gaps leave fewer than n behind each partial, `lengths` says how many.
    """
    least = min(least, len(partials))
    deviances = np.cumsum(
        np.r_[0.0, (n if lengths is None else lengths) * np.log1p(-(partials**2))]
    )
    parameters = np.arange(least, len(deviances)) + 1
    return partials[: least + choose_order(deviances[least:], parameters, n, criterion)]


def burg(y: Floats, most: int, criterion: Criterion | None = None, least: int = 0) -> Floats:
    """Return the partial autocorrelations up to lag `most`, or to the order that `truncate` keeps.

    A NaN is a gap. They stop short where too few stretches without a gap are long enough.
    """
    n, scaled = int(np.isfinite(y).sum()), (y - np.nanmean(y)) / np.nanstd(y)
    partials, pairs = burg_partials(scaled[None], most, MAX_PARTIAL)
    kept = np.logical_and.accumulate(pairs >= max(3, n // 10))
    if criterion is None:
        return partials[kept]
    return truncate(partials[kept], n, criterion, least, (pairs + np.arange(1, most + 1))[kept])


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
