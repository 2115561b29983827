"""From a series and its periods to a fit: weights, refined periods and ARMA errors together."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from epicycle.arrays import Flags, Floats
from epicycle.methods.harmonic import arma_errors
from epicycle.methods.harmonic import regression as harmonic
from epicycle.methods.harmonic.regression import Observations, Regression
from epicycle.methods.harmonic.waves import Terms
from epicycle.methods.least_squares import Anova, Solution
from epicycle.methods.noise.arma import Arma
from epicycle.stage import Series, words
from epicycle.stages.common.covariates import Covariate
from epicycle.stages.common.periods import record_length
from epicycle.stages.common.unobserved import unobserved_seasons
from epicycle.stages.common.weights import weights_of
from epicycle.stages.harmonic_fit.model import HarmonicCurve

Errors = Literal["auto"] | tuple[int, int] | None

NO_NOISE = 1e-22
"""A fit that leaves this share of the sum of squares leaves only rounding."""
MAX_INFLATION = 5
"""Two waves inflate each other's variance so much when they drift a quarter turn apart in all."""
_MAX_ROUNDS = 10
_TOLERANCE = 1e-5
"""A smaller gain in -2 log likelihood ends the fit."""


@dataclass(frozen=True, eq=False)
class Fit:
    model: HarmonicCurve
    data: Observations
    """Weighted, but not whitened."""
    solution: Solution
    """On the scale where the errors are independent."""

    @property
    def terms(self) -> Terms:
        return self.model.regression.terms

    @property
    def anova(self) -> Anova:
        solution = self.solution
        return Anova(solution.tss, solution.rss, solution.rank - 1, solution.df)

    @property
    def residuals(self) -> Floats:
        """The weighted residuals of the values that were fitted."""
        left, weights = (
            (self.model.series.values - self.model.fitted)[self.model.used],
            self.data.weights,
        )
        return left if weights is None else left * weights

    @cached_property
    def singular(self) -> int:
        """The number of terms that only repeat the others."""
        return len(self.model.regression.coefficients) - self._plain.rank

    @cached_property
    def inflated(self) -> Floats:
        """The periods of the waves that the record can hardly tell from the other terms."""
        weights = self.data.weights
        weight = len(self.data.t) if weights is None else float(np.sum(weights**2))
        inflation = harmonic.variance_inflation(self.terms, self._plain, weight)
        return self.terms.periods[inflation > MAX_INFLATION]

    @property
    def forecastable(self) -> bool:
        return not self.singular and len(self.inflated) < 2

    @cached_property
    def _plain(self) -> Solution:
        """The fit at fixed periods, with independent errors."""
        if self.model.arma or self.model.regression.free.any():
            return self.data.solve(self.terms)
        return self.solution

    @property
    def noiseless(self) -> bool:
        return self.solution.rss <= 1e-12 * self.solution.tss


def fit_series(
    series: Series,
    terms: Terms,
    free: Flags,
    errors: Errors,
    covariates: tuple[Covariate, ...],
    columns: Floats,
) -> Fit:
    """Fit `terms`, and the `free` ones' periods, by weighted or generalised least squares.

    `columns` are the covariates at each row. A row at which one is missing is left out.
    """
    axis, present = series.axis, series.present & ~np.isnan(columns).any(axis=1)
    shared = replace(series, values=np.where(present, series.values, np.nan))
    # The level is set aside, since it would take the digits that small waves on it need.
    level = float(series.values[present].mean())
    data = Observations(
        axis.t[present], series.values[present] - level, columns[present], weights_of(shared)
    )
    band = (2 * axis.step if axis.step else terms.periods.min(initial=1.0) / 2, record_length(axis))

    steps = np.flatnonzero(present).astype(float)

    def regress(arma: Arma | None, terms: Terms, free: Flags) -> tuple[Regression, Solution]:
        whitened = data if arma is None else replace(data, noise=arma.covariance(steps))
        return harmonic.fit(whitened, *harmonic.refine(whitened, terms, free, band))

    regression, solution = regress(None, terms, free)
    arma, best = None, np.inf
    noisy = solution.rss > NO_NOISE * solution.tss
    # The errors' model and the regression are fitted in turn, and each turn raises the likelihood.
    for _ in range(_MAX_ROUNDS):
        if errors is None or not noisy:
            break
        left = data.y - regression.values(data.t, data.x)
        left = left if data.weights is None else left * data.weights
        affordable = [each for each in arma_errors.ORDERS if sum(each) <= solution.df // 5]
        orders = affordable if errors == "auto" else [errors]
        candidate, bic = arma_errors.estimate(left, present, orders)
        if candidate.order == (0, 0) or not bic < best - _TOLERANCE:
            break
        arma, best, errors = candidate, bic, candidate.order
        regression, solution = regress(arma, regression.terms, regression.free)
    coefficients = regression.coefficients.copy()
    coefficients[0] += level
    regression = replace(regression, coefficients=coefficients)
    typical = 1.0 if data.weights is None else float(np.mean(data.weights**-2.0))
    model = HarmonicCurve(
        series,
        _label(regression.terms, arma, covariates),
        regression.values(axis.t, columns),
        solution.variance * typical * (float(arma.autocovariance(np.zeros(1))[0]) if arma else 1.0),
        solution.df,
        regression,
        # What the data do not determine is taken to be as uncertain as the values vary.
        np.hstack([solution.root * np.sqrt(solution.variance), solution.null * np.ptp(data.y)]),
        arma,
        covariates,
        unobserved_seasons(series),
    )
    return Fit(model, data, solution)


def _label(terms: Terms, arma: Arma | None, covariates: tuple[Covariate, ...]) -> str:
    parts = [words.count(len(terms.periods), "harmonic")] * bool(len(terms.periods))
    parts += [each.series.name for each in covariates]
    label = "a straight line" if terms.trend else "the mean"
    if parts:
        label = f"a regression on {words.listing(parts + ['a line'] * terms.trend)}"
    return f"{label} with {arma.label} errors" if arma else label
