"""The tables, figures and sentences of an ARIMA fit."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from epicycle.methods.arima.fit import UNIT_ROOT
from epicycle.methods.arima.orders import smallest_roots
from epicycle.methods.arima.search import STRONG_SEASON, Selection
from epicycle.methods.least_squares import t_tests
from epicycle.stage import Output, Table, words
from epicycle.stages.arima.stage import CRITERIA, Arima, ArimaFit
from epicycle.stages.common.covariates import term_names
from epicycle.stages.common.model_text import (
    covariate_findings,
    covariate_notes,
    exact_finding,
    season_notes,
    with_checks,
)
from epicycle.stages.common.references import BOX_PIERCE
from epicycle.stages.common.text import change, one_step_error, per_time

BOX_JENKINS = (
    "Box, G. E. P., Jenkins, G. M. and Reinsel, G. C. (1994). Time Series Analysis: Forecasting "
    "and Control, 3rd edition. Prentice Hall."
)
HYNDMAN = (
    "Hyndman, R. J. and Khandakar, Y. (2008). Automatic time series forecasting: the forecast "
    "package for R. Journal of Statistical Software 27, 1-22."
)


def describe(stage: Arima, fit: ArimaFit) -> Output:
    model, series, estimate = fit.value, fit.value.series, fit.selection.fit
    criterion, covariates = "" if stage.order else CRITERIA[stage.criterion], model.covariates
    errors = fit.std_errors[len(estimate.orders.terms) :]
    chosen = f", with its orders chosen stepwise by {criterion} (Hyndman and Khandakar 2008)"
    output = Output(
        tables={"coefficients": _coefficients(fit), "candidates": _candidates(fit.selection)},
        findings=[
            *covariate_findings(series, covariates, estimate.effects, errors),
            _finding(fit, criterion),
        ],
        warnings=[*fit.season.warnings, *_warnings(stage, fit)],
        notes=[
            *season_notes(series, fit.season),
            *covariate_notes(series, covariates, fit.n),
            *(_search_notes(fit) if criterion and estimate.sigma2 else ()),
        ],
        method=f"The model {model.label} was fitted by exact maximum likelihood (Box et al. 1994)"
        f"{chosen * bool(criterion)}. Its standardised residuals were tested for autocorrelation "
        f"up to lag {fit.lags} (Box and Pierce 1970; Ljung and Box 1978).",
        references=[BOX_JENKINS, *[HYNDMAN] * bool(criterion), BOX_PIERCE],
    )
    return with_checks(output, fit, "Try other orders, a transform, or harmonic_fit first.")


def _coefficients(fit: ArimaFit) -> Table:
    estimate, model = fit.selection.fit, fit.value
    orders, axis = estimate.orders, fit.value.series.axis[fit.rows[0] : fit.rows[1] + 1]
    terms = orders.terms + term_names(model.covariates)
    for period in model.harmonics:
        terms += [f"{name} {period * axis.spacing:.6g}" for name in ("cos", "sin")]
    line = [estimate.intercept] * orders.mean + [estimate.slope] * orders.trend
    per = np.array([axis.spacing if term == "slope" else 1.0 for term in terms])
    values = np.r_[estimate.coefficients, line, estimate.effects]
    caption = (
        f"The coefficients of {model.label}, with 95% intervals. Moving-average terms carry a plus "
        f"sign, a slope is the change {per_time(axis)}, and a mean is that at "
        f"{axis.label(axis.origin)} with any covariates at zero."
    )
    tests = t_tests(values / per, fit.std_errors / per, np.inf, 0.95)
    return Table(caption, {"term": np.array(terms, dtype=str), **tests}, show=bool(terms))


def _candidates(selection: Selection) -> Table:
    tried, best = selection.candidates, selection.fit
    # The winner was refined afterwards. Show that fit, unless it saw more values than the others.
    fits = [
        best if each.fit and (each.orders, each.fit.n) == (best.orders, best.n) else each.fit
        for each in tried
    ]
    scores = [[fit.criterion(name) if fit else np.nan for fit in fits] for name in CRITERIA]
    return Table(
        "Every model that was tried, in order. Lower criteria are better.",
        {
            "model": [each.orders.label for each in tried],
            **dict(zip(CRITERIA, np.where(np.isfinite(scores), scores, np.nan), strict=True)),
            "chosen": [each.orders == best.orders for each in tried],
            "rejected": [each.rejected for each in tried],
        },
        show=len(tried) > 1,
    )


def _finding(fit: ArimaFit, criterion: str) -> str:
    model, series, estimate = fit.value, fit.value.series, fit.selection.fit
    if estimate.sigma2 == 0:
        return exact_finding(model)
    text = one_step_error(model, model.typical_error)
    if criterion and not fit.selection.fallback:
        tried = words.count(len(fit.selection.candidates), "candidate")
        text += f"; it has the best {criterion} of {tried}"
    if estimate.orders.trend:
        slope = estimate.slope / series.axis.spacing
        text += f". On average the series {change(series.axis, slope, series.unit)}"
    return f"{text}."


def _warnings(stage: Arima, fit: ArimaFit) -> Iterator[str]:
    estimate, orders = fit.selection.fit, fit.selection.fit.orders
    if stage.mean and not orders.mean:
        yield "No mean was fitted, because the chosen differences remove it."
    if estimate.sigma2 == 0:
        return
    if fit.selection.fallback:
        yield (
            f"Every candidate was rejected, so {orders.label} is a fallback, not a choice. "
            "The table of candidates gives the reasons. Use a longer record, or give order."
        )
    meanings = {
        "AR": "hardly returns to its mean. Try one more difference, or harmonic_fit for a cycle",
        "MA": "may have been differenced once too often. Try one difference fewer, or fewer terms",
    }
    for side, root in zip(meanings, smallest_roots(estimate.coefficients, orders), strict=True):
        if root < UNIT_ROOT:
            yield f"An {side} root ({root:.4f}) is almost a unit root: the series {meanings[side]}."
    if np.isnan(fit.std_errors).any():
        yield "The likelihood has no clear peak, so there are no standard errors. Try fewer terms."


def _search_notes(fit: ArimaFit) -> Iterator[str]:
    selection, orders = fit.selection, fit.selection.fit.orders
    if not np.isnan(strength := selection.strength):
        yield f"The season's strength is {strength:.2f}. One above {STRONG_SEASON} is differenced."
    yield f"KPSS tests at 5% called for {words.count(orders.d, 'ordinary difference')}."
    if selection.window < (steps := fit.rows[1] + 1 - fit.rows[0]):
        yield f"The candidates were compared on the last {selection.window:,} steps of {steps:,}."
    if selection.imputed:
        yield (
            "The gaps are many, so each candidate's coefficients were estimated with the gaps "
            "filled in. Its criteria are exact at those, and the best few were fitted exactly."
        )
