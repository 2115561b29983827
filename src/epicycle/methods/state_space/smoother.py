"""The Kalman filter step by step, and its smoother (Durbin and Koopman 2012, chapter 4)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.state_space.kalman import (
    DIFFUSE_VARIANCE,
    Filtered,
    System,
    approximate_diffuse,
)


@dataclass(frozen=True, eq=False)
class States:
    """k combinations of the states at n times, each (n, k)."""

    filtered: Floats
    """From the values up to each time; NaN until these determine it."""
    filtered_variance: Floats
    gain: Floats
    """The share of each innovation that the update takes in; zero at a gap."""
    smoothed: Floats
    """From all values."""
    smoothed_variance: Floats


def estimate_states(
    run: Filtered, selector: Floats, scale: float = 1.0, centre: float = 0.0, unit: float = 1.0
) -> States:
    """Filter and smooth `selector @ state`, shape (k,).

    The run was of `(y - centre) / unit`, and `scale` multiplies its variances.
    """
    system, profile = run.system, run.profile
    means, cross, gains, scores, precisions = _forward(system, run.y, selector)
    filtered, spread = means[..., -1].copy(), np.sum(cross * selector, axis=2)
    transition, design, variances = system.transition, system.design, spread.copy()
    seen = np.outer(design, design)
    adjoint, information = np.zeros(system.start.shape), np.zeros_like(seen)
    for t in reversed(range(len(means))):
        reach = cross[t] @ transition.T
        means[t] += reach @ adjoint
        variances[t] -= (reach @ information * reach).sum(axis=1)
        back = transition - (transition @ gains[t])[:, None] * design
        adjoint = design[:, None] * scores[t] + back.T @ adjoint
        information = seen * precisions[t] + back.T @ information @ back
    unknown = means[..., :-1]
    smoothed = means[..., -1] - unknown @ profile.coefficients
    variances += np.sum(unknown @ profile.covariance * unknown, axis=2)
    if system.diffuse:
        means, cross, gains, _, _ = _forward(approximate_diffuse(system, profile), run.y, selector)
        known, spread = spread, np.sum(cross * selector, axis=2)
        typical = max(system.noise, np.diag(system.start_variance).max())
        unsettled = np.where(spread > 1e-4 * DIFFUSE_VARIANCE * (typical + known), np.nan, 0.0)
        filtered, spread = means[..., -1] + unsettled, spread + unsettled
    shift = centre * np.eye(len(selector))[0]
    both = np.array([spread, variances])
    if system.noise == 0:  # A state that is observed exactly has no variance, but for rounding.
        exact = ~np.isnan(run.y)[:, None] & (selector == design).all(axis=1)
        both = np.where(exact & ~np.isnan(both), 0.0, both)
    spread, variances = unit**2 * scale * np.maximum(both, 0)
    return States(
        shift + unit * filtered, spread, gains @ selector.T, shift + unit * smoothed, variances
    )


def _forward(system: System, y: Floats, selector: Floats) -> tuple[Floats, ...]:
    """Return for each time the selected components' updated means and covariances with the state,
    the gain, the innovation over its variance, and the inverse of that variance (0 at a gap)."""
    transition, design = system.transition, system.design
    state, variance, added = system.start, system.start_variance, system.shocks @ system.shocks.T
    n, k, (m, c) = len(y), len(selector), state.shape
    means, covariances = np.empty((n, k, c)), np.empty((n, k, m))
    gains, scores, precisions = np.zeros((n, m)), np.zeros((n, c)), np.zeros(n)
    for t, value in enumerate(y.tolist()):
        if value == value:
            cross, innovation = variance @ design, -(design @ state)
            innovation[-1] += value
            precision = precisions[t] = 1 / (design @ cross + system.noise)
            gain = gains[t] = cross * precision
            scores[t] = innovation * precision
            state, variance = state + gain[:, None] * innovation, variance - gain[:, None] * cross
        means[t], covariances[t] = selector @ state, selector @ variance
        # The tiny term keeps a forgotten start from decaying into slow subnormal numbers.
        state, variance = transition @ state + 1e-100, transition @ variance @ transition.T + added
        variance = (variance + variance.T) / 2
    return means, covariances, gains, scores, precisions
