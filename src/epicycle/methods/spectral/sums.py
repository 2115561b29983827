"""Sums of `values * exp(2*pi*i*f*t)` at many frequencies f: what a Lomb-Scargle scan is made of.

Each function plans them once for any number of series that share their times. Those that the FFT
cannot give come from a non-uniform FFT (Barnett, Magland and af Klinteberg 2019).
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from epicycle.arrays import Complexes, Floats, Ints
from epicycle.errors import AnalysisError
from epicycle.methods.harmonic.sinusoids import angle

MAX_MATRIX = 2_000_000
"""Up to this many times by periods, a matrix is quicker than loading and planning a transform."""
MAX_TURNS = 20_000_000
"""A transform on uneven times needs memory for each turn that the shortest period makes."""
ACCURACY = 1e-9

Sums: TypeAlias = Callable[[Floats], Complexes]


@dataclass(frozen=True, eq=False)
class Transform:
    """Takes n values to their sums at m frequencies, and at twice each."""

    sums: Sums
    doubled: Sums
    accuracy: float = ACCURACY
    matrix: Complexes | None = None
    """The phasors, shape (n, m), where the sums are a product with them."""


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


def at_fourier_frequencies(rows: Ints, length: int, first: int, last: int) -> Transform:
    """For values at some `rows` of equal steps, and `first` to `last` cycles in `length` steps."""

    def placed(values: Floats) -> Floats:
        return np.asarray(np.bincount(rows, values, length), dtype=float)

    doubled = 2 * np.arange(first, last + 1) % length
    return Transform(
        lambda values: np.fft.rfft(placed(values))[first : last + 1].conj(),
        lambda values: np.fft.fft(placed(values))[doubled].conj(),
    )


def at_even_frequencies(t: Floats, frequencies: Floats, accuracy: float = ACCURACY) -> Transform:
    """For values at any times, and evenly spaced frequencies."""
    import finufft

    count = len(frequencies)
    spacing = (frequencies[-1] - frequencies[0]) / max(count - 1, 1)

    def planned(multiple: int) -> Sums:
        # A coarser inner grid is quicker, but cannot reach the full accuracy.
        options: dict[str, Any] = {"upsampfac": 1.25} if accuracy > ACCURACY else {}
        plan = finufft.Plan(1, (count,), eps=accuracy, isign=1, nthreads=1, **options)
        plan.setpts(2 * np.pi * (multiple * spacing * t % 1))
        centring = _cis(angle(t, 1 / (multiple * frequencies[count // 2])))
        return lambda values: plan.execute(values * centring)

    return Transform(planned(1), lambda values: planned(2)(values), accuracy)


def at_periods(sampling: Sampling, periods: Floats) -> Transform:
    """For any periods."""
    # With gaps, the phasors of every step are formed before the present ones are picked.
    length = len(sampling.t) if sampling.rows is None else sampling.rows[-1] + 1
    if length * len(periods) > MAX_MATRIX:
        return Transform(
            _planned(sampling, periods), lambda values: _planned(sampling, periods / 2)(values)
        )
    matrix = sampling.phasors(periods)
    # Real and imaginary parts lie side by side, so a real product reads as a complex one.
    return Transform(
        lambda values: (values @ matrix.view(float)).view(complex),
        lambda values: np.einsum("n,nm,nm->m", values + 0j, matrix, matrix),
        matrix=matrix,
    )


def _planned(sampling: Sampling, periods: Floats) -> Sums:
    """Plan a transform of type 2 on a grid, and of type 3 on uneven times."""
    import finufft

    t, step, rows = sampling.t, sampling.step, sampling.rows
    options: dict[str, Any] = {"eps": ACCURACY, "isign": 1, "nthreads": 1, "showwarn": 0}
    if step is None or rows is None:
        if np.ptp(t) / periods.min() > MAX_TURNS:
            raise AnalysisError(
                "The shortest period is too short to be searched over so long a record. Raise "
                "min_period, or choose a part of the record with start and end under load."
            )
        # About the middle of the record, times lose the fewest digits. The phase is restored.
        middle, rows = (t[0] + t[-1]) / 2, np.arange(len(t))
        plan = finufft.Plan(3, 1, **options)
        plan.setpts(t - middle, s=2 * np.pi / periods)
    else:
        middle = t[0] + step * ((rows[-1] + 1) // 2)
        plan = finufft.Plan(2, (int(rows[-1]) + 1,), upsampfac=1.25, **options)
        plan.setpts(angle(np.array(step), periods))
    placed, shift = np.zeros(rows[-1] + 1, dtype=complex), _cis(angle(np.array(middle), periods))

    def sums(values: Floats) -> Complexes:
        placed.real[rows] = values
        return plan.execute(placed) * shift

    return sums


def _cis(angles: Floats) -> Complexes:
    result = np.empty(angles.shape, dtype=complex)
    np.cos(angles, out=result.real)
    np.sin(angles, out=result.imag)
    return result
