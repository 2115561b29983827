"""A fitted sum of waves, as a model that predicts any time."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy

from epicycle.arrays import Floats
from epicycle.methods.harmonic.arma_errors import Arma
from epicycle.methods.harmonic.regression import Regression
from epicycle.methods.least_squares import blocks
from epicycle.series.model import MAX_STEPS_AHEAD
from epicycle.stage import Axis, Curve, Normal, Prediction

MAX_CONDITIONING = 500
"""A prediction with ARMA errors is conditioned on this many values at the record's nearer end."""


@dataclass(frozen=True, eq=False)
class HarmonicCurve(Curve):
    """Its t is the series' own, `series.axis.t`. `noise_variance` is that of a typical value."""

    regression: Regression
    root: Floats
    """The parameters' covariance is `root @ root.T`."""
    arma: Arma | None = None

    def curve(self, when: Axis) -> tuple[Floats, Floats]:
        axis = self.series.axis
        t = axis.since(axis.origin, when.times)
        return self.regression.values(t), self.regression.gradient(t) @ self.root

    def fitted_limits(self, confidence: float) -> tuple[Floats, Floats]:
        """Return prediction limits about the curve, for each row of the series."""
        t = self.series.axis.t
        variance = self.noise_variance * self._relative_errors() ** 2
        for part in blocks(len(t), len(self.root)):
            variance[part] += np.sum((self.regression.gradient(t[part]) @ self.root) ** 2, axis=1)
        return Normal(self.fitted, variance, df=self.df).limits(confidence)

    def predict(self, when: Axis) -> Prediction:
        """With ARMA errors, add what the residuals at each end say about the times beyond it.

        This is Goldberger's (1962) best linear predictor. A stationary process looks the same
        backwards, so it serves a hindcast too.
        """
        if self.arma is None:
            return super().predict(when)
        series, present = self.series, np.flatnonzero(self.series.present)
        rows, last = series.axis.rows(when.times), len(series) - 1
        table = self.arma.autocovariance(2 * MAX_STEPS_AHEAD + 1)

        def correlation(first: Floats, second: Floats) -> Floats:
            lags = np.abs(first[:, None] - second)
            return np.interp(lags, np.arange(len(table)), table / table[0], right=0.0)

        mean, loadings = self.curve(when)
        relative = self._relative_errors()
        reduction = np.zeros(len(rows))
        sides = []
        for known, lead in (
            (present[-MAX_CONDITIONING:], rows - last),
            (present[:MAX_CONDITIONING], -rows),
        ):
            near = np.flatnonzero((lead > 0) & (lead <= MAX_STEPS_AHEAD))
            if not near.size:
                continue
            among = correlation(known * 1.0, known * 1.0) + 1e-10 * np.eye(len(known))
            factor = np.linalg.cholesky(among)
            design = self.regression.gradient(series.axis.t[known]) @ self.root
            both = np.column_stack([(series.values - self.fitted)[known], design])
            both = scipy.linalg.solve_triangular(factor, both / relative[known, None], lower=True)
            cross = correlation(known * 1.0, rows[near])
            weights = scipy.linalg.solve_triangular(factor, cross, lower=True).T
            mean[near] += weights @ both[:, 0]
            loadings[near] -= weights @ both[:, 1:]
            reduction[near] = np.sum(weights**2, axis=1)
            sides.append((near, weights))

        def joint() -> Floats:
            matrix = correlation(rows, rows)
            outside = np.sign(rows - np.clip(rows, 0, last))
            matrix[outside[:, None] != outside] = 0.0  # The record stands between them.
            for near, weights in sides:
                matrix[np.ix_(near, near)] -= weights @ weights.T
            return self.noise_variance * matrix

        variance = self.noise_variance * np.maximum(1 - reduction, 0)
        return Normal(mean, variance, joint, self.df).widen(loadings)

    def _relative_errors(self) -> Floats:
        """Return each row's measurement error over the typical one; 1 where there is none."""
        errors, present = self.series.errors, self.series.present
        if errors is None:
            return np.ones(len(present))
        return np.where(present, errors / np.sqrt(np.mean(errors[present] ** 2)), 1.0)
