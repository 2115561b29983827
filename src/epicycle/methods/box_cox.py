"""The power that makes positive values most nearly normal (Box and Cox 1964)."""

from __future__ import annotations

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.golden_section import narrow

BOUND = 2.0


def box_cox_lambda(values: Floats) -> float:
    """Maximise the profile likelihood of positive values, shape (n,), from -BOUND to BOUND."""
    # Divided by their geometric mean, the values have a Jacobian of one at every power.
    logs = np.log(values)
    logs -= logs.mean()

    def spread(power: float) -> float:
        with np.errstate(over="ignore", invalid="ignore"):
            variance = np.var(np.expm1(power * logs) / power if power else logs)
        return float(variance) if np.isfinite(variance) else np.inf

    # The logarithm of that variance is convex in the power, so a golden section finds its minimum.
    _, power, _ = narrow(spread, -BOUND, BOUND, 1e-7)
    return round(power, 6) + 0.0
