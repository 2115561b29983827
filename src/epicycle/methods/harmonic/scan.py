"""The least-squares wave at every period of a grid, from sums of `y * exp(2*pi*i*t/period)`.

A grid that is even in period is uneven in frequency, so a plain FFT cannot scan it. Small problems
are one matrix product, and large ones a non-uniform FFT (Barnett, Magland and af Klinteberg 2019).
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from epicycle.arrays import Complexes, Floats, Ints
from epicycle.errors import AnalysisError
from epicycle.methods.harmonic.waves import angle

MAX_MATRIX = 2_000_000
"""Up to this many times by periods, a matrix is quicker than loading and planning a transform."""
MAX_TURNS = 20_000_000
"""A transform on uneven times needs memory for each turn that the shortest period makes."""
TOLERANCE = 1e-9
_VANISHED = 1e-8


@dataclass(frozen=True, eq=False)
class Sampling:
    """The times of n values. Where they lie on a grid, `t = t[0] + step * rows`."""

    t: Floats
    step: float | None = None
    rows: Ints | None = None

    @classmethod
    def of(cls, t: Floats, step: float | None = None) -> Sampling:
        if step is None:
            return cls(t)
        return cls(t, step, np.rint((t - t[0]) / step).astype(np.int64))

    def phasors(self, periods: Floats) -> Complexes:
        """Return exp(2*pi*i*t/period), shape (n, periods)."""
        if self.step is None or self.rows is None:
            return _cis(angle(self.t[:, None], periods))
        # A grid is coarse steps plus fine ones, so 2*sqrt(n) sines and cosines give all n.
        length = int(self.rows[-1]) + 1
        side = math.isqrt(length - 1) + 1
        fine = self.step * np.arange(side)[:, None]
        coarse = _cis(angle(self.t[0] + side * fine, periods))
        every = (coarse[:, None] * _cis(angle(fine, periods))).reshape(-1, len(periods))
        return every[:length] if length == len(self.t) else every.take(self.rows, axis=0)


@dataclass(frozen=True, eq=False)
class Scanner:
    """Scans any number of series that share their times, on one grid of m periods."""

    sums: Callable[[Floats], Complexes]
    phasor: Callable[[int], Complexes]
    """Gives exp(2*pi*i*t/period) for one row of the grid."""
    whiteners: tuple[Complexes, Complexes]

    @classmethod
    def of(cls, sampling: Sampling, periods: Floats) -> Scanner:
        n = len(sampling.t)
        # With gaps, the phasors of every step are formed before the present ones are picked.
        length = n if sampling.rows is None else sampling.rows[-1] + 1
        if length * len(periods) <= MAX_MATRIX:
            matrix = sampling.phasors(periods)
            # Real and imaginary parts lie side by side, so a real product reads as a complex one.
            return cls(
                lambda y: (y @ matrix.view(float)).view(complex),
                lambda row: matrix[:, row].copy(),
                _whiteners(np.einsum("nm,nm->m", matrix, matrix), n),
            )
        whiteners = _whiteners(_by_transform(sampling, periods / 2)(np.ones(n)), n)
        return cls(
            _by_transform(sampling, periods),
            lambda row: sampling.phasors(periods[row : row + 1]).ravel(),
            whiteners,
        )

    def explained(self, y: Floats) -> Floats:
        """Return by how much each period's wave lowers the sum of squares of `y`, shape (m,)."""
        sums = self.sums(y)
        major, minor = ((sums * each).real for each in self.whiteners)
        return major * major + minor * minor


def fit_wave(phasor: Complexes, y: Floats) -> tuple[complex, float]:
    """Fit `a*cos + b*sin` by exact sums. Return a + ib, and the sum of squares that it explains."""
    total = complex(*(y @ phasor.view(float).reshape(-1, 2)))
    major, minor = _whiteners(phasor @ phasor, len(y))
    along, across = (total * major).real, (total * minor).real
    return complex(np.conj(along * major + across * minor)), float(along**2 + across**2)


def _whiteners(doubled: Complexes, n: int) -> tuple[Complexes, Complexes]:
    """Return u and v for which Re(u*z) and Re(v*z) are orthonormal columns, given the sum of z**2.

    This is Lomb's (1976) shift of time. A column that vanishes, as at two steps, gets zero.
    """
    size, turn = np.abs(doubled), np.exp(-0.5j * np.angle(doubled))
    minor = np.where(n - size > _VANISHED * n, (n - size) / 2, np.inf)
    return turn / np.sqrt((n + size) / 2), -1j * turn / np.sqrt(minor)


def _cis(angles: Floats) -> Complexes:
    result = np.empty(angles.shape, dtype=complex)
    np.cos(angles, out=result.real)
    np.sin(angles, out=result.imag)
    return result


def _by_transform(sampling: Sampling, periods: Floats) -> Callable[[Floats], Complexes]:
    """Plan the sums once: a type 2 transform on a grid, and type 3 on uneven times."""
    import finufft

    t, step, rows = sampling.t, sampling.step, sampling.rows
    options: dict[str, Any] = {"eps": TOLERANCE, "isign": 1, "nthreads": 1, "showwarn": 0}
    if step is None or rows is None:
        if np.ptp(t) / periods.min() > MAX_TURNS:
            raise AnalysisError(
                "The shortest period is too short to be searched over so long a record. Raise "
                "min_period, or choose a part of the record with start and end under load."
            )
        # About the middle of the record, times lose the fewest digits. The phase is restored.
        middle = (t[0] + t[-1]) / 2
        plan = finufft.Plan(3, 1, **options)
        plan.setpts(t - middle, s=2 * np.pi / periods)
        spread, places = np.zeros(len(t), dtype=complex), slice(None)
    else:
        length = int(rows[-1]) + 1
        middle = t[0] + step * (length // 2)
        plan = finufft.Plan(2, (length,), upsampfac=1.25, **options)
        plan.setpts(angle(np.array(step), periods))
        spread = np.zeros(length, dtype=complex)
        places = slice(None) if length == len(t) else rows  # type: ignore[assignment]
    shift = _cis(angle(np.array(middle), periods))

    def sums(y: Floats) -> Complexes:
        spread.real[places] = y
        result = plan.execute(spread)
        result *= shift
        return result

    return sums
