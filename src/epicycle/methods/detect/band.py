"""The band of frequencies that is searched: its grid, its scan, and the peaks of a scan."""

from __future__ import annotations

import math

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.detect.scaled import ScaledSeries, on_grid
from epicycle.methods.spectral import sums
from epicycle.methods.spectral.lomb_scargle import Scan

OVERSAMPLING = 4
"""Frequencies to a resolution width. A peak between two of them loses at most 5% of its power."""
ACCURACY = 1e-6
"""Enough for a scan whose peaks are then fitted exactly."""
MAX_SPARSENESS = 8
"""With more steps than this to a value, a transform of the values alone is quicker than the FFT."""


class Band:
    """Evenly spaced `frequencies` from `low` to `high` cycles a record, and a `margin` beyond.

    `inside` picks out the part without the margins.
    """

    def __init__(self, series: ScaledSeries, low: float, high: float, margin: float = 0.0) -> None:
        ends = max(low - margin, min(low, 1.0)), min(high + margin, series.nyquist)
        self.frequencies, transform = _grid(series, *ends)
        first, last = (int(np.abs(self.frequencies - end).argmin()) for end in (low, high))
        self.inside = slice(first, last + 1)
        self.scan = Scan(transform, np.ones(series.n), floating_mean=True)

    def peaks(self, power: Floats, taken: Floats, count: int) -> Floats:
        """Return the frequencies of the highest peaks that lie a resolution width from `taken`."""
        grid, power = self.frequencies[self.inside], power[self.inside]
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


def _grid(series: ScaledSeries, low: float, high: float) -> tuple[Floats, sums.Transform]:
    steps = series.steps
    if steps is None or steps[-1] >= MAX_SPARSENESS * series.n or not on_grid(series.t, steps):
        frequencies = np.linspace(low, high, math.ceil((high - low) * OVERSAMPLING) + 1)
        return frequencies, sums.at_even_frequencies(series.t, frequencies, ACCURACY)
    # The length is quick to transform, and even, so that the period of two steps is on the grid.
    least = OVERSAMPLING * int(steps[-1])
    length = min(odd * 2 ** math.ceil(math.log2(least / odd)) for odd in (1, 3, 5, 9, 15))
    length += length % 2
    spacing = int(steps[-1]) / length
    first = max(round(low / spacing), 1)
    last = max(min(round(high / spacing), length // 2), first)
    frequencies = spacing * np.arange(first, last + 1)
    return frequencies, sums.at_fourier_frequencies(steps, length, first, last)
