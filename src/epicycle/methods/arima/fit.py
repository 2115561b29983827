"""One ARIMA model fitted by maximum likelihood, with its standard errors and its predictions."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.arima.likelihood import KalmanLikelihood, Likelihood, likelihood_for
from epicycle.methods.arima.orders import (
    Orders,
    angle_gradient,
    difference,
    polynomials,
    smallest_roots,
    to_coefficients,
)
from epicycle.methods.arima.sample import Sample, ScaledData
from epicycle.methods.harmonic.season import anchor_unobserved
from epicycle.methods.noise.arma import arima_system
from epicycle.methods.noise.criteria import penalty
from epicycle.methods.optimisers import bfgs
from epicycle.methods.rounding import negligible
from epicycle.methods.state_space.kalman import Filtered, kalman_filter

TOLERANCE = 1e-7
"""Convergence tolerance on -2 log L."""
UNIT_ROOT = 1.005
"""A root below this counts as lying on the unit circle."""


@dataclass(frozen=True, eq=False)
class ArimaEstimate:
    """Estimates in the series' own unit. A series that needs no error has a `sigma2` of zero."""

    orders: Orders
    angles: Floats
    intercept: float
    """The mean, or the line's value one step before the first."""
    slope: float
    """Per step."""
    effects: Floats
    """The coefficients of the regressors."""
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
        added = penalty(name, self.orders.parameters, self.n)
        return added if np.isinf(added) else added - 2 * self.loglik


def fit_from(
    sample: Sample,
    orders: Orders,
    angles: Floats,
    tolerance: float = TOLERANCE,
    inverse: Floats | None = None,
    scored_on: Sample | None = None,
) -> ArimaEstimate:
    """Find the local maximum from `angles`. Raises `LinAlgError` if they have no likelihood.

    The regression, the variance and the likelihood there are those of `scored_on`, if it is given.
    """
    scaled = ScaledData.of(sample, orders)
    likelihood = likelihood_for(scaled.data, orders)

    def objective(x: Floats) -> float | tuple[float, Floats]:
        if isinstance(likelihood, KalmanLikelihood):
            return likelihood.profile(to_coefficients(x, orders)).deviance
        profile, gradient = likelihood.with_gradient(to_coefficients(x, orders))
        return profile.deviance, angle_gradient(gradient(), x, orders)

    inverse = np.eye(len(angles)) / (2 * len(sample)) if inverse is None else inverse
    step = 1e-7 if isinstance(likelihood, KalmanLikelihood) else None
    found = bfgs(objective, angles, inverse, tolerance, step)
    if scored_on is not None:
        scaled = ScaledData.of(scored_on, orders)
        likelihood = KalmanLikelihood(scaled.data, orders)
    fit = _estimate(scaled, likelihood, found.x)
    return replace(fit, converged=found.converged, inverse=found.inverse_hessian)


def fit_keeping(sample: Sample, earlier: ArimaEstimate) -> ArimaEstimate:
    """Keep the AR and MA terms of an earlier fit, and estimate the regression and the variance."""
    scaled = ScaledData.of(sample, earlier.orders)
    return _estimate(scaled, likelihood_for(scaled.data, earlier.orders, False), earlier.angles)


def _estimate(scaled: ScaledData, likelihood: Likelihood, angles: Floats) -> ArimaEstimate:
    orders = likelihood.orders
    profile = likelihood.profile(to_coefficients(angles, orders))
    own = profile.root[:, -1 - orders.regressors : -1]
    left = np.abs(own[-1 - orders.regressors : -1].diagonal())
    if (left < 1e-6 * np.linalg.norm(own, axis=0) + 1e-10).any():
        raise np.linalg.LinAlgError("A regressor repeats other terms, or is differenced away.")
    return ArimaEstimate(
        orders,
        angles,
        *_regression(scaled, orders, profile.coefficients[len(profile.root) - 1 - scaled.k :]),
        profile.scale * scaled.unit**2,
        -profile.deviance / 2 - profile.n * float(np.log(scaled.unit)),
        profile.n,
    )


def fit_given(sample: Sample, orders: Orders) -> ArimaEstimate:
    """Fit given orders. A model with both AR and MA terms has several maxima, so try several."""
    if (exact := fit_exactly(sample, orders)) is not None:
        return exact
    part = sample.search_window(orders.season)
    best, *others = (fit_from(part, orders, start, 1e-4) for start in _starts(orders))
    for other in others:
        # The likelihood piles up at a unit root, so a maximum there must be clearly higher. The
        # small margin keeps rounding from deciding between equals.
        spurious = min(smallest_roots(other.coefficients, orders)) < UNIT_ROOT
        if other.loglik > best.loglik + (2.0 if spurious and best.converged else 0.01):
            best = other
    return refine(sample, best)


def _starts(orders: Orders) -> Iterator[Floats]:
    """Start from white noise, from AR and MA terms that nearly cancel, and from a deep MA dip."""
    unit = np.eye(sum(orders.counts))
    yield np.zeros(len(unit))
    for ar, ma in (orders.parts[:2], orders.parts[2:]):
        if ar.stop > ar.start and ma.stop > ma.start:
            yield from [[0.8, 0.0], [1.1, 0.9], [-0.8, -0.6]] @ unit[[ar.start, ma.start]]
        if ma.stop - ma.start > 1:
            yield 1.3 * unit[ma.start] - unit[ma.start + 1]


def refine(sample: Sample, rough: ArimaEstimate, tolerance: float = TOLERANCE) -> ArimaEstimate:
    """Finish a fit that was made loosely, or to the recent values alone."""
    if rough.inverse is None:
        return rough
    share = rough.n / max(sample.n - rough.orders.lost, rough.n)
    tolerance *= max(1.0, len(sample) / 1000) ** 2
    return fit_from(sample, rough.orders, rough.angles, tolerance, rough.inverse * share)


def fit_exactly(sample: Sample, orders: Orders) -> ArimaEstimate | None:
    """Return the fit if the differences and the regression leave nothing but rounding."""
    scaled = ScaledData.of(sample, orders)
    changes = difference(scaled.data, orders)
    changes = changes[~np.isnan(changes[:, -1])]
    if len(changes) <= scaled.k or 4 * len(changes) < sample.n:
        return None
    betas = np.linalg.lstsq(changes[:, :-1], changes[:, -1])[0]
    if not negligible((changes[:, -1] - changes[:, :-1] @ betas) * scaled.unit, sample.y):
        return None
    angles, n = np.zeros(sum(orders.counts)), sample.n - orders.lost
    return ArimaEstimate(orders, angles, *_regression(scaled, orders, betas), 0.0, np.inf, n)


def predict(sample: Sample, fit: ArimaEstimate) -> Filtered:
    """Filter the series less its regression. The run begins after `orders.lost` values."""
    orders = fit.orders
    line = fit.intercept + fit.slope * np.arange(1, len(sample) + 1)
    rest: Floats = sample.y - line - sample.x @ fit.effects
    if orders.D:
        rest = anchor_unobserved(rest, orders.season, orders.D)
    head = rest[: orders.lost, None]
    system = arima_system(*polynomials(fit.coefficients, orders), orders.differences, head)
    return kalman_filter(system, rest[orders.lost :])


def standard_errors(sample: Sample, fit: ArimaEstimate) -> Floats:
    """Return those of `orders.terms` and the effects, from the Hessian; NaN if it is singular."""
    # Near a unit root the curvature changes so quickly that only the shorter step measures it.
    for step in (1e-4, 1e-5) if fit.sigma2 else ():
        with suppress(np.linalg.LinAlgError):
            return _standard_errors(sample, fit, step)
    return np.full(fit.orders.parameters - 1, np.nan)


def _standard_errors(sample: Sample, fit: ArimaEstimate, step: float) -> Floats:
    orders, x = fit.orders, fit.coefficients
    scaled = ScaledData.of(sample, orders)
    likelihood, k = likelihood_for(scaled.data, orders, gradient=False), scaled.k
    last = slice(-k, None) if k else slice(0)

    def either_side(shift: Floats) -> tuple[float, Floats]:
        up, down = likelihood.profile(x + shift), likelihood.profile(x - shift)
        moved = (up.coefficients - down.coefficients)[last] / (2 * step)
        return (up.deviance + down.deviance - 2 * centre.deviance) / step**2, moved

    centre, shifts = likelihood.profile(x), step * np.eye(len(x))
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
    weights = scaled.weights[1:]
    return np.sqrt(np.r_[covariance.diagonal(), (weights @ own @ weights.T).diagonal()])


def _regression(scaled: ScaledData, orders: Orders, betas: Floats) -> tuple[float, float, Floats]:
    """Return the intercept, the slope and the regressors' coefficients in the series' units."""
    values = scaled.weights @ betas
    slope = float(values[1 + orders.mean]) if orders.trend else 0.0
    return scaled.centre + float(values[0]), slope, values[1 + orders.mean + orders.trend :]
