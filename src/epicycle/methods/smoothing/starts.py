"""Starting points for ETS, whose likelihood often has several maxima.

With given weights, the errors of an additive form are linear in the initial state. So the best
state at each point of a grid of weights is a least-squares fit, and all are found at once.
"""

from __future__ import annotations

from functools import cache

import numpy as np
import scipy

from epicycle.arrays import Flags, Floats
from epicycle.methods.smoothing.recursion import Weights, is_admissible

LOWER = np.array([1e-4, 1e-4, 1e-4, 0.8])
UPPER = np.array([0.9999, 0.9999, 0.9999, 0.98])
"""R's bounds on Holt's and Winters' alpha, beta and gamma, and on phi."""
MAX_STARTS = 3
_NEAR = 3.0
"""How far below the highest, in log-likelihood, another maximum on the grid is still tried."""
_ALPHA = (1e-4, 0.04, 0.12, 0.3, 0.5, 0.75, 0.9, 0.9999)
_BETA = (1e-4, 0.05, 0.2, 0.5, 0.9999)
_GAMMA = (1e-4, 0.3, 0.9)
_PHI = {"N": (1.0,), "A": (1.0,), "Ad": (0.85, 0.98)}


def grid_starts(y: Floats, trend: str, m: int, relative: bool) -> Floats:
    """Return the local maxima of the likelihood on the grid, highest first, shape (k, 5 + m).

    Each holds four weights, level, slope and m - 1 seasonal values. `y` has no gaps. With
    `relative`, the errors are multiplicative.
    """
    grid, allowed = _grid(trend, m)
    weights, size = grid[allowed], np.abs(y - y[0]).max() or 1.0
    errors, design = _linear_errors((y - y[0]) / size, weights, trend != "N", m)
    # A relative error is weighted by the level about it, since 1 / y would favour low values.
    local = scipy.ndimage.uniform_filter1d(y, 5, mode="nearest")
    scale = np.median(y) / local if relative else np.ones(len(y))
    scaled = design * scale
    gram = scaled @ scaled.mT
    gram += np.eye(design.shape[1]) * (1e-11 * gram + 1e-9)  # Some states may be redundant.
    state = -np.linalg.solve(gram, scaled @ (errors * scale)[..., None])
    errors = size * (errors + (state.mT @ design)[:, 0])
    with np.errstate(all="ignore"):
        if relative:
            fitted = y - errors
            errors = errors / fitted * np.exp(np.log(fitted).mean(axis=1, keepdims=True))
        sse = np.sum((errors / size) ** 2, axis=1) + 1e-18
    cost = np.full(allowed.shape, np.inf)
    cost[allowed] = np.nan_to_num(len(y) / 2 * np.log(sse), nan=np.inf)
    peaks = (cost == scipy.ndimage.minimum_filter(cost, 3, mode="nearest"))[allowed]
    cost = cost[allowed]
    rows = np.flatnonzero(peaks & (cost < cost.min() + _NEAR))
    rows = rows[np.argsort(cost[rows].round(6), kind="stable")][:MAX_STARTS]
    found = size * state[rows, :, 0]
    found[:, 0] += y[0]
    return np.hstack([weights[rows], found if trend != "N" else np.insert(found, 1, 0.0, axis=1)])


@cache
def _grid(trend: str, m: int) -> tuple[Floats, Flags]:
    """Return the weights, shape (alpha, beta, gamma, phi, 4), and mark the admissible ones."""
    axes = (_ALPHA, _BETA if trend != "N" else (0.0,), _GAMMA if m > 1 else (0.0,), _PHI[trend])
    grid = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    allowed = [is_admissible(Weights.from_holt_winters(each), m) for each in grid.reshape(-1, 4)]
    return grid, np.reshape(allowed, grid.shape[:-1])


def _linear_errors(y: Floats, weights: Floats, trend: bool, m: int) -> tuple[Floats, Floats]:
    """Return the errors from a zero state, (g, n), and their response to each state, (g, k, n)."""
    alpha, beta, gamma, phi = weights.T
    beta, gamma, n = alpha * beta, (1 - alpha) * gamma, len(y)
    # Four runs side by side: the data, then a unit level, slope and first seasonal value.
    level, slope = np.zeros((2, 4, len(weights)))
    seasonal, errors = np.zeros((m, *level.shape)), np.zeros((n, *level.shape))
    level[1], slope[2], seasonal[0, 3], errors[:, 0] = 1.0, 1.0, 1.0, y[:, None]
    for t, error in enumerate(errors):
        slope *= phi
        level += slope
        error -= level + seasonal[t % m]
        level += alpha * error
        slope += beta * error
        seasonal[t % m] += gamma * error
    runs = errors.T
    # A later seasonal value acts as the first does, with a delay. The last is minus their sum.
    delayed = np.lib.stride_tricks.sliding_window_view(
        np.pad(runs[:, 3], ((0, 0), (m - 1, 0))), n, axis=1
    )[:, ::-1]
    design = [runs[:, 1 : 2 + trend], delayed[:, :-1] - delayed[:, -1:]]
    return runs[:, 0], np.concatenate(design, axis=1)
