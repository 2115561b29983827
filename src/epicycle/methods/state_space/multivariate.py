"""The Kalman filter for several series and for matrices that vary in time, by statsmodels.

x[t+1] = transition[t] @ x[t] + shock[t],  y[t] = design[t] @ x[t] + error[t]
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.state_space.smoother import States


@dataclass(frozen=True, eq=False)
class VaryingSystem:
    """A model of k series with m states at n times."""

    transition: Floats
    """(n, m, m)"""
    shock_variance: Floats
    """(n, m, m): that of the shock on the way to the next time."""
    design: Floats
    """(n, k, m)"""
    noise: Floats
    """(n, k, k)"""
    start: Floats
    """(m,)"""
    start_variance: Floats | None
    """(m, m), or None if the start is unknown."""


@dataclass(frozen=True, eq=False)
class Smoothed:
    loglik: float
    predicted: Floats
    """(n,): the first series, from all values at earlier times; NaN until the start is known."""
    variance: Floats
    """(n,): that of each prediction's error."""
    states: States
    """The gains are those of the first series."""
    filtered_covariance: Floats
    """(n, m, m)"""


def smooth_all(system: VaryingSystem, y: Floats) -> Smoothed:
    """Filter and smooth `y`, shape (n, k), with NaN at gaps.

    Raises `LinAlgError` if a prediction has no error variance, or the start stays unknown.
    """
    scaled, sizes = _rescaled(system)
    unit, present, m = float(sizes[0]), ~np.isnan(y), len(system.start)
    found = _run(scaled, y / sizes)
    unknown = int(found.nobs_diffuse)
    if unknown and np.abs(found.predicted_diffuse_state_cov[..., -1]).max() > 1e-8:
        raise np.linalg.LinAlgError("The values do not determine the start.")
    state = unit * found.predicted_state.T[:-1]
    cross = unit**2 * found.predicted_state_cov.T[:-1] @ system.design.mT
    variance = system.design @ cross + system.noise
    known = np.where(np.arange(len(y)) < unknown, np.nan, 0.0)
    seen = present & ~np.isnan(known)[:, None]
    among = np.where(seen[:, :, None] & seen[:, None, :], variance, np.diag(sizes**2))
    if not (np.linalg.eigvalsh(among / np.outer(sizes, sizes)) > 1e-13).all():
        raise np.linalg.LinAlgError("A prediction has no error variance.")
    gain = np.linalg.solve(among, cross.mT * seen[:, :, None])[:, 0] + known[:, None]
    early = np.where(np.arange(len(y)) < unknown - 1, np.nan, 0.0)[:, None]
    filtered = unit**2 * found.filtered_state_cov.T + early[..., None]
    # As in the filter for one series, an unknown start uses up m values, with their constants.
    used = m * bool(unknown) * (np.log(2 * np.pi) / 2 + np.log(unit))
    return Smoothed(
        float(found.llf_obs.sum() - present.sum(axis=0) @ np.log(sizes) + used),
        np.sum(system.design[:, 0] * state, axis=1) + known,
        variance[:, 0, 0] + known,
        States(
            unit * found.filtered_state.T + early,
            np.maximum(np.diagonal(filtered, axis1=1, axis2=2), 0),
            gain,
            unit * found.smoothed_state.T,
            np.maximum(unit**2 * np.diagonal(found.smoothed_state_cov), 0),
        ),
        filtered,
    )


def predict_first(system: VaryingSystem, y: Floats) -> tuple[Floats, Floats, Callable[[], Floats]]:
    """Predict the first series, which has no values, from a known start and the other series.

    Return its means, its variances, and a function for its covariance matrix.
    """
    (scaled, sizes), (n, k, m) = _rescaled(system), system.design.shape
    assert scaled.start_variance is not None

    def joined(states: Floats, errors: Floats) -> Floats:
        both = np.zeros((*states.shape[:-2], m + k, m + k))
        both[..., :m, :m], both[..., m:, m:] = states, errors
        return both

    # The errors become states too, since the others' errors tell of the first's if correlated.
    whole = VaryingSystem(
        joined(scaled.transition, np.zeros((k, k))),
        joined(scaled.shock_variance, np.roll(scaled.noise, -1, axis=0)),
        np.concatenate([scaled.design, np.broadcast_to(np.eye(k), (n, k, k))], axis=2),
        np.zeros((n, k, k)),
        np.r_[scaled.start, np.zeros(k)],
        joined(scaled.start_variance, scaled.noise[0]),
    )
    found, design = _run(whole, y / sizes), sizes[0] * whole.design[:, 0]
    variance = np.array(found.smoothed_state_cov.T)
    if not np.isfinite(variance).all():
        raise np.linalg.LinAlgError("A state explodes.")
    inverse = np.linalg.pinv(found.predicted_state_cov.T[1:-1], rtol=1e-13, hermitian=True)
    # The regression of each state on the next (Rauch, Tung and Striebel 1965).
    gains = found.filtered_state_cov.T[:-1] @ whole.transition[:-1].mT @ inverse

    def covariance() -> Floats:
        upper, cross = np.zeros((n, n)), np.zeros((m + k, n))
        for t in reversed(range(n)):
            cross = gains[t] @ cross if t < n - 1 else cross
            cross[:, t] = variance[t] @ design[t]
            upper[t] = design[t] @ cross
        return upper + np.triu(upper, 1).T

    own = np.maximum(np.einsum("ti,tij,tj->t", design, variance, design), 0)
    return np.sum(design * found.smoothed_state.T, axis=1), own, covariance


def _rescaled(system: VaryingSystem) -> tuple[VaryingSystem, Floats]:
    """Bring all sizes near 1, since statsmodels' tolerances are absolute, and return the series'.

    A series' size is that of its error and one shock. The states take the first series'.
    """
    moved = np.einsum("tki,tij,tkj->k", system.design, system.shock_variance, system.design)
    variance = (moved + np.einsum("tkk->k", system.noise)) / len(system.design)
    sizes = np.sqrt(np.where(variance > 0, variance, 1.0))
    unit, start_variance = sizes[0], system.start_variance
    return VaryingSystem(
        system.transition,
        system.shock_variance / unit**2,
        system.design * unit / sizes[:, None],
        system.noise / np.outer(sizes, sizes),
        system.start / unit,
        None if start_variance is None else start_variance / unit**2,
    ), sizes


def _run(system: VaryingSystem, y: Floats) -> Any:
    from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

    _, k, m = system.design.shape
    # A tolerance of zero keeps it from freezing the variances once they seem steady.
    smoother = KalmanSmoother(k, m, tolerance=0)
    smoother.bind(np.ascontiguousarray(y))
    smoother["selection"] = np.eye(m)
    matrices = system.transition, system.shock_variance, system.design, system.noise
    for name, each in zip(("transition", "state_cov", "design", "obs_cov"), matrices, strict=True):
        smoother[name] = np.array(np.moveaxis(each, 0, -1), order="F")
    if system.start_variance is None:
        smoother.initialize_diffuse()
    else:
        smoother.initialize_known(system.start, system.start_variance)
    with np.errstate(all="ignore"):
        return smoother.smooth()
