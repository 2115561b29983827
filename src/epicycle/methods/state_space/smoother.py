"""The Kalman filter step by step, and its smoother (Durbin and Koopman 2012, chapter 4)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.state_space.kalman import (
    DIFFUSE_VARIANCE,
    Profile,
    System,
    approximate_diffuse,
)


@dataclass(frozen=True, eq=False)
class States:
    """k combinations of the states at n times, each (n, k). Variances are the system's own."""

    filtered: Floats
    """From the values up to each time; NaN until these determine it."""
    filtered_variance: Floats
    gain: Floats
    """The share of each innovation that the update takes in; zero at a gap."""
    smoothed: Floats
    """From all values."""
    smoothed_variance: Floats

    def rescaled(self, scale: float, centre: float, unit: float = 1.0) -> States:
        """Restate the states of `(y - centre) / unit`, whose variances `scale` multiplies."""
        shift, size = centre * np.eye(self.gain.shape[1])[0], unit**2 * scale
        return States(
            shift + unit * self.filtered,
            size * self.filtered_variance,
            self.gain,
            shift + unit * self.smoothed,
            size * self.smoothed_variance,
        )


@dataclass(frozen=True, eq=False)
class _Forward:
    means: Floats
    """(n, k, c)"""
    cross: Floats
    """(n, k, m): the updated covariance of the selected components with the state."""
    gains: Floats
    """(n, m)"""
    scores: Floats
    """(n, c): each innovation over its variance."""
    precisions: Floats
    """(n,): zero at a gap."""


def estimate_states(system: System, y: Floats, profile: Profile, selector: Floats) -> States:
    """Filter and smooth `selector @ state`, shape (k,). `profile` is the likelihood's."""
    forward = _forward(system, y, selector)
    means, variances = _backward(system, forward, selector)
    unknown = means[..., :-1]
    smoothed = means[..., -1] - unknown @ profile.coefficients
    variances += np.sum(unknown @ profile.covariance * unknown, axis=2)
    known = np.sum(forward.cross * selector, axis=2)
    filtered, spread = forward.means[..., -1], known
    if system.diffuse:
        forward = _forward(approximate_diffuse(system, profile), y, selector)
        spread = np.sum(forward.cross * selector, axis=2)
        typical = max(system.noise, np.diag(system.start_variance).max())
        unsettled = np.where(spread > 1e-4 * DIFFUSE_VARIANCE * (typical + known), np.nan, 0.0)
        filtered, spread = forward.means[..., -1] + unsettled, spread + unsettled
    gain = forward.gains @ selector.T
    return States(filtered, np.maximum(spread, 0), gain, smoothed, np.maximum(variances, 0))


def _forward(system: System, y: Floats, selector: Floats) -> _Forward:
    transition, design = system.transition, system.design
    state, variance, added = system.start, system.start_variance, system.shocks @ system.shocks.T
    n, k, (m, c) = len(y), len(selector), state.shape
    kept = _Forward(
        np.empty((n, k, c)), np.empty((n, k, m)), np.zeros((n, m)), np.zeros((n, c)), np.zeros(n)
    )
    for t, value in enumerate(y.tolist()):
        if value == value:
            cross, innovation = variance @ design, -(design @ state)
            innovation[-1] += value
            precision = kept.precisions[t] = 1 / (design @ cross + system.noise)
            gain = kept.gains[t] = cross * precision
            kept.scores[t] = innovation * precision
            state, variance = state + gain[:, None] * innovation, variance - gain[:, None] * cross
        kept.means[t], kept.cross[t] = selector @ state, selector @ variance
        # The tiny term keeps a forgotten start from decaying into slow subnormal numbers.
        state, variance = transition @ state + 1e-100, transition @ variance @ transition.T + added
        variance = (variance + variance.T) / 2
    return kept


def _backward(system: System, forward: _Forward, selector: Floats) -> tuple[Floats, Floats]:
    transition, design, (m, c) = system.transition, system.design, system.start.shape
    means, variances = forward.means.copy(), np.sum(forward.cross * selector, axis=2)
    adjoint, information, seen = np.zeros((m, c)), np.zeros((m, m)), np.outer(design, design)
    for t in range(len(means) - 1, -1, -1):
        reach = forward.cross[t] @ transition.T
        means[t] += reach @ adjoint
        variances[t] -= (reach @ information * reach).sum(axis=1)
        back = transition - (transition @ forward.gains[t])[:, None] * design
        adjoint = design[:, None] * forward.scores[t] + back.T @ adjoint
        information = seen * forward.precisions[t] + back.T @ information @ back
    return means, variances
