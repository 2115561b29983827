"""The Theta method: simple smoothing that drifts by half the series' slope.

Assimakopoulos and Nikolopoulos (2000), International Journal of Forecasting 16, 521-530, in the
form of Hyndman and Billah (2003), same journal, 19, 287-290. A NaN is a gap.
"""

from __future__ import annotations

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.correlation import acf
from epicycle.methods.decomposition import fill_seasonally
from epicycle.methods.seasonality import count_harmonics, seasonality_p_value
from epicycle.methods.smoothing import ets
from epicycle.methods.smoothing.recursion import Weights, smooth
from epicycle.methods.smoothing.smoother import Noise, Smoother, SmootherFit, line, rounding_error

MAX_ESTIMATION = 50_000
"""The first values, from which alpha and the initial level are estimated."""


def is_seasonal(y: Floats, m: int) -> bool:
    """Test the autocorrelation at one season against Bartlett's 90% bounds.

    Those bounds hide a long, smooth season in a record of a few, so its harmonics are tested too.
    """
    if m < 2 or len(y) <= 2 * m or _is_straight(y):
        return False
    if m > 12 and seasonality_p_value(y, m) < 0.001:
        return True
    r, n = np.nan_to_num(acf(y, m)), np.count_nonzero(~np.isnan(y))
    return bool(abs(r[-1]) > 1.6448536 * np.sqrt((1 + 2 * r[:-1] @ r[:-1]) / n))


def _is_straight(y: Floats) -> bool:
    return bool(np.abs(np.diff(fill_seasonally(y, 1), 2)).max() <= 4 * rounding_error(y))


def likelier(y: Floats, m: int) -> SmootherFit:
    """Fit positive values with a season of each kind, and keep the one with the higher likelihood.

    A multiplicative season makes each error proportional to its index. Where zero is arbitrary,
    as for temperatures, the errors are not, and dividing by a small index would inflate them.
    """
    additive, multiplicative = theta(y, m), theta(y, m, multiplicative=True)
    indices = multiplicative.states.seasonal[: len(y)][~np.isnan(y)]
    sigma = multiplicative.smoother.sigma * np.exp(np.log(indices).mean())
    return multiplicative if sigma < additive.smoother.sigma - rounding_error(y) else additive


def theta(y: Floats, m: int = 1, multiplicative: bool = False) -> SmootherFit:
    """Fit the method, after taking out a fixed season of m steps.

    An exact line keeps its whole slope: it has no uncertainty to justify halving.
    """
    n, multiplicative = int(np.sum(~np.isnan(y))), multiplicative and m > 1
    harmonics = count_harmonics(y, m) if m > ets.MAX_ESTIMATED_SEASON else None
    indices = ets.seasonal_indices(y, m, multiplicative, harmonics) if m > 1 else np.zeros(1)
    seasonal = np.resize(indices, len(y))
    plain = y / seasonal if multiplicative else y - seasonal
    intercept, slope = line(plain)
    alpha, level, drift, converged = 1.0, intercept, slope, True
    if not _is_straight(plain):
        simple = ets.estimate(plain[:MAX_ESTIMATION], ets.Form("A", "N", "N"))
        assert simple is not None  # Additive errors forbid no point.
        drift, converged = slope / 2, simple.converged
        alpha, level = float(simple.point[0]), simple.point[4] - drift
    weights = Weights(alpha, multiplicative=multiplicative)
    states = smooth(y, weights, np.r_[level, drift, seasonal[:m]])
    errors = np.nan_to_num((y - states.fitted) / (seasonal if multiplicative else 1.0))
    df = max(n - 2 - min(m, 2 * (harmonics or m) + 1), 1)
    sigma = float(np.sqrt(errors @ errors / df))
    # The slope is known no better than a random walk's drift is, and its other half may be real.
    uncertainty = np.zeros((2 + m, 1))
    uncertainty[1, 0] = np.hypot(slope - drift, alpha * sigma / np.sqrt(n))
    noise: Noise = "season" if multiplicative else "constant"
    smoother = Smoother(weights, states.state, noise, sigma, float(df), uncertainty)
    return SmootherFit(smoother, states, converged, {"alpha": alpha})
