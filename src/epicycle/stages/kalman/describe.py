"""The tables and figures of the kalman stage."""

from __future__ import annotations

import numpy as np

from epicycle.methods.state_space.smoother import States
from epicycle.stage import Band, Figure, Line, Normal, Output, Panel, Rule, Table, views, words
from epicycle.stages.common.residuals import with_checks
from epicycle.stages.common.state_space import CONFIDENCE
from epicycle.stages.common.text import per_time, with_unit
from epicycle.stages.common.unobserved import unobserved_loadings
from epicycle.stages.kalman import text
from epicycle.stages.kalman.fit import KalmanFit
from epicycle.stages.kalman.given import GivenFit
from epicycle.stages.kalman.stage import Kalman
from epicycle.stages.kalman.structural import StructuralFit
from epicycle.stages.kalman.text import state_name


def describe(stage: Kalman, fit: KalmanFit) -> Output:
    if fit.states is None:
        return Output()
    states, structural = _states_table(fit, fit.states), isinstance(fit, StructuralFit)
    tables = {"states": states}
    if isinstance(fit, StructuralFit) and fit.structure.cycles:
        tables["cycles"] = Table(
            f"The cycles, with lengths in {fit.value.series.axis.unit.plural}. The damping is the "
            "share of a swing that is left after one step, and is 1 for a steady cycle. The "
            "variance is the whole cycle's.",
            fit.cycles,
        )
    if fit.coefficients:
        tables["coefficients"] = Table(
            "The coefficients of the autoregressive component."
            if structural
            else "The weight of each earlier value, and the mean.",
            {"term": list(fit.coefficients), "estimate": list(fit.coefficients.values())},
        )
    method, references = text.method(stage, fit)
    output = Output(
        tables=tables,
        figures=_states_figures(fit, states),
        findings=list(text.findings(fit, states)),
        warnings=list(text.warnings(stage, fit)),
        notes=list(text.notes(fit)),
        method=f"{method} Its states were estimated by the Kalman filter and smoother "
        "(Kalman 1960; Durbin and Koopman 2012), and its one-step errors tested for "
        "autocorrelation (Ljung and Box 1978).",
        references=[*references, text.KALMAN, text.DURBIN_KOOPMAN],
    )
    return with_checks(output, fit, "Another model may do better.")


def _states_table(fit: KalmanFit, states: States) -> Table:
    series, (first, *others) = fit.value.series, fit.names
    smoothed = {name: states.smoothed[:, k] for k, name in enumerate(others, 1)}
    if "seasonal" in smoothed:
        unknown = unobserved_loadings(fit.value.unobserved, np.arange(len(series), dtype=float))
        smoothed["seasonal"] = np.where(unknown.any(axis=1), np.nan, smoothed["seasonal"])
    return Table(
        f"The {state_name(first)} of {series.label}: filtered from the values up to each time, and "
        "smoothed from all. The gain is the share of each one-step error that the filter takes in."
        + (" Further columns are smoothed." if others else ""),
        {
            "time": (fit.axis if isinstance(fit, GivenFit) else series.axis).times,
            "filtered": states.filtered[:, 0],
            "smoothed": states.smoothed[:, 0],
            "filtered_variance": states.filtered_variance[:, 0],
            "smoothed_variance": states.smoothed_variance[:, 0],
            "gain": states.gain[:, 0],
            **smoothed,
        },
        show=False,
    )


def _states_figures(fit: KalmanFit, states: Table) -> list[Figure]:
    series, times = fit.value.series, states["time"]
    first, *others = fit.names
    # An autoregression's state is the value itself, and its gain is 1: only gaps hide anything.
    if first == "value" and not series.n_missing:
        return []
    interval = Normal(states["smoothed"], states["smoothed_variance"]).limits(CONFIDENCE)
    level = views.time_panel(
        series,
        Band(times, *interval, f"{words.percent(CONFIDENCE)} interval"),
        Line(times, states["filtered"], "Filtered", "level", dashed=True),
        Line(times, states["smoothed"], "Smoothed", "model"),
        title=state_name(first).capitalize(),
    )
    if first == "value":
        caption = (
            f"The gaps in {series.name}, filled by {fit.value.label}. The filtered line knows "
            "only the past, the smoothed one the whole record."
        )
        return [Figure("states", caption, [level])]
    units = {"slope": f"{series.unit} {per_time(series.axis)}".strip(), "gain": ""}
    panels = [
        Panel(
            views.time_label(series.axis),
            with_unit(state_name(name).capitalize(), units.get(name, series.unit)),
            [Rule(y=0.0), Line(times, states[name], role="model")],
        )
        for name in others or ["gain"]
    ]
    below = (
        "Below are the model's other components, smoothed."
        if others
        else "Below is the gain: near 1 the filter follows each value, near 0 it ignores them."
    )
    caption = (
        f"The {state_name(first)} behind {series.name}, by {fit.value.label}. The filtered line "
        f"knows only the past, the smoothed one the whole record. {below}"
    )
    return [Figure("states", caption, [level, *panels])]
