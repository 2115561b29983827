"""The Theta method: simple smoothing that drifts by half the series' slope.

Assimakopoulos and Nikolopoulos (2000), International Journal of Forecasting 16, 521-530, in the
form of Hyndman and Billah (2003), same journal, 19, 287-290.
"""

from __future__ import annotations

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.correlation import acf
from epicycle.methods.decomposition import classical
from epicycle.methods.smoothing import ets
from epicycle.methods.smoothing.recursion import Weights, smooth
from epicycle.methods.smoothing.smoother import Fit, Noise, Smoother, line, rounding_error


def is_seasonal(y: Floats, m: int) -> bool:
    """Test the autocorrelation at one season against Bartlett's 90% limits."""
    if m < 2 or len(y) <= 2 * m or _is_straight(y):
        return False
    r = acf(y, m)
    return bool(abs(r[-1]) > 1.6448536 * np.sqrt((1 + 2 * r[:-1] @ r[:-1]) / len(y)))


def _is_straight(y: Floats) -> bool:
    return bool(np.abs(np.diff(y, 2)).max() <= 4 * rounding_error(y))


def theta(y: Floats, m: int = 1, multiplicative: bool = False) -> Fit:
    """Fit the method, after taking out a fixed season of m steps.

    An exact line keeps its whole slope: it has no uncertainty to justify halving.
    """
    n, multiplicative = len(y), multiplicative and m > 1
    seasonal = classical(y, m, multiplicative).seasonal if m > 1 else np.zeros(n)
    plain = y / seasonal if multiplicative else y - seasonal
    intercept, slope = line(plain)
    alpha, level, drift, converged = 1.0, intercept, slope, True
    if not _is_straight(plain):
        simple = ets.estimate(plain, ets.Form("A", "N", "N"))
        assert simple is not None  # Additive errors forbid no point.
        drift, converged = slope / 2, simple.converged
        alpha, level = float(simple.point[0]), simple.point[4] - drift
    weights = Weights(alpha, multiplicative=multiplicative)
    states = smooth(y, weights, np.r_[level, drift, seasonal[:m]])
    errors = (y - states.fitted) / (seasonal if multiplicative else 1.0)
    df = max(n - 2 - m, 1)
    sigma = float(np.sqrt(errors @ errors / df))
    # The slope is known no better than a random walk's drift is, and its other half may be real.
    uncertainty = np.zeros((2 + m, 1))
    uncertainty[1, 0] = np.hypot(slope - drift, alpha * sigma / np.sqrt(n))
    noise: Noise = "season" if multiplicative else "constant"
    return Fit(
        Smoother(weights, states.state, noise, sigma, float(df), uncertainty), states, converged
    )
