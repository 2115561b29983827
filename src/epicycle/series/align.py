"""Several series on one time axis, and what each had published by a given time.

A value belongs to the calendar period in which its time falls. So 1950, 1950.5 and 1950-01-01 are
the same year, and a daily value dated at noon matches one dated at midnight.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields, replace
from functools import lru_cache, reduce
from operator import attrgetter
from typing import Any, Literal

import numpy as np

from epicycle.arrays import Floats, Ints, Time, Times
from epicycle.errors import AnalysisError
from epicycle.series import dates
from epicycle.series.axis import Axis
from epicycle.series.sampling import dated_axis, tick_of
from epicycle.series.series import Series
from epicycle.series.units import DAY

_PROBE = np.arange(15)
"""The rows whose times are compared: enough to hold a weekend, or the end of a month."""
_FIELDS = attrgetter(*(each.name for each in fields(Axis)[1:]))


def align(
    series: Series,
    others: Mapping[str, Series],
    *,
    rows: Literal["shared", "all", "own"] = "shared",
) -> tuple[Axis, Floats]:
    """Put several series on one time axis.

    Args:
        series: The series whose times and unit of time the result has.
        others: The further series, by the names that a message should call them.
        rows: `shared` runs from the first to the last time at which all have a value, `all` from
            the first to the last at which any has, and `own` keeps the rows of `series`.

    Returns:
        The axis, and the values with shape (rows, 1 + len(others)): `series` first, NaN in gaps.

    Raises:
        AnalysisError: If the steps differ, or the series have no time in common.
    """
    others = {name: _on_clock(other, name, series) for name, other in others.items()}
    several = [series, *others.values()]
    if any(each.axis.regular for each in several):
        starts = [0, *(row_offset(other, name, series) for name, other in others.items())]
        ends = [start + len(each) for start, each in zip(starts, several, strict=True)]
        first, end = (min(starts), max(ends)) if rows == "all" else (0, len(series))
        axis, every_row = series.axis, np.arange(first, end)
        if len(every_row) > len(series):
            axis = axis.at(axis.stepped(every_row))
        columns = [_take(each, every_row - k) for k, each in zip(starts, several, strict=True)]
    else:
        for name, other in others.items():
            _on_clock(other, name, series, converts=False)
        every = reduce(np.union1d, (each.axis.times for each in several))
        axis = series.axis.at(every) if rows == "all" else series.axis
        columns = [_at_equal_times(each, axis.times) for each in several]
    values = np.column_stack(columns)
    present = ~np.isnan(values)
    for column, (name, other) in enumerate(others.items(), 1):
        if not (present[:, 0] & present[:, column]).any():
            raise _no_overlap({series.name: series, name: other})
    if rows != "shared":
        return axis, values
    shared = np.flatnonzero(present.all(axis=1))
    if shared.size == 0:
        raise _no_overlap({series.name: series, **others})
    kept = slice(shared[0], shared[-1] + 1) if axis.regular else shared
    return axis[kept], values[kept]


def row_offset(other: Series, name: str, series: Series) -> int:
    """Return the row of `series` on which `other` starts. Refuse unlike or uneven steps."""
    other = _on_clock(other, name, series)
    for label, each in ((series.name, series), (name, other)):
        if not each.axis.regular:
            raise AnalysisError(
                f"{label} has uneven times, so {series.name} and {name} cannot be matched step by "
                "step. Put it on a grid with a transform stage (method: resample)."
            )
    offset, drift = _match(_grid(series.axis), _grid(other.axis), len(other).bit_length())
    if drift:
        finer, coarse = (name, series.axis) if drift < 0 else (series.name, other.axis)
        if coarse.calendar:
            raise AnalysisError(
                f"{series.name} and {name} follow different calendars. Put both on weeks or "
                "months, each with a transform stage (method: resample)."
            )
        raise AnalysisError(
            f"{series.name} has steps of {_step(series.axis)} and {name} of {_step(other.axis)}. "
            f"Put {finer} on the longer steps first, with a transform stage (method: resample, "
            f"step: {_step(coarse)})."
        )
    if offset is None:
        raise AnalysisError(
            f"The times of {name} fall between those of {series.name} ({other.axis.span}, against "
            f"{series.axis.span}). Put both on one grid, each with a transform stage (method: "
            f"resample, step: {_step(series.axis)})."
        )
    return offset


def values_at(other: Series, name: str, series: Series, when: Axis, lag: int = 0) -> Floats:
    """Return `other` at `lag` steps before each of these times of `series`; NaN if it has none."""
    if not (lag or series.axis.regular or other.axis.regular):
        return _at_equal_times(_on_clock(other, name, series, converts=False), when.times)
    offset = row_offset(other, name, series)
    return _take(other, series.axis.rows(when.times) - offset - lag)


def rows_holding(other: Series, rows: Ints, series: Series) -> Ints:
    """Return the row of `series` in whose step each of these `rows` of `other` falls."""
    theirs = _on_clock(other, other.name, series).axis
    own, grid = _period_grids(series.axis, theirs)
    times = _like(grid.stepped(rows) if theirs.regular else theirs.times[rows], own)
    # A plain number names the middle of its step, and a date the start.
    return np.floor(own.rows(times) + (0 if own.dated else 0.5)).astype(np.int64)


def known_before(other: Series, name: str, series: Series, time: Time) -> Series:
    """Cut `other` to the values that were known when `series` had reached just before `time`.

    A value is known once its period has ended, and with it any later steps that it is a mean of.
    """
    count = _count_ended(_on_clock(other, name, series).axis, series.axis, time)
    known = other[: max(count - other.lookahead, 0)]
    if not known.present.any():
        raise AnalysisError(
            f"No value of {name} was known by then: it runs from {other.axis.span}. "
            "Move start later."
        )
    return known.trimmed()


def _count_ended(other: Axis, axis: Axis, time: Time) -> int:
    """Count the periods of `other` that had ended by the start of the one that holds `time`."""
    row = int(axis.times.searchsorted(time))
    if axis.regular and other.regular and row < len(axis) and axis.times[row] == time:
        offset = _match(_grid(axis), _grid(other), len(other).bit_length())[0]
        if offset is not None:
            return row - offset
    own, theirs = _period_grids(axis, other)
    moment = _like(np.array([time]), own)
    if own.regular:
        rows = axis.rows(np.array([time]))
        start = own.stepped(np.ceil(rows).astype(np.int64))
        moment = start if rows[0].is_integer() else np.minimum(moment, start)
    moment = _like(moment, theirs)
    ended = theirs.rows(moment) if theirs.regular else theirs.times.searchsorted(moment)
    return int(np.floor(ended[0]))


def _grid(axis: Axis) -> tuple[Any, ...]:
    """Return the fields of a regular axis, with its first time for its times, as a key."""
    return axis.times[0], *_FIELDS(axis)


@lru_cache(maxsize=256)
def _match(one: tuple[Any, ...], other: tuple[Any, ...], bits: int) -> tuple[int | None, float]:
    """Return the row of one grid on which the other starts, if all its 2**bits steps fall on rows.

    Also return the rows by which they drift apart, or 0. A backtest asks this at every origin.
    """
    own, theirs = _period_grids(*(Axis(np.array([first]), *rest) for first, *rest in (one, other)))
    probe = np.append(_PROBE, max(2**bits, len(_PROBE)))
    found = own.rows(_like(theirs.stepped(probe), own)) - probe
    if np.ptp(found) > 0.02:
        return None, float(found[-1] - found[0]) or 1.0
    return round(found[0]) if abs(found[0] - round(found[0])) < 0.02 else None, 0.0


def _period_grids(one: Axis, other: Axis) -> tuple[Axis, Axis]:
    """Return axes that count from the start of a calendar period, if both follow the calendar."""
    if _follows_calendar(one) and _follows_calendar(other):
        return _period_grid(one), _period_grid(other)
    return one, other


def _follows_calendar(axis: Axis) -> bool:
    years = axis.unit.name == "year" and axis.unit.count == 1 and not axis.ages
    return axis.dated or (years and bool(abs(axis.times[0]) < 10_000))


def _period_grid(axis: Axis) -> Axis:
    if not axis.regular:
        return axis
    if axis.dated:
        months, first = axis.tick and axis.tick.months, dates.to_months(axis.times[:1])
    else:
        # Decimal years are rounded, so a month may be written a little before its start.
        months, first = round(12 * axis.spacing), 12 * (axis.times[:1] - 1970) + 0.05
        months = months if abs(12 * axis.spacing - months) < 1e-3 else 0
    if months:
        period = np.gcd(months, 12)
        return dated_axis(dates.from_months(first // period * period), tick_of(months=months))
    if axis.dated and axis.spacing * (axis.unit.seconds or 0) > 0.999 * DAY:
        return axis.at(axis.times[:1].astype("datetime64[D]").astype(dates.DATE))
    return axis


def _like(times: Times, axis: Axis) -> Times:
    """Write dates as decimal years or the reverse, as `axis` has them."""
    if axis.dated == (times.dtype.kind == "M"):
        return times
    if axis.dated:
        return dates.from_months(12 * (times - 1970))
    return 1970 + dates.to_months(times) / 12


def _take(series: Series, rows: Floats | Ints) -> Floats:
    """Return the values of these rows, with NaN for those between or beyond the series' own."""
    inside = (rows >= 0) & (rows < len(series)) & (rows == np.rint(rows))
    return np.where(inside, series.values[np.where(inside, rows, 0).astype(np.int64)], np.nan)


def _at_equal_times(series: Series, times: Times) -> Floats:
    rows = np.minimum(np.searchsorted(series.axis.times, times), len(series) - 1)
    return np.where(series.axis.times[rows] == times, series.values[rows], np.nan)


def _on_clock(other: Series, name: str, series: Series, *, converts: bool = True) -> Series:
    """Return `other`, with its ages in the unit of `series`. Refuse times that cannot be compared.

    With `converts`, years can be compared with dates.
    """
    one, two = series.axis, other.axis
    if converts and _follows_calendar(one) and _follows_calendar(two):
        return other
    if one.ages and two.ages and one.unit != two.unit and one.unit.seconds and two.unit.seconds:
        factor = one.unit.convert(1.0, two.unit)
        times = two.times * factor
        # Rounding must not part 1.1 kyr from 1100 years.
        near = one.times[np.minimum(one.times.searchsorted(times - 1e-9 * factor), len(one) - 1)]
        times = np.where(np.abs(near - times) <= 1e-9 * factor, near, times)
        step = None if two.step is None else two.step * factor
        return replace(other, axis=replace(two, times=times, unit=one.unit, step=step))
    units = one.dated or one.unit == two.unit or "" in (one.unit.name, two.unit.name)
    if (one.dated, one.ages) != (two.dated, two.ages) or not units:
        own, theirs = (
            "dates" if each.dated else "ages in " * each.ages + each.unit.plural
            for each in (one, two)
        )
        raise AnalysisError(
            f"The times of {series.name} are {own} ({series.axis.span}) and those of {name} are "
            f"{theirs} ({other.axis.span}), so they cannot be matched. Under load, read both alike "
            "with time, time_unit or date_format."
        )
    return other


def _no_overlap(several: Mapping[str, Series]) -> AnalysisError:
    spans = "; ".join(f"{name} runs from {each.axis.span}" for name, each in several.items())
    remedy = "Use records that overlap, and check start and end under load."
    if not any(each.axis.regular for each in several.values()):
        remedy = "Put them on one grid, each with a transform stage (method: resample)."
    return AnalysisError(
        f"The series do not overlap: at no time have all of them a value ({spans}). {remedy}"
    )


def _step(axis: Axis) -> str:
    if axis.tick:
        return str(axis.tick)
    return axis.unit.say(axis.spacing) if axis.unit.name else f"{axis.spacing:g}"
