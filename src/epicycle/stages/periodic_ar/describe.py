"""The tables, figures and sentences of a periodic autoregression."""

from __future__ import annotations

import numpy as np

from epicycle.stage import Bars, Figure, Output, Panel, Table, words
from epicycle.stages.common import seasonal_ar_text as shared
from epicycle.stages.common.text import one_step_error, step_label, with_unit
from epicycle.stages.periodic_ar.stage import PeriodicAr, PeriodicFit, PeriodicModel

_REFERENCE = (
    "Jones, R. H. and Brelsford, W. M. (1967). Time series with periodic structure. Biometrika "
    "54, 403-408."
)


def describe(stage: PeriodicAr, fit: PeriodicFit) -> Output:
    model, series, ar, terms = fit.value, fit.value.series, fit.value.ar, fit.value.ar.terms
    names, noise, by_place = shared.step_names(model), model.noise, bool(np.ptp(ar.scale) > 0)
    shown = max(terms.periodic_lags, 1)
    memory = ar.by_place()[1][:, 0, :shown].sum(axis=1)
    summed = "coefficient of lag 1" if shown == 1 else f"summed coefficients of lags 1 to {shown}"
    seasons = Table(
        f"The model at each step of the season: the {summed} (memory), and the "
        "standard deviation of a one-step error (noise).",
        {"step": names, "memory": memory, "noise": noise},
    )
    typical = float(np.sqrt(np.mean(noise**2)))
    findings = [f"{one_step_error(model, typical)}."]
    if by_place:
        low, high = np.argmin(noise), np.argmax(noise)
        findings.append(
            f"That error ranges from {words.number(noise[low])} in {names[low]} to "
            f"{words.number(noise[high], series.unit)} in {names[high]}."
        )
    elif np.ptp(memory) > 0.005 and typical > 1e-6 * ar.scale.max():
        low, high = np.argmin(memory), np.argmax(memory)
        findings.append(
            f"Persistence is weakest into {names[low]} (a coefficient of {memory[low]:.2f}) and "
            f"strongest into {names[high]} ({memory[high]:.2f})."
        )
    output = Output(
        tables={"coefficients": _coefficients(model, by_place), "seasons": seasons},
        figures=[_seasons_figure(model, seasons, summed)],
        findings=findings,
        method=f"A periodic autoregression (Jones and Brelsford 1967) of order {terms.order} was "
        f"fitted by least squares{shared.seasonal_terms(terms)}"
        + (" Each step of the season was standardised first." if by_place else ""),
        references=[_REFERENCE],
    )
    return shared.with_fit(output, model, fit.n_usable, len(series) - terms.order)


def _coefficients(model: PeriodicModel, by_place: bool) -> Table:
    ar, terms = model.ar, model.ar.terms
    scale, subject = ar.scale[0], f"departures from the mean of {ar.centre[0, 0]:.6g}"
    if by_place:
        scale, subject = np.ones(1), "values standardised at each step of the season"
    columns = shared.coefficients(model, [f"ar{k + 1}" for k in range(terms.order)], scale)
    # The sinusoids of each lag stand together.
    rows, periodic = np.arange(len(ar.estimates)), slice(terms.order, terms.n_lagged)
    rows[periodic] = rows[periodic].reshape(terms.n_sinusoids, -1).T.ravel()
    return shared.coefficients_table(model, subject, {k: v[rows] for k, v in columns.items()})


def _seasons_figure(model: PeriodicModel, seasons: Table, summed: str) -> Figure:
    names = seasons["step"]
    x, x_label = np.array([name.split()[-1][:3] for name in names]), "Step that is forecast"
    if len(names) > 12:
        x, x_label = np.arange(1.0, len(names) + 1), step_label(x_label, names[0])
    error = with_unit("One-step error", model.series.unit)
    panels = [Panel(x_label, error, [Bars(x, seasons["noise"], role="model")])]
    caption = "The typical error of a one-step forecast of each step of the season."
    if model.ar.terms.periodic_lags:
        memory = Bars(x, seasons["memory"], role="model")
        panels.insert(0, Panel(x_label, summed.capitalize(), [memory]))
        caption += " Forecasts that cross the steps of low persistence (left) lose skill soonest."
    return Figure("seasons", caption, panels, columns=len(panels))
