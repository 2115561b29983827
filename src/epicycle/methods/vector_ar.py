"""An autoregression of one series or more, whose first lags, intercept and noise are seasonal.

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
from epicycle.methods.seasonal_regression import Terms, fourier_terms, nested_least_squares

_PRIOR_WEIGHT = 20
"""The weight, in observations, by which each place's covariance is drawn toward that of all."""


@dataclass(frozen=True, eq=False)
class Autoregression:
    """A fit to z = (y - centre) / scale, both of shape (season, d)."""

    terms: Terms
    centre: Floats
    scale: Floats
    """Zero at a place where y never varies, and so is not modelled."""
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
    def in_mean(self) -> int:
        """The sinusoids in the intercept."""
        return len(self.estimates) - self.terms.n_lagged - 1

    def by_place(self) -> tuple[Floats, Floats]:
        """Return c, shape (season, d), and the matrices side by side, (season, d, n_state)."""
        terms, d = self.terms, self.terms.n_series
        sinusoids = fourier_terms(terms.season, max(self.in_mean, terms.n_sinusoids))
        a = np.repeat(self.estimates[None, : terms.n_state], terms.season, axis=0)
        width = d * terms.periodic_lags
        count, mean = terms.n_sinusoids, self.estimates[terms.n_lagged :]
        swings = self.estimates[terms.n_state : terms.n_lagged].reshape(count, width * d)
        a[:, :width] += (sinusoids[:, :count] @ swings).reshape(terms.season, width, d)
        c, varies = mean[0] + sinusoids[:, : self.in_mean] @ mean[1:], self.scale > 0
        return c * varies, (a * varies[:, None]).transpose(0, 2, 1)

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
            responses[step] = self.scale[0, 0] * new[:, 0].mean(axis=0)
        return responses

    def granger(self, predictor: int, equation: int) -> tuple[float, float]:
        """Return the textbook's F and p-value for one series' terms in another's equation."""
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
        places = (place + np.arange(-order, len(y) - order)) % self.terms.season
        z = (y - self.centre[places]) / self.scale[places]
        state: Floats = z[:order][::-1].reshape(-1, 1)
        fitted = np.empty(len(z) - order)
        if len(fitted):
            c, a = self.by_place()
        for step, (row, j) in enumerate(zip(z[order:], places[order:], strict=True)):
            state = np.hstack([np.vstack([a[j] @ state, state[:-d]]), np.zeros((len(state), d))])
            state[:d, 0] += c[j]
            state[:d, -d:] = self.noise_roots[j]
            fitted[step] = state[0, 0]
            seen = np.flatnonzero(~np.isnan(row))
            state = _condition(state, state[seen], row[seen])
            state = np.column_stack([state[:, 0], np.linalg.qr(state[:, 1:].T).R.T])
        return state, self.centre[places[order:], 0] + self.scale[places[order:], 0] * fitted

    def paths(self, state: Floats, places: Ints) -> Floats:
        """Continue a state of `filter` through these places, and return all its values of z.

        The shape is (order + steps, d, 1 + k + steps * d): each value's mean, its loadings on the
        k errors of the state, and its response to each step's error in each series.
        """
        order, d, width = self.terms.order, self.terms.n_series, state.shape[1]
        c, a = self.by_place()
        # The earliest lag first, so that each step's lags are the rows just above it.
        a = a.reshape(-1, d, order, d)[:, :, ::-1].reshape(a.shape)
        paths = np.zeros((order + len(places), d, width + len(places) * d))
        paths[:order, :, :width] = state.reshape(order, d, width)[::-1]
        paths[order:, :, 0] = c[places]
        paths[order:, :, width:] = np.eye(len(places) * d).reshape(len(places), d, -1)
        for step, j in enumerate(places.tolist()):
            paths[order + step] += a[j] @ paths[step : order + step].reshape(order * d, -1)
        return paths

    def ahead(self, state: Floats, place: int, steps: int, later: Floats) -> tuple[Floats, Floats]:
        """Forecast the first series from a state of `filter`, starting at `place`.

        `later` holds rows from the first step on, in which other series already have values.
        Return the forecasts, shape (steps,), and loadings L with the error covariance L @ L.T,
        which allows for the noise, the estimates and the missing values.
        """
        terms, count, width = self.terms, max(steps, len(later)), state.shape[1]
        places = (place + np.arange(count)) % terms.season
        centre, scale, paths = self.centre[places], self.scale[places], self.paths(state, places)
        new, seen = paths[terms.order :], ~np.isnan(later)
        wanted = np.concatenate([new[:steps, 0], new[: len(later)][seen]])
        response = wanted[:, width:].reshape(len(wanted), count, terms.n_series)
        lags = terms.lags(paths[:, :, 0], terms.order + np.arange(count))
        leverage = (scale[:, :1] > 0) * terms.design(lags, places, self.in_mean) @ self.root
        noise = np.einsum("ijk,jkl->ijl", response, self.noise_roots[places])
        estimates = leverage.T @ response @ _cholesky(self.noise)
        parts = (wanted[:, :width], noise, estimates)
        joint = np.hstack([each.reshape(len(wanted), -1) for each in parts])
        known = ((later - centre[: len(later)]) / scale[: len(later)])[seen]
        joint = scale[:steps, :1] * _condition(joint[:steps], joint[steps:], known)
        return centre[:steps, 0] + joint[:, 0], joint[:, 1:]


def fit(y: Floats, rows: Ints, terms: Terms, places: Ints) -> tuple[Autoregression, Floats]:
    """Standardise each series of y, shape (n, d), on these usable `rows`, and `regress` it."""
    values, weights = y.take(rows, axis=0), np.full(len(rows), 1 / len(rows))
    centre = weights @ values  # Several times as quick as a mean down so few columns.
    scale = np.sqrt(weights @ (values - centre) ** 2)
    centres, scales = (np.repeat(each[None], terms.season, axis=0) for each in (centre, scale))
    return regress((y - centre) / scale, rows, terms, places, centres, scales, _PRIOR_WEIGHT)


def regress(
    z: Floats, rows: Ints, terms: Terms, places: Ints, centre: Floats, scale: Floats, prior: float
) -> tuple[Autoregression, Floats]:
    """Fit each equation by least squares on these `rows` of z, each of whose rows has a place.

    Each place's covariance is drawn toward that of all with the weight of `prior` observations.
    Also return the one-step forecasts of the first series in these rows.
    """
    d, m, n = terms.n_series, terms.season, len(rows)
    values, at = z.take(rows, axis=0), places[rows]
    design = terms.design(terms.lags(z, rows), at, terms.most_in_mean(n))
    estimates, root = nested_least_squares(design, values, terms.n_lagged + 1)
    fitted = design[:, : len(estimates)] @ estimates
    errors = (values - fitted).T * np.sqrt(n / (n - len(estimates)))
    products = [np.bincount(at, a * b, m) for a in errors for b in errors]
    sums = np.transpose(products).reshape(m, d, d)
    noise = sums.sum(axis=0) / n
    by_place = (sums + prior * noise) / (np.bincount(at, minlength=m) + prior)[:, None, None]
    result = Autoregression(terms, centre, scale, estimates, root, noise, _cholesky(by_place), n)
    return result, centre[at, 0] + scale[at, 0] * fitted[:, 0]


def _cholesky(covariance: Floats) -> Floats:
    """Factor covariances of standardised series, which are singular if one is fitted exactly."""
    if covariance.shape[-1] == 1:
        return np.sqrt(covariance)
    return np.linalg.cholesky(covariance + 1e-14 * np.eye(covariance.shape[-1]))


def _condition(unknown: Floats, observed: Floats, values: Floats) -> Floats:
    """Condition normal variables on the values of others. A row is a mean, then its loadings."""
    if not len(values):
        return unknown
    gain = np.linalg.lstsq(observed[:, 1:].T, unknown[:, 1:].T, rcond=1e-10)[0].T
    result = unknown - gain @ observed
    result[:, 0] += gain @ values
    return np.asarray(result)
