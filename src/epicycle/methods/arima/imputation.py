"""Long autoregressions of a series with gaps, by stochastic EM.

The gaps are drawn from their distribution given the values and the current model, and the model
is refitted to the completed series by Burg's method. A few rounds suffice.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy

from epicycle.arrays import Floats
from epicycle.methods.burg import burg
from epicycle.methods.levinson import autoregressions

SEED = 1967
ROUNDS = 10


@dataclass(frozen=True, eq=False)
class LongAutoregression:
    partials: Floats
    """Its partial autocorrelations, as many as its order."""
    completed: Floats
    """The series, with one draw in each gap."""


def long_autoregression(y: Floats, max_order: int, choose: bool = True) -> LongAutoregression:
    """Fit `max_order` lags or, with `choose`, the order up to that which has the lowest AICc."""
    n, mean, size = int(np.isfinite(y).sum()), np.nanmean(y), np.nanstd(y)

    def kept(partials: Floats) -> Floats:
        return _best_order(partials, n) if choose else partials

    if n == len(y):
        return LongAutoregression(kept(burg(y, max_order)[0]), y)
    partials, random, rounds = burg(y, min(max_order, 4))[0], np.random.default_rng(SEED), []
    for _ in range(ROUNDS):
        completed = mean + size * draw_gaps((y - mean) / size, kept(partials), random)
        partials = burg(completed, max_order)[0]
        rounds.append(np.pad(partials, (0, max_order - len(partials))))
    # The mean of the later rounds has less of the draws' noise.
    return LongAutoregression(kept(np.mean(rounds[ROUNDS // 2 :], axis=0)), completed)


def draw_gaps(y: Floats, partials: Floats, random: np.random.Generator) -> Floats:
    """Fill the gaps of an autoregression of mean 0 and variance 1, given its other values.

    Its precision matrix is banded, and Toeplitz away from the ends, which padding keeps distant.
    """
    p, pad = len(partials), len(partials) + 100
    polynomial = np.r_[1.0, -np.array(autoregressions(partials.tolist())[-1])]
    polynomial /= np.sqrt(np.prod(1 - partials**2))
    precision = np.correlate(polynomial, polynomial, "full")
    padded = np.pad(y, pad, constant_values=np.nan)
    gaps = np.flatnonzero(np.isnan(padded))
    padded[gaps] = 0.0
    later = np.lib.stride_tricks.sliding_window_view(np.pad(gaps, (0, p), "edge"), len(gaps))
    bands = np.append(precision[p:], 0.0)[np.minimum(later - gaps, p + 1)]
    bands[0] *= 1 + 1e-12
    # Noise with the precision as its covariance turns the conditional mean into a draw.
    noise = np.correlate(random.standard_normal(len(padded) + p), polynomial)
    right = noise - np.convolve(padded, precision, "same")
    padded[gaps] = scipy.linalg.solveh_banded(bands, right[gaps], lower=True, check_finite=False)
    return padded[pad:-pad]


def _best_order(partials: Floats, n: int) -> Floats:
    terms = np.arange(len(partials) + 1) + 1
    fit = n * np.cumsum(np.r_[0.0, np.log1p(-(partials**2))])
    return partials[: np.argmin(fit + 2 * terms * n / np.maximum(n - terms - 1, 1e-9))]
