"""The vector_ar stage: a series forecast from its own past and that of others."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Annotated

import numpy as np
import scipy

from epicycle.arrays import Floats, Ints
from epicycle.methods import vector_ar
from epicycle.methods.seasonal_regression import Terms, usable_rows
from epicycle.stage import AnalysisError, Fitted, Series, Stage, align, key, words
from epicycle.stages.common import season as _season
from epicycle.stages.common.calendar import first_place
from epicycle.stages.common.seasonal_ar import SeasonalAr

MAX_TERMS = 2000
MAX_LATER = 240
"""The most rows after the series' end whose values of other series a forecast is given."""


@dataclass(frozen=True, eq=False)
class VectorFit(Fitted):
    others: dict[str, str]
    """By its stage, the name of each other series."""
    ends: Ints
    """The last row with a value in each of them, counted as the rows of the modelled series."""
    span: tuple[int, int]
    """The first and the last row that were fitted."""
    caveats: Sequence[str]
    """Why a season was left out."""
    values: Floats
    """Every series as a column, on the rows of the modelled one."""
    value: SeasonalAr = field(kw_only=True)

    @property
    def sigma2(self) -> float:
        return float(self.value.ar.scale[0, 0] ** 2 * self.value.ar.noise[0, 0])

    def results(self) -> dict[str, float]:
        return {"order": self.value.ar.terms.order, "n": self.value.ar.n, "sigma2": self.sigma2}


class VectorAr(Stage):
    """Forecast a series from its own past and that of others, by a vector autoregression.

    The first coefficients, the intercept and the noise may vary with the season. The series may
    start and end at different times. Granger tests say which series help to predict which, beyond
    any trends.
    """

    passes = "model"
    tables = {
        "coefficients": "series, term, estimate, std_error, t, p_value, lower, upper",
        "granger": "predictor, series, p_value; f and textbook_p_value, which assume no trend",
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

    def fit(
        self,
        series: Series,
        others: Annotated[
            dict[str, Series] | None, "Required: the stages of the other series, as a list."
        ] = None,
    ) -> VectorFit:
        others = others or {}
        series.require("vector_ar", at_least=3, varying=True, regular=True, raw=True)
        for other in others.values():
            other.require("vector_ar", raw=True)
        season, caveats = _season.affordable_season(series, self.season, "vector_ar")
        periodic = min(self.periodic_lags, self.order) if season > 1 else 0
        terms = Terms(season, self.order, periodic, self.harmonics, 1 + len(others))
        values = align(series, others, rows="all")[1]
        start = int(np.argmin(np.isnan(values[:, 0])))
        y, later = values[start : start + len(series)], values[start + len(series) :]
        rows = _usable_rows(y, terms, [series.name, *others])
        _check_distinct(y.take(rows, axis=0), [series.name, *others])
        first = first_place(series.axis, season) or 0
        ar, inside = vector_ar.fit(y, rows, terms, (first + np.arange(len(y))) % season)
        tail = rows[-1] + 1
        state, after = ar.filter(y[tail - terms.order :], first + tail)
        fitted = np.full(len(series), np.nan)
        fitted[rows], fitted[tail:] = inside, after
        kind = f"{'VAR' if others else 'AR'}({terms.order})"
        label = f"{'a seasonal' if periodic else 'a' if others else 'an'} {kind}"
        model = SeasonalAr(
            series, label, fitted, ar, state, first, later[:MAX_LATER], lag_terms=terms.order
        )
        ends = len(values) - 1 - start - np.argmin(np.isnan(values[::-1, 1:]), axis=0)
        names = {stage: each.name for stage, each in others.items()}
        return VectorFit(names, ends, (int(rows[0]), int(rows[-1])), caveats, y, value=model)


def _usable_rows(y: Floats, terms: Terms, names: list[str]) -> Ints:
    if terms.n_lagged > MAX_TERMS:
        raise AnalysisError(
            f"Each equation would have {terms.n_lagged:,} terms, and the limit is {MAX_TERMS:,}. "
            "Lower order, or list fewer series under others."
        )
    rows = usable_rows(np.isnan(y @ np.ones(terms.n_series)), terms.order)
    if len(rows) < terms.min_rows:
        raise AnalysisError(
            f"There are too few rows for the terms: each equation has {terms.n_lagged + 1}, which "
            f"needs {terms.min_rows} rows, but only {len(rows)} have {words.listing(names)} with "
            "all their lags. Lower order or periodic_lags, list fewer series, or use more data."
        )
    return rows


def _check_distinct(values: Floats, names: list[str]) -> None:
    """Refuse a series that is constant, or a linear function of those before it.

    A backtest does this at every origin, and products are quicker than means down few columns.
    """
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
