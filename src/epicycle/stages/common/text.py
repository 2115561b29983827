"""Phrases that several stages share."""

from __future__ import annotations

from epicycle.stage import Axis, Model, words


def rounded(value: float, digits: int) -> float:
    """Keep so many significant digits of a length that is known only roughly."""
    return float(f"{value:.{digits}g}")


def with_unit(name: str, unit: str) -> str:
    """Label an axis: "Slope (mm per year)"."""
    return f"{name} ({unit})" if unit else name


def per_time(axis: Axis) -> str:
    """Word a rate's denominator: "per month"."""
    return f"per {str(axis.unit).removeprefix('1 ')}"


def step_length(axis: Axis) -> str:
    """Word the step of a regular axis: "1 month", "10 days"."""
    return str(axis.tick) if axis.tick else axis.unit.say(axis.spacing)


def one_step_error(model: Model, size: float) -> str:
    """Say how well a model predicts the next value. The sentence is left open."""
    return (
        f"{model.label[0].upper()}{model.label[1:]} predicts {model.series.name} one step ahead "
        f"with a typical error of {words.number(size, model.series.unit)}"
    )
