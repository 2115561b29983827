"""A series reduced to about a hundred block means, without its season.

A change of level shows in such means as well as in the values, and a search on them costs the same
at any length of record.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import scipy

from epicycle.arrays import Floats, Ints

MAX_BLOCKS = 100
_MAX_BREAKS = 10
_MAX_HARMONICS = 6
_MAX_SEASON_ROWS = 20_000


@dataclass(frozen=True, eq=False)
class Blocks:
    """Consecutive groups of the n values `y`, at times `t` that run from 0 to 1."""

    t: Floats
    y: Floats
    starts: Ints
    """Each block's first row."""
    counts: Ints
    times: Floats
    """Each block's mean time."""
    spreads: Floats
    """The standard deviation of each block's times, kept inside the block."""

    def __len__(self) -> int:
        return len(self.starts)

    def means(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.starts) / self.counts

    def of(self, row: int) -> int:
        """Return the block that holds a row."""
        return int(np.searchsorted(self.starts, row, side="right")) - 1

    def step(self, row: int) -> Floats:
        """Return the block means of a function that jumps from 0 to 1 at `row`."""
        return np.clip((self.starts + self.counts - row) / self.counts, 0, 1)

    def hinge(self, row: int) -> Floats:
        """Return the block means of `max(t - t[row], 0)`."""
        column, block = np.maximum(self.times - self.t[row], 0), self.of(row)
        later = self.t[row : self.starts[block] + self.counts[block]]
        column[block] = np.sum(later - self.t[row]) / self.counts[block]
        return column


def make_blocks(t: Floats, y: Floats, seasons: Sequence[float]) -> Blocks:
    """Group values at times from 0 to 1. `seasons` are calendar periods on that scale.

    The blocks hold equally many values, but none reaches across one of the longest gaps.
    """
    n, width = len(y), math.ceil(len(y) / MAX_BLOCKS)
    starts = np.arange(0, n, width)
    if width > 1:  # Otherwise the search fits a season as it does any other sinusoid.
        y = y - fitted_season(t, y, seasons)
        gaps = np.diff(t)
        long = np.flatnonzero(gaps > 2 * width / n)
        edges = np.r_[0, np.sort(long[np.argsort(-gaps[long])[:_MAX_BREAKS]]) + 1, n]
        starts = np.concatenate([np.arange(*each, width) for each in pairwise(edges)])
    counts = np.diff(starts, append=n)
    times = np.add.reduceat(t, starts) / counts
    spreads = np.sqrt(np.add.reduceat((t - np.repeat(times, counts)) ** 2, starts) / counts)
    inside = np.minimum(times - t[starts], t[starts + counts - 1] - times)
    return Blocks(t, y, starts, counts, times, np.minimum(spreads, inside))


def winsorized(y: Floats) -> Floats:
    """Pull values in to three standard deviations from the running median, which keeps a step."""
    median = scipy.ndimage.median_filter(y, 5, mode="mirror")
    limit = 1.3 * np.quantile(np.abs(np.diff(y)), 0.9)
    return np.asarray(np.clip(y, median - limit, median + limit))


def fitted_season(t: Floats, y: Floats, seasons: Sequence[float]) -> Floats:
    """Fit the seasons' harmonics, whose size may change steadily, beside a cubic. Sum them."""
    spacing = float(np.median(np.diff(t)))
    frequencies = [
        k / period
        for period in seasons
        for k in range(1, _MAX_HARMONICS + 1)
        if period <= 1 / 2 and period / k > 1.9 * spacing
    ][: len(y) // 20]
    if not frequencies:
        return np.zeros(len(y))
    rows = np.random.default_rng(0).permutation(len(y))[:_MAX_SEASON_ROWS]
    angles = 2 * np.pi * np.outer(t[rows], frequencies)
    cubic = np.polynomial.legendre.legvander(2 * t[rows] - 1, 3)
    sinusoids = np.hstack([np.cos(angles), np.sin(angles)])
    sinusoids = np.hstack([sinusoids, sinusoids * cubic[:, 1:2]])
    sinusoids -= cubic @ np.linalg.lstsq(cubic, sinusoids)[0]
    # Harmonics that the sampling hides, as when only summers are observed, are left out.
    variances, axes = np.linalg.eigh(sinusoids.T @ sinusoids / len(rows))
    axes, variances = axes[:, variances > 0.01], variances[variances > 0.01]
    coefficients = axes @ (y[rows] @ sinusoids @ axes / variances / len(rows))
    season, x = np.zeros(len(y)), 2 * t - 1
    for frequency, (a, b, c, d) in zip(frequencies, coefficients.reshape(4, -1).T, strict=True):
        angle = (2 * np.pi * (frequency * t % 1)).astype(np.float32)
        season += (a + c * x) * np.cos(angle) + (b + d * x) * np.sin(angle)
    return season - season.mean()
