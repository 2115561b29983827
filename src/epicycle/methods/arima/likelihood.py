"""The exact likelihood of an ARIMA model in two ways, both linear in the series' length.

`PresampleLikelihood` has an exact gradient and suits a series with few gaps.
`KalmanLikelihood` takes any number.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from typing import TypeAlias

import numpy as np
import scipy

from epicycle.arrays import Floats, Ints
from epicycle.methods.arima.orders import Orders, coefficient_gradient, difference, polynomials
from epicycle.methods.noise.arma import arima_system
from epicycle.methods.state_space import kalman
from epicycle.methods.state_space.kalman import Profile

MAX_CELLS = 4_000_000


def likelihood_for(data: Floats, orders: Orders, gradient: bool = True) -> Likelihood:
    """Prepare the quicker way. `data` is (n, k + 1): k regressors, then the series."""
    few = has_few_gaps(data[:, -1], orders, gradient)
    if few and len(data) - orders.lost >= orders.degrees[0]:
        return PresampleLikelihood(data, orders)
    return KalmanLikelihood(data, orders)


def has_few_gaps(y: Floats, orders: Orders, gradient: bool = True) -> bool:
    """The one way costs the square of the gaps, the other a pass for each derivative."""
    gaps, passes = int(np.isnan(y).sum()), 1 + gradient * sum(orders.counts)
    return gaps**2 <= 4000 * passes and gaps * len(y) <= MAX_CELLS


class PresampleLikelihood:
    """The likelihood as a small regression, after Ljung and Box (1979), Biometrika 66, 265-270.

    Write the differenced series as w = ma(B) v, where ar(B) v is white noise. Given q values
    before the start, v follows from w. Its quadratic form is |ar(B) v|^2 - |K v[:p]|^2, with K
    the triangular Toeplitz matrix of the reversed AR coefficients (Gohberg and Semencul). The q
    values and the gaps are then integrated out, and the regressors fitted, by one Cholesky factor.
    """

    def __init__(self, data: Floats, orders: Orders) -> None:
        self.orders, (p, q) = orders, orders.degrees
        missing, lost = np.isnan(data[:, -1]), orders.lost
        early, late = np.flatnonzero(missing[:lost]), np.flatnonzero(missing[lost:])
        # Every late gap's column is a shift of the one at `lost`. Shifts read the row of zeros.
        pulses = np.arange(len(data))[:, None] == np.r_[[-1, lost] * bool(len(late)), early]
        columns = np.hstack([pulses, data])
        # Any filling gives the same answer, but a near one loses fewer digits.
        known = np.flatnonzero(~missing)
        columns[missing, -1] = np.interp(np.flatnonzero(missing), known, data[known, -1])
        columns = difference(columns, orders).T
        self.n, self.unknown = len(known) - lost, q + len(early) + len(late)
        # Each row leads with zeros, so that all can be filtered as one flat array. The first is
        # a pulse, whose shifts are the q presample columns. The tiny term keeps what decays from
        # reaching slow subnormal numbers.
        self.pad, self.length = pad, length = max(p, q), q + columns.shape[1]
        self.rows = np.full((1 + len(columns), length), 1e-40)
        self.rows[0, 0] = 1.0
        self.rows[1:, q:] += columns
        first = pad + (pad + length) * np.arange(len(self.rows))
        own = first[len(first) - len(early) - data.shape[1] :]
        starts = np.r_[pad - np.arange(q), first[2] - late if len(late) else late, own]
        self.cells = starts[:, None] + np.arange(length)
        self.band = np.empty((length, q + 1))

    def profile(self, coefficients: Floats) -> Profile:
        return self.with_gradient(coefficients)[0]

    def with_gradient(self, coefficients: Floats) -> tuple[Profile, Callable[[], list[float]]]:
        """Also return a function for the deviance's gradient by the coefficients."""
        ar, ma = polynomials(coefficients, self.orders)
        lapack, p, q = scipy.linalg.lapack, len(ar) - 1, len(ma) - 1
        pad, unknown, v = self.pad, self.unknown, self._divided(self.rows, ma)
        flat = v.ravel()
        e = np.convolve(flat, ar)[: flat.size] if p else flat
        e[:pad] = 0.0
        errors = e.take(self.cells)
        products, log_det = errors @ errors.T, 0.0
        if p:
            lags = _toeplitz_lags(p)
            forward, reverse = both = np.append(ar, 0.0).take(lags)
            head = flat.take(self.cells[:, :p])
            excess = head @ reverse.T
            products -= excess @ excess.T
            start = np.linalg.cholesky(forward.T @ forward - reverse.T @ reverse, upper=True)
            log_det -= 2 * np.log(start.diagonal()).sum()
        root = np.linalg.cholesky(products, upper=True)
        log_det += 2 * np.log(root.diagonal()[:unknown]).sum()
        profile = Profile(float(root[-1, -1]) ** 2, float(log_det), self.n, root)

        def gradient() -> list[float]:
            # The deviance changes by trace(weights @ change in products) / 2.
            inverse = lapack.dtrtri(root)[0]
            inverse[:, unknown:-1] = 0.0
            inverse[:, -1] *= self.n**0.5
            weights = 2 * inverse @ inverse.T
            by_v = by_e = _scatter(self.cells, weights @ errors, flat.size)
            by_e[:pad] = 0.0
            by_ar: Floats = np.zeros(1)
            by_ma = by_ar
            if p:
                by_excess = weights @ excess
                half = lapack.dtrtri(start)[0]
                by_both = both @ (2 * half @ half.T)
                by_both[0] *= -1.0
                by_both[1] -= by_excess.T @ head
                by_ar = np.correlate(flat, by_e[p:])[::-1]
                by_ar += _scatter(lags, by_both, p + 2)[:-1]
            if p and q:
                by_v = np.convolve(by_e, ar[::-1])[p:]
                by_v -= _scatter(self.cells[:, :p], by_excess @ reverse, flat.size)
            if q:
                by_v.reshape(v.shape)[:, :pad] = 0.0
                twice = self._divided(v[:, pad:], ma).ravel()
                by_ma = -np.correlate(twice, by_v[q:])[::-1]
            return coefficient_gradient(by_ar, by_ma, coefficients, self.orders)

        return profile, gradient

    def _divided(self, rows: Floats, ma: Floats) -> Floats:
        """Divide each row by the MA polynomial, and put the leading zeros before it."""
        result = np.zeros((len(rows), self.pad + self.length))
        if len(ma) > 1:
            self.band[:] = ma
            rows = scipy.linalg.lapack.dtbtrs(self.band.T, rows.T, "L", "N", "U")[0].T
        result[:, self.pad :] = rows
        return result


class KalmanLikelihood:
    """The likelihood by the Kalman filter."""

    def __init__(self, data: Floats, orders: Orders) -> None:
        self.data, self.orders = data, orders

    def profile(self, coefficients: Floats) -> Profile:
        orders, head = self.orders, self.data[: self.orders.lost]
        system = arima_system(*polynomials(coefficients, orders), orders.differences, head)
        return kalman.likelihood(system, self.data[orders.lost :])


Likelihood: TypeAlias = PresampleLikelihood | KalmanLikelihood


@lru_cache(maxsize=32)
def _toeplitz_lags(p: int) -> Ints:
    """Index two lower Toeplitz matrices, of lags 0, 1, ... and p, p - 1, ...; p + 1 is a zero."""
    lags = np.arange(p)[:, None] - np.arange(p)
    return np.where(lags >= 0, np.stack([lags, p - lags]), p + 1)


def _scatter(cells: Ints, values: Floats, size: int) -> Floats:
    """Add up `values` in the cells that they were taken from: the transpose of `take`."""
    return np.asarray(np.bincount(cells.ravel(), values.ravel(), size), dtype=float)
