"""The tables, figures and sentences of a vector autoregression."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import permutations

import numpy as np

from epicycle.stage import Figure, Line, Output, Panel, Rule, Table, views, words
from epicycle.stages.common import seasonal_ar_text as shared
from epicycle.stages.common.leads import lead_label, lead_length
from epicycle.stages.common.seasonal_ar import SeasonalAr
from epicycle.stages.common.text import one_step_error, with_unit
from epicycle.stages.vector_ar.stage import VectorAr, VectorFit

REFERENCES = (
    "Lütkepohl, H. (2005). New Introduction to Multiple Time Series Analysis. Springer.",
    "Granger, C. W. J. (1969). Investigating causal relations by econometric models and "
    "cross-spectral methods. Econometrica 37, 424-438.",
)


def describe(stage: VectorAr, fit: VectorFit) -> Output:
    model, series = fit.value, fit.value.series
    stages, own = [series.name, *fit.others], [series.name, *fit.others.values()]
    # A sentence calls a series by its own name, or by its stage's where that tells nothing.
    names = [
        other if name.lower() in ("value", "anomaly") or own.count(name) > 1 else name
        for other, name in zip(stages, own, strict=True)
    ]
    intervals = shared.one_step_intervals(model)
    first, last = (series.axis.label(series.axis.times[row]) for row in fit.span)
    return Output(
        tables={
            "coefficients": _coefficients(model, stages),
            "granger": _granger(model, stages),
            "fitted": views.fitted_table(model, intervals),
        },
        figures=[views.fit_figure(model, intervals), *_responses(model, names)],
        findings=_findings(model, names, np.sqrt(fit.sigma2)),
        warnings=[*fit.caveats, *_warnings(fit, names), *shared.caveats(model)],
        notes=[
            f"The fit uses {words.count(model.ar.n, 'step')} from {first} to {last}, where the "
            "series overlap. Prediction intervals allow for the uncertainty of the coefficients."
        ],
        method=_method(model, names),
        references=REFERENCES if fit.others else REFERENCES[:1],
    )


def _coefficients(model: SeasonalAr, names: list[str]) -> Table:
    lags = [f"{name} lag {k + 1}" for k in range(model.ar.terms.order) for name in names]
    subject = "The coefficients of each series' equation, for departures from the series' means"
    columns = shared.coefficients(model, lags, model.ar.scale[0])
    equations = np.repeat(names, len(model.ar.estimates))
    return Table(shared.coefficients_caption(model, subject), {"series": equations, **columns})


def _granger(model: SeasonalAr, stages: list[str]) -> Table:
    names = np.array(stages)
    pairs = np.array(list(permutations(range(len(names)), 2)), np.int64).reshape(-1, 2)
    tests = np.array([model.ar.granger(predictor, each) for each, predictor in pairs])
    f, p_value = tests.reshape(-1, 2).T
    return Table(
        "Granger tests: whether the past of the predictor improves the one-step forecast of the "
        "series, given the past of all the rest.",
        {"predictor": names[pairs[:, 1]], "series": names[pairs[:, 0]], "f": f, "p_value": p_value},
        show=len(names) > 1,
    )


def _responses(model: SeasonalAr, names: list[str]) -> list[Figure]:
    """Plot how the forecast depends on an unexpected value of each series: impulse responses."""
    ar, series = model.ar, model.series
    if len(names) == 1:
        return []
    steps = int(np.clip(2 * ar.terms.season, 12, 48))
    with np.errstate(all="ignore"):
        response = ar.impulse_responses(steps)
    leads = np.arange(1.0, steps + 1)
    lines = [Line(leads, each, name, "each") for name, each in zip(names, response.T, strict=True)]
    y_label = with_unit("Change in the forecast", series.unit)
    return [
        Figure(
            "responses",
            f"How the forecast of {series.name} changes when the latest value of one series is "
            "higher than expected by a typical one-step error"
            + (", averaged over the season." if ar.terms.periodic_lags else "."),
            [Panel(lead_label(series.axis), y_label, [Rule(y=0.0), *lines])],
        )
    ]


def _findings(model: SeasonalAr, names: list[str], noise: float) -> list[str]:
    if len(names) == 1:
        return [f"{one_step_error(model, noise)}, from its own past alone."]
    helpful: list[str] = []
    others: list[str] = []
    for column, name in enumerate(names[1:], 1):
        p_value = model.ar.granger(column, 0)[1]
        (helpful if p_value < 0.05 else others).append(f"{name} ({words.probability(p_value)})")
    tests = f"Granger tests show no gain from the past of {words.listing(others, 'or')}."
    if helpful:
        rest = f", and that of {words.listing(others, 'or')} is not shown to" if others else ""
        tests = (
            f"By Granger tests, the past of {words.listing(helpful)} improves that forecast{rest}. "
            "This is no evidence of a cause."
        )
    sources = words.listing(names[1:])
    return [f"{one_step_error(model, noise)}, from its own past and that of {sources}.", tests]


def _warnings(fit: VectorFit, names: list[str]) -> Iterator[str]:
    series, axis, n = fit.value.series, fit.value.series.axis, fit.value.ar.n
    if not fit.others:
        yield f"No other series is available, so {series.name} is forecast from its own past."
    for name, last, time in zip(names[1:], fit.ends.tolist(), axis.stepped(fit.ends), strict=True):
        apart = last - (len(series) - 1)
        opening = (
            f"The record of {name} ends at {axis.label(time)}, {lead_length(axis, abs(apart))}"
        )
        if apart < 0:
            yield (
                f"{opening} before that of {series.name}. The model estimates its missing values, "
                "which widens the prediction intervals."
            )
        elif apart > 0:
            yield (
                f"{opening} after that of {series.name}. The forecast uses those later values, "
                "which a backtest does not."
            )
    if (span := fit.span[1] - fit.span[0] + 1) > n:
        yield (
            f"Because of gaps, the fit rests on {n:,} of {span:,} steps: those with every "
            "series and all its lags present."
        )


def _method(model: SeasonalAr, names: list[str]) -> str:
    terms, seasonal = model.ar.terms, ""
    if terms.season > 1:
        seasonal = (
            f" Its intercept and error covariance varied over a season of {terms.season} steps"
        )
        if terms.periodic_lags:
            harmonics = words.count(terms.harmonics, "harmonic")
            seasonal += f", as did {shared.first_lags(terms.periodic_lags)}, by {harmonics}"
        seasonal += "."
    tests = " Each predictor was tested by an F test (Granger 1969)." if len(names) > 1 else ""
    return (
        f"A vector autoregression (Lütkepohl 2005) of order {terms.order} was fitted to "
        f"{words.listing(names)} by least squares.{seasonal}{tests}"
    )
