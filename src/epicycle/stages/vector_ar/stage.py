"""The vector_ar stage: a series forecast from its own past and that of others."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated

import numpy as np
import scipy

from epicycle.arrays import Floats, Ints
from epicycle.methods import vector_ar
from epicycle.methods.seasonal_regression import usable_rows
from epicycle.methods.vector_ar import Terms
from epicycle.stage import AnalysisError, Context, Output, Series, Stage, align, key, views, words
from epicycle.stages.common import season as _season
from epicycle.stages.common.calendar import first_place
from epicycle.stages.common.unobserved import unobserved_seasons, unobserved_warnings
from epicycle.stages.vector_ar import figures, tables, text
from epicycle.stages.vector_ar.model import VectorModel

MAX_TERMS = 2000
MAX_LATER = 240
"""The most rows after the series' end whose values of other series a forecast is given."""


class VectorAr(Stage):
    """Forecast a series from its own past and that of others, by a vector autoregression.

    The first coefficients, the intercept and the noise may vary with the season. The series may
    start and end at different times. Granger tests say which series help to predict which.
    """

    passes = "model"
    tables = {
        "coefficients": "series, term, estimate, std_error, t, p_value, lower, upper",
        "granger": "predictor, series, f, p_value",
        "fitted": "time, value, fitted, residual, lower, upper",
    }
    results = {
        "order": "the number of lags",
        "n": "the times that were fitted: those with every series and all its lags",
        "sigma2": "the variance of a one-step error, averaged over the season",
    }
    example = "fit: {use: vector_ar, series: nino34, others: [heat, wind]}"

    order: int = key(2, "The number of lags of each series.", ge=1)
    season: _season.Season = key(None, _season.OPTIONAL, ge=1)
    periodic_lags: int = key(1, "How many of the first lags vary with the season.", ge=0)
    harmonics: int = key(1, "The harmonics of the season by which they vary.", ge=1)

    def wants(self, name: str) -> bool:
        return True

    def run(
        self,
        series: Series,
        others: Annotated[
            dict[str, Series] | None, "Required: the stages of the other series, as a list."
        ] = None,
        context: Context = Context(),
    ) -> Output:
        others = others or {}
        series.require("vector_ar", at_least=3, varying=True, regular=True)
        season, warnings = _season.affordable_season(series, self.season, "vector_ar")
        periodic = min(self.periodic_lags, self.order) if season > 1 else 0
        terms = Terms(season, self.order, periodic, self.harmonics, 1 + len(others))
        values = align(series, others, rows="all")[1]
        start = int(np.argmin(np.isnan(values[:, 0])))
        y, later = values[start : start + len(series)], values[start + len(series) :]
        rows = _usable_rows(y, terms, series, others)
        _check_distinct(y.take(rows, axis=0), series, others)
        first = first_place(series.axis, season) or 0
        fit, inside = vector_ar.fit(y, rows, terms, first)
        tail = rows[-1] + 1
        state, after = fit.filter(y[tail - terms.order :], first + tail)
        fitted = np.full(len(series), np.nan)
        fitted[rows], fitted[tail:] = inside, after
        label = f"a {'seasonal ' * bool(periodic)}{'V' * bool(others)}AR({terms.order})"
        label = label.replace("a AR", "an AR")
        model = VectorModel(series, label, fitted, fit, state, first + len(y), later[:MAX_LATER])
        if context.refitting:
            return Output(value=model)
        names = text.names(series, others)
        warnings += unobserved_warnings(series, unobserved_seasons(series))
        limits = tables.one_step_limits(model, first)
        noise = float(fit.scale[0] * np.sqrt(fit.noise[0, 0]))
        return Output(
            value=model,
            results={"order": terms.order, "n": fit.n, "sigma2": noise**2},
            tables={
                "coefficients": tables.coefficients(model, list(others), first),
                "granger": tables.granger(model, list(others)),
                "fitted": views.fitted_table(model, limits),
            },
            figures=[views.fit_figure(model, limits), *figures.responses(model, names)],
            findings=text.findings(model, names, noise),
            warnings=[*warnings, *text.warnings(model, names, values[start:], rows)],
            notes=text.notes(model, rows),
            method=text.method(model, names),
            references=text.REFERENCES[: 1 + bool(others)],
        )


def _usable_rows(y: Floats, terms: Terms, series: Series, others: Mapping[str, Series]) -> Ints:
    if terms.n_lagged > MAX_TERMS:
        raise AnalysisError(
            f"Each equation would have {terms.n_lagged:,} terms, and the limit is {MAX_TERMS:,}. "
            "Lower order, or list fewer series under others."
        )
    rows = terms.order + np.flatnonzero(
        usable_rows(np.isnan(y @ np.ones(terms.n_series)), terms.order)
    )
    if len(rows) < terms.min_rows:
        remedies = ["Lower order"] * (terms.order > 1)
        remedies += ["set periodic_lags: 0"] * bool(terms.periodic_lags)
        remedies += ["list fewer series"] * (len(others) > 1) + ["use longer records"]
        remedy = words.listing(remedies, "or")
        raise AnalysisError(
            f"There are too few rows for the terms: each equation has {terms.n_lagged + 1}, which "
            f"needs {terms.min_rows} rows, but {words.listing([series.name, *others])} "
            f"{'share' if others else 'has'} only {len(rows)} with "
            f"{words.count(terms.order, 'lag')} present. {remedy[0].upper()}{remedy[1:]}."
        )
    return rows


def _check_distinct(values: Floats, series: Series, others: Mapping[str, Series]) -> None:
    """Refuse a series that is constant, or a linear function of those before it."""
    names = [series.name, *others]
    centred = values - values[0]
    size = np.sqrt(np.einsum("ij,ij->j", centred, centred))
    if (flat := size <= 1e-13 * np.sqrt(len(values)) * np.abs(values[0])).any():
        column = int(np.argmax(flat))
        remedy = "Take it out of others" if column else "Use records that overlap for longer"
        raise AnalysisError(
            f"{names[column]} is constant where the series overlap. {remedy}, or check that load "
            "reads the column that you meant."
        )
    centred = (centred - np.ones(len(values)) @ centred / len(values)) / size
    if (spanned := np.abs(scipy.linalg.lapack.dgeqrf(centred)[0].diagonal()) < 1e-6).any():
        column = int(np.argmax(spanned))
        raise AnalysisError(
            f"{names[column]} only repeats {words.listing(names[:column], 'or')}, rescaled or "
            "summed, so their effects cannot be told apart. Take it out of others."
        )
