"""A vector autoregression whose first coefficients, intercept and noise vary with the season.

For d standardised series and a row at place j of the season,

    z[t] = c(j) + sum over lags k of A_k(j) @ z[t - k] + e[t],    e[t] ~ N(0, S(j)),

where c, and A_k for the first lags, are short Fourier series in j. With a season of 1 it is the
plain model of Lütkepohl (2005), New Introduction to Multiple Time Series Analysis. A NaN is a gap.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy

from epicycle.arrays import Floats, Ints
from epicycle.methods.seasonal_regression import (
    MAX_MEAN_HARMONICS,
    SeasonalTerms,
    fourier_terms,
    nested_least_squares,
)

_PRIOR_WEIGHT = 20
"""The weight, in observations, by which each place's covariance is drawn toward that of all."""


@dataclass(frozen=True)
class Terms(SeasonalTerms):
    """The regressors: the lags, lag by lag; the periodic ones times each wave; then c's terms."""

    n_series: int

    @property
    def n_state(self) -> int:
        return self.n_series * self.order

    @property
    def n_lagged(self) -> int:
        return self.n_state + self.n_series * self.periodic_lags * self.n_waves

    @property
    def min_rows(self) -> int:
        """The rows, each with all its lags, below which the fit would be mostly noise."""
        size = self.n_lagged + 1
        return size + max(size // 2, self.n_series + 2)

    def design(self, lags: Floats, places: Ints, mean_waves: int) -> Floats:
        """Lay out the regressors from the lags, shape (n, n_state)."""
        waves = fourier_terms(self.season, max(mean_waves, self.n_waves)).take(places, axis=0)
        first = lags[:, : self.n_series * self.periodic_lags]
        periodic = [first * waves[:, k, None] for k in range(self.n_waves)]
        return np.hstack([lags, *periodic, np.ones((len(lags), 1)), waves[:, :mean_waves]])


@dataclass(frozen=True, eq=False)
class VectorFit:
    """A fit to z = (y - centre) / scale."""

    terms: Terms
    centre: Floats
    scale: Floats
    estimates: Floats
    """Shape (k, d): a column for each equation."""
    root: Floats
    """The estimates of equation i have the covariance noise[i, i] * root @ root.T."""
    noise: Floats
    """The covariance of the one-step errors over all places, shape (d, d)."""
    noise_roots: Floats
    """Its Cholesky factor at each place, shape (season, d, d)."""
    n: int
    """The rows that were fitted."""

    @property
    def df(self) -> int:
        return self.n - len(self.estimates)

    @property
    def mean_waves(self) -> int:
        return len(self.estimates) - self.terms.n_lagged - 1

    def by_place(self) -> tuple[Floats, Floats]:
        """Return c, shape (season, d), and the matrices side by side, (season, d, n_state)."""
        terms, d = self.terms, self.terms.n_series
        waves = fourier_terms(terms.season, max(self.mean_waves, terms.n_waves))
        a = np.repeat(self.estimates[None, : terms.n_state], terms.season, axis=0)
        width = d * terms.periodic_lags
        swings = self.estimates[terms.n_state : terms.n_lagged].reshape(terms.n_waves, width * d)
        a[:, :width] += (waves[:, : terms.n_waves] @ swings).reshape(terms.season, width, d)
        mean = self.estimates[terms.n_lagged :]
        return mean[0] + waves[:, : self.mean_waves] @ mean[1:], a.transpose(0, 2, 1)

    def spectral_radius(self) -> float:
        """Return the largest eigenvalue, in size, of the transition over a whole season."""
        state = np.eye(self.terms.n_state)
        for a in self.by_place()[1]:
            state = np.vstack([a @ state, state[: -len(a)]])
        return float(np.abs(np.linalg.eigvals(state)).max())

    def impulse_responses(self, steps: int) -> Floats:
        """Return the first series' response to a typical error in each, shape (steps, d).

        It is the mean over the places at which the error may come.
        """
        terms, a = self.terms, self.by_place()[1]
        state = np.zeros((terms.season, terms.n_state, terms.n_series))
        state[:, : terms.n_series] = np.diag(np.sqrt(np.diag(self.noise)))
        responses = np.empty((steps, terms.n_series))
        for step in range(steps):
            new = np.roll(a, -step, axis=0) @ state
            state = np.concatenate([new, state[:, : -terms.n_series]], axis=1)
            responses[step] = self.scale[0] * new[:, 0].mean(axis=0)
        return responses

    def granger(self, predictor: int, equation: int) -> tuple[float, float]:
        """Return F and its p-value for all of one series' terms in the equation of another."""
        rows = np.arange(predictor, self.terms.n_lagged, self.terms.n_series)
        b, root = self.estimates[rows, equation], self.root[rows]
        f = b @ np.linalg.solve(root @ root.T, b) / (len(rows) * self.noise[equation, equation])
        return float(f), float(scipy.special.fdtrc(len(rows), self.df, f))

    def filter(self, y: Floats, place: int) -> tuple[Floats, Floats]:
        """Run Kalman's filter over rows with gaps, of which the first `order` are complete.

        `place` is that of the row after these. Return the last state, as its mean and then its
        loadings on independent errors, and the later rows' one-step forecasts of the first series.
        """
        order, d = self.terms.order, self.terms.n_series
        z = (y - self.centre) / self.scale
        state: Floats = z[:order][::-1].reshape(-1, 1)
        fitted = np.empty(len(z) - order)
        if len(fitted):
            c, a = self.by_place()
        for step, row in enumerate(z[order:]):
            j = (place + step) % self.terms.season
            state = np.hstack([np.vstack([a[j] @ state, state[:-d]]), np.zeros((len(state), d))])
            state[:d, 0] += c[j]
            state[:d, -d:] = self.noise_roots[j]
            fitted[step] = state[0, 0]
            seen = np.flatnonzero(~np.isnan(row))
            state = _condition(state, state[seen], row[seen])
            state = np.column_stack([state[:, 0], np.linalg.qr(state[:, 1:].T).R.T])
        return state, self.centre[0] + self.scale[0] * fitted

    def ahead(self, state: Floats, place: int, steps: int, later: Floats) -> tuple[Floats, Floats]:
        """Forecast the first series from a state of `filter`, starting at `place`.

        `later` holds rows from the first step on, in which other series already have values.
        Return the forecasts, shape (steps,), and loadings L with the error covariance L @ L.T,
        which allows for the noise, the estimates and the missing values.
        """
        terms, d = self.terms, self.terms.n_series
        count, (k, width) = max(steps, len(later)), (len(self.estimates), state.shape[1])
        places = (place + np.arange(count)) % terms.season
        c, a = self.by_place()
        # Row blocks run back in time, so that each step's lags are the rows just below it.
        paths = np.zeros((count * d + terms.n_state, width + count * d))
        paths[count * d :, :width] = state
        new = paths[: count * d].reshape(count, d, -1)[::-1]
        new[:, :, 0] = c[places]
        paths[: count * d, width:] = np.eye(count * d)
        for step, j in enumerate(places.tolist()):
            top = (count - step) * d
            new[step] += a[j] @ paths[top : top + terms.n_state]
        seen = ~np.isnan(later)
        wanted = np.concatenate([new[:steps, 0], new[: len(later)][seen]])
        response = wanted[:, width:].reshape(-1, count, d)[:, ::-1]
        lags = paths[np.arange(count, 0, -1)[:, None] * d + np.arange(terms.n_state), 0]
        leverage = terms.design(lags, places, self.mean_waves) @ self.root
        noise = (response[:, :, None] @ self.noise_roots[places]).reshape(len(wanted), -1)
        estimates = (leverage.T @ response @ _cholesky(self.noise)).reshape(-1, k * d)
        joint = np.hstack([wanted[:, :width], noise, estimates])
        known = ((later - self.centre) / self.scale)[seen]
        joint = self.scale[0] * _condition(joint[:steps], joint[steps:], known)
        return self.centre[0] + joint[:, 0], joint[:, 1:]


def fit(y: Floats, rows: Ints, terms: Terms, first_place: int) -> tuple[VectorFit, Floats]:
    """Fit each equation by least squares on these `rows` of y, shape (n, d), which are usable.

    Also return the one-step forecasts of the first series in these rows.
    """
    d, m, n = terms.n_series, terms.season, len(rows)
    values = y.take(rows, axis=0)
    centre = np.ones(n) @ values / n
    values = values - centre
    scale = np.sqrt(np.einsum("ij,ij->j", values, values) / n)
    scale[scale == 0] = 1
    values, places = values / scale, (first_place + rows) % m
    lags = ((y - centre) / scale).take(rows[:, None] - np.arange(1, terms.order + 1), axis=0)
    most = min(2 * MAX_MEAN_HARMONICS, m - 1, (n - terms.min_rows) // 3 + terms.n_waves)
    design = terms.design(lags.reshape(n, -1), places, most)
    estimates, root = nested_least_squares(design, values, terms.n_lagged + 1)
    fitted = design[:, : len(estimates)] @ estimates
    errors = (values - fitted) * np.sqrt(n / (n - len(estimates)))
    member = (places == np.arange(m)[:, None]).astype(float)
    sums = (member @ (errors[:, :, None] * errors[:, None]).reshape(n, -1)).reshape(m, d, d)
    noise = sums.sum(axis=0) / n
    by_place = (sums + _PRIOR_WEIGHT * noise) / (member.sum(axis=1) + _PRIOR_WEIGHT)[:, None, None]
    result = VectorFit(terms, centre, scale, estimates, root, noise, _cholesky(by_place), n)
    return result, centre[0] + scale[0] * fitted[:, 0]


def _cholesky(covariance: Floats) -> Floats:
    """Factor covariances of standardised series, which are singular if one is fitted exactly."""
    return np.linalg.cholesky(covariance + 1e-14 * np.eye(covariance.shape[-1]))


def _condition(unknown: Floats, observed: Floats, values: Floats) -> Floats:
    """Condition normal variables on the values of others. A row is a mean, then its loadings."""
    if not len(values):
        return unknown
    gain = np.linalg.lstsq(observed[:, 1:].T, unknown[:, 1:].T, rcond=1e-10)[0].T
    result = unknown - gain @ observed
    result[:, 0] += gain @ values
    return np.asarray(result)
