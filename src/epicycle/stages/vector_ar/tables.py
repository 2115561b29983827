"""The tables of a vector autoregression."""

from __future__ import annotations

from itertools import permutations

import numpy as np
import scipy

from epicycle.arrays import Floats
from epicycle.methods.least_squares import t_tests
from epicycle.methods.seasonal_regression import fourier_names
from epicycle.stage import Table
from epicycle.stages.common.calendar import place_names
from epicycle.stages.vector_ar.model import VectorModel


def one_step_limits(model: VectorModel, first: int) -> tuple[Floats, Floats]:
    """Return 95% limits about the fitted values. `first` is the place of the first row."""
    fit = model.fit
    noise = np.resize(np.roll(fit.noise_roots[:, 0, 0], -first), len(model.series))
    margin = scipy.special.stdtrit(fit.df, 0.975) * fit.scale[0] * noise
    return model.fitted - margin, model.fitted + margin


def coefficients(model: VectorModel, others: list[str], first: int) -> Table:
    fit, terms, names = model.fit, model.fit.terms, [model.series.name, *others]
    lags = [f"{name} lag {k + 1}" for k in range(terms.order) for name in names]
    periodic = lags[: len(names) * terms.periodic_lags]
    labels = [*lags, *(f"{lag} {w}" for w in fourier_names(terms.n_waves) for lag in periodic)]
    labels += ["intercept", *fourier_names(fit.mean_waves)]
    per = np.r_[np.resize(fit.scale, terms.n_lagged), np.ones(1 + fit.mean_waves)]
    units = fit.scale[:, None] / per
    errors = np.outer(np.sqrt(np.diag(fit.noise)), np.linalg.norm(fit.root, axis=1))
    caption = "The coefficients of each series' equation, for departures from the series' means"
    caption += ", with 95% intervals."
    if terms.season > 1:
        zero = place_names(model.series.axis, terms.season)[-first]
        caption += f" The angle of the waves is zero where {zero} is forecast."
    return Table(
        caption,
        {
            "series": np.repeat(names, len(labels)),
            "term": labels * len(names),
            **t_tests((units * fit.estimates.T).ravel(), (units * errors).ravel(), fit.df, 0.95),
        },
    )


def granger(model: VectorModel, others: list[str]) -> Table:
    names = np.array([model.series.name, *others])
    pairs = np.array(list(permutations(range(len(names)), 2)), np.int64).reshape(-1, 2)
    tests = np.array([model.fit.granger(predictor, each) for each, predictor in pairs])
    f, p_value = tests.reshape(-1, 2).T
    return Table(
        "Granger tests: whether the past of the predictor improves the one-step forecast of the "
        "series, given the past of all the rest.",
        {"predictor": names[pairs[:, 1]], "series": names[pairs[:, 0]], "f": f, "p_value": p_value},
        show=bool(others),
    )
