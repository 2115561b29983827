"""The scalogram, with its global spectrum and its ridge."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from epicycle.arrays import Flags, Floats, Ints
from epicycle.methods.wavelet.morlet import FOURIER, OMEGA, Coverage, Progress, Transform, every_row

MAX_CELLS = 1_000_000
MIN_CYCLES = 3
"""A longer period than the record over this is everywhere affected by the ends."""
_ALIKE = 0.2
"""Periods whose logarithms differ by less are one to the wavelet."""


@dataclass(frozen=True, eq=False)
class Ridge:
    """The strongest oscillation at each of the n rows."""

    period: Floats
    amplitude: Floats
    clear: Flags
    """Where neither the ends nor a lack of values affect it."""

    def change(self, among: Floats) -> tuple[int, float, float] | None:
        """Find the row where it leaves one period for another, and the periods before and after.

        Each must be near one of `among`, and hold for most of its side and for five cycles.
        """
        rows, found = np.flatnonzero(self.clear), []
        logs = np.log(self.period[rows])
        for cut in np.unique(np.linspace(0, len(rows), 100).astype(int))[1:-1].tolist():
            parts = logs[:cut], logs[cut:]
            usual = np.array([np.median(part) for part in parts])
            held = np.array([np.sum(np.abs(parts[k] - usual[k]) < _ALIKE) for k in (0, 1)])
            lasts = (held > [cut / 2, (len(rows) - cut) / 2]) & (held > 5 * np.exp(usual))
            known = (np.abs(usual[:, None] - np.log(among)) < _ALIKE).any(axis=1)
            if (lasts & known).all() and np.ptp(usual) > 2 * _ALIKE:
                found.append((held.sum(), int(rows[cut]), math.exp(usual[0]), math.exp(usual[1])))
        return max(found)[1:] if found else None


def kept_rows(n: int, count: int) -> Ints:
    """Return the rows that a map of `count` scales holds: all, unless it would be very large."""
    return np.arange(0, n, math.ceil(n * count / MAX_CELLS))


def scalogram(
    y: Floats, coverage: Coverage, scales: Floats, progress: Progress
) -> tuple[Floats, Floats, Ridge]:
    """Transform complete values with a mean of zero.

    Return the power, shape (scales, kept rows), its mean over all rows, and the ridge.
    """
    n, transform, rows = len(y), Transform.of(y), kept_rows(len(y), len(scales))
    power, spectrum = np.empty((len(scales), len(rows))), np.empty(len(scales))
    # A sinusoid's power over the scale peaks at its amplitude² * sqrt(pi) / 2, at any period.
    best, below, above, previous = np.zeros((4, n))
    place, sparse = np.zeros(n, dtype=np.int64), np.zeros(n, dtype=bool)
    for j, scale in enumerate(scales):
        stride = 1 if len(rows) == n else transform.stride(scale)
        sizes = np.abs(transform.at(scale, stride))
        at = stride * np.arange(len(sizes))
        full = every_row((sizes / coverage.gain(at, scale)) ** 2, stride, n)
        power[j], spectrum[j] = full[rows], full.mean()
        if j == 0 or FOURIER * scale <= n / MIN_CYCLES:
            full /= scale
            higher = full > best
            np.copyto(above, full, where=place == j - 1)
            for array, value in ((best, full), (below, previous), (above, 0.0), (place, j)):
                np.copyto(array, value, where=higher)
            np.copyto(sparse, coverage.sparse(at, scale).repeat(stride)[:n], where=higher)
            previous[:] = full
        progress()
    # The top of a parabola through the three highest logs lies between the scales.
    inner = (below > 0) & (above > 0)
    left, right = (np.log(np.divide(best, v, np.ones(n), where=inner)) for v in (below, above))
    offset = (left - right) / (2 * (left + right) + 1e-300)
    scale = np.exp(np.interp(place + offset, np.arange(len(scales)), np.log(scales)))
    amplitude = np.sqrt(2 / math.sqrt(np.pi) * best * np.exp((left - right) * offset / 4))
    clear = ~sparse & coverage.inside(np.arange(n), scale)
    return power, spectrum, Ridge(2 * np.pi * scale / OMEGA, amplitude, clear)
