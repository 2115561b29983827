"""The tables and sentences that periodic_ar and vector_ar share."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from epicycle.arrays import Floats
from epicycle.methods.least_squares import t_tests
from epicycle.methods.seasonal_regression import Terms
from epicycle.stage import Output, Table, views, words
from epicycle.stages.common.calendar import place_names
from epicycle.stages.common.seasonal_ar import SeasonalAr
from epicycle.stages.common.text import unobserved_warnings
from epicycle.stages.common.unobserved import unobserved_seasons

_EXPLOSIVE = 1.02
"""A unit root, as a line has, is estimated a little above 1."""


def step_names(model: SeasonalAr) -> list[str]:
    """Name each place in the model's season."""
    names = place_names(model.series.axis, model.ar.terms.season)
    return names[-model.first_place :] + names[: -model.first_place]


def with_fit(output: Output, model: SeasonalAr, usable: int, span: int) -> Output:
    """Add the fitted values with their 95% prediction intervals, and the model's caveats.

    Of the `span` rows that could have been fitted, `usable` had no gap among their lags.
    """
    noise = np.resize(np.roll(model.noise, -model.first_place), len(model.series))
    margin = scipy.special.stdtrit(model.ar.df, 0.975) * noise
    intervals = model.fitted - margin, model.fitted + margin
    warnings = unobserved_warnings(model.series, unobserved_seasons(model.series))
    notes = list(output.notes)
    if usable < span:
        notes.append(
            f"Because of gaps, the fit rests on {usable:,} of {span:,} steps: those with every lag "
            "present. Where a forecast needs a missing value, it uses its own."
        )
    if (growth := model.ar.spectral_radius()) > _EXPLOSIVE:
        warnings.append(
            f"The model is explosive: a disturbance grows {growth:.3g} times each "
            f"{'season' if model.ar.terms.season > 1 else 'step'}, so long forecasts diverge. "
            "Remove the trend or take logs first, or lower order."
        )
    return replace(
        output,
        tables={**output.tables, "fitted": views.fitted_table(model, intervals)},
        figures=[views.fit_figure(model, intervals), *output.figures],
        warnings=[*output.warnings, *warnings],
        notes=notes,
    )


def coefficients(model: SeasonalAr, lags: list[str], scale: Floats) -> dict[str, Any]:
    """Return the columns of every equation's terms in turn, for series of this `scale`."""
    ar, terms = model.ar, model.ar.terms
    sinusoids = [f"{('cos', 'sin')[k % 2]} {k // 2 + 1}" for k in range(terms.season)]
    periodic = lags[: terms.n_series * terms.periodic_lags]
    names = [*lags, *(f"{lag} {w}" for w in sinusoids[: terms.n_sinusoids] for lag in periodic)]
    names += ["intercept", *sinusoids[: ar.in_mean]]
    units = scale[:, None] / np.r_[np.resize(scale, terms.n_lagged), np.ones(1 + ar.in_mean)]
    errors = np.outer(np.sqrt(np.diag(ar.noise)), np.linalg.norm(ar.root, axis=1))
    tests = t_tests((units * ar.estimates.T).ravel(), (units * errors).ravel(), ar.df, 0.95)
    return {"term": np.tile(names, terms.n_series), **tests}


def coefficients_table(model: SeasonalAr, subject: str, columns: dict[str, Any]) -> Table:
    caption = f"The coefficients for {subject}, with 95% intervals."
    if model.ar.terms.season > 1:
        caption += f" The angle of the sinusoids is zero where {step_names(model)[0]} is forecast."
    return Table(caption, columns)


def seasonal_terms(terms: Terms) -> str:
    """End a sentence on the method with what varies over the season."""
    lags = "lag" if terms.periodic_lags == 1 else f"{terms.periodic_lags} lags"
    harmonics = f"{words.count(terms.harmonics, 'harmonic')} on its first {lags}, "
    return (
        f", for a season of {terms.season} steps, with {harmonics if terms.periodic_lags else ''}"
        "a seasonal variance and as many harmonics in its intercept as BIC chose."
    )
