"""Observations laid on equal steps, with the gaps filled, for the tests that use a periodogram.

A gap gets its expectation under an autoregression. Zeros or straight lines in its place would
carry the power of long periods to short ones.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from epicycle.arrays import Flags, Floats, Ints
from epicycle.methods.noise.autoregression import MAX_PARTIAL, Autoregression, Grid
from epicycle.methods.noise.burg import burg

MAX_ORDER = 8
"""Enough for a slope and three peaks in the spectrum. Longer stretches are rare between gaps."""
MAX_EMPTY = 10
"""The grid has at most this many steps for each observation."""


@dataclass(frozen=True, eq=False)
class Gridding:
    """The step to which each observation belongs. Several in one step are averaged."""

    start: float
    step: float
    cells: Ints
    weights: Floats
    """Each observation's share of its step."""
    grid: Grid
    exact: bool
    """Whether the observations lie on the steps, as those of a regular series do."""

    @classmethod
    def of(cls, t: Floats, steps: Ints | None, errors: Floats | None = None) -> Gridding:
        """Use the `steps` of a regular series, and otherwise the typical spacing of `t`."""
        span, n = float(t[-1] - t[0]), len(t)
        if steps is not None and steps[-1] < MAX_EMPTY * n:
            cells, last = steps, int(steps[-1])
        else:
            # This quantile is the mean spacing of random times, and the step of regular bursts.
            typical = float(np.quantile(np.diff(t), 1 - 1 / math.e))
            last = int(np.clip(round(span / typical), n - 1, MAX_EMPTY * n))
            cells = np.rint((t - t[0]) / span * last).astype(np.int64)
        weights = np.ones(n) if errors is None else errors**-2.0
        totals = np.bincount(cells, weights)
        grid = Grid.around(totals == 0)
        return cls(float(t[0]), span / last, cells, weights / totals[cells], grid, cells is steps)

    @property
    def length(self) -> float:
        """The time that the grid covers: the period of the periodogram's first ordinate."""
        return self.step * self.grid.length

    @property
    def times(self) -> Floats:
        return self.start + self.step * np.arange(self.grid.length)

    def observed(self, period: float) -> Flags:
        """Mark the steps that lie in no gap longer than half of `period`."""
        seen = self.grid.seen
        gaps = np.diff(seen, append=seen[-1] + 1)
        marks = np.repeat((gaps - 1) * self.step <= period / 2, gaps)
        marks[seen] = True
        return marks

    def gap_model(self, y: Floats) -> Autoregression | None:
        """Fit the autoregression that fills the gaps of `y`; None if there are none."""
        if not len(self.grid.missing):
            return None
        return Autoregression(partials_by_bic(self._means(y), self.grid), self.grid)

    def dispersion(self, model: Autoregression | None) -> float:
        """Return the factor by which filling overstates the evidence for a peak.

        From order 2 on, a model can continue a peak through the gaps, as if it had been seen there.
        """
        return 1.0 if model is None or model.order < 2 else self.grid.length / len(self.grid.seen)

    def fill(self, y: Floats, model: Autoregression | None) -> Floats:
        """Return a value for every step, less the mean. The result is linear in `y`."""
        means = self._means(y)
        return means if model is None else model.fill(means[None])[0]

    def detrended(self, y: Floats, model: Autoregression | None) -> Floats:
        """Return the same less a straight line, whose leakage would cover the periodogram."""
        filled = self.fill(y, model)
        x = np.arange(len(filled)) - (len(filled) - 1) / 2
        return filled - filled.mean() - x * (x @ filled) / (x @ x)

    def completed(self, y: Floats) -> Floats:
        """Return `y` detrended, with its gaps filled by a model of its own."""
        return self.detrended(y, self.gap_model(y))

    def at_times(self, values: Floats, t: Floats) -> Floats:
        """Take values on the grid to the times `t` of the observations."""
        if self.exact:
            return values[self.cells]
        return np.interp((t - self.start) / self.step, np.arange(len(values)), values)

    def _means(self, y: Floats) -> Floats:
        means = y if self.exact else np.bincount(self.cells, self.weights * y)[self.grid.seen]
        return means - means.mean()


def partials_by_bic(y: Floats, grid: Grid) -> Floats:
    """Fit an autoregression of order 1 or more, by Burg's method between the gaps."""
    full = np.full(grid.length, np.nan)
    full[grid.seen] = y
    # Twice BIC's penalty: a term that is there by chance would put a peak into the filled series.
    partials = burg(full, MAX_ORDER, 2 * math.log(len(y)), least=1) if np.ptp(y) else np.empty(0)
    return np.clip(partials, -MAX_PARTIAL, MAX_PARTIAL) if len(partials) else np.zeros(1)
