"""From a series and its periods to a fit: weights, refined periods and ARMA errors together."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from epicycle.arrays import Flags, Floats, Time
from epicycle.methods.harmonic import arma_errors
from epicycle.methods.harmonic import regression as harmonic
from epicycle.methods.harmonic.continuation import Candidates
from epicycle.methods.harmonic.regression import Observations, Regression
from epicycle.methods.harmonic.sinusoids import Terms, angle
from epicycle.methods.least_squares import Anova, Solution
from epicycle.methods.noise.regression import NOISELESS
from epicycle.series import Unit
from epicycle.stage import Axis, Cycles, Fitted, Series, words
from epicycle.stages.common.covariates import Covariate, term_names
from epicycle.stages.common.periods import SLACK, record_length
from epicycle.stages.common.unobserved import unobserved_seasons
from epicycle.stages.common.weights import weights_of
from epicycle.stages.harmonic_fit import significance
from epicycle.stages.harmonic_fit.model import HarmonicCurve

Errors = Literal["auto"] | tuple[int, int] | None

NO_NOISE = 1e-22
"""A fit that leaves this share of the sum of squares leaves only rounding."""
MAX_INFLATION = 5
"""Two sinusoids inflate each other's variance so much if they drift a quarter turn apart."""
_MAX_ROUNDS = 10
_TOLERANCE = 1e-5
"""A smaller gain in -2 log likelihood ends the fit."""


@dataclass(frozen=True, eq=False)
class Estimates:
    """The parameters as they are reported: with time counted from the user's origin."""

    names: list[str]
    """Intercept, slope, the cosines and sines that do not vanish, the covariates' lags, and the
    free periods."""
    values: Floats
    root: Floats
    """Their covariance is the solution's variance times `root @ root.T`."""
    std_errors: Floats
    cos: Floats
    """For each period, as is `sin`."""
    sin: Floats


@dataclass(frozen=True, eq=False)
class HarmonicRegression(Fitted):
    solution: Solution
    """On the scale where the errors are independent."""
    r2: float
    origin: Time
    cycles: Cycles | None
    """The search whose periods come first, in its order."""
    held: Floats
    """The periods that were to be refined, but ran out of bounds."""
    singular: int
    """The number of terms that only repeat the others."""
    inflated: Floats
    """The periods of the sinusoids that the record can hardly tell from the other terms."""
    value: HarmonicCurve = field(kw_only=True)

    @property
    def terms(self) -> Terms:
        return self.value.regression.terms

    @property
    def anova(self) -> Anova:
        solution = self.solution
        return Anova(solution.tss, solution.rss, solution.rank - 1, solution.df)

    @cached_property
    def residuals(self) -> Floats:
        """Those of the values that were fitted, weighted."""
        left, errors = self.value.series.values - self.value.fitted, self.value.series.errors
        return (left if errors is None else left / errors)[self.value.used]

    @cached_property
    def estimates(self) -> Estimates:
        regression, axis, terms = self.value.regression, self.value.series.axis, self.terms
        shift = axis.since(self.origin, np.array([axis.origin]))[0]
        (values, jacobian), labels = regression.shift_origin(shift), _period_names(terms.periods)
        cos, sin = values[terms.leading :][: 2 * len(labels)].reshape(-1, 2).T
        names = ["intercept", "slope"][: terms.leading]
        names += [f"{function} {label}" for label in labels for function in ("cos", "sin")]
        names += term_names(self.value.covariates)
        names += [f"period {labels[row]}" for row in np.flatnonzero(regression.free)]
        rows = np.flatnonzero(jacobian.any(axis=1))
        root = jacobian[rows] @ self.solution.root
        errors = np.linalg.norm(root, axis=1) * np.sqrt(self.solution.variance)
        return Estimates([names[row] for row in rows], values[rows], root, errors, cos, sin)

    @cached_property
    def p_value(self) -> float:
        return significance.p_value(self.value, self.anova.p_value)

    @cached_property
    def adjusted(self) -> dict[str, tuple[float, float]]:
        """The estimates that sentences quote, with errors that allow for autocorrelation."""
        found, terms, count = self.estimates, self.terms, len(self.value.root)
        # Counted from the end, these rows are the same for any origin. So is the slope's.
        rows = [1] * terms.trend + list(range(len(terms) - count, 0)) + [0] * (count == 1)
        errors = found.std_errors
        if rows and not self.singular and self.value.unexplained > NOISELESS:
            errors = significance.std_errors(self.value)
        return {found.names[row]: (found.values[row], errors[row]) for row in rows}

    def equation(self, digits: int | None = None) -> str:
        """Write the curve as text that Python, R or a spreadsheet can evaluate, given t.

        A covariate is a variable such as soi_lag_5. `digits` rounds the numbers for reading.
        """
        model, found, precise = self.value, self.estimates, f".{digits + 1 if digits else 15}g"
        terms = [(found.values[1], "*t")] if self.terms.trend else []
        for period, cos, sin in zip(self.terms.periods, found.cos, found.sin, strict=True):
            angle = f"2*pi*t/{period:{precise}}"
            terms += [(cos, f"*cos({angle})"), (sin, f"*sin({angle})")]
        names = (name.replace("lag -", "lead ") for name in term_names(model.covariates))
        variables = ["*" + re.sub(r"\W", "_", name) for name in names]
        terms += zip(model.regression.effects, variables, strict=True)
        rest = (f" {'-' if b < 0 else '+'} {abs(b):.{digits or 10}g}{x}" for b, x in terms if b)
        return f"{found.values[0]:{precise}}{''.join(rest)}"

    def annual(self) -> dict[str, Any]:
        axis, found = self.value.series.axis, self.estimates
        year = axis.unit.convert(1.0, Unit("year")) if axis.unit.seconds else np.nan
        amplitude = month = None
        for row in np.flatnonzero(np.isclose(self.terms.periods, year, rtol=1e-3))[:1]:
            amplitude = float(np.hypot(found.cos[row], found.sin[row]))
            # The highest of the record's own times, since a monthly value is dated by its start.
            phase = angle(axis.since(self.origin), self.terms.periods[row])
            peak = axis.times[
                np.argmax(found.cos[row] * np.cos(phase) + found.sin[row] * np.sin(phase))
            ]
            if axis.dated:
                month = int(peak.astype("datetime64[M]").astype(int) % 12) + 1
            elif year == 1:
                month = int((peak + 1e-3) % 1 * 12) + 1
        return {"annual_amplitude": amplitude, "peak_month": month}

    def results(self) -> dict[str, Any]:
        anova, solution, arma = self.anova, self.solution, self.value.arma
        return {
            "intercept": self.estimates.values[0],
            "slope": self.estimates.values[1] if self.terms.trend else None,
            "r2": self.r2,
            "adj_r2": 1 - (1 - self.r2) * (solution.n - 1) / solution.df,
            "rss": float(self.residuals @ self.residuals),
            "f": anova.f,
            "p_value": self.p_value,
            "periods": self.terms.periods.tolist(),
            **self.annual(),
            "error_order": list(arma.order) if arma else [0, 0],
            "forecastable": not self.singular and len(self.inflated) < 2,
            "equation": self.equation(),
        }


def fit_series(
    series: Series,
    terms: Terms,
    free: Flags,
    errors: Errors,
    covariates: tuple[Covariate, ...],
    columns: Floats,
    origin: Time,
    cycles: Cycles | None,
) -> HarmonicRegression:
    """Fit `terms`, and the `free` ones' periods, by weighted or generalised least squares.

    `columns` are the covariates at each row. A row at which one is missing is left out.
    """
    axis, present = series.axis, series.present & ~np.isnan(columns).any(axis=1)
    shared = replace(series, values=np.where(present, series.values, np.nan))
    y, weights = series.values[present], weights_of(shared)
    weights = np.ones(len(y)) if weights is None else weights
    # The level is set aside, since it would take the digits that small cycles on it need.
    data = Observations(axis.t[present], y - y.mean(), columns[present], weights)
    band = (2 * axis.step if axis.step else terms.periods.min(initial=1.0) / 2, record_length(axis))
    regression, solution = harmonic.fit(data, terms, free, band)
    arma, best, noisy = None, np.inf, solution.rss > NO_NOISE * solution.tss
    # The errors' model and the regression are fitted in turn, and each turn raises the likelihood.
    for _ in range(_MAX_ROUNDS):
        if errors is None or not noisy:
            break
        left = (data.y - regression.values(data.t, data.x)) * weights
        affordable = [each for each in arma_errors.ORDERS if sum(each) <= solution.df // 5]
        orders = affordable if errors == "auto" else [errors]
        candidate, bic = arma_errors.estimate(left, present, orders)
        if candidate.order == (0, 0) or not bic < best - _TOLERANCE:
            break
        arma, best, errors = candidate, bic, candidate.order
        whitened = replace(data, noise=arma.covariance(np.flatnonzero(present) * 1.0))
        regression, solution = harmonic.fit(whitened, regression.terms, regression.free, band)
    plain = data.solve(regression.terms) if arma or regression.free.any() else solution
    inflation = harmonic.variance_inflation(regression.terms, plain, float(weights @ weights))
    left, count = (data.y - regression.values(data.t, data.x)) * weights, len(plain.root)
    about_mean = (data.y - np.average(data.y, weights=weights**2)) * weights
    r2 = float(1 - left @ left / (about_mean @ about_mean)) if count > 1 else 0.0
    regression.coefficients[0] += y.mean()
    parts = [words.count(len(terms.periods), "harmonic")] * bool(len(terms.periods))
    parts += [each.series.name for each in covariates]
    label = "a straight line" if terms.trend else "the mean"
    if parts:
        label = f"a regression on {words.listing(parts + ['a line'] * terms.trend)}"
    typical = float(np.mean(weights**-2.0))
    model = HarmonicCurve(
        series,
        f"{label} with {arma.label} errors" if arma else label,
        regression.values(axis.t, columns),
        solution.variance * typical * (float(arma.autocovariance(np.zeros(1))[0]) if arma else 1.0),
        solution.df,
        regression,
        # What the data do not determine is taken to be as uncertain as the values vary.
        np.hstack([solution.root * np.sqrt(solution.variance), solution.null * np.ptp(data.y)]),
        arma,
        covariates,
        columns,
        unobserved_seasons(series),
        _candidates(series.axis, terms, regression, cycles, inflation > MAX_INFLATION),
    )
    held, singular = terms.periods[free & ~regression.free], count - plain.rank
    inflated = regression.terms.periods[inflation > MAX_INFLATION]
    return HarmonicRegression(solution, r2, origin, cycles, held, singular, inflated, value=model)


def _candidates(
    axis: Axis, asked: Terms, regression: Regression, cycles: Cycles | None, entangled: Flags
) -> Candidates:
    searched, doubtful = np.zeros((2, len(asked.periods)), dtype=bool)
    if cycles is not None:
        for row, period in enumerate(cycles.on(axis)):
            same = np.isclose(asked.periods, period, rtol=SLACK, atol=0)
            searched |= same
            doubtful |= same & (not cycles.calibrated or cycles.kind(row) != "steady")
    # A season's harmonic has its exact length, however it was found.
    turns = np.array(list(axis.seasons.values()))[:, None] * axis.spacing / asked.periods
    seasonal = np.isclose(turns, np.rint(turns), rtol=SLACK, atol=0).any(axis=0)
    estimated = regression.free | (searched & ~seasonal)
    return Candidates(regression.terms, searched, doubtful, estimated, entangled)


def _period_names(periods: Floats) -> list[str]:
    """Write the periods with as many digits as tell them apart."""
    written = ([f"{period:.{digits}g}" for period in periods] for digits in (6, 10, 17))
    numbered = [f"{period:.6g} ({row})" for row, period in enumerate(periods, start=1)]
    return next((labels for labels in written if len(set(labels)) == len(labels)), numbered)
