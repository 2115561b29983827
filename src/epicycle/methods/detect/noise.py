"""A family of noise, and its fit to a residual.

A fit minimises the deviance, -2 log L, restricted to what the fixed terms leave (Patterson and
Thompson 1971): the plain likelihood takes slow noise for less persistent than it is.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.detect.processes import Independent
from epicycle.methods.noise.model import Covariance

Kind: TypeAlias = Literal[
    "white", "ar", "arma", "red", "red_white", "power_law", "oscillator", "running_mean"
]
TOLERANCE = 0.1
"""A change of -2 log L that is too small to matter."""
DIFFERENCE, MAX_STEP = 0.01, 2.0
"""The parameters are logs, or like them, so these are changes of 1% and by a factor of 7."""


@dataclass(frozen=True, eq=False)
class Family:
    """Covariances of one form, known up to their scale."""

    kind: Kind
    build: Callable[[Floats], Covariance]
    starts: Sequence[Sequence[float]] = ((),)
    lower: Sequence[float] = ()
    upper: Sequence[float] = ()
    weighted: bool = False
    """Whether its white part follows the measurement errors."""
    rotate: Callable[[Floats], Floats] = np.asarray
    """What rows go through once, before any of its covariances whitens them."""
    estimate: Callable[[Floats, Floats | None], Floats] | None = None
    """Finds the parameters from a residual and an earlier fit's, in place of a descent."""


@dataclass(frozen=True, eq=False)
class Noise:
    """A family's fit to a residual."""

    family: Family
    parameters: Floats
    covariance: Covariance
    deviance: float

    @property
    def size(self) -> int:
        return len(self.parameters)

    def whiten(self, rows: Floats) -> Floats:
        return self.covariance.whiten(self.family.rotate(rows))

    def innovations(self, residual: Floats) -> Floats:
        """Return the one-step prediction errors: white noise, if the model is right."""
        return self.covariance.in_time(self.whiten(residual[None])[0])


def fit_noise(
    family: Family, fixed: Floats, residual: Floats, start: Floats | None, *, near: bool = False
) -> Noise:
    """Fit a family to a residual, shape (n,), beside the fixed rows, shape (q, n).

    If the answer is known to be `near` the `start`, the family's own starts are not tried.
    """
    residual = residual - fixed @ residual @ fixed
    rows = family.rotate(np.vstack([fixed, residual]))

    def objective(parameters: Floats) -> float:
        try:
            return deviance(family.build(parameters), rows)
        except np.linalg.LinAlgError:
            return math.inf

    starts = [np.array(each, dtype=float) for each in family.starts]
    if family.estimate is not None:
        best = family.estimate(residual, start)
    elif family.lower:
        tried = starts if start is None else [start] if near else [start, *starts]
        best = newton(objective, tried, np.array(family.lower), np.array(family.upper))
    else:
        best = starts[0]
    try:
        covariance = family.build(best)
        return Noise(family, best, covariance, deviance(covariance, rows))
    except np.linalg.LinAlgError:
        return Noise(family, best, Independent(), math.inf)  # It drops out of the contest.


def deviance(covariance: Covariance, rows: Floats) -> float:
    """Return -2 log L, but for a constant, of the last row given the fixed rows before it."""
    whitened = covariance.whiten(rows)
    if len(rows) > 2:
        *fixed, left = (np.linalg.cholesky(whitened @ whitened.T).diagonal() ** 2).tolist()
    else:
        # With only a mean, the call above would take a quarter of the search's time.
        (first, cross), (_, last) = np.dot(whitened, whitened.T).tolist()
        fixed, left = [first], last - cross * cross / first
    if not left > 0:
        raise np.linalg.LinAlgError
    free = rows.shape[1] - len(fixed)
    return free * math.log(left) + sum(map(math.log, fixed)) + covariance.logdet


def newton(
    function: Callable[[Floats], float], starts: Sequence[Floats], lower: Floats, upper: Floats
) -> Floats:
    """Descend within bounds from the best of `starts`. `function` must exist a little beyond them.

    A search makes dozens of such fits, most from a start that is nearly right. With scipy's
    L-BFGS-B it takes 1.6 times as long, and misses the target of benchmarks/detection.py.
    """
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
