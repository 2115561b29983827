"""Harmonic regression (Bloomfield 2000, chapter 3), with periods that are fixed or fitted."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from epicycle.arrays import Flags, Floats
from epicycle.methods.harmonic.waves import Terms, angle
from epicycle.methods.least_squares import Solution, blocks, qr_factor, solve

_MAX_ITERATIONS = 200
_MAX_MOVE = 0.25
"""In turns over the record. A longer move of a frequency could land on another peak."""


@dataclass(frozen=True, eq=False)
class Observations:
    """Values `y` at times `t`, with standard deviations proportional to `1 / weights`."""

    t: Floats
    y: Floats
    weights: Floats | None = None
    whiten: Callable[[Floats], Floats] | None = None
    """Turns a column of correlated errors into one of independent errors."""

    def qr_factor(self, columns: Callable[[Floats], Floats]) -> Floats:
        """Factorise `columns(t)` and `y` side by side, weighted and whitened."""

        def rows(block: slice) -> Floats:
            both = np.column_stack([columns(self.t[block]), self.y[block]])
            return both if self.weights is None else both * self.weights[block, None]

        if self.whiten is None:
            return qr_factor(rows, len(self.t))
        whitened = np.array([self.whiten(column) for column in rows(slice(None)).T]).T
        return qr_factor(whitened.__getitem__, len(whitened))


@dataclass(frozen=True, eq=False)
class Regression:
    """A fitted sum of waves. Its parameters are the coefficients and then the free periods."""

    terms: Terms
    coefficients: Floats
    free: Flags
    """Which periods were fitted."""

    def values(self, t: Floats) -> Floats:
        parts = blocks(len(t), len(self.terms))
        return np.concatenate([self.terms.matrix(t[part]) @ self.coefficients for part in parts])

    def gradient(self, t: Floats) -> Floats:
        """Return the curve's derivative by each parameter, shape (len(t), parameters)."""
        columns = [self.terms.matrix(t)]
        cos, sin = self.terms.pairs(self.coefficients)
        for row in np.flatnonzero(self.free):
            period = self.terms.periods[row]
            turned = angle(t, period)
            by_angle = sin[row] * np.cos(turned) - cos[row] * np.sin(turned)
            columns.append(-2 * np.pi * t / period**2 * by_angle)
        return np.column_stack(columns) if len(columns) > 1 else columns[0]

    def shift_origin(self, shift: float) -> tuple[Floats, Floats]:
        """Restate the fit for the time `t + shift`.

        Return intercept, slope (if any), every cosine and sine, and the free periods; and their
        derivatives by the parameters. Fitting near the data and moving the origin afterwards keeps
        the regression well conditioned, wherever the origin is.
        """
        terms, k = self.terms, len(self.terms)
        leading, count = terms.leading, len(terms.periods)
        full = leading + 2 * count
        turn = np.eye(full)
        turn[0, 1:leading] = -shift
        for row, by in enumerate(angle(np.full(count, shift), terms.periods)):
            pair = slice(leading + 2 * row, leading + 2 * row + 2)
            rotation = np.array([[np.cos(by), -np.sin(by)], [np.sin(by), np.cos(by)]])
            turn[pair, pair] = np.where(np.abs(rotation) < 1e-9, 0.0, rotation)
        turn = turn[:, np.r_[np.ones(leading, dtype=bool), terms.kept.ravel()]]
        moved, free = turn @ self.coefficients, np.flatnonzero(self.free)
        jacobian = np.zeros((full + len(free), k + len(free)))
        jacobian[:full, :k] = turn
        jacobian[full:, k:] = np.eye(len(free))
        for column, row in enumerate(free.tolist(), start=k):
            at, rate = leading + 2 * row, 2 * np.pi * shift / terms.periods[row] ** 2
            jacobian[at : at + 2, column] = rate * moved[at + 1], -rate * moved[at]
        return np.r_[moved, terms.periods[free]], jacobian


def fit(data: Observations, terms: Terms, free: Flags) -> tuple[Regression, Solution]:
    """Fit the coefficients at these periods. The covariance allows for the `free` ones."""
    solution = solve(data.qr_factor(terms.matrix), len(data.t))
    regression = Regression(terms, solution.coefficients, free)
    if free.any():
        root = solve(data.qr_factor(regression.gradient), len(data.t)).root
        solution = replace(solution, root=root)
    return regression, solution


def refine(
    data: Observations, terms: Terms, free: Flags, band: tuple[float, float]
) -> tuple[Terms, Flags]:
    """Fit the `free` periods. One that runs to an end of `band` is held at its start instead."""
    while free.any():
        moved = _marquardt(data, terms, free, band)
        strayed = free & ((moved.periods <= band[0]) | (moved.periods >= band[1]))
        if not strayed.any():
            return moved, free
        free = free & ~strayed
    return terms, free


def _marquardt(data: Observations, terms: Terms, free: Flags, band: tuple[float, float]) -> Terms:
    """Levenberg-Marquardt on the periods, with the coefficients projected out (Kaufman 1975)."""
    n, k, span = len(data.t), len(terms), np.ptp(data.t)
    best, damping = solve(data.qr_factor(terms.matrix), n), 1e-4
    for _ in range(_MAX_ITERATIONS):
        r = data.qr_factor(Regression(terms, best.coefficients, free).gradient)
        slopes, left = r[k:, k:-1], r[k:, -1]
        scale = np.maximum(np.linalg.norm(slopes, axis=0), np.finfo(float).tiny)
        unit = slopes / scale
        while True:
            normal = unit.T @ unit + damping * np.eye(len(scale))
            move = np.linalg.solve(normal, unit.T @ left) / scale
            turns = np.abs(move * span / terms.periods[free] ** 2).max()
            if turns < 1e-10 or damping > 1e8:
                return terms
            periods = terms.periods.copy()
            periods[free] = np.clip(periods[free] + move * min(1, _MAX_MOVE / turns), *band)
            trial = replace(terms, periods=periods)
            solution = solve(data.qr_factor(trial.matrix), n)
            if solution.rss < best.rss:
                break
            if turns < 1e-7:  # The sum of squares no longer has the digits to show a gain.
                return terms
            damping = max(10 * damping, 1e-3)
        terms, best, damping = trial, solution, max(damping / 10, 1e-12)
        if np.isin(periods[free], band).any():
            break
    return terms


def variance_inflation(terms: Terms, solution: Solution, weight: float) -> Floats:
    """Return the factor by which the other terms raise the variance of each period's wave.

    `solution` is a fit at fixed periods without whitening, and `weight` its sum of squared weights.
    """
    variances = np.add(*terms.pairs(np.sum(solution.root**2, axis=1)))
    return variances * weight / terms.kept.sum(axis=1) ** 2
