"""A fitted sum of sinusoids, as a model that predicts any time."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from epicycle.arrays import Flags, Floats, Ints
from epicycle.methods.harmonic.continuation import Candidates, Columns, continuation
from epicycle.methods.harmonic.regression import Regression
from epicycle.methods.least_squares import blocks
from epicycle.methods.noise.arma import Arma
from epicycle.methods.noise.inference import Regressed, Sample
from epicycle.methods.noise.regression import NOISELESS
from epicycle.series.model import MAX_STEPS_AHEAD
from epicycle.stage import Axis, Curve, Model, Normal, Prediction
from epicycle.stages.common.covariates import Covariate, predicted_columns
from epicycle.stages.common.regression import sample_of, spread_of, widened_by
from epicycle.stages.common.unobserved import UnobservedSeason, unobserved_loadings

MAX_CONDITIONING = 500
"""A prediction with ARMA errors is conditioned on this many values at the record's nearer end."""


@dataclass(frozen=True, eq=False)
class HarmonicCurve(Curve):
    """Its t is the series' own, `series.axis.t`. `noise_variance` is that of a typical value."""

    regression: Regression
    root: Floats
    """The parameters' covariance is `root @ root.T`."""
    arma: Arma | None
    covariates: tuple[Covariate, ...]
    columns: Floats
    """Their values at each row."""
    unobserved: tuple[UnobservedSeason, ...]
    candidates: Candidates

    @property
    def used(self) -> Flags:
        """Marks the rows that were fitted: those with a value, and with every covariate."""
        return ~np.isnan(self.series.values - self.fitted)

    @property
    def unexplained(self) -> float:
        """The share of the variance that the residuals have."""
        values = self.series.values[self.used]
        return float(np.var(values - self.fitted[self.used]) / (np.var(values) or 1.0))

    def sample(self, values: Floats) -> tuple[Sample, Ints]:
        """Return `values` at the fitted rows, with what is known of their errors; and the rows."""
        sample, rows = sample_of(self.series, np.where(self.used, values, np.nan), len(self.root))
        variances = None if self.series.errors is None else self._relative_errors()[rows] ** 2
        noise = self.arma.kernel() if self.arma else None
        return replace(sample, variances=variances, noise=noise), rows

    def calibrated(self) -> Model:
        own = replace(self, covariates=tuple(each.calibrated() for each in self.covariates))
        if self.unexplained <= NOISELESS:
            return own
        label = self.label
        if self.candidates.doubtful.any():
            label = "a Gaussian process on the periods that were found"
        return Continued(self.series, label, self.fitted, own, own.covariates)

    def curve(self, when: Axis) -> tuple[Floats, Floats]:
        """The loadings are the parameters', then the covariates' forecasts' and the season's."""
        series, regression = self.series, self.regression
        t = series.axis.since(series.axis.origin, when.times)
        x, carried = predicted_columns(self.covariates, series, when, regression.effects)
        own = regression.gradient(t, x) @ self.root
        return regression.values(t, x), np.hstack([own, carried, self.unobserved_at(when)])

    def fitted_limits(self, confidence: float) -> tuple[Floats, Floats]:
        """Return prediction intervals about the curve, for each row of the series."""
        axis, x = self.series.axis, self.columns
        variance = self.noise_variance * self._relative_errors() ** 2
        variance += np.sum(self.unobserved_at(axis) ** 2, axis=1)
        for part in blocks(len(axis), len(self.root)):
            loadings = self.regression.gradient(axis.t[part], x[part]) @ self.root
            variance[part] += np.sum(loadings**2, axis=1)
        return Normal(self.fitted, variance, df=self.df).limits(confidence)

    def predict(self, when: Axis) -> Prediction:
        """With ARMA errors, add what the residuals at each end say about the times beyond it.

        This is Goldberger's (1962) best linear predictor. A stationary process looks the same
        backwards, so it serves a hindcast too.
        """
        if self.arma is None:
            return super().predict(when)
        series, present = self.series, np.flatnonzero(self.used)
        rows, last = series.axis.rows(when.times), len(series) - 1
        table = self.arma.autocovariance(np.arange(2.0 * MAX_STEPS_AHEAD + 1))

        def correlation(first: Floats, second: Floats) -> Floats:
            lags = np.abs(first[:, None] - second)
            return np.interp(lags, np.arange(len(table)), table / table[0], right=0.0)

        mean, loadings = self.curve(when)
        relative, reduction, sides = self._relative_errors(), np.zeros(len(rows)), []
        ends = (present[-MAX_CONDITIONING:], rows - last), (present[:MAX_CONDITIONING], -rows)
        for known, lead in ends:
            near = np.flatnonzero((lead > 0) & (lead <= MAX_STEPS_AHEAD))
            if not near.size:
                continue
            among = correlation(known * 1.0, known * 1.0) + 1e-10 * np.eye(len(known))
            factor = np.linalg.cholesky(among)
            design = self.regression.gradient(series.axis.t[known], self.columns[known]) @ self.root
            both = np.column_stack([(series.values - self.fitted)[known], design])
            both = scipy.linalg.solve_triangular(factor, both / relative[known, None], lower=True)
            cross = correlation(known * 1.0, rows[near])
            weights = scipy.linalg.solve_triangular(factor, cross, lower=True).T
            mean[near] += weights @ both[:, 0]
            loadings[near, : design.shape[1]] -= weights @ both[:, 1:]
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

    def unobserved_at(self, when: Axis) -> Floats:
        if not self.unobserved:
            return np.empty((len(when), 0))
        return unobserved_loadings(self.unobserved, self.series.axis.rows(when.times))

    def _relative_errors(self) -> Floats:
        """Return each row's measurement error over the typical one; 1 where there is none."""
        errors, present = self.series.errors, self.used
        if errors is None:
            return np.ones(len(present))
        return np.where(present, errors / np.sqrt(np.mean(errors[present] ** 2)), 1.0)


@dataclass(frozen=True, eq=False)
class Continued(Model):
    """A harmonic curve as it is forecast: see `methods.harmonic.continuation`."""

    curve: HarmonicCurve
    covariates: tuple[Covariate, ...]

    @property
    def stepwise(self) -> bool:
        return False

    def calibrated(self) -> Model:
        return self

    @cached_property
    def process(self) -> tuple[Columns, Regressed]:
        curve = self.curve
        sample, rows = curve.sample(self.series.values)
        t, x = self.series.axis.t[rows], curve.columns[rows]
        return continuation(curve.candidates, sample, t, x, curve.unexplained)

    def predict(self, when: Axis) -> Normal:
        return self._predict(self.process[1], when)

    def add_back(self, residuals: Prediction, when: Axis) -> Prediction:
        """Where the curve cannot be trusted, continue the fitted values as the process would."""
        curve = self.curve
        if not (curve.candidates.doubtful | curve.candidates.entangled).any():
            return curve.add_back(residuals, when)
        left = curve.sample(self.series.values - self.fitted)[0].y
        whole, part = self.predict(when), self._predict(self.process[1].of(left), when)
        # Such a fit leaves residuals that are too small, and so are their model's intervals.
        lacking = whole.variance - spread_of(residuals)
        return widened_by(residuals.affine(shift=whole.centre - part.centre), lacking)

    def _predict(self, fits: Regressed, when: Axis) -> Normal:
        series, axis, effects = self.series, self.series.axis, self.curve.regression.effects
        x, carried = predicted_columns(self.covariates, series, when, effects)
        columns = np.hstack(self.process[0].blocks(axis.since(axis.origin, when.times), x))
        own = fits.predict(axis.rows(when.times), columns)
        return own.widen(np.hstack([carried, self.curve.unobserved_at(when)]))
