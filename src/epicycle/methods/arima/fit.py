"""One ARIMA model fitted by maximum likelihood, with its standard errors and its predictions."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.arima.likelihood import (
    KalmanLikelihood,
    PresampleLikelihood,
    arima_system,
    likelihood_for,
)
from epicycle.methods.arima.orders import (
    Orders,
    angle_gradient,
    coefficient_gradient,
    difference,
    polynomials,
    smallest_roots,
    to_coefficients,
)
from epicycle.methods.bfgs import Minimum, minimise
from epicycle.methods.rounding import negligible
from epicycle.methods.state_space import kalman
from epicycle.methods.state_space.kalman import Filtered, System

TOLERANCE = 1e-7
"""Convergence tolerance on -2 log L."""
UNIT_ROOT = 1.005
"""A root below this counts as lying on the unit circle."""
SEARCH_WINDOW = (1000, 3000)
"""The minimum and maximum number of latest values on which starts and orders are compared."""
FEW_GAPS = 60


@dataclass(frozen=True, eq=False)
class ScaledData:
    """A series, centred and divided by the typical size of its differences."""

    y: Floats
    centre: float
    unit: float
    data: Floats
    """(n, k + 1): the regressors, then the standardised series."""

    @classmethod
    def of(cls, y: Floats, orders: Orders) -> ScaledData:
        centre = float(np.nanmean(y)) if orders.mean or orders.lost else 0.0
        changes = np.abs(difference(y - centre, orders))
        if not np.nansum(changes) > 0:
            changes = np.abs(y - centre)
        unit = float(np.nanmean(changes)) or 1.0
        time = np.arange(1, len(y) + 1) / len(y)
        columns = [np.ones(len(y))] * orders.mean + [time] * orders.trend
        return cls(y, centre, unit, np.column_stack([*columns, (y - centre) / unit]))


@dataclass(frozen=True, eq=False)
class Fit:
    """Estimates in the series' own unit. A series that needs no error has a `sigma2` of zero."""

    orders: Orders
    angles: Floats
    intercept: float
    """The mean, or the line's value one step before the first."""
    slope: float
    """Per step."""
    sigma2: float
    loglik: float
    n: int
    """The number of values that the differences leave."""
    converged: bool = True
    inverse: Floats | None = None
    """The optimiser's inverse Hessian, to warm-start a later fit."""

    @property
    def coefficients(self) -> Floats:
        """Those of the ar, ma, sar and sma terms."""
        return to_coefficients(self.angles, self.orders)

    def criterion(self, name: str) -> float:
        """Return aic, aicc or bic."""
        k, spare = self.orders.parameters, self.n - self.orders.parameters - 1
        if name == "aicc" and spare < 1:
            return np.inf
        penalty = {"aic": 2.0, "aicc": 2 * self.n / max(spare, 1), "bic": float(np.log(self.n))}
        return -2 * self.loglik + k * penalty[name]


def fit_from(
    y: Floats,
    orders: Orders,
    angles: Floats,
    tolerance: float = TOLERANCE,
    inverse: Floats | None = None,
) -> Fit:
    """Find the local maximum from `angles`. Raises `LinAlgError` if they have no likelihood."""
    sample = ScaledData.of(y, orders)
    likelihood = likelihood_for(sample.data, orders)
    if inverse is None:
        inverse = np.eye(len(angles)) / (2 * len(y))
    found = _maximise(likelihood, orders, angles, inverse, tolerance)
    profile = likelihood.profile(*polynomials(to_coefficients(found.x, orders), orders))
    k = orders.mean + orders.trend
    return Fit(
        orders,
        found.x,
        *_line(sample, orders, profile.coefficients[-k:] if k else np.zeros(0)),
        profile.scale * sample.unit**2,
        -profile.deviance / 2 - profile.n * float(np.log(sample.unit)),
        profile.n,
        found.converged,
        found.inverse_hessian,
    )


def fit_given(y: Floats, orders: Orders) -> Fit:
    """Fit given orders. A model with both AR and MA terms has several maxima, so try several."""
    if (exact := fit_exactly(y, orders)) is not None:
        return exact
    part = search_window(y, orders.season)
    best, *others = (fit_from(part, orders, start, 1e-4) for start in _starts(orders))
    for other in others:
        # The likelihood piles up at a unit root, so a maximum there must be clearly higher. The
        # small margin keeps rounding from deciding between equals.
        spurious = min(smallest_roots(other.coefficients, orders)) < UNIT_ROOT
        if other.loglik > best.loglik + (2.0 if spurious and best.converged else 0.01):
            best = other
    return refine(y, best)


def _starts(orders: Orders) -> Iterator[Floats]:
    """Start from white noise, from AR and MA terms that nearly cancel, and from a deep MA dip."""
    yield np.zeros(sum(orders.counts))
    for ar, ma in (orders.parts[:2], orders.parts[2:]):
        starts = []
        if ar.stop > ar.start and ma.stop > ma.start:
            pairs = ((0.8, 0.0), (1.1, 0.9), (-0.8, -0.6))
            starts += [([ar.start, ma.start], pair) for pair in pairs]
        if ma.stop - ma.start > 1:
            starts.append(([ma.start, ma.start + 1], (1.3, -1.0)))
        for places, values in starts:
            angles = np.zeros(sum(orders.counts))
            angles[places] = values
            yield angles


def refine(y: Floats, rough: Fit) -> Fit:
    """Finish a fit that was made loosely, or to the recent values alone."""
    if rough.inverse is None:
        return rough
    share = rough.n / (np.count_nonzero(~np.isnan(y)) - rough.orders.lost)
    tolerance = TOLERANCE * max(1.0, len(y) / 1000) ** 2
    return fit_from(y, rough.orders, rough.angles, tolerance, rough.inverse * share)


def fit_exactly(y: Floats, orders: Orders) -> Fit | None:
    """Return the fit if the differences, mean and trend leave nothing but rounding."""
    sample = ScaledData.of(y, orders)
    changes = difference(sample.data, orders)
    changes = changes[~np.isnan(changes[:, -1])]
    if len(changes) <= orders.mean + orders.trend or 4 * len(changes) < np.isfinite(y).sum():
        return None
    betas = np.linalg.lstsq(changes[:, :-1], changes[:, -1])[0]
    if not negligible((changes[:, -1] - changes[:, :-1] @ betas) * sample.unit, y):
        return None
    n = int(np.isfinite(y).sum()) - orders.lost
    return Fit(orders, np.zeros(sum(orders.counts)), *_line(sample, orders, betas), 0.0, np.inf, n)


def search_window(y: Floats, season: int) -> Floats:
    """Return the latest values, on which models are compared; fewer where gaps are slow."""
    rows = np.flatnonzero(~np.isnan(y))[::-1]
    quick = np.count_nonzero(rows[0] - rows - np.arange(len(rows)) <= FEW_GAPS)
    wanted = max(int(np.clip(quick, *SEARCH_WINDOW)), 6 * season)
    return y[rows[min(len(rows), wanted) - 1] :]


def predict(y: Floats, fit: Fit) -> tuple[System, Filtered]:
    """Filter the series less its line. The first `orders.lost` values have no prediction."""
    orders = fit.orders
    rest = y - fit.intercept - fit.slope * np.arange(1, len(y) + 1)
    head = rest[: orders.lost, None]
    system = arima_system(*polynomials(fit.coefficients, orders), orders.differences, head)
    filtered = kalman.kalman_filter(system, rest[orders.lost :])
    none = np.full(orders.lost, np.nan)
    return system, replace(
        filtered, predicted=np.r_[none, filtered.predicted], variance=np.r_[none, filtered.variance]
    )


def standard_errors(y: Floats, fit: Fit) -> Floats:
    """Return one for each of `orders.terms`, from the Hessian; NaN where it has no inverse."""
    # Near a unit root the curvature changes so quickly that only the shorter step measures it.
    for step in (1e-4, 1e-5) if fit.sigma2 else ():
        with suppress(np.linalg.LinAlgError):
            return _standard_errors(y, fit, step)
    return np.full(len(fit.orders.terms), np.nan)


def _standard_errors(y: Floats, fit: Fit, step: float) -> Floats:
    orders, x = fit.orders, fit.coefficients
    sample, k = ScaledData.of(y, orders), orders.mean + orders.trend
    likelihood, last = likelihood_for(sample.data, orders), slice(-k, None) if k else slice(0)

    def either_side(shift: Floats) -> tuple[float, Floats]:
        up, down = (likelihood.profile(*polynomials(x + s, orders)) for s in (shift, -shift))
        moved = (up.coefficients - down.coefficients)[last] / (2 * step)
        return (up.deviance + down.deviance - 2 * centre.deviance) / step**2, moved

    centre, shifts = likelihood.profile(*polynomials(x, orders)), step * np.eye(len(x))
    along = [either_side(shift) for shift in shifts]
    hessian = np.diag([curvature for curvature, _ in along])
    for i, j in combinations(range(len(x)), 2):
        curvature = either_side(shifts[i] + shifts[j])[0] - hessian[i, i] - hessian[j, j]
        hessian[i, j] = hessian[j, i] = curvature / 2
    np.linalg.cholesky(hessian)  # Fails unless this is a peak.
    covariance = 2 * np.linalg.inv(hessian)
    # The regression was concentrated out, so it inherits the uncertainty of the other terms.
    moves = np.array([moved for _, moved in along]).reshape(len(x), k)
    own = centre.covariance[last, last] * centre.scale + moves.T @ covariance @ moves
    to_line = _line_weights(len(y), orders) * sample.unit
    return np.sqrt(np.r_[covariance.diagonal(), (to_line @ own @ to_line.T).diagonal()])


def _maximise(
    likelihood: PresampleLikelihood | KalmanLikelihood,
    orders: Orders,
    start: Floats,
    inverse: Floats,
    tolerance: float,
) -> Minimum:
    def deviance(angles: Floats) -> float:
        try:
            both = polynomials(to_coefficients(angles, orders), orders)
            return likelihood.profile(*both).deviance
        except np.linalg.LinAlgError:
            return np.inf

    if isinstance(likelihood, KalmanLikelihood):
        return minimise(deviance, start, inverse, tolerance, step=1e-7)

    def with_gradient(angles: Floats) -> tuple[float, Floats]:
        coefficients = to_coefficients(angles, orders)
        try:
            profile, gradient = likelihood.with_gradient(*polynomials(coefficients, orders))
        except np.linalg.LinAlgError:
            return np.inf, np.zeros(len(angles))
        return profile.deviance, angle_gradient(
            coefficient_gradient(*gradient(), coefficients, orders), angles, orders
        )

    return minimise(with_gradient, start, inverse, tolerance)


def _line_weights(n: int, orders: Orders) -> Floats:
    """Turn the regressors' coefficients into the mean and the slope per step."""
    return np.diag([1.0] * orders.mean + [1 / n] * orders.trend)


def _line(sample: ScaledData, orders: Orders, betas: Floats) -> tuple[float, float]:
    line = _line_weights(len(sample.y), orders) @ betas * sample.unit
    mean = sample.centre + (float(line[0]) if orders.mean else 0.0)
    return mean, float(line[-1]) if orders.trend else 0.0
