"""The keys of periodic_ar, its model and its fit."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods import periodic_ar
from epicycle.methods.seasonal_regression import Terms, usable_rows
from epicycle.stage import AnalysisError, Fitted, Series, Stage, key
from epicycle.stages.common import season as _season
from epicycle.stages.common.calendar import calendar_months
from epicycle.stages.common.seasonal_ar import SeasonalAr

MAX_ORDER = 2000


@dataclass(frozen=True, eq=False)
class PeriodicModel(SeasonalAr):
    @np.errstate(over="ignore", invalid="ignore")
    def feedback(self, steps: int) -> tuple[Floats, Floats]:
        ar = self.ar
        places = (self.first_place + len(self.series) + np.arange(steps)) % ar.terms.season
        paths, scale = ar.paths(self.state, places)[ar.terms.order :, 0], ar.scale[places]
        response = scale * paths[:, self.state.shape[1] :] / np.where(scale > 0, scale, np.inf).T
        mean = ar.centre[places, 0] + scale[:, 0] * paths[:, 0]
        return mean, np.tril(response, -1) + np.eye(steps)


@dataclass(frozen=True, eq=False)
class PeriodicFit(Fitted):
    n_usable: int
    """The rows that have all their lags."""
    value: PeriodicModel = field(kw_only=True)

    def results(self) -> dict[str, float]:
        return {"order": self.value.ar.terms.order, "sigma2": float(np.mean(self.value.noise**2))}


class PeriodicAr(Stage):
    """Fit an autoregression whose coefficients vary with the season, as El Niño's does."""

    passes = "model"
    tables = {
        "coefficients": "term, estimate, std_error, t, p_value, lower, upper",
        "seasons": "step, memory, noise: the model at each step of the season",
        "fitted": "time, value, fitted, residual, lower, upper",
    }
    results = {
        "order": "the number of lags",
        "sigma2": "the variance of a one-step error, averaged over the season",
    }
    example = "fit: {use: periodic_ar}"

    order: int | None = key(None, "The number of lags. Default: two seasons.", ge=1, le=MAX_ORDER)
    season: _season.Season = key(None, _season.DESCRIPTION, ge=2)
    periodic_lags: int = key(2, "How many of the first lags vary with the season.", ge=0)
    harmonics: int = key(1, "The harmonics of the season by which they vary.", ge=1)

    def fit(self, series: Series) -> PeriodicFit:
        season = _season.required_season(series, self.season, "periodic_ar")
        order, y = self.order or 2 * season, series.values
        if order > MAX_ORDER:
            raise AnalysisError(
                f"Two seasons make {order:,} lags, and the limit is {MAX_ORDER:,}. Set order."
            )
        periodic = min(self.periodic_lags, order)
        terms = Terms(season, order, periodic, self.harmonics, seasonal_mean=True)
        rows = usable_rows(~series.present, order)
        if len(rows) < terms.min_rows:
            raise AnalysisError(
                f"The series is too short, or has too many gaps: periodic_ar of order {order} "
                f"needs at least {order + terms.min_rows} values, {terms.min_rows} of them with "
                f"every lag present, and {series.name} has {len(rows)} of those. Lower order, use "
                "arima or a longer record, or fill gaps with a transform (method: interpolate)."
            )
        months = calendar_months(series.axis[:1]) if season == 12 else None
        first = 0 if months is None else int(months[0])
        places = (first + np.arange(len(y))) % season
        ar = periodic_ar.fit(y, rows, terms, places)
        state, fitted = periodic_ar.one_step(ar, y, places)
        fitted = np.concatenate([np.full(order, np.nan), fitted])
        label = f"{'a periodic' if terms.periodic_lags else 'an'} AR({order})"
        later = np.empty((0, 1))
        model = PeriodicModel(series, label, fitted, ar, state, first, later, lag_terms=order)
        return PeriodicFit(len(rows), value=model)
