"""A fitted exponential smoother, and the forecasts that follow from its last state."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.smoothing.recursion import States, Weights

Noise: TypeAlias = Literal["constant", "forecast", "season"]
"""What the size of an error is proportional to."""


@dataclass(frozen=True, eq=False)
class Smoother:
    weights: Weights
    state: Floats
    noise: Noise
    sigma: float
    """The standard deviation of a one-step error, relative to what `noise` names."""
    df: float
    uncertainty: Floats
    """Loadings L, shape (2 + m, k): the estimated state has the covariance L @ L.T."""

    def mean(self, steps: int) -> Floats:
        _, base, seasonal = self._parts(steps)
        return base * seasonal if self.weights.multiplicative else base + seasonal

    def loadings(self, steps: int) -> Floats:
        """Carry `uncertainty` to the forecasts, shape (steps, k)."""
        reach, base, seasonal = self._parts(steps)
        by_base = self.uncertainty[0] + reach[:, None] * self.uncertainty[1]
        by_season = self.uncertainty[2 + np.arange(steps) % (len(self.state) - 2)]
        if self.weights.multiplicative:
            return by_base * seasonal[:, None] + by_season * base[:, None]
        return by_base + by_season

    def responses(self, steps: int) -> Iterator[Floats]:
        """Yield, for each step ahead, its response to the errors of the steps before it.

        A multiplicative season is linearised about the forecast.
        """
        weights = self.weights
        reach, base, seasonal = self._parts(steps)
        by_base = weights.alpha + weights.beta * reach
        by_season = weights.gamma * (np.arange(1, steps + 1) % (len(self.state) - 2) == 0)
        base = np.where(base == 0, np.inf, base)
        for j in range(steps):
            one, other = by_base[:j][::-1], by_season[:j][::-1]
            if weights.multiplicative:
                one = one * seasonal[j] / seasonal[:j]
                other = other * np.nan_to_num(base[j], posinf=0.0) / base[:j]
            yield one + other

    def response_matrix(self, steps: int) -> Floats:
        matrix = np.eye(steps)
        for j, row in enumerate(self.responses(steps)):
            matrix[j, :j] = row
        return matrix

    def variances(self, steps: int) -> tuple[Floats, Floats]:
        """Return the variance of each step's own error, and of its forecast from a known state."""
        _, _, seasonal = self._parts(steps)
        size = {"constant": np.ones(steps), "forecast": self.mean(steps), "season": seasonal}
        own, total = (self.sigma * size[self.noise]) ** 2, np.empty(steps)
        for j, row in enumerate(self.responses(steps)):
            inherited = row**2 @ own[:j]
            if self.noise == "forecast":
                own[j] += self.sigma**2 * inherited
            total[j] = own[j] + inherited
        return own, total

    def _parts(self, steps: int) -> tuple[Floats, Floats, Floats]:
        reach = np.cumsum(self.weights.phi ** np.arange(1.0, steps + 1))
        return reach, self.state[0] + reach * self.state[1], np.resize(self.state[2:], steps)


@dataclass(frozen=True, eq=False)
class SmootherFit:
    """A smoother, with its states over the last `len(states.fitted)` observations."""

    smoother: Smoother
    states: States
    converged: bool
    parameters: Mapping[str, float | str]
    candidates: Mapping[str, Any] = field(default_factory=dict)
    """The columns of what was tried, best first, where there was a choice."""


def scaled_errors(y: Floats, fitted: Floats, relative: bool) -> Floats:
    """Return errors whose sum of squares orders fits as their likelihood does; 0 at a gap."""
    known = y == y
    errors = (y / fitted - 1) * np.exp(np.log(fitted[known]).mean()) if relative else y - fitted
    return np.where(known, errors, 0.0)


def rounding_error(y: Floats) -> float:
    """Return the size below which an error is rounding, so that exact fits tie."""
    return float(max(1e-9 * np.nanstd(y), 1e-14 * np.nanmax(np.abs(y)))) or 1.0


def line(y: Floats) -> tuple[float, float]:
    """Return the intercept and the slope of the least-squares line against 1, 2, ..."""
    rows = np.flatnonzero(~np.isnan(y))
    middle, mean = float(rows.mean()) + 1, float(y[rows].mean())
    t = rows + 1 - middle
    slope = float(t @ (y[rows] - mean) / (t @ t))
    return mean - slope * middle, slope
