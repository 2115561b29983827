"""The periodic_ar stage: an autoregression whose coefficients vary with the season."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy

from epicycle.arrays import Floats
from epicycle.methods import periodic_ar
from epicycle.methods.least_squares import t_tests
from epicycle.methods.periodic_ar import PeriodicFit, Terms
from epicycle.methods.seasonal_regression import fourier_names, usable_rows
from epicycle.stage import (
    AnalysisError,
    Bars,
    Context,
    Figure,
    Normal,
    Output,
    Panel,
    Series,
    Stage,
    Stepwise,
    Table,
    key,
    views,
    words,
)
from epicycle.stages.common import season as _season
from epicycle.stages.common.calendar import calendar_months, place_names
from epicycle.stages.common.leads import explosive
from epicycle.stages.common.text import one_step_error, with_unit
from epicycle.stages.common.unobserved import unobserved_seasons, unobserved_warnings, widened

MAX_ORDER = 2000
_REFERENCE = (
    "Jones, R. H. and Brelsford, W. M. (1967). Time series with periodic structure. Biometrika "
    "54, 403-408."
)


@dataclass(frozen=True, eq=False)
class PeriodicModel(Stepwise):
    fit: PeriodicFit

    def ahead(self, steps: int) -> Normal:
        mean, _, loadings = self.fit.ahead(steps)
        variance = np.einsum("ij,ij->i", loadings, loadings)
        forecast = Normal(mean, variance, lambda: loadings @ loadings.T, self.fit.df)
        return widened(forecast, self.series)

    def feedback(self, steps: int) -> tuple[Floats, Floats]:
        return self.fit.ahead(steps)[:2]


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

    def run(self, series: Series, context: Context = Context()) -> Output:
        terms = self._terms(series)
        months = calendar_months(series.axis[:1]) if terms.season == 12 else None
        first = 0 if months is None else int(months[0])
        fit, fitted = periodic_ar.fit(series.values, terms, first)
        label = f"{'a periodic' if terms.periodic_lags else 'an'} AR({terms.order})"
        model = PeriodicModel(series, label, fitted, fit)
        return Output(value=model) if context.refitting else _describe(model, first)

    def _terms(self, series: Series) -> Terms:
        season = _season.required_season(series, self.season, "periodic_ar")
        order = self.order or 2 * season
        if order > MAX_ORDER:
            raise AnalysisError(
                f"Two seasons make {order:,} lags, and the limit is {MAX_ORDER:,}. Set order."
            )
        terms = Terms(season, order, min(self.periodic_lags, order), self.harmonics)
        if len(series) < order + terms.min_rows:
            raise AnalysisError(
                f"The series is too short: periodic_ar of order {order} needs at least "
                f"{order + terms.min_rows} values, and {series.name} spans {len(series)}. Lower "
                "order, or use a longer record."
            )
        if (usable := int(usable_rows(~series.present, order).sum())) < terms.min_rows:
            raise AnalysisError(
                f"The gaps leave {words.count(usable, 'value')} with all {order} lags present, "
                f"and periodic_ar needs {terms.min_rows}. Lower order, use arima, or fill the "
                "gaps with a transform stage (method: interpolate)."
            )
        return terms


def _describe(model: PeriodicModel, first: int) -> Output:
    """`first` is the place in the model's season of the series' first row."""
    series, fit, terms = model.series, model.fit, model.fit.terms
    names = np.roll(place_names(series.axis, terms.season), first).tolist()
    noise = fit.scale * fit.sigma
    margin = scipy.special.stdtrit(fit.df, 0.975) * np.resize(np.roll(noise, -first), len(series))
    limits = model.fitted - margin, model.fitted + margin
    shown = max(terms.periodic_lags, 1)
    memory = fit.by_place()[1][:, :shown].sum(axis=1)
    summed = "coefficient of lag 1" if shown == 1 else f"summed coefficients of lags 1 to {shown}"
    seasons = Table(
        f"The model at each step of the season: the {summed} (memory), and the "
        "standard deviation of a one-step error (noise).",
        {"step": names, "memory": memory, "noise": noise},
    )
    typical = float(np.sqrt(np.mean(noise**2)))
    findings = [f"{one_step_error(model, typical)}."]
    if fit.standardised_by_place:
        low, high = np.argmin(noise), np.argmax(noise)
        findings.append(
            f"That error ranges from {words.number(noise[low])} in {names[low]} to "
            f"{words.number(noise[high], series.unit)} in {names[high]}."
        )
    elif np.ptp(memory) > 0.005 and typical > 1e-6 * fit.scale.max():
        low, high = np.argmin(memory), np.argmax(memory)
        findings.append(
            f"Persistence is weakest into {names[low]} (a coefficient of {memory[low]:.2f}) and "
            f"strongest into {names[high]} ({memory[high]:.2f})."
        )
    varying = ""
    if terms.periodic_lags:
        lags = "lag" if shown == 1 else f"{shown} lags"
        varying = f"{words.count(terms.harmonics, 'harmonic')} on its first {lags}, "
    return Output(
        value=model,
        results={"order": terms.order, "sigma2": typical**2},
        tables={
            "coefficients": _coefficients(fit, names[0]),
            "seasons": seasons,
            "fitted": views.fitted_table(model, limits),
        },
        figures=[views.fit_figure(model, limits), _seasons_figure(model, seasons, summed)],
        findings=findings,
        warnings=_caveats(model),
        method=f"A periodic autoregression (Jones and Brelsford 1967) of order {terms.order} was "
        f"fitted by least squares for a season of {terms.season} steps, with {varying}a seasonal "
        "variance and as many harmonics in its intercept as BIC chose."
        + " Each step of the season was standardised first."
        * fit.standardised_by_place,
        references=[_REFERENCE],
    )


def _coefficients(fit: PeriodicFit, first: str) -> Table:
    terms, by_place = fit.terms, fit.standardised_by_place
    scale = f"departures from the mean of {words.number(fit.centre[0], digits=6)}"
    if by_place:
        scale = "values standardised at each step of the season"
    waves = fourier_names(terms.season)
    names = [f"ar{k + 1}" for k in range(terms.order)]
    names += [f"ar{k + 1} {w}" for k in range(terms.periodic_lags) for w in waves[: terms.n_waves]]
    names += ["intercept", *waves[: fit.mean_waves]]
    units = np.where(np.arange(len(names)) < terms.n_lagged, 1.0, 1.0 if by_place else fit.scale[0])
    errors = units * np.linalg.norm(fit.root, axis=1)
    return Table(
        f"The coefficients, for {scale}, with 95% intervals. "
        f"The angle of the waves is zero where {first} is forecast.",
        {"term": names, **t_tests(units * fit.estimates, errors, int(fit.df), 0.95)},
    )


def _seasons_figure(model: PeriodicModel, seasons: Table, summed: str) -> Figure:
    names = seasons["step"]
    x, x_label = np.array([name.split()[-1][:3] for name in names]), "Step that is forecast"
    if len(names) > 12:
        x = np.arange(1.0, len(names) + 1)
        x_label += "" if names[0] == "step 1" else f" (1 is {names[0]})"
    labels = {"noise": with_unit("One-step error", model.series.unit)}
    caption = "The typical error of a one-step forecast of each step of the season."
    if model.fit.terms.periodic_lags:
        labels = {"memory": summed.capitalize(), **labels}
        caption = (
            "The persistence of the latest values into each step of the season, and the one-step "
            "error. Forecasts that cross the steps of low persistence lose their skill soonest."
        )
    panels = [
        Panel(x_label, label, [Bars(x, seasons[name], role="model")])
        for name, label in labels.items()
    ]
    return Figure("seasons", caption, panels, columns=len(panels))


def _caveats(model: PeriodicModel) -> list[str]:
    series, fit = model.series, model.fit
    caveats = list(unobserved_warnings(series, unobserved_seasons(series)))
    if series.n_missing:
        usable = usable_rows(~series.present, fit.terms.order)
        caveats.append(
            f"Because of gaps, the fit rests on {usable.sum():,} of {len(usable):,} steps: those "
            "with every lag present. Where a forecast needs a missing value, it uses its own."
        )
    return caveats + explosive(fit.spectral_radius(), fit.terms.season)
