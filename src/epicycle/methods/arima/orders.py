"""An ARIMA model's orders, and its polynomials in the lag operator B.

The optimiser works on angles whose sines are partial autocorrelations. Any angles give a
stationary, invertible model (Jones 1980, Technometrics 22, 389-395), and a value holds about one
unit of information on each, so the problem is well scaled.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.noise.burg import MAX_PARTIAL, autoregressions

SIGNS = (-1.0, 1.0, -1.0, 1.0)
"""The sign that ar, ma, sar and sma coefficients have in their polynomials, as in R."""


@dataclass(frozen=True)
class Orders:
    """ARIMA(p,d,q)(P,D,Q)[season], about a mean or a line, and any regressors."""

    p: int = 0
    d: int = 0
    q: int = 0
    P: int = 0
    D: int = 0
    Q: int = 0
    season: int = 1
    mean: bool = False
    trend: bool = False
    regressors: int = 0

    @cached_property
    def counts(self) -> tuple[int, int, int, int]:
        return self.p, self.q, self.P, self.Q

    @cached_property
    def parts(self) -> tuple[slice, ...]:
        """Where the ar, ma, sar and sma terms lie in a vector of coefficients or angles."""
        return tuple(slice(*ends) for ends in pairwise(accumulate(self.counts, initial=0)))

    @property
    def terms(self) -> list[str]:
        """The names of the coefficients, but for those of the regressors."""
        kinds = zip(("ar", "ma", "sar", "sma"), self.counts, strict=True)
        names = [f"{kind}{lag + 1}" for kind, count in kinds for lag in range(count)]
        return names + ["mean"] * self.mean + ["slope"] * self.trend

    @property
    def parameters(self) -> int:
        """The number that AIC counts, with the variance."""
        return sum(self.counts) + self.mean + self.trend + self.regressors + 1

    @property
    def lost(self) -> int:
        """The number of values that the differences use up."""
        return self.d + self.season * self.D

    @property
    def degrees(self) -> tuple[int, int]:
        """The longest autoregressive lag and the longest moving-average lag."""
        return self.p + self.season * self.P, self.q + self.season * self.Q

    @property
    def label(self) -> str:
        text = f"ARIMA({self.p},{self.d},{self.q})"
        if self.P or self.D or self.Q:
            text += f"({self.P},{self.D},{self.Q})[{self.season}]"
        if self.trend:
            return f"{text} with {'drift' if self.lost else 'a trend'}"
        return f"{text} with a mean" if self.mean else text

    @property
    def differences(self) -> Floats:
        """The polynomial (1 - B)^d (1 - B^season)^D: what the differences make of a pulse."""
        return difference(np.eye(1, 2 * self.lost + 1, self.lost)[0], self)


def difference(y: Floats, orders: Orders) -> Floats:
    """Difference along the first axis, which gets shorter by `orders.lost`."""
    for lag in [1] * orders.d + [orders.season] * orders.D:
        y = y[lag:] - y[:-lag]
    return y


def to_coefficients(angles: Floats, orders: Orders) -> Floats:
    partials, coefficients = [MAX_PARTIAL * math.sin(angle) for angle in angles.tolist()], []
    for part, sign in zip(orders.parts, SIGNS, strict=True):
        coefficients += [-sign * each for each in autoregressions(partials[part])[-1]]
    return np.array(coefficients)


def angle_gradient(gradient: list[float], angles: Floats, orders: Orders) -> Floats:
    """Carry a gradient with respect to the coefficients back through `to_coefficients`."""
    values, carried = angles.tolist(), []
    partials = [MAX_PARTIAL * math.sin(angle) for angle in values]
    for part, sign in zip(orders.parts, SIGNS, strict=True):
        own, adjoint = values[part], [-sign * each for each in gradient[part]]
        stages = autoregressions(partials[part][:-1])
        for k in range(len(own) - 1, -1, -1):
            last = adjoint[k] - sum([adjoint[j] * stages[k][k - 1 - j] for j in range(k)])
            partial = partials[part.start + k]
            adjoint[:k] = [adjoint[j] - partial * adjoint[k - 1 - j] for j in range(k)]
            adjoint[k] = last * MAX_PARTIAL * math.cos(own[k])
        carried += adjoint
    return np.array(carried)


def polynomials(coefficients: Floats, orders: Orders) -> tuple[Floats, Floats]:
    """Multiply out the AR and the MA polynomial. Each starts with 1."""
    values = coefficients.tolist()
    ar, ma, sar, sma = (values[part] for part in orders.parts)
    return _product(ar, sar, -1.0, orders.season), _product(ma, sma, 1.0, orders.season)


def coefficient_gradient(
    by_ar: Floats, by_ma: Floats, coefficients: Floats, orders: Orders
) -> list[float]:
    """Carry gradients with respect to the polynomials back through `polynomials`."""
    values, season = coefficients.tolist(), orders.season
    plain, seasonal = [], []
    for side, adjoint in enumerate((by_ar.tolist(), by_ma.tolist())):
        sign = SIGNS[side]
        near = list(enumerate([sign, *values[orders.parts[side]]]))
        far = list(enumerate([sign, *values[orders.parts[side + 2]]]))
        plain += [sum([adjoint[i + season * j] * c for j, c in far]) for i, _ in near[1:]]
        seasonal += [sum([adjoint[i + season * j] * c for i, c in near]) for j, _ in far[1:]]
    return plain + seasonal


def smallest_roots(coefficients: Floats, orders: Orders) -> tuple[float, float]:
    """Return the least modulus of the AR roots, and of the MA roots; infinite if there is none.

    A seasonal root is taken per step, but for at most 12 steps: per day, every root of a yearly
    factor would seem to lie on the unit circle.
    """
    least = [np.inf, np.inf]
    for kind, (part, sign) in enumerate(zip(orders.parts, SIGNS, strict=True)):
        own = coefficients[part]
        if len(own):
            companion = np.eye(len(own), k=-1)
            companion[0] = -sign * own
            largest = np.abs(np.linalg.eigvals(companion) if len(own) > 1 else own).max()
            steps = min(orders.season, 12) if kind > 1 else 1
            least[kind % 2] = min(least[kind % 2], max(largest, 1e-300) ** (-1 / steps))
    return least[0], least[1]


def _product(plain: list[float], seasonal: list[float], sign: float, season: int) -> Floats:
    near = [1.0] + [sign * each for each in plain]
    product = near + [0.0] * (season * len(seasonal))
    for j, far in enumerate(seasonal, 1):
        for lag, each in enumerate(near, season * j):
            product[lag] += sign * far * each
    return np.array(product)
