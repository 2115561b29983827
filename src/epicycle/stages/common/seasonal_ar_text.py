"""The tables and sentences that periodic_ar and vector_ar share."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy

from epicycle.arrays import Floats
from epicycle.methods.least_squares import t_tests
from epicycle.stage import words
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


def one_step_intervals(model: SeasonalAr) -> tuple[Floats, Floats]:
    """Return the ends of the 95% prediction intervals about the fitted values."""
    noise = np.resize(np.roll(model.noise, -model.first_place), len(model.series))
    margin = scipy.special.stdtrit(model.ar.df, 0.975) * noise
    return model.fitted - margin, model.fitted + margin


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


def coefficients_caption(model: SeasonalAr, subject: str) -> str:
    caption = f"{subject}, with 95% intervals."
    if model.ar.terms.season == 1:
        return caption
    zero = step_names(model)[0]
    return f"{caption} The angle of the sinusoids is zero where {zero} is forecast."


def first_lags(count: int) -> str:
    return f"its first {'lag' if count == 1 else words.count(count, 'lag')}"


def caveats(model: SeasonalAr) -> Iterator[str]:
    yield from unobserved_warnings(model.series, unobserved_seasons(model.series))
    if (growth := model.ar.spectral_radius()) > _EXPLOSIVE:
        yield (
            f"The model is explosive: a disturbance grows {growth:.3g} times each "
            f"{'season' if model.ar.terms.season > 1 else 'step'}, so long forecasts diverge. "
            "Remove the trend or take logs first, or lower order."
        )
