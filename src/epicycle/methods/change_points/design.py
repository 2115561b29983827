"""Models of the level on block means: their terms, their estimates, and the tests of each term."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import Literal, NamedTuple

import numpy as np
import scipy

from epicycle.arrays import Floats, Ints
from epicycle.methods.change_points.blocks import Blocks, winsorized
from epicycle.methods.change_points.noise import RANDOM_WALK, Regression, gain, noises_for, regress

Kind = Literal["shift", "bend"]
SHORTEST = 3
"""The fewest blocks in a regime. Two high values in a row may be a pair of outliers."""
_REPEATS = 3
"""A cycle averages out over a stretch that holds so many repeats, even if it is not steady."""
_BRIEF = 0.15
"""Real noise has bursts, which pass for a stretch of less than this share of the record."""
_LARGE = 1.5
"""A shift of so many standard deviations of the values about the level is no such burst."""


class Change(NamedTuple):
    row: int
    """The first row after a shift, or the row at a bend."""
    kind: Kind


@dataclass(frozen=True)
class Terms:
    """What a model holds beside its constant."""

    sloped: bool = False
    changes: tuple[Change, ...] = ()
    frequencies: tuple[float, ...] = ()
    """Of the sinusoids, in cycles over the record."""

    @property
    def n_level(self) -> int:
        """The number of columns that make the level, which come before the sinusoids."""
        return 1 + self.sloped + len(self.changes)

    def rows(self, kind: Kind) -> list[int]:
        return sorted(each.row for each in self.changes if each.kind == kind)

    def adding(self, *changes: Change) -> Terms:
        return replace(self, changes=(*self.changes, *changes))

    def moved(self, old: int, new: int) -> Terms:
        changes = (Change(new if row == old else row, kind) for row, kind in self.changes)
        return replace(self, changes=tuple(dict.fromkeys(changes)))

    def steady_over(self, length: float) -> Terms:
        """Keep the sinusoids that average out over this share of the record, and a brief one."""
        fast = (f for f in self.frequencies if f * min(length, _BRIEF) > _REPEATS)
        return replace(self, frequencies=tuple(fast))

    def without(self, change: Change) -> Terms:
        return replace(self, changes=tuple(each for each in self.changes if each != change))


@dataclass(frozen=True, eq=False)
class Candidate:
    terms: Terms
    regression: Regression
    score: float = 0.0
    """The gains in deviance that led here, less their critical values."""
    rivals: tuple[int, ...] = ()
    """The rows of shifts that fit better than this line, but not significantly so."""


@dataclass(frozen=True, eq=False)
class Estimates:
    """Least squares for the level's columns, so that the level of a regime is its mean."""

    coefficients: Floats
    root: Floats
    """`root @ root.T` is their covariance under the noise that fits best."""
    timescale: float
    df: float
    """The blocks less the columns."""

    @property
    def wald(self) -> Floats:
        """Each coefficient's Student's t, as a chi-squared that is about as unlikely."""
        squares = self.coefficients**2 / (np.sum(self.root**2, axis=1) + 1e-100)
        return np.asarray(self.df * np.log1p(squares / self.df))


class Design:
    """Fits and tests models of one standardised series, by its block means.

    The tests use `unskewed` means, if given. Sizes are always those of the means themselves.
    """

    def __init__(self, blocks: Blocks, unskewed: Floats | None = None) -> None:
        self.blocks, self.noises = blocks, noises_for(blocks)
        self.means = blocks.means(blocks.y)
        self.y = winsorized(self.means if unskewed is None else unskewed)
        # A step sums the columns from its block on, and a hinge sums the later steps.
        steps = np.cumsum(self.noises.whiteners[..., ::-1], axis=2)[..., ::-1].copy()
        hinges = np.zeros_like(steps)
        np.cumsum((steps[..., 1:] * np.diff(blocks.times))[..., ::-1], 2, out=hinges[..., -2::-1])
        self.whitened = {"shift": steps, "bend": hinges}
        """A change of each kind at each block, as each noise whitens it."""
        self.norms = {k: np.einsum("gij,gij->gj", c, c) for k, c in self.whitened.items()}

    def fit(self, terms: Terms) -> Candidate:
        return Candidate(terms, self._regress(self.columns(terms), self.y))

    def columns(self, terms: Terms) -> Floats:
        """Return the design: constant, slope, changes, then the sinusoids' cosines and sines."""
        blocks = self.blocks
        changes = [(blocks.step if k == "shift" else blocks.hinge)(row) for row, k in terms.changes]
        level = [np.ones(len(blocks)), *[blocks.times] * terms.sloped, *changes]
        return np.column_stack([*level, self.sinusoids(np.array(terms.frequencies))])

    def sinusoids(self, frequencies: Floats) -> Floats:
        angles = 2 * np.pi * np.outer(self.blocks.times - 0.5, frequencies)
        # A block's mean weakens a sinusoid the more, the wider the block is.
        gains = np.exp(-2 * (np.pi * np.outer(self.blocks.spreads, frequencies)) ** 2)
        return np.hstack([gains * np.cos(angles), gains * np.sin(angles)])

    def estimates(self, terms: Terms) -> Estimates:
        columns, weights = self.columns(terms), np.sqrt(self.blocks.counts)
        estimator = np.linalg.pinv(weights[:, None] * columns)[: terms.n_level] * weights
        coefficients, regression = estimator @ self.means, self._regress(columns, self.means)
        noise, df = regression.noise, len(weights) - columns.shape[1]
        timescale = float(self.noises.timescales[noise])
        if timescale == RANDOM_WALK:  # It has no mean of its own to be unsure of.
            estimator -= estimator.mean(axis=1, keepdims=True)
        root = np.linalg.qr((estimator @ np.linalg.cholesky(self.noises.covariances[noise])).T).R.T
        spread = math.sqrt(np.sum(regression.residuals[noise] ** 2) / df)
        return Estimates(coefficients, root * spread, timescale, df)

    def false_alarms(self, fit: Candidate) -> Floats:
        """Return the chance that noise gives so strong a change anywhere, given the other terms.

        A change counts for no more than its reported size over its standard error. The likelihood
        alone would call one large step a shift, even if the series soon went back. A line looks
        much like a shift, so a shift must also beat a slope in its place.
        """
        terms, chances = fit.terms, []
        for change, (wald, weight) in zip(terms.changes, self._walds(fit), strict=True):
            nulls = [self.fit(terms.without(change))]
            if not terms.sloped:
                nulls.append(self.fit(replace(nulls[0].terms, sloped=True)))
            statistic = min(wald, *(gain(null.regression, fit.regression) for null in nulls))
            chances.append(tail(weight * statistic, self.half_angles(nulls[0], change.kind)))
        return np.array(chances)

    def _walds(self, fit: Candidate) -> Iterator[tuple[float, float]]:
        """Yield each change's size as a chi-squared, and the weight of the evidence for it.

        Sinusoids and Gaussian noise make a real series look tamer than it is, and one odd swing
        then passes for a change. So a doubtful change must stand out from the cycles too, and twice
        as clearly: a small shift beside a brief regime, or a bend beside a brief stretch or in a
        cycle that is not steady.
        """
        terms, estimates, t = fit.terms, cache(self.estimates), self.blocks.t
        if not terms.changes:
            return
        own, cuts = estimates(terms), np.unique([0, len(t) - 1, *(r for r, _ in terms.changes)])
        level = self.columns(terms)[:, : terms.n_level] @ own.coefficients
        spread = np.std(self.blocks.y - np.repeat(level, self.blocks.counts))
        for place, (row, kind) in enumerate(terms.changes, -len(terms.changes)):
            wald, lengths = own.wald[place], np.diff(t[cuts])
            if not terms.sloped and self.wanders(fit):
                # Flat regimes through a steady rise differ by far more than the step between them.
                wald = min(wald, estimates(replace(terms, sloped=True)).wald[place])
            if kind == "shift":  # The first and the last regime are no excursions.
                lengths[[0, -1]] = 1
            shorter = lengths[np.searchsorted(cuts, row) - 1 :][:2].min()
            if kind == "shift":
                doubtful = shorter < _BRIEF and abs(own.coefficients[place]) < _LARGE * spread
            else:
                doubtful = shorter < _BRIEF or self.noises.oscillating[fit.regression.noise]
            if doubtful:
                wald = min(wald, estimates(terms.steady_over(shorter)).wald[place])
            yield wald, 0.5 if doubtful else 1.0

    def slope_p_value(self, terms: Terms) -> float:
        """Test a slope beside these terms. It too counts for no more than its estimate shows."""
        flat, sloped = (self.fit(replace(terms, sloped=each)) for each in (False, True))
        wald = self.estimates(sloped.terms).wald[1]
        return tail(min(gain(flat.regression, sloped.regression), wald), np.empty(0))

    def wanders(self, fit: Candidate) -> bool:
        """Whether the noise that fits best is a random walk, with or without white noise."""
        return bool(self.noises.timescales[fit.regression.noise] == RANDOM_WALK)

    def allowed(self, terms: Terms, kind: Kind) -> Ints:
        """Return the blocks far enough from the ends and from the other changes for one more.

        A shift and a bend may share a block: the new regime then has a slope of its own.
        """
        m = len(self.blocks)
        own = [0, m - (kind == "bend"), *map(self.blocks.of, terms.rows(kind))]
        other = [self.blocks.of(row) for row, each in terms.changes if each != kind]
        apart, beside = (np.abs(np.arange(m)[:, None] - np.array(each)) for each in (own, other))
        spacing = SHORTEST if kind == "shift" else max(4, m // 10)
        crowded = (kind == "bend") & ((beside > 0) & (beside < spacing)).any(axis=1)
        return np.flatnonzero((apart.min(axis=1) >= spacing) & ~crowded)

    def half_angles(self, fit: Candidate, kind: Kind) -> Floats:
        """Return tan(angle / 2) between the whitened columns of neighbouring candidate changes."""
        noise = fit.regression.noise
        basis = fit.regression.basis[noise]
        columns = self.whitened[kind][noise][:, self.allowed(fit.terms, kind)]
        columns = columns - basis @ (basis.T @ columns)
        columns /= np.linalg.norm(columns, axis=0) + 1e-300
        correlation = np.minimum(np.abs(np.sum(columns[:, 1:] * columns[:, :-1], axis=0)), 1)
        return np.sqrt((1 - correlation) / (1 + correlation))

    def _regress(self, columns: Floats, y: Floats) -> Regression:
        return regress(self.noises, self.noises.whiteners @ np.column_stack([columns, y]))


def tail(statistic: float, half_angles: Floats) -> float:
    """Bound the chance that the largest of a chain of correlated chi-squared(1) passes `statistic`.

    This is Worsley's improved Bonferroni inequality: the first one's chance, and that of each
    crossing between neighbours.
    """
    z = math.sqrt(max(statistic, 0.0))
    crossings = 4 * scipy.special.owens_t(z, half_angles).sum()
    return min(float(2 * scipy.special.ndtr(-z) + crossings), 1.0)
