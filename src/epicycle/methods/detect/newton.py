"""Newton's method within bounds, for a deviance of one to three parameters.

A search makes dozens of such fits, most from a start that is nearly right. With scipy's L-BFGS-B it
takes 1.6 times as long, and misses the target of benchmarks/detection.py.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from epicycle.arrays import Floats

TOLERANCE = 0.1
"""A change of -2 log L that is too small to matter."""
DIFFERENCE, MAX_STEP = 0.01, 2.0
"""The parameters are logs, or like them, so these are changes of 1% and by a factor of 7."""


def newton(
    function: Callable[[Floats], float], starts: Sequence[Floats], lower: Floats, upper: Floats
) -> Floats:
    """Descend from the best of `starts`. `function` must exist a little beyond the bounds."""
    values = [function(start) for start in starts]
    x, value = starts[int(np.argmin(values))], min(values)
    for _ in range(25):
        slope, curvature = _derivatives(function, x, value)
        free = ~((x <= lower) & (slope > 0) | (x >= upper) & (slope < 0))
        if not (free.any() and np.isfinite(curvature).all()):
            break
        sizes, axes = np.linalg.eigh(curvature[free][:, free])
        along = slope[free] @ axes
        step = np.zeros(len(x))
        step[free] = -axes @ (along / np.maximum(abs(sizes), abs(along) / MAX_STEP + 1e-9))
        promised = -slope @ step / 2
        if promised < TOLERANCE / 4:
            break
        for shrink in (1, 0.4, 0.1, 0.02):
            moved = np.clip(x + shrink * step, lower, upper)
            if (gain := value - function(moved)) > 0:
                break
        else:
            break
        x, value = moved, value - gain
        # A small step that gains what it promised shows that the deviance is a parabola here.
        if gain < TOLERANCE or (gain < 2 and abs(gain - promised) < TOLERANCE):
            break
    return x


def _derivatives(
    function: Callable[[Floats], float], x: Floats, value: float
) -> tuple[Floats, Floats]:
    shifts = DIFFERENCE * np.eye(len(x))
    up = [function(x + shift) - value for shift in shifts]
    down = [function(x - shift) - value for shift in shifts]
    curvature = np.diag([a + b for a, b in zip(up, down, strict=True)])
    for i in range(len(x)):
        for j in range(i):
            both = function(x + shifts[i] + shifts[j]) - value
            curvature[i, j] = curvature[j, i] = both - up[i] - up[j]
    slope = np.array([a - b for a, b in zip(up, down, strict=True)])
    return slope / (2 * DIFFERENCE), curvature / DIFFERENCE**2
