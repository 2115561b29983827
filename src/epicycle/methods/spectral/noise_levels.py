"""Significance levels that noise exceeds anywhere in a band with probability `alpha`."""

from __future__ import annotations

import math

import numpy as np
import scipy

from epicycle.arrays import Floats
from epicycle.methods.correlation import lag_products
from epicycle.methods.noise.kernel import Kernel, red_noise

_MAX_CELLS = 1 << 21


def expected_power(noise: Kernel, lag_window: Floats, step: float, frequency: Floats) -> Floats:
    """Return the mean of an estimate with this lag window in red noise, so with its leakage."""
    # After 25 time scales, the correlation is below rounding.
    reach = min(len(lag_window), math.ceil(25 / (noise.rates.min() * step)) + 1)
    terms = lag_window[:reach] * noise.autocovariance(step * np.arange(reach))
    size = 1 << (min(16 * reach, max(2 * reach, _MAX_CELLS)) + 1024).bit_length()
    power = np.maximum(2 * np.fft.rfft(terms, size).real - terms[0], 0)
    return np.interp(frequency * step, np.arange(len(power)) / size, power)


def fit_red_noise(t: Floats, y: Floats) -> Kernel:
    """Fit by restricted maximum likelihood, which has little bias in short series."""
    gaps, n, y = np.diff(t), len(t), y - y.mean()

    def fit(log_scale: float) -> tuple[float, float]:
        """Return -2 log likelihood, and the variance."""
        rho = np.exp(-gaps / math.exp(log_scale))
        spread = -np.expm1(-2 * gaps / math.exp(log_scale))
        shocks, ones = y[1:] - rho * y[:-1], 1 - rho
        information, cross = 1 + ones @ (ones / spread), y[0] + ones @ (shocks / spread)
        variance = (y[0] ** 2 + shocks @ (shocks / spread) - cross**2 / information) / (n - 1)
        return (n - 1) * np.log(variance) + np.log(spread).sum() + np.log(information), variance

    grid = np.linspace(math.log(np.quantile(gaps, 0.05) / 20), math.log(t[-1] - t[0]), 12)
    best = int(np.argmin([fit(each)[0] for each in grid]))
    around = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    found = scipy.optimize.minimize_scalar(lambda x: fit(x)[0], bounds=around).x
    return red_noise(math.exp(found), fit(found)[1])


def sampling_lags(
    t: Floats, weights: Floats, step: float | None, highest: float
) -> tuple[Floats, float]:
    """Return the lag window of weighted sums at times `t`, and the step between its lags.

    Uneven times are moved to a grid that is fine beside the `highest` frequency.
    """
    span = t[-1] - t[0]
    if step is None:
        step = span / np.clip(64 * span * highest, 1 << 12, max(_MAX_CELLS, 8 * span * highest))
    cells = np.bincount(np.rint((t - t[0]) / step).astype(np.int64), weights)
    return lag_products(np.asarray(cells, dtype=float)), step


def chi_squared_level(dof: Floats, n: int, alpha: float) -> Floats:
    """Return the level, in variances, for a spectrum of n values with these degrees of freedom.

    The variance is estimated from the same values, so each power's share of it is a Beta variable.
    For the periodogram this is the leading term of Fisher's test.
    """
    distinct, rows = np.unique(np.minimum(dof, n - 2), return_inverse=True)
    shares = scipy.special.betainccinv(distinct / 2, (n - 1 - distinct) / 2, alpha / len(dof))
    return ((n - 1) * shares / distinct)[rows]


def white_floor(power: Floats, dof: float) -> float:
    """Estimate the mean of the upper half of a spectrum by its median, which peaks do not move.

    A slow cycle in white noise passes for red noise, whose spectrum would then lie below the real
    noise at short periods. This is the floor that keeps it from doing so.
    """
    return float(np.median(power[len(power) // 2 :])) / (1 - 2 / (9 * dof)) ** 3


def fisher_g(power: Floats) -> tuple[float, float]:
    """Return the highest ordinate's share of a periodogram, and its exact p (Fisher 1929)."""
    m, g = len(power), float(power.max() / power.sum())
    if g >= 1:
        return g, float(m == 1)
    j = np.arange(1, min(math.ceil(1 / g), 200))
    j = j[j * g < 1]
    logs = np.cumsum(np.log((m - j + 1) / j)) + (m - 1) * np.log1p(-j * g)
    # Where the terms are large enough to cancel badly, the answer is 1 to six decimals.
    if logs[0] > math.log(15):
        return g, 1.0
    terms = np.exp(logs)
    return g, float(np.clip(terms[::2].sum() - terms[1::2].sum(), 0, 1))


def lomb_scargle_level(t: Floats, weights: Floats, width: float, alpha: float) -> float:
    """Return the level of white noise for a band of this `width`, by Baluev's (2008) bound."""
    n = len(t)
    length = math.sqrt(4 * math.pi * (weights @ (t - weights @ t) ** 2))
    gamma = math.exp(math.lgamma((n - 1) / 2) - math.lgamma((n - 2) / 2))

    def false_alarm(z: float) -> float:
        crossings = gamma * width * length * (1 - z) ** ((n - 4) / 2) * math.sqrt(z)
        return 1 - (1 - (1 - z) ** ((n - 3) / 2)) * math.exp(-crossings)

    return float(scipy.optimize.brentq(lambda z: false_alarm(z) - alpha, 0, 1))
