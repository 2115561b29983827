"""Simple smoothing and the methods of Holt and Winters, started as R's `HoltWinters` starts them.

Holt (1957), reprinted in International Journal of Forecasting 20, 5-10; Winters (1960),
Management Science 6, 324-342.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from epicycle.arrays import Flags, Floats
from epicycle.errors import AnalysisError
from epicycle.methods.decomposition import classical
from epicycle.methods.optimisers import SumOfSquares, levenberg_marquardt
from epicycle.methods.smoothing.recursion import States, Weights, smooth
from epicycle.methods.smoothing.smoother import (
    Noise,
    Smoother,
    SmootherFit,
    line,
    rounding_error,
    scaled_errors,
)

Choices = Sequence[Sequence[float] | None]
"""For alpha, beta and gamma: the values to try, or None to optimise it."""


@dataclass(frozen=True, eq=False)
class InitialState:
    """The state before the first observation whose error counts."""

    row: int
    state: Floats
    multiplicative: bool = False
    first_error: float = 0.0
    """An uncounted error before that row, of which the level takes up alpha."""

    def run(self, y: Floats, shares: Floats) -> tuple[Weights, States]:
        weights = Weights.from_holt_winters(
            np.append(shares, 1.0), self.multiplicative, winters=True
        )
        state = self.state.copy()
        state[0] += weights.alpha * self.first_error
        return weights, smooth(y[self.row :], weights, state)


@dataclass(frozen=True, eq=False)
class GridSearch:
    """Each combination of weights that was tried, shape (k, 3), with its sum of squared errors."""

    shares: Floats
    sse: Floats
    best: int


def simple_start(y: Floats, first: int = 1) -> InitialState:
    level = y[:first].mean()
    return InitialState(1, np.array([level, 0.0, 0.0]), first_error=float(y[0] - level))


def holt_start(y: Floats) -> InitialState:
    return InitialState(2, np.array([y[1], y[1] - y[0], 0.0]))


def winters_start(y: Floats, m: int, multiplicative: bool) -> InitialState:
    parts = classical(y[: 2 * m], m, multiplicative)
    level, slope = line(parts.trend[~np.isnan(parts.trend)])
    return InitialState(m, np.r_[level, slope, parts.seasonal[:m]], multiplicative)


def fit(y: Floats, start: InitialState, choices: Choices) -> tuple[SmootherFit, GridSearch]:
    """Find the weights with the least squared one-step error; of equals, the first."""
    counted = y[start.row :]
    free = np.array([each is None for each in choices])
    floor = len(counted) * rounding_error(y) ** 2

    def errors(shares: Floats) -> Floats:
        return counted - start.run(y, shares)[1].fitted

    grid = np.array(list(itertools.product(*(each or [0.0] for each in choices))), float)
    converged = np.ones(len(grid), bool)
    for row in range(len(grid) if free.any() else 0):
        grid[row], converged[row] = _optimise(errors, grid[row], free, floor)
    sse = np.array([_sum_of_squares(errors(shares)) for shares in grid])
    best = int(np.argmin(np.maximum(sse, floor)))
    if not np.isfinite(sse[best]):
        raise AnalysisError(
            "The smoothing breaks down with these weights: its level or season runs to zero or "
            "without bound. Leave the weights out, lower them, or use mode: additive."
        )
    weights, states = start.run(y, grid[best])
    noise: Noise = "constant"
    scaled = counted - states.fitted
    relative = start.multiplicative and states.fitted.min() > 0
    if relative and _sum_of_squares(scaled_errors(counted, states.fitted, True)) < sse[best]:
        noise, scaled = "forecast", scaled / states.fitted
    df = max(len(counted) - sum(each is None or len(each) > 1 for each in choices), 1)
    sigma, sure = float(np.sqrt(scaled @ scaled / df)), np.zeros((len(start.state), 0))
    smoother = Smoother(weights, states.state, noise, sigma, float(df), sure)
    return SmootherFit(smoother, states, bool(converged[best])), GridSearch(grid, sse, best)


def _optimise(
    errors: Callable[[Floats], Floats], shares: Floats, free: Flags, floor: float
) -> tuple[Floats, bool]:
    def at(x: Floats) -> Floats:
        full = shares.copy()
        full[free] = x
        return full

    def squares(x: Floats) -> SumOfSquares:
        r, nudged = errors(at(x)), x + 1e-7 * np.eye(len(x))
        return float(r @ r), lambda: (r, np.transpose([errors(at(z)) - r for z in nudged]) / 1e-7)

    # The sum of squares often has a second local minimum, so a coarse grid picks where to begin.
    k = int(free.sum())
    coarse = (0.02, 0.1, 0.25, 0.5, 0.8) if k < 3 else (0.05, 0.3, 0.8)
    tries = np.array(list(itertools.product(coarse, repeat=k)))
    x = tries[np.argmin([max(_sum_of_squares(errors(at(each))), floor) for each in tries])]
    found = levenberg_marquardt(squares, x, (np.zeros(k), np.ones(k)), 1e-8, floor)
    x, converged = found or (x, False)
    return at(x), converged


def _sum_of_squares(errors: Floats) -> float:
    with np.errstate(all="ignore"):
        return float(np.nan_to_num(errors @ errors, nan=np.inf, posinf=np.inf))
