"""Which periods a series can show: none beyond its record and, if regular, none below two steps."""

from __future__ import annotations

import numpy as np

from epicycle.arrays import Time
from epicycle.series.rounding import decimals_for
from epicycle.series.units import Unit
from epicycle.stage import AnalysisError, Axis

SLACK = 1e-9
"""Lengths that differ by less than this share are equal: converting a unit rounds them."""


def record_length(axis: Axis) -> float:
    """The time that the record covers, each observation standing for one step."""
    if axis.step is not None:
        return len(axis) * axis.step
    return float(axis.t[-1] - axis.t[0]) + axis.spacing


def calendar_periods(axis: Axis) -> dict[float, str]:
    """Name the day, the week and the year by their lengths, where the axis's unit is known."""
    if axis.unit.seconds is None:
        return {}
    return {axis.unit.convert(1.0, Unit(name)): name for name in ("day", "week", "year")}


def nominal_step(axis: Axis) -> float | None:
    """The step of times that are evenly spaced, or nearly so: months are, working days are not."""
    if axis.step is None or axis.even:
        return axis.step
    rows = np.rint((axis.t - axis.t[0]) / axis.step)
    return axis.step if np.array_equal(rows, np.arange(len(rows))) else None


def rough_time(axis: Axis, time: Time, period: float) -> Time:
    """Round the time of a cycle's peak, which lies between observations, to what it can mean."""
    if not (axis.dated or axis.regular):
        return round(float(time), decimals_for(period, 3))
    times = np.array([time])
    if axis.regular:
        times = axis.stepped(np.rint(axis.rows(times)).astype(np.int64))
    elif period * (axis.unit.seconds or 0) >= 3600:
        times = times.astype("datetime64[m]").astype(times.dtype)
    rough: Time = times[0]
    return rough


def checked_period(axis: Axis, written: float | str, what: str) -> float:
    """Express a period in the axis's unit, or refuse it. `what` says where it was written."""
    period, record = axis.length(written), record_length(axis)
    if period > record * (1 + SLACK):
        raise AnalysisError(
            f"{what} is {axis.say(period)}, longer than the record, which covers "
            f"{axis.say(record)}. Less than one turn of a cycle cannot be told from a trend. "
            "Use a shorter period, or a longer record."
        )
    check_nyquist(axis, period, what)
    return period


def check_nyquist(axis: Axis, period: float, what: str) -> None:
    if axis.step is not None and period < 2 * axis.step * (1 - SLACK):
        raise AnalysisError(
            f"{what} is {axis.say(period)}, below twice the sampling step. So short a cycle "
            f"cannot be told from a longer one, its alias. Use at least {axis.say(2 * axis.step)}."
        )


def checked_band(
    axis: Axis, written: tuple[float | str | None, float | str | None], default: tuple[float, float]
) -> tuple[float, float]:
    """Read `min_period` and `max_period`, each of which may be left to its default."""
    names = ("min_period", "max_period")
    shortest, longest = (
        usual if given is None else checked_period(axis, given, name)
        for name, given, usual in zip(names, written, default, strict=True)
    )
    if shortest > longest * (1 + SLACK):
        low, high = (
            f"{name} ({axis.say(period)}{', by default' if given is None else ''})"
            for name, given, period in zip(names, written, (shortest, longest), strict=True)
        )
        raise AnalysisError(
            f"The grid of periods is empty: {low} is above {high}. Lower min_period, raise "
            "max_period, or use a longer record."
        )
    return shortest, longest
