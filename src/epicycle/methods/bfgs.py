"""scipy's BFGS, with a tolerance on the objective's own scale and a warm start."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from epicycle.arrays import Floats

MAX_ITERATIONS = 400


@dataclass(frozen=True, eq=False)
class Minimum:
    x: Floats
    value: float
    converged: bool
    inverse_hessian: Floats


def minimise(
    objective: Callable[[Floats], float] | Callable[[Floats], tuple[float, Floats]],
    x: Floats,
    inverse_hessian: Floats,
    tolerance: float,
    step: float | None = None,
) -> Minimum:
    """Descend from `x` until about `tolerance` is left to gain.

    `objective` returns its value (infinite where it has none) and its gradient. With a `step` it
    returns the value alone, and the gradient is taken by forward differences.
    """
    if not len(x):
        return Minimum(x, np.nan, True, inverse_hessian)
    sizes, directions = np.linalg.eigh(inverse_hessian)
    start = directions * np.maximum(sizes, 1e-10 * sizes[-1]) @ directions.T
    gtol = (tolerance / sizes[-1]) ** 0.5
    options = {"hess_inv0": (start + start.T) / 2, "gtol": gtol, "norm": 2, "eps": step}
    with np.errstate(invalid="ignore", over="ignore"):
        found = scipy.optimize.minimize(
            objective, x, method="BFGS", jac=not step, options=options | {"maxiter": MAX_ITERATIONS}
        )
    # A line search fails near a minimum too, where rounding hides what little is left to gain.
    near = found.status == 2 and 0 <= found.jac @ found.hess_inv @ found.jac < 0.01
    converged = bool(np.isfinite(found.fun) and (found.success or near))
    return Minimum(found.x, float(found.fun), converged, found.hess_inv)
