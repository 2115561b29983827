"""What the arima stage shows and says of its fit."""

from __future__ import annotations

import numpy as np
import scipy

from epicycle.methods.arima.fit import UNIT_ROOT, Fit, recent, standard_errors
from epicycle.methods.arima.orders import smallest_roots
from epicycle.methods.arima.search import STRONG_SEASON, Choice
from epicycle.methods.correlation import box_pierce, default_lags, ljung_box
from epicycle.stage import AnalysisError, Output, Series, Table, views, words
from epicycle.stages.common.references import BOX_PIERCE, LJUNG_BOX
from epicycle.stages.common.state_space import StateSpaceModel, fit_figures, whiteness
from epicycle.stages.common.text import one_step_error, per_time

CRITERIA = {"aic": "AIC", "aicc": "AICc", "bic": "BIC"}
BOX_JENKINS = (
    "Box, G. E. P., Jenkins, G. M. and Reinsel, G. C. (1994). Time Series Analysis: Forecasting "
    "and Control, 3rd edition. Prentice Hall."
)
HYNDMAN = (
    "Hyndman, R. J. and Khandakar, Y. (2008). Automatic time series forecasting: the forecast "
    "package for R. Journal of Statistical Software 27, 1-22."
)


def account(
    model: StateSpaceModel, choice: Choice, criterion: str | None, lags: int | None
) -> Output:
    """Describe a fit. `criterion` is None where the orders were given."""
    fit, series, errors = choice.fit, model.series, model.standardised
    orders, terms = fit.orders, sum(fit.orders.counts)
    if lags is not None and lags >= fit.n:
        raise AnalysisError(
            f"lags is {lags}, but the model leaves only {fit.n} residuals to test. Lower it."
        )
    lags = lags or default_lags(fit.n, orders.season if orders.season > 1 else None, terms)
    ljung, pierce = ljung_box(errors, lags, terms), box_pierce(errors, lags, terms)
    passed, failed = whiteness(ljung, "Try other orders, a transform, or harmonic_fit first.")
    coefficients = _coefficients(series, fit)
    exact = fit.sigma2 == 0
    return Output(
        value=model,
        results={
            "order": [orders.p, orders.d, orders.q],
            "seasonal_order": [orders.P, orders.D, orders.Q],
            "sigma2": fit.sigma2,
            "loglik": _finite(fit.loglik),
            **{name: _finite(fit.criterion(name)) for name in CRITERIA},
            "ljung_box": ljung.statistic,
            "box_pierce": pierce.statistic,
            "ljung_box_p_value": ljung.p_value,
            "box_pierce_p_value": pierce.p_value,
            "sbc": np.nan if exact else float(np.log(fit.sigma2) + terms * np.log(fit.n) / fit.n),
        },
        tables={
            "coefficients": coefficients,
            "candidates": _candidates(choice),
            "fitted": views.fitted_table(model, model.limits),
        },
        figures=fit_figures(model, lags),
        findings=[_finding(model, choice, criterion), *passed],
        warnings=[*_caveats(choice, coefficients), *failed],
        notes=[] if criterion is None or exact else _search_notes(series, choice),
        method=f"The model {orders.label} was fitted by exact maximum likelihood (Box et al. 1994)"
        + (
            f", with its orders chosen stepwise by {CRITERIA[criterion]} (Hyndman and Khandakar "
            "2008)"
            if criterion
            else ""
        )
        + f". Its standardised residuals were tested for autocorrelation up to lag {lags} (Box "
        "and Pierce 1970; Ljung and Box 1978).",
        references=[BOX_JENKINS, *([HYNDMAN] if criterion else []), BOX_PIERCE, LJUNG_BOX],
    )


def _finite(value: float) -> float:
    return value if np.isfinite(value) else np.nan


def _coefficients(series: Series, fit: Fit) -> Table:
    orders, axis = fit.orders, series.axis
    line = [fit.intercept] * orders.mean + [fit.slope] * orders.trend
    per = np.array([axis.spacing if term == "slope" else 1.0 for term in orders.terms])
    estimate = np.r_[fit.coefficients, line] / per
    error = standard_errors(series.values, fit) / per
    reach = scipy.special.ndtri(0.975) * error
    caption = f"The coefficients of {orders.label}, with 95% limits."
    if orders.q or orders.Q:
        caption += " Moving-average terms carry a plus sign."
    if orders.trend:
        caption += f" The slope is the change {per_time(axis)}."
    if orders.trend and orders.mean:
        caption += f" The mean is the line's value at {axis.label(axis.origin)}."
    return Table(
        caption,
        {
            "term": np.array(orders.terms, dtype=str),
            "estimate": estimate,
            "std_error": error,
            "t": estimate / error,
            "p_value": 2 * scipy.special.ndtr(-np.abs(estimate / error)),
            "lower": estimate - reach,
            "upper": estimate + reach,
        },
        show=bool(orders.terms),
    )


def _candidates(choice: Choice) -> Table:
    tried = choice.candidates
    # The winner was refined afterwards. Show that fit, unless it saw more values than the others.
    fits = [
        choice.fit
        if each.fit and (each.orders, each.fit.n) == (choice.fit.orders, choice.fit.n)
        else each.fit
        for each in tried
    ]
    scores = {
        name: [np.nan if fit is None else _finite(fit.criterion(name)) for fit in fits]
        for name in CRITERIA
    }
    return Table(
        "Every model that was tried, in order. Lower criteria are better.",
        {
            "model": [each.orders.label for each in tried],
            **scores,
            "chosen": [each.orders == choice.fit.orders for each in tried],
            "rejected": [each.rejected for each in tried],
        },
        show=len(tried) > 1,
    )


def _finding(model: StateSpaceModel, choice: Choice, criterion: str | None) -> str:
    fit, series = choice.fit, model.series
    if fit.sigma2 == 0:
        what = "is constant" if series.constant else f"follows {model.label} exactly"
        return f"The series {series.name} {what}, so it is continued as it is, with no error."
    text = one_step_error(model, model.typical_error)
    if criterion and not choice.fallback:
        text += f"; it has the best {CRITERIA[criterion]} of "
        text += f"{words.count(len(choice.candidates), 'candidate')}"
    if fit.orders.trend:
        slope = words.number(fit.slope / series.axis.spacing, series.unit)
        text += f". The series changes by {slope} {per_time(series.axis)} on average"
    return f"{text}."


def _caveats(choice: Choice, coefficients: Table) -> list[str]:
    fit, caveats = choice.fit, []
    if fit.sigma2 == 0:
        return []
    if choice.fallback:
        caveats.append(
            f"Every candidate was rejected, so {fit.orders.label} is a fallback, not a choice. "
            "The table of candidates gives the reasons. Use a longer record, or give order."
        )
    ar_root, ma_root = smallest_roots(fit.coefficients, fit.orders)
    if ar_root < UNIT_ROOT:
        caveats.append(
            f"An AR root ({ar_root:.4f}) lies almost on the unit circle: the series hardly "
            "returns to its mean. Try one more difference, or harmonic_fit for a steady cycle."
        )
    if ma_root < UNIT_ROOT:
        caveats.append(
            f"An MA root ({ma_root:.4f}) lies almost on the unit circle: the series may have been "
            "differenced once too often. Try one difference fewer, or fewer terms."
        )
    if np.isnan(coefficients["std_error"]).any():
        caveats.append(
            "The coefficients have no standard errors, because the likelihood has no clear peak. "
            "Try fewer terms."
        )
    if fit.n < 30:
        caveats.append(
            f"The model rests on only {words.count(fit.n, 'value')}, so its limits are likely "
            "too narrow. About 50 are usually wanted."
        )
    return caveats


def _search_notes(series: Series, choice: Choice) -> list[str]:
    orders, notes = choice.fit.orders, []
    if not np.isnan(choice.strength):
        notes.append(
            f"The season's strength is {choice.strength:.2f}. Above {STRONG_SEASON} a seasonal "
            f"difference is taken, and here {'one' if orders.D else 'none'} was."
        )
    notes.append(
        f"KPSS tests at 5% called for {words.count(orders.d, 'ordinary difference')}. The limits "
        "allow for the number of coefficients, but not for the choice among the candidates."
    )
    if (searched := len(recent(series.values, orders.season))) < len(series):
        notes.append(
            f"The candidates were compared on the last {searched:,} steps, and the winner was "
            f"then fitted to all {len(series):,}."
        )
    return notes
