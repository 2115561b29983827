"""An autoregression whose first coefficients, mean and noise vary with the season.

Jones and Brelsford (1967), Biometrika 54, 403-408. For a row at place j of a season of m steps,

    z[t] = c(j) + sum over lags k of a_k(j) * z[t - k] + sigma(j) * e[t],

where c, and a_k for the first lags, are short Fourier series in j. A NaN is a gap.

z is the standardised series. Where the spread differs widely between places, as between a closed
and a peak month, each place is standardised by its own mean and standard deviation.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from epicycle.arrays import Floats, Ints
from epicycle.methods.seasonal_regression import (
    MAX_MEAN_HARMONICS,
    SeasonalTerms,
    fourier_terms,
    nested_least_squares,
    pooled_variances,
    unequal_spreads,
    usable_rows,
)


@dataclass(frozen=True)
class Terms(SeasonalTerms):
    @property
    def n_lagged(self) -> int:
        return self.order + self.periodic_lags * self.n_waves

    @property
    def min_rows(self) -> int:
        """The rows, each with all its lags, below which the fit would be mostly noise."""
        size = self.n_lagged + 1 + self.n_waves
        return size + max(size // 2, 3)

    def design(self, lags: Floats, places: Ints, mean_waves: int) -> Floats:
        """Lay out the lags, shape (n, order), each periodic one times each wave, then c's terms."""
        waves = fourier_terms(self.season, max(mean_waves, self.n_waves))[places]
        periodic = [lags[:, k, None] * waves[:, : self.n_waves] for k in range(self.periodic_lags)]
        return np.hstack([lags, *periodic, np.ones((len(lags), 1)), waves[:, :mean_waves]])


@dataclass(frozen=True, eq=False)
class PeriodicFit:
    """A fit to z = (y - centre) / scale, both of shape (season,)."""

    terms: Terms
    centre: Floats
    scale: Floats
    """Zero at a place where y never varies."""
    estimates: Floats
    """In the order of `Terms.design`."""
    root: Floats
    """The estimates have the covariance root @ root.T."""
    sigma: Floats
    """The noise at each place."""
    df: float
    next_place: int
    recent: Floats
    """Shape (order, 1 + g): the last values, then their loadings on the errors of g filled gaps."""

    @property
    def standardised_by_place(self) -> bool:
        return bool(np.ptp(self.scale) > 0)

    @property
    def mean_waves(self) -> int:
        return len(self.estimates) - self.terms.n_lagged - 1

    def by_place(self) -> tuple[Floats, Floats]:
        """Return c, shape (season,), and a, shape (season, order)."""
        return _by_place(self.terms, self.estimates, self.scale)

    def spectral_radius(self) -> float:
        """Return the largest eigenvalue, in size, of the transition over a whole season."""
        state = np.eye(self.terms.order)
        for row in self.by_place()[1]:
            state = np.vstack([row @ state, state[:-1]])
        return float(np.abs(np.linalg.eigvals(state)).max())

    def ahead(self, steps: int) -> tuple[Floats, Floats, Floats]:
        """Return the forecasts of y, their response to each step's error, and loadings L.

        The shapes are (steps,), (steps, steps) and (steps, k); the errors have the covariance
        L @ L.T, which allows for the noise, the estimates and the filled gaps.
        """
        order, width = self.recent.shape
        places = (self.next_place + np.arange(steps)) % self.terms.season
        c, a = self.by_place()
        paths = np.zeros((order + steps, width + steps))
        paths[:order, :width] = self.recent
        paths[order:, 0], paths[order:, width:] = c[places], np.eye(steps)
        with np.errstate(over="ignore", invalid="ignore"):
            for step, place in enumerate(places):
                paths[order + step] += a[place, ::-1] @ paths[step : order + step]
            response = paths[order:, width:]
            scale = self.scale[places, None]
            design = self.terms.design(_lags(paths[:, 0], order), places, self.mean_waves)
            estimation = response @ ((scale > 0) * design @ self.root)
            loadings = np.hstack(
                [response * self.sigma[places], estimation, paths[order:, 1:width]]
            )
            response = np.tril(scale * response / np.where(scale > 0, scale, np.inf).T, -1)
            mean = self.centre[places] + scale[:, 0] * paths[order:, 0]
            return mean, response + np.eye(steps), scale * loadings


def fit(y: Floats, terms: Terms, first_place: int = 0) -> tuple[PeriodicFit, Floats]:
    """Fit by least squares on the usable rows. Also return the one-step forecasts, shape (n,)."""
    order, m = terms.order, terms.season
    places = (first_place + np.arange(len(y))) % m
    usable = usable_rows(np.isnan(y), order)
    moments = unequal_spreads(y, places, m)
    if moments and np.sum(varying := usable & (moments[1][places[order:]] > 0)) >= terms.min_rows:
        (centre, scale), usable = moments, varying
        # Each place's mean was estimated from its own values alone.
        inflation = 1 + 2 / (np.bincount(places[~np.isnan(y)]) - 1)
    else:
        centre, scale = np.full(m, np.nanmean(y)), np.full(m, np.nanstd(y) or 1.0)
        inflation = np.ones(m)
    z = (y - centre[places]) / np.where(scale > 0, scale, np.inf)[places]
    values, at = z[order:][usable], places[order:][usable]
    spare = len(values) - terms.min_rows
    most = max(terms.n_waves, min(2 * MAX_MEAN_HARMONICS, m - 1, terms.n_waves + spare // 3))
    design = terms.design(_lags(z, order)[usable], at, most)
    estimates, inverse = nested_least_squares(design, values, terms.n_lagged + 1)

    squares = (values - design[:, : len(estimates)] @ estimates) ** 2
    df = len(values) - len(estimates)
    sigma = np.sqrt(pooled_variances(squares, at, m) * inflation * len(values) / df) * (scale > 0)

    c, a = _by_place(terms, estimates, scale)
    filled, recent = _fill(z, places, c, a, sigma)
    later = places[order:]
    fitted = c[later] + np.einsum("ij,ij->i", a[later], _lags(filled, order))
    root = inverse * np.sqrt(squares.sum() / df)
    result = PeriodicFit(
        terms, centre, scale, estimates, root, sigma, float(df), int(places[-1] + 1) % m, recent
    )
    return result, np.concatenate([np.full(order, np.nan), centre[later] + scale[later] * fitted])


def _by_place(terms: Terms, estimates: Floats, scale: Floats) -> tuple[Floats, Floats]:
    periodic, mean = estimates[terms.order : terms.n_lagged], estimates[terms.n_lagged :]
    waves = fourier_terms(terms.season, max(len(mean) - 1, terms.n_waves))
    a = np.repeat(estimates[None, : terms.order], terms.season, axis=0)
    swings = periodic.reshape(terms.periodic_lags, terms.n_waves)
    a[:, : terms.periodic_lags] += waves[:, : terms.n_waves] @ swings.T
    varies = scale > 0
    return (mean[0] + waves[:, : len(mean) - 1] @ mean[1:]) * varies, a * varies[:, None]


def _fill(z: Floats, places: Ints, c: Floats, a: Floats, sigma: Floats) -> tuple[Floats, Floats]:
    """Fill each gap with its one-step forecast. Return the series and `PeriodicFit.recent`."""
    order, gaps = a.shape[1], np.flatnonzero(np.isnan(z))
    filled = np.nan_to_num(z) if gaps.size else z
    for row in gaps[gaps >= order]:
        filled[row] = c[places[row]] + a[places[row], ::-1] @ filled[row - order : row]
    start = len(z) - 2 * order
    late = gaps[gaps >= start + order]
    uncertainty = np.zeros((2 * order, len(late)))
    for k, row in enumerate(late):
        uncertainty[row - start] = (
            a[places[row], ::-1] @ uncertainty[row - start - order : row - start]
        )
        uncertainty[row - start, k] = sigma[places[row]]
    return filled, np.column_stack([filled[-order:], uncertainty[order:]])


def _lags(z: Floats, order: int) -> Floats:
    """Return lags 1 to `order` of each row from `order` on."""
    return np.lib.stride_tricks.sliding_window_view(z[:-1], order)[:, ::-1]
