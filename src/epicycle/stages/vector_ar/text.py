"""The findings, warnings, notes and method of a vector autoregression."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from epicycle.arrays import Floats, Ints
from epicycle.stage import Series, words
from epicycle.stages.common.leads import explosive, lead_length
from epicycle.stages.common.text import one_step_error
from epicycle.stages.vector_ar.model import VectorModel

REFERENCES = (
    "Lütkepohl, H. (2005). New Introduction to Multiple Time Series Analysis. Springer.",
    "Granger, C. W. J. (1969). Investigating causal relations by econometric models and "
    "cross-spectral methods. Econometrica 37, 424-438.",
)


def names(series: Series, others: Mapping[str, Series]) -> list[str]:
    """Call each series by its own name, or by its stage's where that name tells nothing."""
    own = [series.name, *(each.name for each in others.values())]
    return [series.name] + [
        stage
        if each.name.lower() in ("value", "anomaly") or own.count(each.name) > 1
        else each.name
        for stage, each in others.items()
    ]


def findings(model: VectorModel, names: list[str], noise: float) -> list[str]:
    if len(names) == 1:
        return [f"{one_step_error(model, noise)}, from its own past alone."]
    said: dict[bool, list[str]] = {True: [], False: []}
    for column, name in enumerate(names[1:], 1):
        p_value = model.fit.granger(column, 0)[1]
        said[p_value < 0.05].append(f"{name} ({words.probability(p_value)})")
    helps, fails = (words.listing(said[True]), words.listing(said[False], "or"))
    if not said[True]:
        tests = f"Granger tests show no gain from the past of {fails}."
    else:
        tests = f"By Granger tests, the past of {helps} improves that forecast"
        tests += f", and that of {fails} is not shown to" * bool(said[False])
        tests += ". This is no evidence of a cause."
    sources = words.listing(names[1:])
    return [f"{one_step_error(model, noise)}, from its own past and that of {sources}.", tests]


def warnings(model: VectorModel, names: list[str], values: Floats, rows: Ints) -> list[str]:
    """`values` has every series from the first row of the modelled one, and `rows` were fitted."""
    series, axis, made = model.series, model.series.axis, []
    if len(names) == 1:
        made.append(
            f"No other series is available, so {series.name} is forecast from its own past."
        )
    for name, column in zip(names[1:], values.T[1:], strict=True):
        last = int(np.flatnonzero(~np.isnan(column))[-1])
        end, apart = axis.label(axis.stepped(np.array([last]))[0]), last - (len(series) - 1)
        opening = f"The record of {name} ends at {end}, {lead_length(axis, abs(apart))}"
        if apart < 0:
            made.append(
                f"{opening} before that of {series.name}. The model estimates its missing values, "
                "which widens the limits."
            )
        elif apart > 0:
            made.append(
                f"{opening} after that of {series.name}. The forecast uses those later values, "
                "which a backtest does not."
            )
    if (span := rows[-1] - rows[0] + 1) > len(rows):
        made.append(
            f"Because of gaps, the fit rests on {len(rows):,} of {span:,} steps: those with every "
            "series and all its lags present."
        )
    return made + explosive(model.fit.spectral_radius(), model.fit.terms.season)


def notes(model: VectorModel, rows: Ints) -> list[str]:
    axis = model.series.axis
    first, last = (axis.label(time) for time in axis.times[rows[[0, -1]]])
    return [
        f"The fit uses {words.count(len(rows), 'step')} from {first} to {last}, where the series "
        "overlap. The limits of a forecast allow for the uncertainty of the coefficients."
    ]


def method(model: VectorModel, names: list[str]) -> str:
    terms, seasonal = model.fit.terms, ""
    if terms.season > 1:
        seasonal = (
            f" Its intercept and error covariance varied over a season of {terms.season} steps"
        )
        if terms.periodic_lags:
            lags = "lag" if terms.periodic_lags == 1 else f"{terms.periodic_lags} lags"
            seasonal += f", as did its first {lags}, by {words.count(terms.harmonics, 'harmonic')}"
        seasonal += "."
    tests = " Each predictor was tested by an F test (Granger 1969)." * (len(names) > 1)
    return (
        f"A vector autoregression (Lütkepohl 2005) of order {terms.order} was fitted to "
        f"{words.listing(names)} by least squares.{seasonal}{tests}"
    )
