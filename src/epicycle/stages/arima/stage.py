"""The keys of arima, and its run."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Literal

import numpy as np

from epicycle.methods.arima.fit import fit_given, predict
from epicycle.methods.arima.orders import Orders
from epicycle.methods.arima.search import Candidate, SearchSpace, Selection, choose
from epicycle.methods.correlation import box_pierce, default_lags, ljung_box
from epicycle.stage import AnalysisError, Context, Counts, Output, Series, Stage, key, views
from epicycle.stages.arima import tables, text
from epicycle.stages.common import season as _season
from epicycle.stages.common.references import BOX_PIERCE, LJUNG_BOX
from epicycle.stages.common.state_space import StateSpaceModel, fit_figures, ljung_box_text

MAX_LAG = 400
MAX_WORK = 1e9
"""The most for the length times the square of the longest lag, which is one likelihood's cost."""
MAX_AUTOMATIC_SEASON = 170


class Arima(Stage):
    """Fit a seasonal ARIMA model by exact maximum likelihood, choosing its orders if need be.

    Conventions are R's: moving-average terms carry a plus sign, and AIC counts the variance.
    Gaps are allowed.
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
    criterion: Literal["aicc", "aic", "bic"] = key("aicc", "What automatic orders minimise.")
    lags: int | None = key(
        None, "Lags in the tests of the residuals. Default: two seasons, or 10.", ge=1
    )

    def check(self) -> Iterator[tuple[str, str]]:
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

    def run(self, series: Series, context: Context = Context()) -> Output:
        series.require("arima", at_least=3, regular=True)
        season, warnings = self._find_season(series)
        try:
            selection = self._given(series, season) if self.order else self._chosen(series, season)
            fit = selection.fit
            system, filtered = predict(series.values, fit)
        except np.linalg.LinAlgError:
            raise AnalysisError(
                f"The model cannot be fitted: the values of {series.name} do not determine it. "
                "That happens when a step of the season is always missing, or the series has no "
                "noise. Use lower orders, fill the gaps with a transform stage (method: "
                "interpolate), or use harmonic_fit."
            ) from None
        if not fit.converged:
            raise AnalysisError(
                f"The fit of {fit.orders.label} did not converge. Use lower orders or another "
                "difference, or leave order out to have it chosen. A series of pure waves with no "
                "noise needs harmonic_fit."
            )
        # A chosen model has been tuned to its data, so its limits allow for what was estimated.
        spent = 0 if self.order else fit.orders.parameters - 1
        model = StateSpaceModel.of(
            series,
            fit.orders.label,
            system,
            filtered,
            scale=fit.sigma2 * fit.n / max(fit.n - spent, 1),
            line=(fit.intercept, fit.slope),
        )
        if context.refitting:
            return Output(value=model)
        if self.mean and not fit.orders.mean:
            warnings.append("No mean was fitted, because the chosen differences remove it.")
        return self._output(model, selection, warnings)

    def _output(self, model: StateSpaceModel, selection: Selection, warnings: list[str]) -> Output:
        fit, series, errors = selection.fit, model.series, model.standardised
        orders, criterion = fit.orders, None if self.order else self.criterion
        if self.lags is not None and self.lags >= fit.n:
            raise AnalysisError(
                f"lags is {self.lags}, but the model leaves only {fit.n} residuals to test. "
                "Lower it."
            )
        terms, season = sum(orders.counts), orders.season if orders.season > 1 else None
        lags = self.lags or default_lags(fit.n, season, terms)
        ljung, pierce = ljung_box(errors, lags, terms), box_pierce(errors, lags, terms)
        passed, failed = ljung_box_text(
            ljung, "Try other orders, a transform, or harmonic_fit first."
        )
        coefficients = tables.coefficients(series, fit)
        return Output(
            value=model,
            results=tables.results(fit, ljung, pierce),
            tables={
                "coefficients": coefficients,
                "candidates": tables.candidates(selection),
                "fitted": views.fitted_table(model, model.limits),
            },
            figures=fit_figures(model, lags),
            findings=[text.finding(model, selection, criterion), *passed],
            warnings=[*warnings, *text.warnings(selection, coefficients), *failed],
            notes=text.notes(series, selection) if criterion and fit.sigma2 else [],
            method=text.method(orders, criterion, lags),
            references=[text.BOX_JENKINS, *[text.HYNDMAN] * bool(criterion), BOX_PIERCE, LJUNG_BOX],
        )

    def _find_season(self, series: Series) -> tuple[int, list[str]]:
        if self.seasonal_order is None and self.order is None:
            return _season.affordable_season(series, self.season, "arima")
        if self.seasonal_order is None or not any(self.seasonal_order):
            unused = "The model has no seasonal terms: give seasonal_order as well as season."
            return 1, [unused] if (self.season or 1) > 1 and not self.seasonal_order else []
        seasons = self.seasonal_order[1] + 1
        return _season.required_season(series, self.season, "arima", seasons=seasons, extra=1), []

    def _given(self, series: Series, season: int) -> Selection:
        p, d, q, big_p, big_d, big_q = (*(self.order or ()), *(self.seasonal_order or (0, 0, 0)))
        mean = d + big_d == 0 if self.mean is None else self.mean
        orders = Orders(p, d, q, big_p, big_d, big_q, season, mean, bool(self.trend))
        _refuse_if_slow(series, max(*orders.degrees, orders.lost), MAX_LAG)
        series.require(orders.label, at_least=orders.lost + orders.parameters + 1)
        fit = fit_given(series.values, orders)
        return Selection(fit, (Candidate(orders, fit),))

    def _chosen(self, series: Series, season: int) -> Selection:
        big_p, big_d, big_q = self.seasonal_order or (0, 0, 0)
        given = Orders(P=big_p, D=big_d, Q=big_q, season=season)
        _refuse_if_slow(series, season, MAX_AUTOMATIC_SEASON)
        _refuse_if_slow(series, max(given.degrees), MAX_LAG)
        if self.seasonal_order:
            series.require(given.label, at_least=given.lost + given.parameters + 3)
        space = SearchSpace(season, self.seasonal_order, self.mean, self.trend, self.criterion)
        return choose(series.values, space)


def _refuse_if_slow(series: Series, lag: int, maximum: int) -> None:
    if lag > maximum or len(series) * lag**2 > MAX_WORK:
        raise AnalysisError(
            f"A model that reaches back {lag:,} steps is too slow to fit to {len(series):,} "
            "values. Remove a long season with harmonic_fit or an anomaly transform, and fit "
            "arima to what is left with season: 1; or resample to longer steps."
        )
