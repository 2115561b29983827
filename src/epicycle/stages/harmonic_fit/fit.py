"""From a series and its periods to a fit: weights, refined periods and ARMA errors together."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from epicycle.arrays import Flags, Floats
from epicycle.methods.harmonic import arma_errors
from epicycle.methods.harmonic import regression as harmonic
from epicycle.methods.harmonic.arma_errors import Arma
from epicycle.methods.harmonic.regression import Observations, Regression
from epicycle.methods.harmonic.waves import Terms
from epicycle.methods.least_squares import Anova, Solution
from epicycle.stage import Series, words
from epicycle.stages.common.periods import record_length
from epicycle.stages.common.weights import weights_of
from epicycle.stages.harmonic_fit.model import HarmonicCurve

Errors = Literal["auto"] | tuple[int, int] | None

NO_NOISE = 1e-22
"""A fit that leaves this share of the sum of squares leaves only rounding."""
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
        """The weighted residuals of the values that are present."""
        series, weights = self.model.series, self.data.weights
        left = (series.values - self.model.fitted)[series.present]
        return left if weights is None else left * weights

    @property
    def noiseless(self) -> bool:
        return self.solution.rss <= 1e-12 * self.solution.tss


def fit_series(series: Series, terms: Terms, free: Flags, errors: Errors) -> Fit:
    """Fit `terms`, and the `free` ones' periods, by weighted or generalised least squares."""
    axis, present = series.axis, series.present
    # The level is set aside, since it would take the digits that small waves on it need.
    level = float(series.values[present].mean())
    data = Observations(axis.t[present], series.values[present] - level, weights_of(series))
    band = (2 * axis.step if axis.step else terms.periods.min(initial=1.0) / 2, record_length(axis))

    def regress(arma: Arma | None, terms: Terms, free: Flags) -> tuple[Regression, Solution]:
        whitened = data if arma is None else replace(data, whiten=arma.whitener(present)[0])
        return harmonic.fit(whitened, *harmonic.refine(whitened, terms, free, band))

    regression, solution = regress(None, terms, free)
    arma, best = None, np.inf
    noisy = solution.rss > NO_NOISE * solution.tss
    # The errors' model and the regression are fitted in turn, and each turn raises the likelihood.
    for _ in range(_MAX_ROUNDS):
        if errors is None or not noisy:
            break
        left = data.y - regression.values(data.t)
        left = left if data.weights is None else left * data.weights
        if errors == "auto":
            candidate, bic = arma_errors.choose(left, present, solution.df // 5)
        else:
            candidate, bic = arma_errors.estimate(left, present, errors)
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
        _label(regression.terms, arma),
        regression.values(axis.t),
        solution.variance * typical * (float(arma.autocovariance(1)[0]) if arma else 1.0),
        solution.df,
        regression,
        solution.root * np.sqrt(solution.variance),
        arma,
    )
    return Fit(model, data, solution)


def arma_name(arma: Arma) -> str:
    p, q = arma.order
    return f"AR({p})" if not q else f"ARMA({p},{q})" if p else f"MA({q})"


def _label(terms: Terms, arma: Arma | None) -> str:
    if len(terms.periods):
        label = words.count(len(terms.periods), "harmonic") + (" on a line" if terms.trend else "")
    else:
        label = "a straight line" if terms.trend else "the mean"
    return f"{label} with {arma_name(arma)} errors" if arma else label
