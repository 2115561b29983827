"""The cycle that two series have in common, steady or not, and the delay between them in it.

This describes the pair. It is no test of a relation: cycles of one period are correlated anyway.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from epicycle.arrays import Floats, Ints
from epicycle.methods.relation.prewhiten import Deterministic

_WIDTH = 0.15
"""A band reaches this share of its frequency each way, to hold a cycle as loose as the Sun's."""
_MIN_REPEATS = 3
_MIN_SHARE = 0.15
"""Of the variance of each series."""
_LARGE_SHARE = 0.25
"""Where a band is a clear peak in one series, a faint one will do in the other if it holds this."""
_PEAK, _PEAKS = 0.2, 0.002
"""The p-value at which a band is a peak in one series, and their product for both.

A record has about twenty bands, so under 5% of unrelated pairs pass.
"""


@dataclass(frozen=True)
class SharedCycle:
    period: float
    """In steps."""
    phase: float
    """In radians, positive where the driver leads."""

    @property
    def opposite(self) -> bool:
        return is_opposite(self.phase)

    @property
    def lag(self) -> float:
        """The steps from the driver's peak to the series' peak, or if `opposite` to its trough."""
        phase = self.phase - np.sign(self.phase) * np.pi * self.opposite
        return float(phase * self.period / (2 * np.pi))


def is_opposite(phase: float) -> bool:
    """Whether a phase is near half a cycle. A quarter, as of predator and prey, is a delay."""
    return abs(phase) > 2 * np.pi / 3


def shared_cycle(values: Floats, seasons: Sequence[float]) -> SharedCycle | None:
    """Find the main cycle of both columns, the series and the driver. A season comes second."""
    n = len(values)
    season = tuple(k / p for p in seasons for k in (1, 2, 3) if 2 * k <= p <= n / 2)
    found = _peak(values, Deterministic(n, 1, season))
    return found or (_peak(values, Deterministic(n, 1)) if season else None)


def _peak(values: Floats, terms: Deterministic) -> SharedCycle | None:
    spectra = np.fft.rfft([np.nan_to_num(terms.residuals(y)) for y in values.T])
    power, last = np.abs(spectra) ** 2, len(values) // 2
    sums = np.cumsum(np.c_[np.zeros(2), power], axis=1)
    if (sums[:, -1] <= 1e-16 * len(values) ** 2 * np.nanvar(values, axis=0)).any():
        return None
    centres = np.arange(_MIN_REPEATS, last + 0.1, 0.5)
    low = np.rint(centres * (1 - _WIDTH)).astype(np.int64)
    high = np.minimum(np.rint(centres * (1 + _WIDTH)).astype(np.int64), last) + 1
    band = sums[:, high] - sums[:, low]
    shares = band / sums[:, -1:]
    rows = np.flatnonzero(shares.min(axis=0) > _MIN_SHARE)
    low, high, band, shares = low[rows], high[rows], band[:, rows], shares[:, rows]

    def chance(start: Ints, end: Ints) -> Floats:
        """Compare the band's mean power with that beside it, by F."""
        beside = (sums[:, end] - sums[:, start]) / np.maximum(end - start, 1) + 1e-300
        p = scipy.special.fdtrc(2 * (high - low), 2 * (end - start), band / (high - low) / beside)
        return np.asarray(np.nan_to_num(p))

    with np.errstate(all="ignore"):
        below, above = (
            chance(np.maximum(low // 4, 1), low),
            chance(high, np.minimum(2 * high, last + 1)),
        )
    p = np.maximum(below, above)
    in_one = (p.min(axis=0) < _PEAKS) & (shares.min(axis=0) > _LARGE_SHARE)
    in_one &= p.max(axis=0) < 2 * _PEAK
    peaks = np.flatnonzero(in_one | (p.max(axis=0) < _PEAK) & (p.prod(axis=0) < _PEAKS))
    if not peaks.size:
        return None
    best = peaks[np.argmax((shares.prod(axis=0) / (high - low))[peaks])]
    k = np.arange(low[best], high[best])
    cross = spectra[1, k] * spectra[0, k].conj()
    if abs(cross.sum()) ** 2 < band[:, best].prod() / 2:  # The delay changes through the record.
        return None
    frequency = np.average(k, weights=np.abs(cross) ** 2) / len(values)
    return SharedCycle(float(1 / frequency), float(np.angle(cross.sum())))
