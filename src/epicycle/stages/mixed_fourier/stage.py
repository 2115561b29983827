"""The keys of mixed_fourier, and its fit."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.harmonic.continuation import Candidates, continuation
from epicycle.methods.harmonic.mixed_fourier import Product, Trend, fit_season, fit_trend
from epicycle.methods.harmonic.sinusoids import Terms
from epicycle.methods.least_squares import Anova, Solution, t_tests
from epicycle.methods.noise.regression import NOISELESS
from epicycle.methods.trend_test import fit_line
from epicycle.stage import (
    AnalysisError,
    Axis,
    Curve,
    Fitted,
    Model,
    Prediction,
    Series,
    Stage,
    key,
    words,
)
from epicycle.stages.common import season as _season
from epicycle.stages.common.regression import sample_of, season_p_value, slope_p_value
from epicycle.stages.common.unobserved import (
    UnobservedSeason,
    unobserved_loadings,
    unobserved_seasons,
)

MAX_HARMONICS = 1000
_ROUNDING = 1e-12
"""The least standard error of a term. Without noise, one of rounding error would be kept."""


@dataclass(frozen=True, eq=False)
class MixedCurve(Curve):
    """Its t counts steps, 1 at the first row, so that months are equal."""

    product: Product
    root: Floats
    """The parameters' covariance is `root @ root.T`."""
    unobserved: tuple[UnobservedSeason, ...] = ()

    def calibrated(self) -> Model:
        if self.noise_variance <= NOISELESS * np.nanvar(self.series.values):
            return self
        return MixedForecast(self.series, self.label, self.fitted, self)

    def curve(self, when: Axis) -> tuple[Floats, Floats]:
        axis, trend = self.series.axis, self.product.trend
        t = axis.rows(when.times) + 1
        if (trend.at(t) * trend.at(np.ones(1)) <= 0).any():
            raise AnalysisError(
                f"The trend of mixed_fourier crosses zero at {_zero_of(trend, axis)}, and beyond "
                "it the season would turn upside down. Predict no further than that, set trend: "
                "false, or use harmonic_fit after a log transform."
            )
        own = self.product.gradient(t) @ self.root
        return self.product.values(t), np.hstack([own, unobserved_loadings(self.unobserved, t - 1)])


@dataclass(frozen=True, eq=False)
class MixedForecast(Model):
    """The curve, plus a prediction of its residuals that allows for their autocorrelation."""

    curve: MixedCurve

    @property
    def stepwise(self) -> bool:
        return False

    def calibrated(self) -> Model:
        return self

    def predict(self, when: Axis) -> Prediction:
        series, curve, product = self.series, self.curve, self.curve.product
        mean, t = curve.curve(when)[0], series.axis.rows(when.times)
        sample, _ = sample_of(series, series.values - self.fitted, len(curve.root))

        # The level of the residuals stands in for the trend's intercept.
        own = slice(int(product.trend.free[0]), None)
        x = product.gradient(sample.t + 1)[:, own]
        columns, fits = continuation(Candidates.none(), sample, sample.t, x, 1.0)
        left = fits.predict(t, np.hstack(columns.blocks(t, product.gradient(t + 1)[:, own])))
        return left.affine(shift=mean).widen(unobserved_loadings(curve.unobserved, t))

    def add_back(self, residuals: Prediction, when: Axis) -> Prediction:
        return self.curve.add_back(residuals, when)


def _zero_of(trend: Trend, axis: Axis) -> str:
    """Write the time at which a sloping trend is zero."""
    return axis.label(axis.stepped(np.array([round(-trend.intercept / trend.slope) - 1]))[0])


@dataclass(frozen=True, eq=False)
class MixedFit(Fitted):
    season: float
    full: Solution
    """The regression on every term."""
    anova: Anova
    value: MixedCurve = field(kw_only=True)

    @cached_property
    def p_value(self) -> float:
        """That of every term together, allowing for autocorrelation."""
        series, product = self.value.series, self.value.product
        ratios = series.values / product.trend.at(np.arange(1.0, len(series) + 1))
        if self.full.rss <= NOISELESS * self.anova.total:
            return self.anova.p_value
        return season_p_value(series, ratios, product.terms)

    def results(self) -> dict[str, float]:
        model, series, trend = self.value, self.value.series, self.value.product.trend
        mean_square = model.noise_variance * model.df / series.n
        return {
            "intercept": trend.intercept,
            "slope": trend.slope / series.axis.spacing,
            "n_terms": int(model.product.chosen.sum()),
            "f": self.anova.f,
            "p_value": self.p_value,
            "r2": 1 - mean_square / float(np.nanvar(series.values)),
            "rmse": np.sqrt(mean_square),
        }


class MixedFourier(Stage):
    """Fit a season whose size follows the trend, as in Ekpenyong's mixed Fourier model.

    The model is trend * (1 + harmonics) + noise. It suits quantities with a true zero, such as
    rainfall or catch.
    """

    passes = "model"
    tables = {
        "coefficients": "term, estimate, std_error, t, p_value, lower, upper, kept; every term",
        "anova": "source, df, sum_of_squares, mean_square, f, p_value",
        "fitted": "time, value, fitted, residual, lower, upper",
    }
    results = {
        "intercept": "the trend a step before the first observation",
        "slope": "its change per unit of time; 0 where the mean is used",
        "n_terms": "the number of cosines and sines kept",
        "f": "the F statistic of the regression on every term",
        "p_value": "the p-value of those terms, allowing for autocorrelation",
        "r2": "the share of the series' variance that the fit explains",
        "rmse": "the root mean square of the residuals",
    }
    example = "fit: {use: mixed_fourier, season: 12}"

    season: float | None = key(None, _season.DESCRIPTION, ge=2)
    harmonics: int | None = key(
        None, "The highest harmonic to try. Default: half the season.", ge=1, le=MAX_HARMONICS
    )
    trend: bool | Literal["auto"] = key(
        "auto", "Use a line (true), the mean (false), or a line if its slope is significant."
    )
    baseline: float | None = key(None, "Fix the trend's intercept at this value.")
    select: Literal["significant", "all"] = key("significant", "Which terms to keep.")
    alpha: float = key(0.05, "The level of the tests of the slope and the terms.", gt=0, lt=1)
    as_published: bool = key(
        False, "Repeat the paper's regression, which does not take 1 from the ratio."
    )
    confidence: float = key(0.95, "The level of confidence and prediction intervals.", gt=0, lt=1)

    def check(self) -> Iterator[tuple[str, str]]:
        if self.baseline == 0:
            yield "baseline", "A trend cannot start at zero. Give the series' usual level."

    def fit(self, series: Series) -> MixedFit:
        series.require(
            "mixed_fourier",
            at_least=4,
            varying=True,
            regular=True,
            raw=True,
            instead="harmonic_fit",
        )
        t, y = np.flatnonzero(series.present) + 1.0, series.values[series.present]
        season, terms = self._terms(series, t)
        trend = fit_trend(t, y, self._sloping(series, t, y), self.baseline)
        _check_trend(series, trend)
        response = y / trend.at(t) - (0 if self.as_published else 1)
        every = np.ones(len(terms) - 1, dtype=bool)
        full = fit_season(t, response, terms, every)
        if full.rank < len(every):
            raise AnalysisError(
                f"The gaps leave too little of the season to fit {len(terms.periods)} harmonics: "
                "some steps of it are never observed. Set harmonics to "
                f"{max(full.rank // 2, 1)} or fewer."
            )
        tests = t_tests(full.coefficients, np.maximum(full.std_errors, _ROUNDING), full.df, 0.95)
        chosen = every if self.select == "all" else tests["p_value"] < self.alpha
        product = Product(trend, terms, chosen, fit_season(t, response, terms, chosen).coefficients)
        root, rss, df = product.uncertainty(t, y)
        label = f"a mixed Fourier model of {words.count(int(chosen.sum()), 'term')}"
        fitted = product.values(np.arange(1.0, len(series) + 1))
        unobserved = unobserved_seasons(series, self.season)
        model = MixedCurve(series, label, fitted, rss / df, df, product, root, unobserved)
        anova = Anova(float(response @ response), full.rss, full.rank, full.df)
        return MixedFit(season, full, anova, value=model)

    def _sloping(self, series: Series, t: Floats, y: Floats) -> bool:
        if self.trend != "auto":
            return self.trend
        if fit_line(t, y).p_value >= self.alpha:
            return False
        return self.as_published or slope_p_value(series) < self.alpha

    def _terms(self, series: Series, t: Floats) -> tuple[float, Terms]:
        season = self.season or _season.required_season(series, None, "mixed_fourier", seasons=1)
        if season > len(series):
            raise AnalysisError(
                f"The season of {season:g} steps is longer than the record of {len(series)}. Use a "
                "shorter season, or a longer record."
            )
        count = self.harmonics or int(season // 2)
        if count > (highest := min(int(season // 2), MAX_HARMONICS)):
            raise AnalysisError(
                f"A season of {season:g} steps cannot have {count:,} harmonics: a period below "
                f"twice the step cannot be seen, and the limit is {MAX_HARMONICS:,}. Set harmonics "
                f"to {highest} or fewer; the first ten usually give a season's shape."
            )
        terms = Terms.at(t, season / np.arange(1, count + 1))
        if len(terms) + 1 >= len(t):
            raise AnalysisError(
                f"There are more terms than data: the trend and {words.count(count, 'harmonic')} "
                f"need at least {len(terms) + 2} values, and {series.name} has {len(t)}. Lower "
                "harmonics, or use a longer record."
            )
        return season, terms


def _check_trend(series: Series, trend: Trend) -> None:
    ends = trend.at(np.array([1.0, len(series)]))
    if ends[0] * ends[1] > 0 and np.abs(ends).min() > 1e-6 * np.nanstd(series.values):
        return
    what = f"crosses zero at {_zero_of(trend, series.axis)}" if trend.slope else "is zero"
    raise AnalysisError(
        f"The trend of {series.name} {what}, and mixed_fourier divides by it. Use harmonic_fit, "
        "whose season is added to the trend"
        + (", or set trend: false." if trend.slope else ", or fit the series before it is centred.")
    )
