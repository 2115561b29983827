"""The tables, figures and sentences of the smoothing stage."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from epicycle.methods.correlation import default_lags, ljung_box
from epicycle.methods.seasonality import seasonality_p_value
from epicycle.methods.smoothing.smoother import rounding_error
from epicycle.stage import Figure, Line, Output, Panel, Table, views, words
from epicycle.stages.common.model_text import autocorrelated, exact_finding
from epicycle.stages.common.season import STRICT, season_length, unobserved
from epicycle.stages.common.text import one_step_error, step_length, when, with_unit
from epicycle.stages.smoothing.fit import SmoothingFit
from epicycle.stages.smoothing.stage import Smoothing

_BROWN = (
    "Brown, R. G. (1963). Smoothing, Forecasting and Prediction of Discrete Time Series. "
    "Prentice Hall."
)
REFERENCES = {
    "double_moving_average": [_BROWN],
    "ses": [_BROWN],
    "holt": [
        "Holt, C. C. (2004). Forecasting seasonals and trends by exponentially weighted moving "
        "averages. International Journal of Forecasting 20, 5-10. (A reprint of the 1957 report.)"
    ],
    "holt_winters": [
        "Winters, P. R. (1960). Forecasting sales by exponentially weighted moving averages. "
        "Management Science 6, 324-342."
    ],
    "ets": [
        "Hyndman, R. J., Koehler, A. B., Snyder, R. D. and Grose, S. (2002). A state space "
        "framework for automatic forecasting using exponential smoothing methods. International "
        "Journal of Forecasting 18, 439-454."
    ],
    "theta": [
        "Assimakopoulos, V. and Nikolopoulos, K. (2000). The theta model: a decomposition "
        "approach to forecasting. International Journal of Forecasting 16, 521-530.",
        "Hyndman, R. J. and Billah, B. (2003). Unmasking the Theta method. International Journal "
        "of Forecasting 19, 287-290.",
    ],
}
_CITED = {
    "double_moving_average": " (Brown 1963)",
    "ses": " (Brown 1963)",
    "holt": " (Holt 2004)",
    "holt_winters": " (Winters 1960)",
    "ets": ", fitted by maximum likelihood and chosen by AICc (Hyndman et al. 2002)",
    "theta": " (Assimakopoulos and Nikolopoulos 2000; Hyndman and Billah 2003)",
}
_FORMS_TRIED = (
    "The forms that were fitted, best first. The letters are the error, the trend and the season: "
    "N none, A additive, Ad additive and damped, M multiplicative."
)
_WEIGHTS_TRIED = "The weights that were tried, by the root mean square of their one-step errors."


def describe(stage: Smoothing, fit: SmoothingFit) -> Output:
    model, series, rmse = fit.value, fit.value.series, fit.results()["rmse"]
    intervals = model.fitted - fit.margin, model.fitted + fit.margin
    parts = f"The smoothed parts of {series.label} after each observation."
    tables = {"states": Table(parts, {"time": series.axis.times, **fit.states}, show=False)}
    if fit.candidates:
        caption = _FORMS_TRIED if stage.method == "ets" else _WEIGHTS_TRIED
        tables["candidates"] = Table(caption, fit.candidates)
    warnings, accuracy = list(_fitting_warnings(fit)), exact_finding(model)
    if rmse > 10 * rounding_error(series.values):
        accuracy = f"{one_step_error(model, rmse)}."
        warnings += _misfit_warnings(fit)
    method = f"The series was modelled by {model.label}{_CITED.get(stage.method, '')}"
    if stage.method not in ("ets", "theta"):
        method += ", with " + words.listing(f"{k} = {v:.3g}" for k, v in fit.parameters.items())
        given = {name: getattr(stage, name) for name in fit.parameters}
        if free := [name for name, own in given.items() if own is None or np.size(own) > 1]:
            method += f" ({words.listing(free)} chosen for the least squared one-step error)"
    length, ratios = season_length(series, fit.sample.season), model.smoother.weights.multiplicative
    notes = list(_sample_notes(fit))
    if "seasonal" in fit.states:
        method += f". Its {'multiplicative' if ratios else 'additive'} season was {length} long"
    elif fit.sample.season > 1:
        notes += [f"A season of {length} was considered, but the record does not support one."]
    units = {"slope": f"{series.unit} per step", "seasonal": "factor" if ratios else series.unit}
    panels = [
        Panel(
            views.time_label(series.axis),
            with_unit(name.capitalize(), units.get(name, series.unit).strip()),
            [Line(series.axis.times, values, role="model")],
        )
        for name, values in fit.states.items()
    ]
    caption = f"{parts} The forecast starts from the last; one that barely moves is held fixed."
    return Output(
        tables={**tables, "fitted": views.fitted_table(model, intervals)},
        figures=[views.fit_figure(model, intervals), Figure("states", caption, panels)],
        findings=[f"{accuracy} {_last_state(fit)}"],
        warnings=warnings,
        notes=notes,
        method=f"{method}.",
        references=REFERENCES.get(stage.method, []),
    )


def _last_state(fit: SmoothingFit) -> str:
    series, states = fit.value.series, fit.states
    axis = series.axis
    parts = [f"a level of {words.number(states['level'][-1], series.unit)}"]
    if "slope" in states:
        slope = words.number(axis.direction * states["slope"][-1], series.unit)
        parts.append(f"a slope of {slope} per {step_length(axis).removeprefix('1 ')}")
    if "seasonal" in states:
        indices = fit.value.smoother.state[2:]
        if fit.value.smoother.weights.multiplicative:
            parts.append(f"a season of {indices.min():.3g} to {indices.max():.3g} times the level")
        else:
            parts.append(f"a seasonal range of {words.number(float(np.ptp(indices)), series.unit)}")
    return f"At {when(axis, axis.times[-1])} it has {words.listing(parts)}."


def _sample_notes(fit: SmoothingFit) -> Iterator[str]:
    sample, series = fit.sample, fit.sample.series
    if sample.shortened:
        yield f"ETS was fitted to the latest {len(sample.rows):,} of the {len(series):,} values."
    if (share := float(np.isnan(sample.values).mean())) > 0.05:
        yield (
            f"{words.percent(share)} of the values are missing. An error after a gap counts as one "
            "of a single step, so the prediction intervals may be somewhat wide."
        )


def _fitting_warnings(fit: SmoothingFit) -> Iterator[str]:
    sample, series = fit.sample, fit.sample.series
    yield from sample.warnings
    year = round(series.axis.seasons.get("year", 0))
    if 0 < 2 * year <= len(series) and (never := unobserved(series, year, least=year // 13)):
        yield (
            f"{series.name} has no value for {never}. Forecasts for those times take them to be "
            "like the rest of the year, which the record cannot show."
        )
    if not fit.converged:
        yield (
            "The search for the weights did not converge, so the fit may not be the best one. "
            "Give the weights, try a simpler method, or take logs if the swings keep growing."
        )


def _misfit_warnings(fit: SmoothingFit) -> Iterator[str]:
    model, series = fit.value, fit.value.series
    # In daily or shorter steps the season is a week at most, so an annual cycle is left over.
    year = round(series.axis.seasons.get("year", 0)) if "week" in series.axis.seasons else 0
    testable = fit.sample.season < year - 1 < len(series) / 3
    if testable and seasonality_p_value(series.values, year) < STRICT:
        yield (
            f"{series.name} has an annual cycle, which {model.label} does not forecast. For more "
            "than a few days ahead, remove it first with a transform stage (method: anomaly)."
        )
    scaled = (series.values - model.fitted) / np.where(fit.margin > 0, fit.margin, 1)
    n = int(np.count_nonzero(~np.isnan(scaled)))
    if n >= 20 and (test := ljung_box(scaled, default_lags(n, series.axis.season))).p_value < 0.01:
        yield autocorrelated(test, "Another model may do better.")
