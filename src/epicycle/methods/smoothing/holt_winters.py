"""Simple smoothing and the methods of Holt and Winters, started as R's `HoltWinters` starts them.

Holt (1957), reprinted in International Journal of Forecasting 20, 5-10; Winters (1960),
Management Science 6, 324-342.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence

import numpy as np

from epicycle.arrays import Flags, Floats
from epicycle.errors import AnalysisError
from epicycle.methods.decomposition import classical
from epicycle.methods.optimisers import SumOfSquares, levenberg_marquardt
from epicycle.methods.smoothing.recursion import WEIGHTS, States, Weights, smooth
from epicycle.methods.smoothing.smoother import (
    Noise,
    Smoother,
    SmootherFit,
    line,
    rounding_error,
    scaled_errors,
)

Choices = Sequence[Sequence[float] | None]
"""For alpha, then beta and gamma if the method has them: the values to try, or None to optimise."""


def fit(
    y: Floats, choices: Choices, m: int = 1, multiplicative: bool = False, first: int = 1
) -> SmootherFit:
    """Find the weights with the least squared one-step error; of equals, the first.

    Simple smoothing starts from the mean of the `first` values, Holt's method from two values, and
    Winters' from two seasons of m steps.
    """
    row, start = 1, np.array([y[:first].mean(), 0.0, 0.0])
    # An uncounted error before that row, of which the level takes up alpha.
    first_error = np.array([y[0] - start[0], 0.0, 0.0]) if len(choices) == 1 else 0.0
    if len(choices) == 2:
        row, start = 2, np.array([y[1], y[1] - y[0], 0.0])
    elif len(choices) == 3:
        parts = classical(y[: 2 * m], m, multiplicative)
        row, start = m, np.r_[line(parts.trend[~np.isnan(parts.trend)]), parts.seasonal[:m]]
    counted, free = y[row:], np.array([each is None for each in choices])
    floor, unused = len(counted) * rounding_error(y) ** 2, [0.0] * (3 - len(choices))

    def run(shares: Floats) -> tuple[Weights, States]:
        weights = Weights.from_holt_winters([*shares, *unused, 1.0], multiplicative, winters=True)
        return weights, smooth(counted, weights, start + weights.alpha * first_error)

    def errors(shares: Floats) -> Floats:
        return counted - run(shares)[1].fitted

    grid = np.array(list(itertools.product(*(each or [0.0] for each in choices))), float)
    converged = np.ones(len(grid), bool)
    for k in range(len(grid) if free.any() else 0):
        grid[k], converged[k] = _optimise(errors, grid[k], free, floor)
    sse = np.array([_sum_of_squares(errors(shares)) for shares in grid])
    best, order = int(np.argmin(np.maximum(sse, floor))), np.argsort(sse, kind="stable")
    if not np.isfinite(sse[best]):
        raise AnalysisError(
            "The smoothing breaks down with these weights: its level or season runs to zero or "
            "without bound. Leave the weights out, lower them, or use mode: additive."
        )
    weights, states = run(grid[best])
    noise: Noise = "constant"
    scaled = counted - states.fitted
    relative = multiplicative and states.fitted.min() > 0
    if relative and _sum_of_squares(scaled_errors(counted, states.fitted, True)) < sse[best]:
        noise, scaled = "forecast", scaled / states.fitted
    df = max(len(counted) - sum(each is None or len(each) > 1 for each in choices), 1)
    sigma, sure = float(np.sqrt(scaled @ scaled / df)), np.zeros((len(start), 0))
    rmse = np.sqrt(np.where(np.isfinite(sse), sse, np.nan) / len(counted))
    return SmootherFit(
        Smoother(weights, states.state, noise, sigma, float(df), sure),
        states,
        bool(converged[best]),
        dict(zip(WEIGHTS, grid[best].tolist(), strict=False)),
        dict(zip(WEIGHTS, grid[order].T, strict=False), rmse=rmse[order]) if len(grid) > 1 else {},
    )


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
