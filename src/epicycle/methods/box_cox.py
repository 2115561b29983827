"""The power that makes positive values most nearly normal (Box and Cox 1964)."""

from __future__ import annotations

import numpy as np
import scipy

from epicycle.arrays import Floats

BOUND = 2.0


def box_cox_lambda(values: Floats) -> float:
    """Maximise the profile likelihood of positive values, shape (n,), from -BOUND to BOUND."""
    # Divided by their geometric mean, the values have a Jacobian of one at every power.
    logs = np.log(values)
    logs -= logs.mean()

    def log_variance(power: float) -> float:
        # Factoring out the largest term keeps the powers from overflowing.
        top = (power * logs).max()
        scaled = np.expm1(power * logs - top) / power if power else logs
        return float(2 * top + np.log(np.var(scaled)))

    # This is convex in the power, so it has one minimum.
    found = scipy.optimize.minimize_scalar(
        log_variance, bounds=(-BOUND, BOUND), method="bounded", options={"xatol": 1e-8}
    )
    return round(float(found.x), 6) + 0.0
