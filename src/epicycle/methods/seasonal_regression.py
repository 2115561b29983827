"""What the periodic autoregressions share: seasonal terms, and a variance for each place.

A place is a position in the season, from 0: for months, the calendar month.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy

from epicycle.arrays import Flags, Floats, Ints

MAX_MEAN_HARMONICS = 12
"""The most that BIC may give to a seasonal intercept."""
_PRIOR_WEIGHT = 10
"""The weight, in observations, by which each place's variance is drawn toward that of all."""
_UNEQUAL = 1.0
"""The variance of log variances at which the widest place is about five times the narrowest."""
_CLEARLY_EQUAL = 4
"""A ratio of the largest to the least variance that is too small to pass that test."""


@dataclass(frozen=True)
class SeasonalTerms:
    """The lags of an autoregression, of which the first vary by so many harmonics of the season."""

    season: int
    order: int
    periodic_lags: int
    harmonics: int

    @property
    def n_waves(self) -> int:
        """The cosines and sines in a periodic coefficient. The sine of period 2 vanishes."""
        return min(2 * self.harmonics, self.season - 1)


@lru_cache(maxsize=32)
def fourier_terms(season: int, count: int) -> Floats:
    """Return cos 1, sin 1, cos 2, ... at each place, shape (season, count)."""
    column = np.arange(count)
    angles = 2 * np.pi / season * np.outer(np.arange(season), column // 2 + 1)
    return np.where(column % 2, np.sin(angles), np.cos(angles))


def fourier_names(count: int) -> list[str]:
    return [f"{('cos', 'sin')[k % 2]} {k // 2 + 1}" for k in range(count)]


def usable_rows(missing: Flags, order: int) -> Flags:
    """Mark, from row `order` on, the rows that are present with all their lags."""
    gaps = np.concatenate([[0], np.cumsum(missing)])
    return np.asarray(gaps[order + 1 :] == gaps[: -order - 1])


def nested_least_squares(design: Floats, values: Floats, least: int) -> tuple[Floats, Floats]:
    """Regress on the first `least` columns, and on as many further pairs as BIC wants.

    `values` has shape (n,), or (n, d) for d equations, which all get the most that any wants.
    Return the estimates and R with R @ R.T the inverse of X'X. One Cholesky factor serves every
    count of columns, and a tiny ridge penalty handles the collinear lags of a line or a constant.
    """
    n, k = design.shape
    gram = design.T @ design
    gram.flat[:: k + 1] += 1e-11 * n
    inverse = scipy.linalg.lapack.dtrtri(np.linalg.cholesky(gram), lower=True)[0].T
    gains = (values.T @ design) @ inverse
    total = np.einsum("i...,i...->...", values, values)[..., None]
    sizes = np.append(np.arange(least, k, 2), k)
    rss = np.maximum(total - np.cumsum(gains**2, axis=-1)[..., sizes - 1], 1e-9 * n)
    size = sizes[np.argmin(n * np.log(rss) + sizes * np.log(n), axis=-1).max()]
    inverse = inverse[:size, :size]
    return inverse @ gains.T[:size], inverse


def pooled_variances(squares: Floats, places: Ints, season: int) -> Floats:
    """Return the mean of `squares` at each place, drawn toward the mean of all."""
    sums, counts = np.bincount(places, squares, season), np.bincount(places, minlength=season)
    return np.asarray((sums + _PRIOR_WEIGHT * squares.mean()) / (counts + _PRIOR_WEIGHT))


def unequal_spreads(y: Floats, places: Ints, season: int) -> tuple[Floats, Floats] | None:
    """Return each place's mean and standard deviation, if the latter differ too much to pool.

    That is so in a fishery with a closed season or a climate with a dry one. The test is on the
    variance of the log variances, less the part that sampling explains. A NaN is a gap.
    """
    present = ~np.isnan(y)
    y, places = y[present], places[present]
    counts = np.bincount(places, minlength=season)
    if season < 2 or counts.min() < 4:
        return None
    means = np.bincount(places, y, season) / counts
    variances = np.bincount(places, (y - means[places]) ** 2, season) / (counts - 1)
    widest = variances.max()
    if widest <= _CLEARLY_EQUAL * variances.min() or widest <= 1e-20 * (y @ y) / len(y):
        return None
    variances[variances < 1e-20 * widest] = 0
    logs = np.log(np.maximum(variances, 1e-8 * widest))
    sampling = scipy.special.zeta(2, (len(y) / season - 1) / 2)
    # Twice the sampling variance, since skewed values vary more than normal ones.
    if np.var(logs, ddof=1) - 2 * sampling < _UNEQUAL:
        return None
    return means, np.sqrt(variances)
