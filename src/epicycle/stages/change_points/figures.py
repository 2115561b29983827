"""The figure of change_points."""

from __future__ import annotations

import numpy as np

from epicycle.methods.change_points.level import LevelFit
from epicycle.stage import Band, Figure, Labels, Line, Points, Rule, Series, views
from epicycle.stage.figures import Layer
from epicycle.stages.change_points.text import bend_time
from epicycle.stages.common.text import when


def level_figure(series: Series, fit: LevelFit) -> Figure:
    axis, level, present = series.axis, fit.level, np.flatnonzero(series.present)
    changes = present[fit.rows]
    rows = np.r_[np.linspace(0, len(axis) - 1, 200).astype(int), present[fit.rows - 1], changes]
    rows = np.unique(rows)
    times, basis = axis.times[rows], level.basis(axis.t[rows])
    curve, flat = basis @ level.coefficients, len(level.coefficients) == 1
    layers: list[Layer] = [Line(times, curve, "Mean" if flat else "Level", "level")]
    caption = f"The record of {series.name} and its mean. No trend or shift is significant."
    if not flat:
        caption = f"The record of {series.name} and its level."
    if not flat and not fit.wandering:
        margin = 1.96 * level.error(basis)
        layers.append(Band(times, curve - margin, curve + margin, "95% limits", "level"))
        caption += " The limits are those of the level, not of single values."
    if changes.size:
        marked = present[fit.rows - (axis.ages and level.shape == "shifts")]
        dates, word = axis.times[marked], bend_time if level.shape == "bends" else when
        top = np.full(len(dates), np.nanmax(series.values))
        layers += [Rule(x=date) for date in dates]
        layers.append(Labels(dates, top, [word(axis, date) for date in dates], "level"))
    if (outliers := present[fit.outliers]).size:
        layers.append(Points(axis.times[outliers], series.values[outliers], "Outlier", "model"))
    return Figure("level", caption, [views.time_panel(series, *layers)])
