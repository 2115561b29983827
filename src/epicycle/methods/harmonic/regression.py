"""Harmonic regression (Bloomfield 2000, chapter 3), with periods that are fixed or fitted."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy

from epicycle.arrays import Flags, Floats
from epicycle.methods.harmonic.sinusoids import Terms, angle
from epicycle.methods.least_squares import Solution, blocks, qr_factor, solve
from epicycle.methods.noise.model import Covariance
from epicycle.methods.optimisers import SumOfSquares, levenberg_marquardt

_WHITENED_CELLS = 5_000_000
"""The most cells that are whitened at once."""
_TOLERANCE = 1e-13
"""A smaller share of the sum of squares is lost in its rounding."""
_MAX_MOVE = 0.25
"""In turns over the record. A longer move of a frequency could land on another peak."""


@dataclass(frozen=True, eq=False)
class Observations:
    """Values `y` at times `t`, with standard deviations proportional to `1 / weights`."""

    t: Floats
    y: Floats
    x: Floats
    """(n, c): the covariates, of which there may be none."""
    weights: Floats
    noise: Covariance | None = None
    """That of the weighted errors, if they are correlated."""

    def qr_factor(self, columns: Callable[[Floats, Floats], Floats]) -> Floats:
        """Factorise `columns(t, x)` and `y` side by side, weighted and whitened."""

        def rows(block: slice) -> Floats:
            both = np.column_stack([columns(self.t[block], self.x[block]), self.y[block]])
            return both * self.weights[block, None]

        if self.noise is None:
            return qr_factor(rows, len(self.t))
        # Whitening needs whole columns. They are filled in blocks and whitened a few at a time, so
        # that a long series is held only once.
        n, width = len(self.t), rows(slice(1)).shape[1]
        whole = np.empty((n, width))
        for block in blocks(n, width):
            whole[block] = rows(block)
        for some in np.array_split(whole.T, min(width, 1 + whole.size // _WHITENED_CELLS)):
            some[:] = self.noise.whiten(some)
        return qr_factor(whole.__getitem__, n)

    def solve(self, terms: Terms) -> Solution:
        """Regress `y` on the terms and the covariates."""
        return solve(self.qr_factor(lambda t, x: np.hstack([terms.matrix(t), x])), len(self.t))


@dataclass(frozen=True, eq=False)
class Regression:
    """A fitted sum of sinusoids. Its parameters are the coefficients and then the free periods."""

    terms: Terms
    coefficients: Floats
    """Those of the terms, then those of the covariates."""
    free: Flags
    """Which periods were fitted."""

    @property
    def effects(self) -> Floats:
        """The coefficients of the covariates."""
        return self.coefficients[len(self.terms) :]

    def values(self, t: Floats, x: Floats) -> Floats:
        parts, own = blocks(len(t), len(self.terms)), self.coefficients[: len(self.terms)]
        sinusoids = np.concatenate([self.terms.matrix(t[part]) @ own for part in parts])
        return sinusoids + x @ self.effects

    def gradient(self, t: Floats, x: Floats) -> Floats:
        """Return the curve's derivative by each parameter, shape (len(t), parameters)."""
        columns = [self.terms.matrix(t), x]
        cos, sin = self.terms.pairs(self.coefficients)
        for row in np.flatnonzero(self.free):
            period = self.terms.periods[row]
            turned = angle(t, period)
            by_angle = sin[row] * np.cos(turned) - cos[row] * np.sin(turned)
            columns.append(-2 * np.pi * t / period**2 * by_angle)
        return np.column_stack(columns)

    def shift_origin(self, shift: float) -> tuple[Floats, Floats]:
        """Restate the fit for the time `t + shift`.

        Return intercept, slope (if any), every cosine and sine, the effects and the free periods;
        and their derivatives by the parameters. Fitting near the data and moving the origin
        afterwards keeps the regression well conditioned, wherever the origin is.
        """
        terms, leading, free = self.terms, self.terms.leading, np.flatnonzero(self.free)
        by = angle(np.full(len(terms.periods), shift), terms.periods)
        turns = np.array([[np.cos(by), -np.sin(by)], [np.sin(by), np.cos(by)]]).transpose(2, 0, 1)
        turns[np.abs(turns) < 1e-9] = 0.0
        jacobian = scipy.linalg.block_diag(
            np.array([[1.0, -shift], [0.0, 1.0]])[:leading, :leading],
            *(turn[:, kept] for turn, kept in zip(turns, terms.kept, strict=True)),
            np.eye(len(self.effects) + len(free)),
        )
        moved = jacobian @ np.r_[self.coefficients, terms.periods[free]]
        for column, row in enumerate(free.tolist(), start=len(self.coefficients)):
            at, rate = leading + 2 * row, 2 * np.pi * shift / terms.periods[row] ** 2
            jacobian[at : at + 2, column] = rate * moved[at + 1], -rate * moved[at]
        return moved, jacobian


def fit(
    data: Observations, terms: Terms, free: Flags, band: tuple[float, float]
) -> tuple[Regression, Solution]:
    """Fit the coefficients and the `free` periods. One that leaves `band` is held at its start."""
    while free.any():
        moved = _marquardt(data, terms, free, band)
        strayed = free & ((moved.periods <= band[0]) | (moved.periods >= band[1]))
        if not strayed.any():
            solution = data.solve(moved)
            regression = Regression(moved, solution.coefficients, free)
            linear = solve(data.qr_factor(regression.gradient), len(data.t))
            return regression, replace(solution, root=linear.root, null=linear.null)
        free = free & ~strayed
    solution = data.solve(terms)
    return Regression(terms, solution.coefficients, free), solution


def _marquardt(data: Observations, terms: Terms, free: Flags, band: tuple[float, float]) -> Terms:
    """Fit the periods, with the coefficients projected out (Kaufman 1975)."""
    k, span, current = len(terms) + data.x.shape[1], np.ptp(data.t), terms.periods[free]

    def at(x: Floats) -> Terms:
        periods = terms.periods.copy()
        periods[free] = x
        return replace(terms, periods=periods)

    def squares(x: Floats) -> SumOfSquares | None:
        if np.abs(span / x - span / current).max() > _MAX_MOVE:
            return None
        solution = data.solve(at(x))

        def linearise() -> tuple[Floats, Floats]:
            current[:] = x
            r = data.qr_factor(Regression(at(x), solution.coefficients, free).gradient)
            return -r[k:, -1], r[k:, k:-1]

        return solution.rss, linearise

    bounds = np.full(len(current), band[0]), np.full(len(current), band[1])
    found = levenberg_marquardt(squares, current.copy(), bounds, _TOLERANCE)
    return terms if found is None else at(found[0])


def variance_inflation(terms: Terms, solution: Solution, weight: float) -> Floats:
    """Return the factor by which the other terms raise the variance of each sinusoid.

    `solution` is a fit at fixed periods without whitening, and `weight` its sum of squared weights.
    """
    variances = np.add(*terms.pairs(np.sum(solution.root**2, axis=1)))
    return variances * weight / terms.kept.sum(axis=1) ** 2
