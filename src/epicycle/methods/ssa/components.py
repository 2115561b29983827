"""The eigenvectors of a series' trajectory matrix, their frequencies, and their parts of it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import scipy

from epicycle.arrays import Floats

_FINE = 8
"""A vector's spectrum is taken at this many frequencies for each one that the window resolves."""
PAIR_APART = 0.75
"""The most turns in a window by which a pair may differ: under what the window resolves."""
PAIR_RATIO = 0.5
"""A sinusoid's two variances are at least so alike, if the window holds one turn of it."""


@dataclass(frozen=True, eq=False)
class Components:
    """The components of values with a mean of zero, the largest first."""

    y: Floats
    variances: Floats
    vectors: Floats
    """Shape (components, window)."""
    frequencies: Floats

    @classmethod
    def of(cls, y: Floats, window: int) -> Components:
        variances, vectors = np.linalg.eigh(_lag_products(y, window), "U")
        vectors = vectors.T[::-1]
        frequencies = np.maximum(_frequencies(vectors), 1 / len(y))
        return cls(y, np.maximum(variances[::-1], 0), vectors, frequencies)

    def part(self, rows: Iterable[int]) -> Floats:
        """Return what these components add to the series: their mean over the windows."""
        n, total = len(self.y), np.zeros(len(self.y))
        for vector in self.vectors[list(rows)]:
            total += scipy.signal.convolve(scipy.signal.correlate(self.y, vector, "valid"), vector)
        covering = np.minimum(np.arange(1, n + 1), np.arange(n, 0, -1))
        return np.asarray(total / np.minimum(covering, len(self.vectors)))

    def groups(self) -> list[tuple[int, ...]]:
        """Group the components: an oscillation takes two, like a sine and a cosine."""
        turns, groups = self.frequencies * len(self.vectors), list[tuple[int, ...]]()
        free = np.ones(len(turns), dtype=bool)
        for row in range(len(turns)):
            if free[row]:
                free[row] = False
                alike = free & (np.abs(turns - turns[row]) < PAIR_APART)
                alike &= self.variances > PAIR_RATIO * self.variances[row]
                # Less than half a turn in the window is a trend.
                partner = np.flatnonzero(alike & (np.minimum(turns, turns[row]) > 0.5))[:1]
                free[partner] = False
                groups.append((row, *partner.tolist()))
        return groups


def _lag_products(y: Floats, window: int) -> Floats:
    """Return the upper triangle of X'X over its rows, where X has a row for each window."""
    count, products = len(y) - window + 1, np.zeros((window, window))
    products[0] = scipy.signal.correlate(y, y[:count], "valid")
    for row in range(window - 1):  # The next lag gains one product, and loses one.
        change = y[count + row] * y[count + row :] - y[row] * y[row : window - 1]
        products[row + 1, row + 1 :] = products[row, row:-1] + change
    return products / count


def _frequencies(vectors: Floats) -> Floats:
    """Return the frequency of the sinusoid that fits each row best."""
    window = vectors.shape[1]
    size = 2 * scipy.fft.next_fast_len(_FINE * window // 2)
    inner = np.arange(1, size // 2)
    doubled = np.fft.fft(np.ones(window), size)[2 * inner].conj()
    found = np.empty(len(vectors))
    for row, vector in enumerate(vectors):
        sums = np.fft.rfft(vector, size)[inner]
        fits = window * np.abs(sums) ** 2 - (doubled * sums**2).real
        fits /= window**2 - np.abs(doubled) ** 2
        best = int(np.argmax(fits))
        # The top of a parabola through the best three lies between them.
        found[row] = 0.0 if best == 0 else size / 2
        if 0 < best < len(fits) - 1:
            left, right = fits[best] - fits[[best - 1, best + 1]]
            found[row] = inner[best] + (left - right) / (2 * (left + right))
    return found / size
