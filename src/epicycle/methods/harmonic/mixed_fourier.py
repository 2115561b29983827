"""The mixed Fourier model of Ekpenyong: `y = (a0 + b0*t) * (1 + sum of harmonics) + e`."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from epicycle.arrays import Flags, Floats
from epicycle.methods.harmonic.sinusoids import Terms
from epicycle.methods.least_squares import Solution, blocks, qr_factor, solve
from epicycle.methods.trend_test import fit_line


@dataclass(frozen=True)
class Trend:
    """The line `intercept + slope * t`, and which of the two were estimated."""

    intercept: float
    slope: float
    free: tuple[bool, bool]

    def at(self, t: Floats) -> Floats:
        return self.intercept + self.slope * t


@dataclass(frozen=True, eq=False)
class Product:
    """A trend times a season. The season is 1 plus the `chosen` sinusoids of `terms`."""

    trend: Trend
    terms: Terms
    chosen: Flags
    coefficients: Floats

    def values(self, t: Floats) -> Floats:
        parts = blocks(len(t), len(self.terms))
        return self.trend.at(t) * np.concatenate([self.factors(t[part]) for part in parts])

    def factors(self, t: Floats) -> Floats:
        return 1 + _columns(self.terms, self.chosen, t) @ self.coefficients

    def gradient(self, t: Floats) -> Floats:
        """Return the derivative by each estimated parameter, shape (len(t), parameters)."""
        columns = _columns(self.terms, self.chosen, t)
        factors = 1 + columns @ self.coefficients
        line = np.column_stack([factors, t * factors])[:, np.array(self.trend.free)]
        return np.column_stack([line, columns * self.trend.at(t)[:, None]])

    def uncertainty(self, t: Floats, y: Floats) -> tuple[Floats, float, int]:
        """Return the root of the parameters' covariance, the RSS, and its degrees of freedom."""
        left = y - self.values(t)
        rows = qr_factor(lambda part: np.column_stack([self.gradient(t[part]), left[part]]), len(t))
        linear, rss = solve(rows, len(t)), float(left @ left)
        # The line was fitted before the season, which biases it. The step to the joint fit is
        # that bias, which the prediction intervals must allow for.
        root = np.column_stack([linear.root * np.sqrt(rss / linear.df), linear.coefficients])
        return root, rss, linear.df


def fit_trend(t: Floats, y: Floats, sloping: bool, baseline: float | None) -> Trend:
    """Fit the mean or a line; `baseline` fixes the intercept."""
    free = (baseline is None, sloping)
    if baseline is not None:
        return Trend(baseline, float(t @ (y - baseline) / (t @ t)) if sloping else 0.0, free)
    if not sloping:
        return Trend(float(y.mean()), 0.0, free)
    line = fit_line(t, y)
    return Trend(line.intercept, line.slope, free)


def fit_season(t: Floats, response: Floats, terms: Terms, chosen: Flags) -> Solution:
    """Regress `response` on the chosen sinusoids, with no intercept."""

    def rows(part: slice) -> Floats:
        return np.column_stack([_columns(terms, chosen, t[part]), response[part]])

    return solve(qr_factor(rows, len(t)), len(t))


def _columns(terms: Terms, chosen: Flags, t: Floats) -> Floats:
    return terms.matrix(t)[:, terms.leading :][:, chosen]
