"""The findings, warnings and methods of an ARIMA fit."""

from __future__ import annotations

import numpy as np

from epicycle.methods.arima.fit import UNIT_ROOT
from epicycle.methods.arima.orders import smallest_roots
from epicycle.methods.arima.sample import Sample
from epicycle.methods.arima.search import STRONG_SEASON, Selection
from epicycle.stage import Table, words
from epicycle.stages.arima.tables import CRITERIA
from epicycle.stages.common.state_space import StateSpaceModel
from epicycle.stages.common.text import change, one_step_error

BOX_JENKINS = (
    "Box, G. E. P., Jenkins, G. M. and Reinsel, G. C. (1994). Time Series Analysis: Forecasting "
    "and Control, 3rd edition. Prentice Hall."
)
HYNDMAN = (
    "Hyndman, R. J. and Khandakar, Y. (2008). Automatic time series forecasting: the forecast "
    "package for R. Journal of Statistical Software 27, 1-22."
)


def finding(model: StateSpaceModel, selection: Selection, criterion: str | None) -> str:
    fit, series = selection.fit, model.series
    if fit.sigma2 == 0:
        what = "is constant" if series.constant else f"follows {model.label} exactly"
        return f"The series {series.name} {what}, so it is continued as it is, with no error."
    text = one_step_error(model, model.typical_error)
    if criterion and not selection.fallback:
        text += f"; it has the best {CRITERIA[criterion]} of "
        text += f"{words.count(len(selection.candidates), 'candidate')}"
    if fit.orders.trend:
        slope = fit.slope / series.axis.spacing
        text += f". On average the series {change(series.axis, slope, series.unit)}"
    return f"{text}."


def warnings(selection: Selection, coefficients: Table) -> list[str]:
    fit, caveats = selection.fit, []
    if fit.sigma2 == 0:
        return []
    if selection.fallback:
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


def notes(sample: Sample, selection: Selection) -> list[str]:
    orders, notes = selection.fit.orders, []
    if not np.isnan(selection.strength):
        notes.append(
            f"The season's strength is {selection.strength:.2f}. Above {STRONG_SEASON} a seasonal "
            f"difference is taken, and here {'one' if orders.D else 'none'} was."
        )
    notes.append(
        f"KPSS tests at 5% called for {words.count(orders.d, 'ordinary difference')}. The limits "
        "allow for the number of coefficients, but not for the choice among the candidates."
    )
    if (searched := len(sample.search_window(orders.season))) < len(sample):
        notes.append(
            f"The candidates were compared on the last {searched:,} steps, and the winner was "
            f"then fitted to all {len(sample):,}."
        )
    if selection.imputed:
        notes.append(
            "The gaps are many, so each candidate's coefficients were estimated with the gaps "
            "filled in. Its criteria are exact at those, and the best few were fitted exactly."
        )
    return notes


def method(label: str, criterion: str | None, lags: int) -> str:
    return (
        f"The model {label} was fitted by exact maximum likelihood (Box et al. 1994)"
        + (
            f", with its orders chosen stepwise by {CRITERIA[criterion]} (Hyndman and Khandakar "
            "2008)"
            if criterion
            else ""
        )
        + f". Its standardised residuals were tested for autocorrelation up to lag {lags} (Box "
        "and Pierce 1970; Ljung and Box 1978)."
    )
