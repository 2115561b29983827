"""The figures of a harmonic fit."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from epicycle.stage import Band, Figure, Line, Points, views, words
from epicycle.stage.figures import MAX_POINTS, Layer
from epicycle.stages.common.normality import probability_panel
from epicycle.stages.common.plots import folded_figure, waves_figure
from epicycle.stages.harmonic_fit.tables import Summary


def figures(summary: Summary, plots: str) -> list[Figure]:
    if plots == "none":
        return []
    model, series = summary.fit.model, summary.fit.model.series
    shown = [_fit_figure(summary)]
    if plots == "fit":
        return shown
    weighted = "Residual" if series.errors is None else "Residual over its error"
    normality = [probability_panel(summary.fit.residuals, weighted, series.label)]
    if summary.original is not None:
        back, limits = summary.original
        figure = views.fit_figure(back, limits, summary.confidence)
        caption = f"The same fit, carried back to {back.series.name}, and what it leaves there."
        shown.append(replace(figure, name="fit_original", caption=caption))
        left = back.series.values - back.fitted
        normality.append(probability_panel(left, "Residual", back.series.label))
    if len(summary.waves.periods):
        found = summary.waves.largest_first()
        shown += [
            waves_figure(series, found),
            folded_figure(series, found, series.values - model.fitted),
        ]
    caption = (
        "A normal probability plot of the residuals. The tests and limits assume normal errors, "
        "whose dots lie along the line. A bend suggests a transform; stray ends are outliers."
    )
    return [*shown, Figure("normality", caption, normality, columns=len(normality))]


def _fit_figure(summary: Summary) -> Figure:
    """On uneven times, a line through the fitted values would cut across whole cycles."""
    model, axis = summary.fit.model, summary.fit.model.series.axis
    figure = views.fit_figure(model, summary.limits, summary.confidence)
    if axis.regular:
        return figure
    layers: list[Layer] = [Points(axis.times, model.fitted, "Fitted", "model")]
    turns = (axis.t[-1] - axis.t[0]) / summary.waves.periods.min(initial=np.inf)
    if turns <= MAX_POINTS / 16 and not model.covariates:
        when = axis.at(axis.time_at(np.linspace(axis.t[0], axis.t[-1], MAX_POINTS), axis.origin))
        curve, label = model.predict(when), f"{words.percent(summary.confidence)} prediction limits"
        layers = [
            Line(when.times, curve.centre, "Fitted", "model"),
            Band(when.times, *curve.limits(summary.confidence), label),
        ]
    return replace(figure, panels=[views.time_panel(model.series, *layers), *figure.panels[1:]])
