"""Noise in continuous time, whose autocovariance is a sum of exponentials and damped sinusoids."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from epicycle.arrays import Complexes, Floats
from epicycle.methods.noise.model import NoiseModel


@dataclass(frozen=True, eq=False)
class Kernel(NoiseModel):
    """The sum of variance * exp(-rate * lag), and of exp(-c lag) (a cos(d lag) + b sin(d lag))."""

    variances: Floats = field(default_factory=lambda: np.empty(0))
    rates: Floats = field(default_factory=lambda: np.empty(0))
    abcd: Floats = field(default_factory=lambda: np.empty((4, 0)))
    white: float = 0.0
    """The variance of white noise that is added."""

    @property
    def label(self) -> str:
        parts = ["red"] * bool(self.rates.size) + ["oscillating"] * bool(self.abcd.size)
        return f"{' plus '.join(parts + ['white'] * bool(self.white))} noise"

    @property
    def exponentials(self) -> tuple[Complexes, Complexes]:
        """The terms as Re(size * exp(-rate * lag)): sizes and rates, the oscillations' first."""
        a, b, c, d = self.abcd
        return np.r_[a - 1j * b, self.variances], np.r_[c - 1j * d, self.rates]

    @property
    def timescale(self) -> float:
        """The time in which the first of those falls by e; 0 for white noise."""
        rates = self.exponentials[1].real
        return float(1 / rates[0]) if rates.size else 0.0

    def autocovariance(self, lags: Floats) -> Floats:
        sizes, rates = self.exponentials
        correlated = np.exp(-rates * lags[..., None]) @ sizes
        return np.asarray(correlated.real + self.white * (lags == 0))

    def cross(self, new: Floats, t: Floats) -> tuple[Floats, Floats]:
        """Return A and B such that `A @ B` is the covariance of new values with those at `t`.

        Beyond an end of `t` each exponential needs only two rows of B, for any number of times.
        """
        sizes, rates = self.exponentials
        inside = np.flatnonzero((new >= t[0]) & (new <= t[-1]))
        reach = [np.equal.outer(np.arange(len(new)), inside) * 1.0]
        basis = [replace(self, white=0.0).autocovariance(np.abs(new[inside, None] - t))]
        for leads, ages in ((new - t[-1], t[-1] - t), (t[0] - new, t - t[0])):
            if (beyond := leads[:, None] > 0).any():
                ahead = beyond * sizes * np.exp(-rates * np.abs(leads[:, None]))
                back = np.exp(-rates[:, None] * ages)
                reach += [ahead.real, -ahead.imag]
                basis += [back.real, back.imag]
        return np.hstack(reach), np.vstack(basis)

    def covariance(self, t: Floats, variances: Floats | None = None) -> Semiseparable:
        """`variances` scale the white noise of each observation."""
        white = np.full(len(t), self.white) if variances is None else self.white * variances
        return Semiseparable(self, t, white)


def red_noise(timescale: float, variance: float = 1.0) -> Kernel:
    """Noise with the correlation `exp(-lag / timescale)`: AR(1) in continuous time."""
    return Kernel(np.array([variance]), np.array([1 / timescale]))


def oscillator(angular: float, quality: float) -> Kernel:
    """A damped oscillator of unit variance, driven by white noise."""
    damping = angular / (2 * quality)
    # The two forms meet at a quality of 1/2, where both are singular.
    root = max(math.sqrt(abs(4 * quality**2 - 1)), 0.02)
    if quality >= 0.5:
        return Kernel(abcd=np.array([[1.0], [1 / root], [damping], [damping * root]]))
    signs = np.array([1.0, -1.0])
    return Kernel((1 + signs / root) / 2, damping * (1 - signs * root))


class Semiseparable:
    """A kernel at any times, factored in linear time (Foreman-Mackey et al. 2017)."""

    def __init__(self, kernel: Kernel, t: Floats, white: Floats) -> None:
        from celerite2 import driver

        n, rank = len(t), len(kernel.rates) + 2 * kernel.abcd.shape[1]
        blanks = np.empty(n), np.empty((n, rank)), np.empty((n, rank))
        self.t, self.solve = t, driver.solve_lower
        self.c = np.concatenate([kernel.rates, kernel.abcd[2].repeat(2)])
        a, self.u, v = driver.get_celerite_matrices(
            kernel.variances, *kernel.abcd[[0, 1, 3]], t, white, *blanks
        )
        try:
            pivots, self.w = driver.factor(t, self.c, a, self.u, v, a, v.copy())
        except driver.LinAlgError:
            raise np.linalg.LinAlgError from None
        self.spread = np.sqrt(pivots)
        self.logdet = float(np.log(pivots).sum())

    def whiten(self, rows: Floats) -> Floats:
        columns = np.array(rows.T, order="C")
        solved = self.solve(self.t, self.c, self.u, self.w, columns, columns)
        return np.divide(solved.T, self.spread, order="C")

    def in_time(self, whitened: Floats) -> Floats:
        return whitened
