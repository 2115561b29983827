"""The tables and results of an ARIMA fit."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy

from epicycle.methods.arima.fit import Fit, standard_errors
from epicycle.methods.arima.sample import Sample
from epicycle.methods.arima.search import Selection
from epicycle.methods.correlation import Portmanteau
from epicycle.stage import Series, Table
from epicycle.stages.arima.model import ArimaRegressors
from epicycle.stages.common.text import per_time

CRITERIA = {"aic": "AIC", "aicc": "AICc", "bic": "BIC"}


def results(fit: Fit, ljung: Portmanteau, pierce: Portmanteau) -> dict[str, Any]:
    orders, terms, exact = fit.orders, sum(fit.orders.counts), fit.sigma2 == 0
    return {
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
    }


def _finite(value: float) -> float:
    return value if np.isfinite(value) else np.nan


def coefficients(series: Series, sample: Sample, fit: Fit, regressors: ArimaRegressors) -> Table:
    """`series` and `sample` are the rows that were fitted."""
    orders, axis = fit.orders, series.axis
    terms = orders.terms + regressors.terms(axis.spacing)
    line = [fit.intercept] * orders.mean + [fit.slope] * orders.trend
    per = np.array([axis.spacing if term == "slope" else 1.0 for term in terms])
    estimate = np.r_[fit.coefficients, line, fit.effects] / per
    error = standard_errors(sample, fit) / per
    reach = scipy.special.ndtri(0.975) * error
    caption = f"The coefficients of {regressors.extend(orders.label)}, with 95% limits."
    if orders.q or orders.Q:
        caption += " Moving-average terms carry a plus sign."
    if orders.trend:
        caption += f" The slope is the change {per_time(axis)}."
    if orders.trend and orders.mean:
        caption += f" The mean is the line's value at {axis.label(axis.origin)}."
    if orders.mean and regressors.covariates:
        caption += " The mean is that where every covariate is zero."
    return Table(
        caption,
        {
            "term": np.array(terms, dtype=str),
            "estimate": estimate,
            "std_error": error,
            "t": estimate / error,
            "p_value": 2 * scipy.special.ndtr(-np.abs(estimate / error)),
            "lower": estimate - reach,
            "upper": estimate + reach,
        },
        show=bool(terms),
    )


def candidates(selection: Selection) -> Table:
    tried = selection.candidates
    # The winner was refined afterwards. Show that fit, unless it saw more values than the others.
    fits = [
        selection.fit
        if each.fit and (each.orders, each.fit.n) == (selection.fit.orders, selection.fit.n)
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
            "chosen": [each.orders == selection.fit.orders for each in tried],
            "rejected": [each.rejected for each in tried],
        },
        show=len(tried) > 1,
    )
