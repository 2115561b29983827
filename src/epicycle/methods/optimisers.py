"""Minimisers for the likelihoods and the sums of squares of small models."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import scipy

from epicycle.arrays import Floats

SumOfSquares: TypeAlias = tuple[float, Callable[[], tuple[Floats, Floats]]]
"""The sum at a point, and a function for the residuals and their Jacobian there."""

MAX_ITERATIONS = 400


@dataclass(frozen=True, eq=False)
class Minimum:
    x: Floats
    value: float
    converged: bool
    inverse_hessian: Floats


def bfgs(
    objective: Callable[[Floats], float | tuple[float, Floats]],
    x: Floats,
    inverse_hessian: Floats,
    tolerance: float,
    step: float | None = None,
) -> Minimum:
    """Descend from `x` by scipy's BFGS, until about `tolerance` is left to gain.

    `objective` returns its value and its gradient, or raises `LinAlgError` where it has none. With
    a `step` it returns the value alone, and the gradient is taken by forward differences.
    """

    def guarded(x: Floats) -> float | tuple[float, Floats]:
        if np.isfinite(x).all():  # A difference beside a forbidden point is infinite.
            with suppress(np.linalg.LinAlgError):
                return objective(x)
        return np.inf if step else (np.inf, np.zeros(len(x)))

    if not len(x):
        return Minimum(x, np.nan, True, inverse_hessian)
    sizes, directions = np.linalg.eigh(inverse_hessian)
    start = directions * np.maximum(sizes, 1e-10 * sizes[-1]) @ directions.T
    gtol = (tolerance / sizes[-1]) ** 0.5
    options = {"hess_inv0": (start + start.T) / 2, "gtol": gtol, "norm": 2, "eps": step}
    with np.errstate(invalid="ignore", over="ignore"):
        found = scipy.optimize.minimize(
            guarded, x, method="BFGS", jac=not step, options=options | {"maxiter": MAX_ITERATIONS}
        )
        # A line search fails near a minimum too, where rounding hides what is left to gain.
        near = found.status == 2 and 0 <= found.jac @ found.hess_inv @ found.jac < 0.01
    converged = bool(np.isfinite(found.fun) and (found.success or near))
    return Minimum(found.x, float(found.fun), converged, found.hess_inv)


def levenberg_marquardt(
    objective: Callable[[Floats], SumOfSquares | None],
    x: Floats,
    bounds: tuple[Floats, Floats],
    tolerance: float,
    floor: float = 0.0,
) -> tuple[Floats, bool] | None:
    """Return the least-squares point and whether it converged; None if `x` itself is forbidden.

    `objective` gives None at a forbidden point. The search ends when a step gains less than
    `tolerance` of the sum, or the sum is down to `floor`. With scipy's `least_squares` in its
    place, automatic ETS finds the same models in 1.4 times the CPU time.
    """
    with np.errstate(all="ignore"):
        current = objective(x)
        if current is None or not np.isfinite(current[0]):
            return None
        damping = 1e-2
        for _ in range(MAX_ITERATIONS):
            cost, linearise = current
            if cost <= floor:
                return x, True
            r, jacobian = linearise()
            gradient, curvature = r @ jacobian, jacobian.T @ jacobian
            while True:
                trial = _step(x, gradient, curvature, damping, *bounds)
                found = objective(trial)
                gain = -1.0 if found is None else cost - found[0]
                if found is not None and gain >= 0:
                    break
                damping = max(10 * damping, 1e-2)
                if damping > 1e6:
                    return x, True
            step = trial - x
            promised = float(-2 * gradient @ step - step @ curvature @ step)
            x, current = trial, found
            if max(gain, promised) <= tolerance * cost:
                return x, True
            damping = damping / 5 if gain > promised / 3 else max(4 * damping, 0.1)
    return x, False


def _step(
    x: Floats, gradient: Floats, curvature: Floats, damping: float, lower: Floats, upper: Floats
) -> Floats:
    """Take the damped step, pinning each parameter that it would carry past a bound."""
    size = np.sqrt(np.diag(curvature))
    free = (size > 0) & ~((x <= lower) & (gradient > 0)) & ~((x >= upper) & (gradient < 0))
    trial = x.copy()
    while free.any():
        scale, rows = size[free], curvature[free]
        system = rows[:, free] / np.outer(scale, scale) + (damping + 1e-12) * np.eye(len(scale))
        slope = gradient[free] + rows[:, ~free] @ (trial - x)[~free]
        trial[free] = x[free] - np.linalg.solve(system, slope / scale) / scale
        outside = (trial < lower) | (trial > upper)
        if not outside.any():
            break
        # Only the first bound on the way is sure to hold.
        edge = np.clip(trial, lower, upper)
        first = np.argmin(np.where(outside, (edge - x) / (trial - x), np.inf))
        trial[first], free[first] = edge[first], False
    return np.clip(trial, lower, upper)
