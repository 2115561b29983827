"""The Lomb-Scargle periodogram with weights and a floating mean (Zechmeister and Kürster 2009).

Its power is the share of the weighted variance that a wave and a constant explain together.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from epicycle.arrays import Complexes, Floats
from epicycle.methods.harmonic.scan import MAX_MATRIX, TOLERANCE

_BLOCK = 1 << 20
_SINGULAR = 1e-8

Sums = Callable[[Floats, int], Complexes]
"""Takes values and a multiple h; gives the sum of `values * exp(2*pi*i*h*f*t)` for each f."""


def on_grid(t: Floats, y: Floats, weights: Floats, frequency: Floats) -> Floats:
    """Return the power at evenly spaced frequencies. The `weights` sum to one."""
    parts = np.array_split(frequency, -(-len(frequency) // _BLOCK))
    return np.concatenate([_power(_even_sums(t, part), y, weights) for part in parts])


def at(t: Floats, y: Floats, weights: Floats, frequency: Floats) -> Floats:
    """Return the power at a few frequencies, by exact sums."""
    return _power(_exact_sums(t, frequency), y, weights)


def window(t: Floats, weights: Floats, frequency: Floats) -> Floats:
    """Return the spectral window at evenly spaced frequencies; it is 1 at frequency zero."""
    parts = np.array_split(frequency, -(-len(frequency) // _BLOCK))
    return np.concatenate([np.abs(_even_sums(t, part)(weights, 1)) ** 2 for part in parts])


def _power(sums: Sums, y: Floats, weights: Floats) -> Floats:
    y = y - weights @ y
    mean = sums(weights, 1)
    # The covariance of cosine and sine about their means has the eigenvalues (size ± skew) / 2.
    size, doubled = 1 - np.abs(mean) ** 2, sums(weights, 2) - mean**2
    skew = np.abs(doubled)
    rotated = sums(weights * y, 1) * np.exp(-0.5j * np.angle(doubled))
    major, minor = (np.where(v > _SINGULAR, v / 2, np.inf) for v in (size + skew, size - skew))
    return np.minimum((rotated.real**2 / major + rotated.imag**2 / minor) / (weights @ y**2), 1.0)


def _exact_sums(t: Floats, frequency: Floats) -> Sums:
    def sums(values: Floats, multiple: int) -> Complexes:
        return np.array([_phasors(t, multiple * each) @ values for each in frequency])

    return sums


def _even_sums(t: Floats, frequency: Floats) -> Sums:
    count = len(frequency)
    spacing = (frequency[-1] - frequency[0]) / max(count - 1, 1)
    side = math.isqrt(count - 1) + 1

    def by_matrix(values: Floats, multiple: int) -> Complexes:
        # Each frequency is a coarse one plus a fine one, so their phasors multiply.
        coarse = _phasors(t, multiple * frequency[::side, None])
        fine = _phasors(t, multiple * spacing * np.arange(side)[:, None])
        return ((coarse * values) @ fine.T).ravel()[:count]

    def by_transform(values: Floats, multiple: int) -> Complexes:
        import finufft

        shifted = values * _phasors(t, multiple * frequency[count // 2])
        places = 2 * np.pi * (multiple * spacing * t % 1)
        return finufft.nufft1d1(places, shifted, count, eps=TOLERANCE / 10, nthreads=1)

    return by_matrix if count * len(t) <= MAX_MATRIX else by_transform


def _phasors(t: Floats, frequency: Floats | float) -> Complexes:
    turns = t * frequency
    return np.exp(2j * np.pi * (turns - np.rint(turns)))
