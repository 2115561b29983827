"""Which periods a series can show: none beyond its record and, if regular, none below two steps."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from epicycle.arrays import Time
from epicycle.series.rounding import decimals_for
from epicycle.series.units import Unit
from epicycle.stage import AnalysisError, Axis

SLACK = 1e-9
"""Lengths that differ by less than this share are equal: converting a unit rounds them."""


@dataclass(frozen=True)
class NamedPeriod:
    """A period that an expert has in mind before looking."""

    name: str
    period: float
    spread: float
    """The share by which a measured period may differ from it."""


_MAIN_TIDE = 12.4206
# Each is a cluster of periods, in kyr, and an age model adds errors of a few percent.
_ORBITAL = (
    NamedPeriod("the long cycle of the Earth's orbital eccentricity", 405, 0.04),
    NamedPeriod("the Earth's orbital eccentricity", 100, 0.1),
    NamedPeriod("the Earth's obliquity", 41, 0.04),
    NamedPeriod("the Earth's precession", 23, 0.04),
    NamedPeriod("the Earth's precession", 19, 0.04),
)
_TIDAL = (
    NamedPeriod("the lunar tide M2", _MAIN_TIDE, 0.0005),
    NamedPeriod("the solar tide S2", 12, 0.0005),
    NamedPeriod("the tide N2", 12.6583, 0.0005),
    NamedPeriod("the tide K1", 23.9345, 0.0005),
    NamedPeriod("the tide O1", 25.8193, 0.0005),
)


def main_tide(axis: Axis) -> float | None:
    """Return the period of M2 in the axis's unit, where that is known."""
    return axis.unit.convert(_MAIN_TIDE, Unit("hour")) if axis.unit.seconds else None


def named_periods(axis: Axis, tidal: bool = True) -> list[NamedPeriod]:
    """Return the orbital and the tidal periods that the record can show, in the axis's unit.

    Unless it is `tidal`, the only tide is M2: a daily cycle that follows the seasons has K1 too.
    """
    if axis.unit.seconds is None:
        return []
    named = (
        NamedPeriod(each.name, axis.unit.convert(each.period, Unit(unit)), each.spread)
        for unit, periods in (("kyr", _ORBITAL), ("hour", _TIDAL if tidal else _TIDAL[:1]))
        for each in periods
    )
    return [each for each in named if 2 * axis.spacing < each.period < record_length(axis) / 2]


def period_name(axis: Axis, period: float, error: float, tidal: bool = False) -> str:
    """Name the one such period that a measured one matches, if that is sharp enough to mean it."""
    matches = [
        each
        for each in named_periods(axis, tidal)
        if abs(period - each.period) <= each.spread * each.period + 2 * error
    ]
    sharp = len(matches) == 1 and error <= max(matches[0].spread, 0.003) * period
    return matches[0].name if sharp else ""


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
