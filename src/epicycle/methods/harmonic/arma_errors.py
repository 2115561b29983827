"""Stationary ARMA errors of a regression on equal steps, some of which may be gaps.

Filtering by the AR polynomial leaves a banded covariance (Ansley 1979), so the exact likelihood
costs linear time. Gaps are integrated out by one more banded solve.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from epicycle.arrays import Flags, Floats, Ints
from epicycle.methods.levinson import autoregressions

ORDERS = ((0, 0), (1, 0), (2, 0), (3, 0), (4, 0), (0, 1), (1, 1), (2, 1), (0, 2), (1, 2), (2, 2))
"""Those among which `choose` picks."""
MAX_ROWS = 10_000
"""The parameters of a longer series are estimated on this many of its latest values."""
_MAX_ATANH = 3.8
"""Bounds the partial autocorrelations at tanh(3.8) = 0.999."""


@dataclass(frozen=True, eq=False)
class Arma:
    """`e[t] = ar[0]*e[t-1] + ... + z[t] + ma[0]*z[t-1] + ...`, with shocks z of unit variance."""

    ar: Floats
    ma: Floats

    @property
    def order(self) -> tuple[int, int]:
        return len(self.ar), len(self.ma)

    def autocovariance(self, count: int) -> Floats:
        """Return it at lags 0 to `count - 1` (Brockwell and Davis 1991, section 3.3)."""
        p, cross = len(self.ar), self._cross()
        first = max(p + 1, len(cross))
        system = np.eye(first)
        for lag, coefficient in enumerate(self.ar, start=1):
            system[np.arange(first), np.abs(np.arange(first) - lag)] -= coefficient
        values = np.zeros(max(count, first))
        values[:first] = np.linalg.solve(system, np.pad(cross, (0, first - len(cross))))
        backwards = self.ar[::-1]
        for lag in range(first, count):
            values[lag] = backwards @ values[lag - p : lag]
        return values[:count]

    def _cross(self) -> Floats:
        """Return the covariance of the moving-average part with e, 0 to q steps earlier."""
        theta = np.r_[1.0, self.ma]
        psi = theta.copy()
        for lag in range(1, len(psi)):
            reach = min(lag, len(self.ar))
            psi[lag] += self.ar[:reach] @ psi[lag - reach : lag][::-1]
        return np.correlate(theta, psi, "full")[len(psi) - 1 :]

    def _bands(self, n: int) -> Floats:
        """Return the lower bands of the covariance of e, AR-filtered from its row p on."""
        p, q = self.order
        theta, cross = np.r_[1.0, self.ma], self._cross()
        bands = np.zeros((max(p, q + 1), n))
        bands[: q + 1] = np.correlate(theta, theta, "full")[q:, None]
        start = self.autocovariance(p)
        for column in range(p):
            bands[: q + 1, column] = cross
            bands[: p - column, column] = start[: p - column]
        return bands

    def whitener(self, present: Flags) -> tuple[Callable[[Floats], Floats], float]:
        """Return a map W of the present values, with W'W their precision; and log|covariance|."""
        n, p = len(present), len(self.ar)
        bands, polynomial = self._bands(n), np.r_[1.0, -self.ar]
        factor = scipy.linalg.cholesky_banded(bands, lower=True, check_finite=False)
        log_determinant = 2 * float(np.log(factor[0]).sum())
        gaps = np.flatnonzero(~present)
        if gaps.size:
            missing, log_determinant = _gap_solver(bands, polynomial, gaps)

        def filtered(every: Floats) -> Floats:
            return np.concatenate([every[:p], np.convolve(every, polynomial)[p:n]])

        def whiten(values: Floats) -> Floats:
            every = np.zeros(n)
            every[present] = values
            if gaps.size:
                every[gaps] = missing(filtered(every))
            return scipy.linalg.lapack.dtbtrs(factor, filtered(every), uplo="L")[0]

        return whiten, log_determinant


def _gap_solver(
    bands: Floats, polynomial: Floats, gaps: Ints
) -> tuple[Callable[[Floats], Floats], float]:
    """Return generalised least squares for the missing values, and the log determinant.

    The system is [[B, A], [A', 0]], for the covariance B and the filter's columns A at the gaps.
    It stays banded if each gap's unknown is placed beside its row.
    """
    n, p = bands.shape[1], len(polynomial) - 1
    place = np.arange(n) + np.searchsorted(gaps, np.arange(n), side="right")
    unknown, width = place[gaps] - 1, 2 * max(len(bands), p + 1)
    packed = np.zeros((3 * width + 1, n + len(gaps)), order="F")

    def put(rows: Ints, columns: Ints, values: Floats | float) -> None:
        packed[2 * width + rows - columns, columns] = values
        packed[2 * width + columns - rows, rows] = values

    for lag, band in enumerate(bands[:n]):
        put(place[lag:], place[: n - lag], band[: n - lag])
    for lag, weight in enumerate(polynomial):
        used = (gaps + lag < n) & ((gaps + lag >= p) | (lag == 0))
        put(place[gaps[used] + lag], unknown[used], weight)
    lu, pivots, singular = scipy.linalg.lapack.dgbtrf(packed, width, width, overwrite_ab=True)
    if singular:
        raise np.linalg.LinAlgError("The missing values are not determined.")

    def missing(filtered: Floats) -> Floats:
        right = np.zeros(lu.shape[1])
        right[place] = filtered
        return -scipy.linalg.lapack.dgbtrs(lu, width, width, right, pivots)[0][unknown]

    return missing, float(np.log(np.abs(lu[2 * width])).sum())


def estimate(errors: Floats, present: Flags, order: tuple[int, int]) -> tuple[Arma, float]:
    """Fit the present `errors` by maximum likelihood. Return the model and its BIC."""
    errors = errors[-MAX_ROWS:]
    variance = np.mean(errors**2)
    errors = errors / np.sqrt(variance)
    present = present[np.flatnonzero(present)[-len(errors)] :]
    n, (p, q) = len(errors), order

    def model(x: Floats) -> Arma:
        partials = np.tanh(np.clip(x, -_MAX_ATANH, _MAX_ATANH)).tolist()
        ar, ma = (np.array(autoregressions(each)[-1]) for each in (partials[:p], partials[p:]))
        return Arma(ar, -ma)

    def scaled(x: Floats) -> Floats:
        """Residuals whose sum of squares falls as the concentrated likelihood rises."""
        try:
            whiten, log_determinant = model(x).whitener(present)
        except np.linalg.LinAlgError:  # Several roots on the unit circle.
            return np.full(len(present), 1e3)
        return whiten(errors) * np.exp(log_determinant / (2 * n))

    x = np.zeros(p + q)
    if p + q:
        x = scipy.optimize.leastsq(scaled, x, ftol=1e-10, factor=1.0, full_output=True)[0]
    return model(x), n * np.log(variance * np.sum(scaled(x) ** 2) / n) + (p + q) * np.log(n)


def choose(errors: Floats, present: Flags, max_terms: int) -> tuple[Arma, float]:
    """Return the `estimate` with the lowest BIC among `ORDERS` up to `max_terms` parameters."""
    fits = [estimate(errors, present, order) for order in ORDERS if sum(order) <= max_terms]
    return min(fits, key=lambda fit: fit[1])
