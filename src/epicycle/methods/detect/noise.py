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
from epicycle.methods.detect.newton import newton
from epicycle.methods.noise.model import Covariance

Kind: TypeAlias = Literal[
    "white", "ar", "arma", "red", "red_white", "power_law", "oscillator", "running_mean"
]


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
        return Noise(family, starts[0], family.build(starts[0]), math.inf)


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
