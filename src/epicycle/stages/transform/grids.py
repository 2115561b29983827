"""Regular grids, interpolation, and omitting values."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from epicycle.arrays import Floats, Times
from epicycle.series import dates
from epicycle.series.model import Identity
from epicycle.series.operations import Resampled
from epicycle.series.sampling import MAX_AXIS, dated_axis, tick_of
from epicycle.series.units import DAY, Unit, parse_length
from epicycle.stage import AnalysisError, Axis, Series, words
from epicycle.stages.common.calendar import as_written

_MONDAY = np.datetime64("1970-01-05", "us")


def interpolate(
    series: Series, step: float | str | None, longest: float | str | None
) -> tuple[Series, int, float]:
    """Return the result, how many of its values are filled in, and the longest gap in steps."""
    axis, present = series.axis, series.present
    if step is None and not axis.regular:
        raise AnalysisError(
            f"The times are uneven (typically {axis.say(axis.spacing)} apart), so interpolate "
            "needs the step of the grid to put them on. Add step."
        )
    grid = axis if step is None else grid_over(axis, step)
    width = step_in(axis, grid)
    t, at = axis.t[present], axis.t if step is None else axis.since(axis.origin, grid.times)
    slack = 1e-6 * min(width, axis.spacing)
    values, across = _between(t, series.values[present], at, slack)
    # A gap is what lies between two values beyond the ordinary step, counted in steps.
    own = axis.spacing if axis.regular else width
    gaps = np.where(across > 0, across / own - 1, 0.0)
    if axis.regular:
        rows = np.flatnonzero(present).astype(float)
        gaps = np.maximum(_between(rows, rows, axis.rows(grid.times), 1e-6)[1] - 1, 0)
    limit = axis.length(longest) / own if isinstance(longest, str) else longest or np.inf
    known = (at >= t[0] - slack) & (at <= t[-1] + slack) & (gaps <= limit + 1e-6)
    if not known.any():
        raise AnalysisError(
            f"No point of a grid with steps of {grid.say(grid.spacing)} lies between near enough "
            f"values of {series.name}. Choose a shorter step, or raise max_gap."
        )
    values, filled = np.where(known, values, np.nan), known & (across > 0)
    errors = None
    if series.errors is not None:
        errors = np.where(known, _between(t, series.errors[present], at, slack)[0], np.nan)
    if step is None:
        result = series.derive(values, Identity(), name=series.name)
        filled = filled if series.filled is None else filled | series.filled
    else:
        result = regridded(series, grid, values, "point")
    result = replace(result, errors=errors, filled=filled).trimmed()
    return result, int(filled.sum()), float(gaps[known].max())


def omit(series: Series, at: tuple[float | str, ...]) -> Series:
    axis, omitted = series.axis, np.zeros(len(series), dtype=bool)
    for written in at:
        omitted |= (rows := axis.within(written, written))
        if not rows.any() and axis.times[0] < axis.moment(written) < axis.times[-1]:
            after = int(np.searchsorted(axis.times, axis.moment(written)))
            near = words.listing(map(axis.label, axis.times[after - 1 : after + 1]))
            raise AnalysisError(
                f"at lists {as_written(written)}, but {series.name} has no such time. The nearest "
                f"are {near}."
            )
    values = np.where(omitted, np.nan, series.values)
    result = series.derive(values, Identity(), name=series.name, errors=series.errors)
    # Uneven times have no gaps: a row without a value is left out.
    return result if axis.regular else result[result.present]


def _between(t: Floats, y: Floats, at: Floats, slack: float) -> tuple[Floats, Floats]:
    """Interpolate y(t) linearly at times within the rising `t`.

    Also return the distance between the two values that each result lies between, which is zero
    where a time is within `slack` of one in `t`.
    """
    after = np.minimum(np.searchsorted(t, at - slack), len(t) - 1)
    exact = np.abs(t[after] - at) <= slack
    width = np.where(exact, 0.0, t[after] - t[np.maximum(after - 1, 0)])
    return np.where(exact, y[after], np.interp(at, t, y)), width


def regridded(series: Series, grid: Axis, values: Floats, statistic: str) -> Series:
    ahead = math.ceil(series.lookahead * series.axis.spacing / step_in(series.axis, grid) - 1e-9)
    step = Resampled(statistic)
    return Series(grid, values, series.name, series.unit, None, None, ahead, series, step)


def step_in(axis: Axis, grid: Axis) -> float:
    """Return the grid's step in the unit of `axis`."""
    return axis.unit.convert(grid.spacing, grid.unit)


def grid_over(axis: Axis, step: float | str, origin: float | str | None = None) -> Axis:
    """Return the regular axis whose steps, each from its time on, cover `axis`."""
    width = axis.length(step)
    if (count := np.ptp(axis.t) / width) > MAX_AXIS:
        raise AnalysisError(
            f"Steps of {axis.say(width)} would make {count:,.0f} rows, and the limit is "
            f"{MAX_AXIS:,}. Choose a longer step."
        )
    if axis.dated:
        tick = _tick(axis, step, width)
        grid = dated_axis(_aligned(axis.times[:1], tick), tick)
    else:
        first = axis.times[:1]
        if not axis.regular or axis.unit.name == "year":
            first = np.floor(first / width + 1e-9) * width
        grid = Axis(first, axis.unit, width, ages=axis.ages)
    if origin is not None:
        grid = grid.at(np.array([axis.moment(origin)], axis.times.dtype))
        grid = grid.at(grid.stepped(np.floor(grid.rows(axis.times[:1])).astype(np.int64)))
    times = grid.stepped(np.arange(int(grid.rows(axis.times[-1:])[0]) + 1))
    return grid.at(times[times <= axis.times[-1]] if axis.dated else times)


def _tick(axis: Axis, step: float | str, width: float) -> Unit:
    written = parse_length(step)[1] if isinstance(step, str) else None
    unit = written if written is not None and written.seconds is not None else axis.unit
    months = Unit("month").convert(width, axis.unit)
    whole = abs(months - round(months)) <= 1e-6 and months >= 0.5
    if unit.months is None and not (whole and axis.calendar):
        return tick_of(microseconds=max(1, round(Unit("microsecond").convert(width, axis.unit))))
    if not whole:
        raise AnalysisError(
            f"A step of {months:.4g} months does not follow the calendar. Write whole months, or "
            "a step in days."
        )
    return tick_of(months=round(months))


def _aligned(first: Times, tick: Unit) -> Times:
    """Move back to where the calendar starts such a step: 1 January, a Monday, a full hour."""
    if tick.months:
        month = first.astype("datetime64[M]").astype(np.int64) + 1970 * 12
        start = month // tick.months * tick.months
        return dates.from_months(np.where(start < 12, month // 12 * 12, start) - 1970.0 * 12)
    seconds = 7 * DAY if tick.name == "week" else min(tick.seconds or DAY, DAY)
    size = round(seconds * 1e6) * dates.MICROSECOND
    return first - (first - _MONDAY) % size
