"""The tables, figures and sentences of a vector autoregression."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import permutations

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.granger import granger_p_values
from epicycle.stage import Figure, Line, Output, Panel, Rule, Table, words
from epicycle.stages.common import seasonal_ar_text as shared
from epicycle.stages.common.leads import lead_label, lead_length
from epicycle.stages.common.seasonal_ar import SeasonalAr
from epicycle.stages.common.text import one_step_error, with_unit
from epicycle.stages.vector_ar.stage import VectorAr, VectorFit

REFERENCES = (
    "Lütkepohl, H. (2005). New Introduction to Multiple Time Series Analysis. Springer.",
    "Granger, C. W. J. (1969). Investigating causal relations by econometric models and "
    "cross-spectral methods. Econometrica 37, 424-438.",
    "Toda, H. Y. and Yamamoto, T. (1995). Statistical inference in vector autoregressions with "
    "possibly integrated processes. Journal of Econometrics 66, 225-250.",
)
_TESTED = (
    " Each predictor was tested (Granger 1969) by a heteroscedasticity-robust score test, beside a "
    "polynomial trend and one further lag (Toda and Yamamoto 1995)."
)
_EARLY = "The model estimates the missing values, which widens the prediction intervals."
_LATE = "The forecast uses those later values, which a backtest does not."


def describe(stage: VectorAr, fit: VectorFit) -> Output:
    model, series = fit.value, fit.value.series
    stages, own = [series.name, *fit.others], [series.name, *fit.others.values()]
    # A sentence calls a series by its own name, or by its stage's where that tells nothing.
    names = [
        other if name.lower() in ("value", "anomaly") or own.count(name) > 1 else name
        for other, name in zip(stages, own, strict=True)
    ]
    terms, span = model.ar.terms, series.axis[np.array(fit.span)].span
    lags = [f"{name} lag {k + 1}" for k in range(terms.order) for name in stages]
    columns = shared.coefficients(model, lags, model.ar.scale[0])
    columns = {"series": np.repeat(stages, len(model.ar.estimates)), **columns}
    coefficients = shared.coefficients_table(model, "departures from each series' mean", columns)
    places = (model.first_place + np.arange(len(series))) % terms.season
    p_values = granger_p_values(fit.values, terms, places, model.ar.in_mean)
    output = Output(
        tables={"coefficients": coefficients, "granger": _granger(model, stages, p_values)},
        figures=[_responses(model, names)] if fit.others else [],
        findings=_findings(model, names, np.sqrt(fit.sigma2), p_values[:, 0]),
        warnings=[*fit.caveats, *_warnings(fit, names)],
        notes=[f"The fit uses {words.count(model.ar.n, 'step')} where the series overlap, {span}."],
        method=f"A vector autoregression (Lütkepohl 2005) of order {terms.order} was fitted to "
        f"{words.listing(names)} by least squares"
        + (shared.seasonal_terms(terms) if terms.season > 1 else ".")
        + _TESTED * bool(fit.others),
        references=REFERENCES if fit.others else REFERENCES[:1],
    )
    return shared.with_fit(output, model, model.ar.n, fit.span[1] - fit.span[0] + 1)


def _granger(model: SeasonalAr, stages: list[str], p_values: Floats) -> Table:
    pairs = list(permutations(range(len(stages)), 2))
    series, predictors = np.array(stages)[np.array(pairs, np.int64)].reshape(-1, 2).T
    f, textbook = np.reshape([model.ar.granger(other, own) for own, other in pairs], (-1, 2)).T
    return Table(
        "Granger tests: whether the past of the predictor improves the one-step forecast of the "
        "series, given the past of all the rest. p_value allows for trends, wandering and changing "
        "variance. f and textbook_p_value assume that there are none.",
        {
            "predictor": predictors,
            "series": series,
            "f": f,
            "p_value": np.array([p_values[other, own] for own, other in pairs]),
            "textbook_p_value": textbook,
        },
        show=bool(pairs),
    )


def _responses(model: SeasonalAr, names: list[str]) -> Figure:
    """Plot how the forecast depends on an unexpected value of each series: impulse responses."""
    series, steps = model.series, int(np.clip(2 * model.ar.terms.season, 12, 48))
    with np.errstate(all="ignore"):
        responses = model.ar.impulse_responses(steps).T
    leads = np.arange(1.0, steps + 1)
    lines = [Line(leads, each, name, "each") for name, each in zip(names, responses, strict=True)]
    y_label = with_unit("Change in the forecast", series.unit)
    caption = (
        f"How the forecast of {series.name} changes, on average, when the latest value of one "
        "series is higher than expected by a typical one-step error."
    )
    return Figure(
        "responses", caption, [Panel(lead_label(series.axis), y_label, [Rule(y=0.0), *lines])]
    )


def _findings(model: SeasonalAr, names: list[str], noise: float, p_values: Floats) -> list[str]:
    if len(names) == 1:
        return [f"{one_step_error(model, noise)}, from its own past alone."]
    verdicts = []
    for name, p in zip(names[1:], p_values[1:], strict=True):
        verdict = "improves that forecast" if p < 0.05 else "is not shown to help"
        evidence = "too few values for a test" if np.isnan(p) else words.probability(p)
        verdicts.append(f"the past of {name} ({evidence}) {verdict}")
    return [
        f"{one_step_error(model, noise)}, from the past of {words.listing(names)}.",
        f"By Granger tests that allow for trends, {words.listing(verdicts)}. This is no evidence "
        "of a cause.",
    ]


def _warnings(fit: VectorFit, names: list[str]) -> Iterator[str]:
    series, axis = fit.value.series, fit.value.series.axis
    if not fit.others:
        yield f"No other series is available, so {series.name} is forecast from its own past."
    apart, ends = fit.ends - (len(series) - 1), axis.stepped(fit.ends)
    for sign, order, effect in ((-1, "before", _EARLY), (1, "after", _LATE)):
        if records := [
            f"{names[1 + k]} ends at {axis.label(ends[k])}, {lead_length(axis, abs(int(apart[k])))}"
            for k in np.flatnonzero(np.sign(apart) == sign)
        ]:
            listed = f" {order} that of {series.name}" + "; that of " * (len(records) > 1)
            others = "; that of ".join(f"{each} {order}" for each in records[1:])
            yield f"The record of {records[0]}{listed}{others}. {effect}"
