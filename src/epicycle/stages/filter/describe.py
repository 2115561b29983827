"""The table, figures and sentences of filter."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from epicycle.methods.band_pass import ORDER
from epicycle.stage import Figure, Line, Output, Panel, Rule, views, words
from epicycle.stage.figures import Layer
from epicycle.stages.common.plots import shown_unit
from epicycle.stages.common.text import length_range, lengths
from epicycle.stages.filter.stage import Filter, FilterFit


def describe(stage: Filter, fit: FilterFit) -> Output:
    series, axis, kind, results = fit.series, fit.series.axis, fit.band.kind, fit.results()
    cuts = [axis.spacing * each for each in fit.band.cuts]
    band = length_range(axis, cuts[0], cuts[-1])
    if kind != "band":
        band = f"{'over' if kind == 'low' else 'under'} {axis.say(cuts[0])}"
    table = views.series_table(fit.value)
    warnings = []
    if fit.edge_affected.all():
        warnings.append(
            f"The ends or gaps affect every filtered value of {series.name}. Use shorter periods, "
            "a wider band or a longer record."
        )
    return Output(
        tables={
            "series": replace(table, columns={**table.columns, "edge_affected": fit.edge_affected})
        },
        figures=[_series_figure(fit, band), _gain_figure(fit)],
        findings=[
            f"Periods of {band} hold {words.percent(results['share'])} of the variance of "
            f"{series.name}. Noise has swings in every band, so this is no evidence of a cycle.",
            f"The ends{' or gaps' * bool(series.n_missing)} affect "
            f"{results['n_edge_affected']:,} of the {len(series):,} filtered values; the latest "
            "will change as the record grows.",
        ],
        warnings=warnings,
        method=f"A {kind}-pass Butterworth filter of order {ORDER} was run forwards and backwards "
        f"over {series.name}, keeping half of the amplitude at {lengths(axis, cuts)}. An "
        "autoregression about a straight line extended the ends and filled any gaps.",
    )


def _series_figure(fit: FilterFit, band: str) -> Figure:
    series, made, edge = fit.series, fit.value, fit.edge_affected
    times = series.axis.times
    joined = edge | np.r_[edge[1:], False] | np.r_[False, edge[:-1]]
    layers: list[Layer] = [
        Line(times, np.where(edge, np.nan, made.values), "Filtered", "model"),
        Line(times, np.where(joined, made.values, np.nan), "Near an end or gap", "level"),
    ]
    panels = [views.time_panel(series, *layers)]
    if fit.band.kind != "low":
        below = Panel(views.time_label(series.axis), made.label, [Rule(y=0.0), *layers])
        panels = [views.time_panel(series), below]
    return Figure("filtered", f"The record of {series.name}, and its periods of {band}.", panels)


def _gain_figure(fit: FilterFit) -> Figure:
    axis, cuts = fit.series.axis, fit.band.cuts
    steps = np.geomspace(max(cuts[0] / 5, 2), 5 * cuts[-1], 400)
    unit, factor = shown_unit(axis, cuts[-1] * axis.spacing)
    line = Line(steps * axis.spacing * factor, fit.band.gain(steps), role="model")
    panel = Panel(f"Period ({unit})", "Share of amplitude kept", [Rule(y=0.5), line], x_log=True)
    return Figure("gain", "How much of a sinusoid the filter keeps, by its period.", [panel])
