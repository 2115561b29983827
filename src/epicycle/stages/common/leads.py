"""Leads and lags, as lengths of time."""

from __future__ import annotations

from epicycle.series import Unit
from epicycle.stage import Axis, words


def lead_length(axis: Axis, steps: int, *, rough: bool = False) -> str:
    """Word a number of steps: "6 months", "3 observations".

    Many months or hours become years or days if those are whole, or if it may be `rough`.
    """
    if axis.calendar and axis.calendar.daily and not rough:
        return words.count(steps, "working day")
    if axis.regular and axis.unit.seconds:
        unit = axis.unit.customary(steps * axis.spacing)
        amount = unit.convert(steps * axis.spacing, axis.unit)
        if (unit.seconds or 0) > axis.unit.seconds and (rough or round(amount, 9) % 1 == 0):
            return unit.say(words.number(amount, digits=3))
    if axis.tick:
        return Unit(axis.tick.name).say(steps * axis.tick.count)
    if axis.regular and axis.unit.name and not axis.dated:
        return axis.unit.say(steps * axis.spacing)
    return words.count(steps, "step" if axis.regular else "observation")


def lag_length(axis: Axis, lag: int) -> str:
    """Word the size of a lag. A mean step would make two working days "2.8 days"."""
    if axis.calendar and axis.calendar.daily:
        return lead_length(axis, abs(lag))
    return axis.say(abs(lag) * axis.spacing, digits=3)


def lead_label(axis: Axis) -> str:
    """Label a figure's axis of leads, which counts steps."""
    if not axis.regular:
        return "Lead (observations)"
    return f"Lead ({axis.unit.plural if axis.step == 1 and axis.unit.name else 'steps'})"
