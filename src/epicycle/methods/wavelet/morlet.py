"""The transform of Torrence and Compo (1998), one scale at a time, so that memory stays small."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epicycle.arrays import Complexes, Flags, Floats, Ints

OMEGA = 6.0
FOURIER = 4 * math.pi / (OMEGA + math.sqrt(2 + OMEGA**2))
"""The Fourier period of a wavelet, over its scale."""
EFOLDING = math.sqrt(2)
"""The time in which an edge's effect on the power falls by e², over the scale."""


def scales(per_octave: int, shortest: float, longest: float) -> Floats:
    """Return the scales `2 * 2**(j / per_octave)` whose Fourier periods lie in a band."""
    first, last = (per_octave * math.log2(each / FOURIER / 2) for each in (shortest, longest))
    j = np.arange(max(math.ceil(first - 1e-6), 0), math.floor(last + 1e-6) + 1)
    return np.asarray(2 * 2 ** (j / per_octave))


def padded_size(n: int) -> int:
    """Return a length of at least 2n, so that the ends do not wrap, with many factors of two."""
    unit = 1 << max(n.bit_length() - 3, 0)
    return -(-2 * n // unit) * unit


@dataclass(frozen=True, eq=False)
class Transform:
    """The real FFT of n values, padded with zeros to `padded_size(n)`."""

    n: int
    fft: Complexes

    @classmethod
    def of(cls, y: Floats) -> Transform:
        return cls(len(y), np.fft.rfft(y, padded_size(len(y))))

    def stride(self, scale: float) -> int:
        """Return a spacing of times that loses nothing at this scale: at most a quarter of it."""
        return 1 << max(int(min(scale, self.n / 2) / 4).bit_length() - 1, 0)

    def at(self, scale: float, stride: int = 1) -> Complexes:
        """Return the coefficients at rows 0, stride, ... up to the first that is not before n - 1.

        White noise has its variance as their mean square.
        """
        size = padded_size(self.n)
        count = min(len(self.fft), math.ceil(2.5 * size / scale), size // stride)
        angles = 2 * np.pi * scale / size * np.arange(count)
        gain = math.sqrt(2 * scale) * np.pi**0.25 * np.exp(-((angles - OMEGA) ** 2) / 2)
        gain[0] = 0
        kept = -(-(self.n - 1) // stride) + 1
        return np.fft.ifft(self.fft[:count] * (gain / stride), size // stride)[:kept]


def every_row(values: NDArray[Any], stride: int, n: int) -> NDArray[Any]:
    """Interpolate values at every `stride`-th row to all n rows."""
    if stride == 1:
        return values
    return np.interp(np.arange(n) / stride, np.arange(len(values)), values)


@dataclass(frozen=True, eq=False)
class Coverage:
    """How much of each wavelet falls on observed values."""

    present: Flags

    @cached_property
    def share(self) -> float:
        return float(self.present.mean())

    @cached_property
    def _counts(self) -> Ints:
        return np.r_[0, np.cumsum(self.present)]

    def observed(self, rows: Ints, scale: float) -> Floats:
        """Return the share of the steps within a scale of each row that have a value."""
        if self.share == 1:
            return np.ones(len(rows))
        reach = int(scale)
        ends = np.clip([rows - reach, rows + reach + 1], 0, len(self.present))
        return np.asarray(np.diff(self._counts[ends], axis=0)[0] / np.maximum(ends[1] - ends[0], 1))

    def noise_power(self, rows: Ints, scale: float) -> Floats:
        """Return the power of whitened noise at each row, over its mean."""
        # Filled gaps lower the fitted noise, so observed stretches must pass a higher level.
        return np.maximum(self.observed(rows, scale) / self.share, 1)

    def gain(self, rows: Ints, scale: float) -> Floats:
        """Return the share of a sinusoid's amplitude that the values on the steps have."""
        return np.ones(len(rows))

    def sparse(self, rows: Ints, scale: float) -> Flags:
        """Mark the rows about which too few values were observed."""
        return self.observed(rows, scale) <= 0.5

    def inside(self, rows: Ints, scale: float | Floats) -> Flags:
        """Mark the rows that are outside the cone of influence."""
        return np.asarray(np.minimum(rows, len(self.present) - 1 - rows) >= EFOLDING * scale)

    def clear(self, rows: Ints, scale: float) -> Flags:
        return self.inside(rows, scale) & ~self.sparse(rows, scale)


Progress = Callable[[], None]
"""Is called once for each scale."""
