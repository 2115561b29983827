"""What the periodic autoregressions share: their terms, and least squares on them.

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
_UNEQUAL = 1.0
"""The variance of log variances at which the widest place is about five times the narrowest."""


@dataclass(frozen=True)
class Terms:
    """The regressors of an autoregression whose first lags vary by harmonics of the season.

    They are the lags, lag by lag; the periodic ones times each sinusoid; then the intercept's.
    """

    season: int
    order: int
    periodic_lags: int
    harmonics: int
    n_series: int = 1
    seasonal_mean: bool = False
    """Whether the rows must allow the intercept as many harmonics as the lags have."""

    @property
    def n_sinusoids(self) -> int:
        """The cosines and sines in a periodic coefficient. The sine of period 2 vanishes."""
        return min(2 * self.harmonics, self.season - 1)

    @property
    def n_state(self) -> int:
        return self.n_series * self.order

    @property
    def n_lagged(self) -> int:
        return self.n_state + self.n_series * self.periodic_lags * self.n_sinusoids

    @property
    def min_rows(self) -> int:
        """The rows, each with all its lags, below which the fit would be mostly noise."""
        size = self.n_lagged + 1 + (self.n_sinusoids if self.seasonal_mean else 0)
        return size + max(size // 2, self.n_series + 2)

    def most_in_mean(self, rows: int) -> int:
        """Return the most sinusoids that BIC may give the intercept: one for three spare rows."""
        spare = (rows - self.min_rows) // 3
        most = min(2 * MAX_MEAN_HARMONICS, self.season - 1, self.n_sinusoids + spare)
        return max(most, self.n_sinusoids) if self.seasonal_mean else most

    def lags(self, z: Floats, rows: Ints) -> Floats:
        """Return the lags of these rows of z, shape (n, n_series), as shape (rows, n_state)."""
        windows = np.lib.stride_tricks.sliding_window_view(z[::-1].ravel(), self.n_state)
        return windows[(len(z) - rows) * self.n_series]

    def design(self, lags: Floats, places: Ints, in_mean: int) -> Floats:
        """Lay out the regressors, with `in_mean` sinusoids for the intercept."""
        sinusoids = fourier_terms(self.season, max(in_mean, self.n_sinusoids)).take(places, axis=0)
        first = lags[:, : self.n_series * self.periodic_lags]
        periodic = [first * sinusoids[:, k, None] for k in range(self.n_sinusoids)]
        return np.hstack([lags, *periodic, np.ones((len(lags), 1)), sinusoids[:, :in_mean]])


@lru_cache(maxsize=32)
def fourier_terms(season: int, count: int) -> Floats:
    """Return cos 1, sin 1, cos 2, ... at each place, shape (season, count)."""
    column = np.arange(count)
    angles = 2 * np.pi / season * np.outer(np.arange(season), column // 2 + 1)
    return np.where(column % 2, np.sin(angles), np.cos(angles))


def usable_rows(missing: Flags, order: int) -> Ints:
    """Return the rows that are present with all their lags."""
    gaps = np.concatenate([[0], np.cumsum(missing)])
    return order + np.flatnonzero(gaps[order + 1 :] == gaps[: -order - 1])


def nested_least_squares(design: Floats, values: Floats, least: int) -> tuple[Floats, Floats]:
    """Regress on the first `least` columns, and on as many further pairs as BIC wants.

    `values` has shape (n, d) for d equations, which all get the most that any wants.
    Return the estimates and R with R @ R.T the inverse of X'X. One Cholesky factor serves every
    count of columns, and a tiny ridge penalty handles the collinear lags of a line or a constant.
    """
    n, k = design.shape
    gram = design.T @ design
    gram.flat[:: k + 1] += 1e-11 * n
    inverse = scipy.linalg.lapack.dtrtri(np.linalg.cholesky(gram), lower=True)[0].T
    gains = (values.T @ design) @ inverse
    total = np.einsum("ij,ij->j", values, values)[:, None]
    sizes = np.append(np.arange(least, k, 2), k)
    rss = np.maximum(total - np.cumsum(gains**2, axis=-1)[..., sizes - 1], 1e-9 * n)
    size = sizes[np.argmin(n * np.log(rss) + sizes * np.log(n), axis=-1).max()]
    inverse = inverse[:size, :size]
    return inverse @ gains.T[:size], inverse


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
    if widest <= 1e-20 * (y @ y) / len(y):
        return None
    variances[variances < 1e-20 * widest] = 0
    logs = np.log(np.maximum(variances, 1e-8 * widest))
    sampling = scipy.special.zeta(2, (len(y) / season - 1) / 2)
    # Twice the sampling variance, since skewed values vary more than normal ones.
    if np.var(logs, ddof=1) - 2 * sampling < _UNEQUAL:
        return None
    return means, np.sqrt(variances)
