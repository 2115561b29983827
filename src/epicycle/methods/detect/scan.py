"""The scan: how much of a residual one wave explains, at every frequency of the band.

This is the periodogram of Lomb and Scargle with a floating mean (Zechmeister and Kürster 2009).
All that depends on the times alone is worked out once, so one more scan is one transform.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from epicycle.arrays import Complexes, Floats, Ints
from epicycle.methods.detect.scaled import ScaledSeries, on_grid

OVERSAMPLING = 4
"""Frequencies to a resolution width. A peak between two of them loses at most 5% of its power."""

Transform = Callable[[Floats], Complexes]


class Scanner:
    """Scans residuals at the record's times, evenly from `low` to `high` cycles a record.

    The scan goes `margin` further on each side. `band` picks out the part that was asked for.
    """

    def __init__(self, series: ScaledSeries, low: float, high: float, margin: float = 0.0) -> None:
        n, steps = series.n, series.steps
        ends = max(low - margin, min(low, 1.0)), min(high + margin, series.nyquist)
        even = steps is not None and steps[-1] < 8 * n and on_grid(series.t, steps)
        if steps is not None and even:
            self.frequencies, self._sums, doubled = _by_fft(steps, *ends)
        else:
            self.frequencies, self._sums, doubled = _by_nufft(series.t, *ends)
        first, last = (int(np.abs(self.frequencies - end).argmin()) for end in (low, high))
        self.band, self._count = slice(first, last + 1), n
        means = self._sums(np.ones((1, n)))[0] / n
        doubled = doubled / n
        # The ridge stands for dropping a column that vanishes, as the sine does at two steps.
        cc = (1 + doubled.real) / 2 - means.real**2 + 1e-4
        ss = (1 - doubled.real) / 2 - means.imag**2 + 1e-4
        cs = doubled.imag / 2 - means.real * means.imag
        self._shear = cs / cc
        self._first, self._second = 1 / (n * cc), 1 / (n * (ss - cs * self._shear))

    def power(self, rows: Floats) -> Floats:
        """Return the sum of squares that a wave takes from each row: (k, n) to (k, frequencies)."""
        sums = self._sums(rows - rows.mean(axis=1, keepdims=True))
        power = np.square(sums.real)
        power *= self._first
        across = sums.real * self._shear
        across -= sums.imag
        across *= across
        across *= self._second
        power += across
        return power

    def window(self) -> Floats:
        """Return the amplitude of the spectral window: 1 where the times all have one phase."""
        return np.abs(self._sums(np.ones((1, self._count)))[0]) / self._count

    def peaks(self, power: Floats, taken: Floats, count: int) -> Floats:
        """Return the frequencies of the band's highest peaks a resolution width from `taken`."""
        grid, power = self.frequencies[self.band], power[self.band]
        padded = np.concatenate([[-1.0], power, [-1.0]])
        for start, stop in np.searchsorted(grid, taken[:, None] + [-1, 1]):
            padded[start + 1 : stop + 1] = -1.0
        middle = padded[1:-1]
        tops = np.flatnonzero((middle > padded[:-2]) & (middle >= padded[2:]))
        if len(tops) > count:
            tops = tops[np.argpartition(-power[tops], count)[:count]]
        tops = tops[np.argsort(-power[tops])]
        left, top, right = padded[tops], padded[tops + 1], padded[tops + 2]
        shift = np.where((left < 0) | (right < 0), 0, (right - left) / (2 * top - left - right) / 2)
        return grid[tops] + shift * (grid[-1] - grid[0]) / max(len(grid) - 1, 1)


def _by_fft(steps: Ints, low: float, high: float) -> tuple[Floats, Transform, Complexes]:
    """Return the frequencies, the transform, and the sums of ones at twice each frequency."""
    last = int(steps[-1])
    least = OVERSAMPLING * last
    length = min(odd * 2 ** math.ceil(math.log2(least / odd)) for odd in (1, 3, 5, 9, 15))
    length += length % 2
    first = max(round(low * length / last), 1)
    bins = np.arange(first, max(min(round(high * length / last), length // 2), first) + 1)

    def sums(rows: Floats) -> Complexes:
        full = np.zeros((len(rows), length))
        full[:, steps] = rows
        return np.fft.rfft(full)[:, first : first + len(bins)]

    pattern = np.bincount(steps, minlength=length)
    return bins * last / length, sums, np.fft.fft(pattern)[2 * bins % length]


def _by_nufft(t: Floats, low: float, high: float) -> tuple[Floats, Transform, Complexes]:
    import finufft

    count = math.ceil((high - low) * OVERSAMPLING) + 1
    frequencies, spacing = np.linspace(low, high, count, retstep=True)
    angles = 2 * np.pi * spacing * t
    centring = np.exp(2j * np.pi * frequencies[count // 2] * t)
    plan = finufft.Plan(1, (count,), eps=1e-6, isign=1, nthreads=1, upsampfac=1.25)
    plan.setpts(2 * angles)
    doubled = plan.execute(centring**2)
    plan.setpts(angles)

    def sums(rows: Floats) -> Complexes:
        out = np.empty((len(rows), count), dtype=complex)
        for row, target in zip(rows, out, strict=True):
            plan.execute(row * centring, out=target)
        return out

    return frequencies, sums, doubled
