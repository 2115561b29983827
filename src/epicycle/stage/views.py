"""The tables and panels that many stages show in the same way."""

from __future__ import annotations

import numpy as np

from epicycle.arrays import Floats
from epicycle.series import Axis, Model, Series
from epicycle.series.inverse import inverse_transform
from epicycle.stage.figures import Band, Figure, Layer, Line, Panel, Points, Rule
from epicycle.stage.output import Table

Limits = tuple[Floats, Floats]


def time_label(axis: Axis) -> str:
    if axis.dated:
        return "Date"
    if axis.unit.name == "year":
        return "Year"
    return f"Time ({axis.unit.plural})" if axis.unit.name else "Time"


def period_label(axis: Axis) -> str:
    return f"Period ({axis.unit.plural})"


def trace(series: Series, label: str = "Observed") -> Layer:
    """Show a series as a line, or as dots where its times are uneven."""
    return (Line if series.axis.regular else Points)(series.axis.times, series.values, label)


def time_panel(series: Series, *layers: Layer, title: str = "") -> Panel:
    """Show a series against time, with other layers over it."""
    shown = trace(series, "Observed" if layers else "")
    return Panel(time_label(series.axis), series.label, (shown, *layers), title)


def series_table(series: Series) -> Table:
    columns = {"time": series.axis.times, "value": series.values}
    if series.errors is not None:
        columns["error"] = series.errors
    if series.filled is not None:
        columns["filled"] = series.filled
    return Table(f"The series: {series.label}.", columns, show=False)


def fitted_table(model: Model, limits: Limits | None = None) -> Table:
    """Return the table `fitted` of every model. `limits` bound each row's prediction interval."""
    series = model.series
    columns = {
        "time": series.axis.times,
        "value": series.values,
        "fitted": model.fitted,
        "residual": series.values - model.fitted,
    }
    if limits is not None:
        columns["lower"], columns["upper"] = limits
    return Table(f"Observed and fitted values of {series.label}.", columns, show=False)


def in_original_units(model: Model) -> Model:
    """Return a model's fit with every transform undone, unless one of them is a difference."""
    inverse = inverse_transform(model.series)
    if inverse.stepwise or not inverse.steps:
        return model
    with np.errstate(all="ignore"):
        return Model(inverse.observed, model.label, inverse.fitted(model))


def fit_figure(model: Model, limits: Limits | None = None, confidence: float = 0.95) -> Figure:
    """Plot a fit and its residuals. `limits` bound each row's interval at `confidence`."""
    series, times = model.series, model.series.axis.times
    joined = series.axis.regular
    layers: list[Layer] = [(Line if joined else Points)(times, model.fitted, "Fitted", "model")]
    if limits is not None:
        layers.append(
            Band(times, *limits, f"{100 * confidence:g}% prediction interval", apart=not joined)
        )
    residuals = Panel(
        time_label(series.axis),
        f"Residual ({series.unit})" if series.unit else "Residual",
        (Rule(y=0.0), Points(times, series.values - model.fitted)),
    )
    return Figure(
        "fit",
        f"The fit to {series.name} ({model.label}), and below it the residuals. "
        "A pattern in the residuals is something that the model has missed.",
        (time_panel(series, *layers), residuals),
    )
