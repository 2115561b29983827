"""Levenberg-Marquardt within bounds, for small problems that are solved thousands of times.

On these, scipy's `least_squares` spends more time on its bookkeeping than on the smoother.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from epicycle.arrays import Floats

Residuals: TypeAlias = Callable[[Floats], tuple[Floats, Callable[[], Floats]] | None]
"""Gives the residuals at a point and a function for their Jacobian; None at a forbidden point."""

MAX_ITERATIONS = 100


def minimise(
    residuals: Residuals, x: Floats, lower: Floats, upper: Floats, tolerance: float, floor: float
) -> tuple[Floats, bool] | None:
    """Return the least-squares point and whether it converged; None if `x` itself is forbidden.

    The search ends when a step gains less than `tolerance` of the sum of squares, or the
    residuals are as small as `floor`.
    """
    with np.errstate(all="ignore"):
        current = residuals(x)
        if current is None or not np.isfinite(current[0] @ current[0]):
            return None
        damping = 1e-2
        for _ in range(MAX_ITERATIONS):
            r, cost = current[0], current[0] @ current[0]
            if cost <= len(r) * floor**2:
                return x, True
            jacobian = current[1]()
            gradient, curvature = r @ jacobian, jacobian.T @ jacobian
            while True:
                trial = _step(x, gradient, curvature, damping, lower, upper)
                found = residuals(trial)
                gain = -1.0 if found is None else cost - found[0] @ found[0]
                if found is not None and gain >= 0:
                    break
                damping = max(10 * damping, 1e-2)
                if damping > 1e6:
                    return x, True
            step = trial - x
            promised = -2 * gradient @ step - step @ curvature @ step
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
