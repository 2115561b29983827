"""The recursion that all exponential smoothers share, and its derivatives.

In the error-correction form of Hyndman, Koehler, Ord and Snyder (2008), Forecasting with
Exponential Smoothing, with q = level + phi * slope, s the seasonal value due and e the error:

    additive        e = y - (q + s)    u = e        v = e
    multiplicative  e = y - q * s      u = e / s    v = e / q
    level = q + alpha * u,    slope = phi * slope + beta * u,    s = s + gamma * v

A state is the array (level, slope, s[1], ..., s[m]), with s[1] the next one due. A smoother
without a season has one seasonal value, 0, and one without a trend has a slope of 0. At a gap
in y, a NaN, the error is 0.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import scipy

from epicycle.arrays import Floats

WEIGHTS = ("alpha", "beta", "gamma", "phi")


@dataclass(frozen=True)
class Weights:
    alpha: float
    beta: float = 0.0
    gamma: float = 0.0
    phi: float = 1.0
    multiplicative: bool = False
    winters: bool = False
    """Whether v divides by the new level, as Winters' method does, rather than by q."""

    @classmethod
    def from_holt_winters(
        cls, shares: Iterable[float], multiplicative: bool = False, winters: bool = False
    ) -> Weights:
        """Convert Holt's and Winters' alpha, beta and gamma, each from 0 to 1, and phi."""
        alpha, beta, gamma, phi = map(float, shares)
        return cls(alpha, alpha * beta, (1 - alpha) * gamma, phi, multiplicative, winters)


@dataclass(frozen=True, eq=False)
class States:
    """The states along n observations, beginning with the start."""

    fitted: Floats
    """One-step forecasts, shape (n,)."""
    level: Floats
    """Shape (n + 1,), as is `slope`."""
    slope: Floats
    seasonal: Floats
    """Shape (n + m,); element t is the value due at observation t."""

    @property
    def state(self) -> Floats:
        return np.r_[self.level[-1], self.slope[-1], self.seasonal[len(self.fitted) :]]


def smooth(y: Floats, weights: Weights, start: Floats) -> States:
    """Run the recursion. Where it breaks down, `fitted` is not finite."""
    alpha, beta, gamma, phi = weights.alpha, weights.beta, weights.gamma, weights.phi
    level, slope, *seasonal = start.tolist()
    levels, slopes = [level], [slope]
    # Plain floats are ten times faster than numpy's here. `seasonal` grows as it is read.
    steps = zip(y.tolist(), seasonal, strict=False)
    if weights.multiplicative:
        winters = weights.winters
        for value, s in steps:
            slope *= phi
            q = level + slope
            error = value - q * s if value == value else 0.0
            u = error / s if s else np.nan
            level = q + alpha * u
            slope += beta * u
            seasonal.append(s + gamma * error / ((level if winters else q) or np.nan))
            levels.append(level)
            slopes.append(slope)
    else:
        for value, s in steps:
            slope *= phi
            level += slope
            error = value - level - s if value == value else 0.0
            level += alpha * error
            slope += beta * error
            seasonal.append(s + gamma * error)
            levels.append(level)
            slopes.append(slope)
    arrays = [np.fromiter(each, float, len(each)) for each in (levels, slopes, seasonal)]
    with np.errstate(all="ignore"):
        base, due = arrays[0][:-1] + phi * arrays[1][:-1], arrays[2][: len(y)]
        return States(base * due if weights.multiplicative else base + due, *arrays)


def derivatives(
    y: Floats, weights: Weights, states: States, directions: Floats
) -> tuple[Floats, Floats]:
    """Differentiate the fitted values, shape (n, k), and the last state, shape (2 + m, k).

    Each column of `directions`, shape (6 + m, k), is a change in alpha, beta, gamma, phi and the
    start. The linearised recursion is a banded triangular system, which LAPACK solves for all k
    far faster than k more passes would take. It does not cover `weights.winters`.
    """
    n, m = len(y), len(states.seasonal) - len(y)
    known, phi = ~np.isnan(y), weights.phi
    alpha, beta, gamma = weights.alpha * known, weights.beta * known, weights.gamma * known
    y = np.where(known, y, states.fitted)
    slope, s, error = states.slope[:-1], states.seasonal[:n], y - states.fitted
    q = states.level[:-1] + phi * slope
    if weights.multiplicative:
        u, v, u_by_s, v_by_q = error / s, error / q, -y / s**2, -y / q**2
    else:
        u = v = error
        u_by_s = v_by_q = np.full(n, -1.0)

    # band[t, i, d] ties state i after row t to the unknown d places further on.
    band = np.zeros((m + n, 3, max(5, 3 * m) + 1))
    last = band[m - 1 : -1]
    last[:, 0, 3], last[:, 0, 4], last[:, 0, 5] = alpha - 1, beta, -gamma * v_by_q
    last[:, 1, 2], last[:, 1, 3] = phi * (alpha - 1), phi * (beta - 1)
    last[:, 1, 4] = phi * last[:, 0, 5]
    band[:n, 2, 3 * m - 2], band[:n, 2, 3 * m - 1] = -alpha * u_by_s, -beta * u_by_s
    band[:n, 2, 3 * m] = gamma - 1

    direct = np.zeros((4, n, 3))
    direct[0, :, 0], direct[1, :, 1], direct[2, :, 2] = u, u, v
    direct[3] = -slope[:, None] * last[:, 0, 3:6]
    direct[3, :, 1] += slope
    k = directions.shape[1]
    forcing = np.zeros((k, m + n, 3))
    forcing[:, m:] = (directions[:4].T @ direct.reshape(4, -1)).reshape(k, n, 3)
    forcing[:, m - 1, :2], forcing[:, :m, 2] = directions[4:6].T, directions[6:].T
    solved, _ = scipy.linalg.lapack.dtbtrs(
        band.reshape(3 * (m + n), -1).T, forcing.reshape(k, -1).T, "L", "N", "U", overwrite_b=True
    )
    moved = solved.T.reshape(k, m + n, 3)
    before, d_s = moved[:, m - 1 : -1], moved[:, :n, 2]
    d_q = before[..., 0] + phi * before[..., 1] + np.outer(directions[3], slope)
    fitted = d_q * s + d_s * q if weights.multiplicative else d_q + d_s
    return fitted.T, np.hstack([moved[:, -1, :2], moved[:, n:, 2]]).T


def is_admissible(weights: Weights, m: int) -> bool:
    """Whether the weights are admissible: the initial state's influence dies away."""
    alpha, beta, gamma, phi = weights.alpha, weights.beta, weights.gamma, weights.phi
    if m == 1 or beta == 0:
        return True
    polynomial = np.full(m + 2, alpha + beta * phi - alpha * phi)
    polynomial[:2] = 1.0, alpha + beta * phi - phi
    polynomial[-2:] = polynomial[-2] + gamma - 1, phi * (1 - alpha - gamma)
    return bool(np.abs(np.roots(polynomial)).max() <= 1 + 1e-8)
