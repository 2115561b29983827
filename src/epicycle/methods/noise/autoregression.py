"""Autoregressive noise on equal steps, with or without gaps: exact whitening, filling and EM.

The inverse covariance Q = A'A of an AR(p) series is banded (Galbraith and Galbraith 1974), so the
missing values integrate out by one banded Cholesky factor. Arrays hold one series in each row.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np
import scipy

from epicycle.arrays import Flags, Floats, Ints
from epicycle.methods.noise.burg import burg, burg_partials, next_order, truncate
from epicycle.methods.noise.criteria import Criterion

MAX_GAP = 60
"""A longer gap counts as this many steps. The models of slow noise take it at its true length."""
MAX_PARTIAL = math.tanh(4.5)
"""Nearer to 1, the precision of the values in a long gap is too nearly singular to factor."""
_EM_ERROR = 0.002
"""Each EM step leaves about the missing share of its error. They go on until this much is left."""
_MAX_EM_STEPS = 20
_NO_NOISE = 1e-8
"""Lags that leave less of the variance are dropped: they predict only the values filled in."""


@dataclass(frozen=True, eq=False)
class Grid:
    """Which of `length` equal steps were observed."""

    length: int
    seen: Ints
    missing: Ints
    _places: dict[int, Ints] = field(default_factory=dict)

    @classmethod
    def of(cls, steps: Ints) -> Grid:
        seen = np.concatenate([[0], np.cumsum(np.minimum(np.diff(steps), MAX_GAP))])
        absent = np.ones(seen[-1] + 1, dtype=bool)
        absent[seen] = False
        return cls.around(absent)

    @classmethod
    def around(cls, gaps: Flags) -> Grid:
        return cls(len(gaps), np.flatnonzero(~gaps), np.flatnonzero(gaps))

    def places(self, order: int) -> Ints:
        """Index Q among the missing steps, in LAPACK's band form, in a table by lag and terms."""
        if order not in self._places:
            first, count = self.missing, len(self.missing)
            beyond = np.concatenate([first, np.full(order, self.length + order)])
            second = beyond[np.arange(min(order + 1, count))[:, None] + np.arange(count)]
            # Near either end of the series, an element's sum has fewer terms.
            terms = np.clip(np.minimum(first, self.length - 1 - second), 0, order)
            self._places[order] = np.minimum(second - first, order + 1) * (order + 1) + terms
        return self._places[order]


class Autoregression:
    """The covariance of AR noise with these partial autocorrelations and unit innovations."""

    def __init__(self, partials: Floats, grid: Grid) -> None:
        self.grid, self.order = grid, len(partials)
        self.head = np.zeros((self.order, self.order))
        self.logdet = 0.0
        phi: list[float] = []
        kept = math.prod(1 - k * k for k in partials.tolist())
        for row, k in enumerate(partials.tolist()):
            self.head[row, : row + 1] = [-math.sqrt(kept) * a for a in (*phi[::-1], -1.0)]
            self.logdet -= math.log(kept)
            kept /= 1 - k * k
            phi = next_order(phi, k)
        taps = [1.0, *(-a for a in phi)]
        self.taps = np.array(taps)
        if len(grid.missing):
            lags = np.arange(self.order + 2)[:, None] + np.arange(self.order + 1)
            table = (self.taps * np.array(taps + [0.0] * (self.order + 1))[lags]).cumsum(axis=1)
            band = table.take(grid.places(self.order))
            self.root, failed = scipy.linalg.lapack.dpbtrf(band, lower=1)
            if failed:
                raise np.linalg.LinAlgError
            self.logdet += 2 * float(np.log(self.root[0]).sum())

    def whiten(self, rows: Floats) -> Floats:
        return self._filter(self.fill(rows))

    def in_time(self, whitened: Floats) -> Floats:
        return whitened[self.grid.seen]

    def fill(self, rows: Floats) -> Floats:
        """Put each missing value's expectation in its place: (k, n) to (k, length)."""
        grid, p = self.grid, self.order
        if not len(grid.missing):
            return rows
        full = np.zeros((len(rows), grid.length))
        full[:, grid.seen] = rows
        innovations = self._filter(full)
        start = innovations[:, :p] @ self.head
        innovations[:, :p] = 0
        gradient = np.correlate(innovations.ravel(), self.taps, "full")[p:].reshape(full.shape)
        gradient[:, :p] += start
        solved, _ = scipy.linalg.lapack.dpbtrs(self.root, gradient[:, grid.missing].T, lower=1)
        full[:, grid.missing] = -solved.T
        return full

    def covariance_probes(self, count: int) -> Floats:
        """Return rows whose outer products sum to about the covariance of the filled values."""
        missing = self.grid.missing
        index = np.arange(len(missing))
        probes = np.zeros((len(missing), count))
        # Signs without a pattern keep the probes' cross terms from adding up.
        probes[index, index % count] = np.sign(np.sin(1.0 + index**2))
        solved, _ = scipy.linalg.lapack.dtbtrs(self.root, probes, uplo="L", trans="T")
        rows = np.zeros((count, self.grid.length))
        rows[:, missing] = solved.T
        return rows

    def _filter(self, full: Floats) -> Floats:
        innovations = np.convolve(full.ravel(), self.taps)[: full.size].reshape(full.shape)
        innovations[:, : self.order] = full[:, : self.order] @ self.head.T
        return innovations


def em_step(partials: Floats, residual: Floats, grid: Grid, order: int) -> Floats:
    """Fit AR(`order`) to a residual. With gaps, this is one EM step from `partials`."""
    if not len(grid.missing):
        return burg_partials(residual[None], order, MAX_PARTIAL)[0]
    return burg_partials(_expected(partials, residual, grid, 4), order, MAX_PARTIAL)[0]


def fit_autoregression(y: Floats, most: int, criterion: Criterion | None = None) -> Floats:
    """Return the partials up to lag `most`, or to the order that a criterion keeps. NaN is a gap.

    Unlike `burg`, this reaches lags that are longer than the stretches between the gaps.
    """
    grid = Grid.around(np.isnan(y))
    if not len(grid.missing):
        return burg(y, most, criterion)
    residual = y[grid.seen] - np.nanmean(y)
    partials = np.clip(burg(y, min(most, 4), criterion), -MAX_PARTIAL, MAX_PARTIAL)
    steps = math.log(_EM_ERROR) / math.log(len(grid.missing) / grid.length)
    for _ in range(min(1 + round(steps), _MAX_EM_STEPS)):
        partials = em_step(partials, residual, grid, most)
        if criterion is not None:
            partials = truncate(partials, len(residual), criterion)
    return np.where(np.cumprod(1 - partials**2) > _NO_NOISE, partials, 0.0)


def impute(y: Floats, partials: Floats) -> Floats:
    """Give each gap its expectation, plus noise of the covariance that is left about that."""
    grid, mean = Grid.around(np.isnan(y)), np.nanmean(y)
    return np.asarray(mean + _expected(partials, y[grid.seen] - mean, grid, 1).sum(axis=0))


def _expected(partials: Floats, residual: Floats, grid: Grid, probes: int) -> Floats:
    """Return the filled residual, and under it rows that stand for the gaps' uncertainty."""
    model = Autoregression(partials, grid)
    spread = np.linalg.norm(model.whiten(residual[None])) / math.sqrt(len(residual))
    return np.vstack([model.fill(residual[None]), spread * model.covariance_probes(probes)])
