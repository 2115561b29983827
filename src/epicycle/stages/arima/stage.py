"""The keys of arima, and its fit."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.arima.fit import fit_given, fit_keeping, predict, standard_errors
from epicycle.methods.arima.orders import Orders
from epicycle.methods.arima.sample import Sample
from epicycle.methods.arima.search import Candidate, SearchSpace, Selection, choose
from epicycle.methods.correlation import box_pierce, default_lags
from epicycle.methods.harmonic.season import sinusoids
from epicycle.stage import AnalysisError, Context, Counts, Model, Series, Stage, key, words
from epicycle.stages.common import covariates as _covariates
from epicycle.stages.common import season as _season
from epicycle.stages.common.earlier import recent_fit
from epicycle.stages.common.season import SeasonTerms, season_terms
from epicycle.stages.common.state_space import FilteredFit, StateSpaceModel
from epicycle.stages.common.unobserved import unobserved_seasons

CRITERIA = {"aic": "AIC", "aicc": "AICc", "bic": "BIC"}
MAX_LAG = 400
MAX_WORK = 1e9
"""The most for the length times the square of the longest lag, which is one likelihood's cost."""
MAX_AUTOMATIC_SEASON = 170


@dataclass(frozen=True, eq=False)
class ArimaFit(FilteredFit):
    selection: Selection
    season: SeasonTerms
    std_errors: Floats
    """Those of the coefficients. They are NaN inside a backtest, which has no use for them."""
    rows: tuple[int, int]
    """The first and the last row that were fitted."""
    n: int
    """The values in those rows at which every covariate is known."""
    value: StateSpaceModel = field(kw_only=True)

    def results(self) -> dict[str, Any]:
        estimate, orders = self.selection.fit, self.selection.fit.orders
        terms = self.value.lag_terms
        pierce = box_pierce(self.value.standardised, self.ljung_box.lags, terms)
        sbc = np.log(estimate.sigma2 or np.nan) + terms * np.log(estimate.n) / estimate.n
        scores = {"loglik": estimate.loglik} | {name: estimate.criterion(name) for name in CRITERIA}
        return {
            "order": [orders.p, orders.d, orders.q],
            "seasonal_order": [orders.P, orders.D, orders.Q],
            "sigma2": estimate.sigma2,
            **{name: score if np.isfinite(score) else np.nan for name, score in scores.items()},
            "ljung_box": self.ljung_box.statistic,
            "box_pierce": pierce.statistic,
            "ljung_box_p_value": self.ljung_box.p_value,
            "box_pierce_p_value": pierce.p_value,
            "sbc": float(sbc),
        }


class Arima(Stage):
    """Fit a seasonal ARIMA model by exact maximum likelihood, choosing its orders if need be.

    Conventions are R's: moving-average terms carry a plus sign, and AIC counts the variance.
    Gaps are allowed. With covariates it is a regression with ARIMA errors.
    """

    passes = "model"
    tables = {
        "coefficients": "term, estimate, std_error, t, p_value, lower, upper",
        "candidates": "model, aic, aicc, bic, chosen, rejected; in the order tried",
        "fitted": "time, value, fitted, residual, lower, upper",
    }
    results = {
        "order": "[p, d, q]",
        "seasonal_order": "[P, D, Q]",
        "sigma2": "the variance of the one-step errors, by maximum likelihood",
        "loglik": "the log-likelihood of the differenced series",
        "aic": "Akaike's criterion",
        "aicc": "the same, corrected for short series",
        "bic": "Schwarz's criterion",
        "ljung_box": "the Ljung-Box statistic of the standardised residuals",
        "box_pierce": "their Box-Pierce statistic",
        "ljung_box_p_value": "below 0.05 if the residuals are autocorrelated",
        "box_pierce_p_value": "the same, by Box and Pierce's test",
        "sbc": "log(sigma2) + m log(n) / n, for m ARMA coefficients",
    }
    example = "fit: {use: arima, order: [0, 1, 1], seasonal_order: [0, 1, 1]}"

    order: Counts | None = key(
        None, "[p, d, q]: AR terms, differences and MA terms. Default: chosen."
    )
    seasonal_order: Counts | None = key(
        None, "[P, D, Q]: the same for the season. Default: none if order is given, else chosen."
    )
    season: _season.Season = key(None, _season.OPTIONAL, ge=1)
    mean: bool | None = key(None, "Fit a mean. Default: yes, when nothing is differenced.")
    trend: bool | None = key(
        None,
        "Fit a straight line in time, which after one difference is a drift. Default: no, but "
        "automatic orders may choose a drift.",
    )
    covariates: _covariates.Lags = key({}, _covariates.DESCRIPTION)
    in_advance: _covariates.Known = key((), _covariates.KNOWN)
    criterion: Literal["aicc", "aic", "bic"] = key("aicc", "What automatic orders minimise.")
    lags: int | None = key(
        None, "Lags in the tests of the residuals. Default: two seasons, or 10.", ge=1
    )

    def named_inputs(self) -> Iterator[tuple[str, str]]:
        return (("covariates", name) for name in self.covariates)

    def check(self) -> Iterator[tuple[str, str]]:
        yield from _covariates.lag_faults(self.covariates)
        yield from _covariates.known_faults(self.covariates, self.in_advance)
        differences = 0
        for name, given in (("order", self.order), ("seasonal_order", self.seasonal_order)):
            if given is None:
                continue
            if len(given) != 3 or min(given) < 0:
                wanted = "Expected three whole numbers from 0 up, like [0, 1, 1]"
                hint = " The season's length goes under season." if len(given) == 4 else ""
                yield name, f"{wanted}, but got {list(given)}.{hint}"
                return
            if given[1] > 2:
                yield name, f"{given[1]} differences magnify the noise. Use at most 2."
            differences += given[1]
        if self.mean and differences:
            yield "mean", "Differences remove the mean. Leave mean out, or set trend for a drift."
        if self.trend and differences > 1:
            yield "trend", "Two differences remove a trend. Leave trend out, or difference once."

    def fit(
        self, series: Series, context: Context = Context(), named: Mapping[str, Series | Model] = {}
    ) -> ArimaFit:
        series.require("arima", at_least=3, regular=True)
        if earlier := recent_fit(context, ArimaFit, series):
            with suppress(AnalysisError):
                return self._fit(series, context, named, earlier)
        return self._fit(series, context, named, None)

    def _fit(
        self,
        series: Series,
        context: Context,
        named: Mapping[str, Series | Model],
        earlier: ArimaFit | None,
    ) -> ArimaFit:
        covariates, columns = _covariates.read_covariates(
            series, self.covariates, named, self.in_advance
        )
        season = earlier.season if earlier else self._season_terms(series)
        columns = np.hstack([columns, sinusoids(season.harmonics, np.arange(1.0, len(series) + 1))])
        whole = Sample.of(series.values, columns)
        first, last = np.flatnonzero(~np.isnan(whole.y))[[0, -1]].tolist()
        sample, shared = whole[first : last + 1], replace(series, values=whole.y)[first : last + 1]
        try:
            if earlier:
                selection = Selection(fit_keeping(sample, earlier.selection.fit), ())
            else:
                select = self._given if self.order else self._chosen
                selection = select(shared, sample, season.steps)
            fit = selection.fit
            run = predict(whole[first:], fit)
        except np.linalg.LinAlgError:
            cause = (
                "a covariate is a straight line or repeats each season, like a term of the model. "
                "Use lower orders or fewer differences, or leave that covariate out"
                if covariates
                else "it has no noise, or too many gaps for its seasonal terms. Use lower orders, "
                "fill the gaps with a transform stage (method: interpolate), or use harmonic_fit"
            )
            raise AnalysisError(
                f"The values of {series.name} do not determine the model, as when {cause}."
            ) from None
        if not fit.converged:
            raise AnalysisError(
                f"The fit of {fit.orders.label} did not converge. Use lower orders or another "
                "difference, or leave order out to have it chosen. A series of sinusoids with no "
                "noise needs harmonic_fit."
            )
        name, _, constant = fit.orders.label.partition(" with ")
        parts = [constant] * bool(constant) + [each.series.name for each in covariates]
        parts += [words.count(len(season.harmonics), "seasonal harmonic")] * bool(season.harmonics)
        label = f"{name} with {words.listing(parts)}" if parts else name
        # A chosen model has been tuned to its data, so its intervals allow for what was estimated.
        spent = 0 if self.order else fit.orders.parameters - 1
        scale = fit.sigma2 * fit.n / max(fit.n - spent, 1)
        line = fit.intercept - first * fit.slope, fit.slope
        unobserved = unobserved_seasons(series, self.season)
        model = StateSpaceModel.of(series, label, run, scale, line, unobserved=unobserved)
        # Akaike's final prediction error: a coefficient both flatters the fit and adds an error.
        uncounted = fit.orders.parameters - 1 - spent
        optimism = (fit.n + fit.orders.regressors) / max(fit.n - uncounted, 1)
        model = replace(model, covariates=covariates, harmonics=season.harmonics, optimism=optimism)
        model = replace(model, fitted=model.fitted + columns @ fit.effects, effects=fit.effects)
        if context.refitting:
            errors = np.full(fit.orders.parameters - 1, np.nan)
        elif (self.lags or 0) >= fit.n:
            raise AnalysisError(f"lags is {self.lags}, with only {fit.n} residuals. Lower it.")
        else:
            errors = standard_errors(sample, fit)
        terms = sum(fit.orders.counts)
        lags = self.lags or default_lags(fit.n, season.steps if season.steps > 1 else None, terms)
        return ArimaFit(
            selection,
            season,
            errors,
            (first, last),
            sample.n,
            value=replace(model, lag_terms=terms),
            lags=lags,
            chosen_on=earlier.chosen_on if earlier else series.n if fit.sigma2 else 0,
        )

    def _season_terms(self, series: Series) -> SeasonTerms:
        if self.seasonal_order is None and self.order is None:
            return season_terms(series, self.season, "arima", MAX_AUTOMATIC_SEASON)
        if self.seasonal_order is None or not any(self.seasonal_order):
            unused = "The model has no seasonal terms: give seasonal_order as well as season."
            given = (self.season or 1) > 1 and not self.seasonal_order
            return SeasonTerms(warnings=(unused,) * given)
        seasons = self.seasonal_order[1] + 1
        return SeasonTerms(
            _season.required_season(series, self.season, "arima", seasons=seasons, extra=1)
        )

    def _given(self, series: Series, sample: Sample, season: int) -> Selection:
        p, d, q, big_p, big_d, big_q = (*(self.order or ()), *(self.seasonal_order or (0, 0, 0)))
        mean, trend = d + big_d == 0 if self.mean is None else self.mean, bool(self.trend)
        orders = Orders(p, d, q, big_p, big_d, big_q, season, mean, trend, sample.x.shape[1])
        _refuse_if_slow(series, max(*orders.degrees, orders.lost), MAX_LAG)
        _require_values(series, orders, spare=1)
        fit = fit_given(sample, orders)
        return Selection(fit, (Candidate(orders, fit),))

    def _chosen(self, series: Series, sample: Sample, season: int) -> Selection:
        big_p, big_d, big_q = self.seasonal_order or (0, 0, 0)
        given = Orders(P=big_p, D=big_d, Q=big_q, season=season, regressors=sample.x.shape[1])
        _refuse_if_slow(series, season, MAX_AUTOMATIC_SEASON)
        _refuse_if_slow(series, max(given.degrees), MAX_LAG)
        if self.seasonal_order or given.regressors:
            _require_values(series, given, spare=3)
        space = SearchSpace(season, self.seasonal_order, self.mean, self.trend, self.criterion)
        return choose(sample, space)


def _require_values(series: Series, orders: Orders, spare: int) -> None:
    needed = orders.lost + orders.parameters + spare
    if orders.regressors and series.n < needed:
        raise AnalysisError(
            f"There are more terms than data: {orders.label} and its {orders.regressors} "
            f"regressors need at least {needed} values, and {series.name} has {series.n} at which "
            "all are known. Use fewer lags or lower orders, or longer records."
        )
    series.require(orders.label, at_least=needed)


def _refuse_if_slow(series: Series, lag: int, maximum: int) -> None:
    if lag > maximum or len(series) * lag**2 > MAX_WORK:
        raise AnalysisError(
            f"A model that reaches back {lag:,} steps is too slow to fit to {len(series):,} "
            "values. Remove a long season with harmonic_fit or an anomaly transform, and fit "
            "arima to what is left with season: 1; or resample to longer steps."
        )
