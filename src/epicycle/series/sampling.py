"""From bare times to an axis: regular, regular with gaps, or uneven."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from epicycle.arrays import Floats, Ints, Times
from epicycle.errors import SourceError
from epicycle.series import dates
from epicycle.series.axis import Axis
from epicycle.series.calendars import Calendar, Frame, find_calendar
from epicycle.series.series import Series
from epicycle.series.units import Unit

MAX_AXIS = 20_000_000
"""The most rows that an axis may have once its gaps are filled in."""
_FRAMES: tuple[Frame, ...] = ("week", "month", "year")
_FIXED_UNITS = ("week", "day", "hour", "minute", "second", "millisecond", "microsecond")


def make_series(
    times: Times,
    values: Floats,
    *,
    errors: Floats | None = None,
    name: str = "value",
    unit: str = "",
    time_unit: str | None = None,
    ages: bool = False,
) -> Series:
    """Lay values at strictly increasing times on their axis, with NaN in the absent rows.

    With `ages`, times that are numbers count back from the present.
    """
    times, period_unit = np.asarray(times), Unit.named(time_unit) if time_unit else None
    axis, rows = find_axis(times, period_unit)
    axis = replace(axis, ages=ages and not axis.dated)
    if axis.tick == Unit("day"):
        # Weekends that never have a value are no gaps, whether or not they have rows.
        known = ~np.isnan(np.asarray(values, dtype=float))
        if calendar := find_calendar(axis.times[rows[known]], ("week",)):
            axis, rows = _calendar_axis(axis.times[rows[known]], calendar, period_unit)
            values, errors = np.asarray(values)[known], None if errors is None else errors[known]

    def on_axis(column: Floats) -> Floats:
        if len(rows) == len(axis):
            return np.asarray(column, dtype=float)
        full = np.full(len(axis), np.nan)
        full[rows] = column
        return full

    return Series(
        axis, on_axis(values), name, unit, None if errors is None else on_axis(errors)
    ).trimmed()


def find_axis(times: Times, unit: Unit | None = None) -> tuple[Axis, Ints]:
    """Return the axis that holds these strictly increasing times, and the row of each."""
    if times.dtype.kind == "M":
        return _date_axis(times.astype(dates.DATE, copy=False), unit)
    times = times.astype(float, copy=False)
    if grid := _number_grid(times):
        step, rows = grid
        every = times[0] + step * _all_rows(rows)
        at: slice | Ints = slice(None) if len(every) == len(times) else rows
        if not np.array_equal(every[at], times):
            # Keep the times as they were written (0.3, not 0.1 * 3) where only rounding parts them.
            every[at] = np.where(np.abs(every[at] - times) < 1e-9 * step, times, every[at])
        return Axis(every, unit or Unit(), step), rows
    return Axis(times, unit or Unit()), np.arange(len(times))


def dated_axis(start: Times, tick: Unit, unit: Unit | None = None) -> Axis:
    """Return the regular axis of dates `tick` apart that holds `start`."""
    return Axis(start, unit or tick, (unit or tick).convert(1.0, tick), tick)


def tick_of(*, months: int = 0, microseconds: int = 0) -> Unit:
    """Name a step of whole months or of fixed length in the longest unit that divides it."""
    if not months:
        sizes = {name: round((Unit(name).seconds or 0) * 1e6) for name in _FIXED_UNITS}
        name = next(name for name, size in sizes.items() if microseconds % size == 0)
        return Unit(name, microseconds // sizes[name])
    if months % 12 == 0:
        return Unit("year", months // 12)
    return Unit("quarter") if months == 3 else Unit("month", months)


def snapped(times: Times) -> Times:
    """Move rising dates that stand for months to the first of each. Other times stay."""
    if times.dtype.kind != "M" or len(times) < 2 or not _monthly(times):
        return times
    return times.astype("datetime64[M]").astype(dates.DATE)


def regularity(times: Times) -> float:
    """Return the share of its grid's steps that these rising dates fill; 0 if they are uneven."""
    times = times.astype(dates.DATE, copy=False)
    if grid := _date_grid(times):
        return len(times) / float(grid[2][-1] + 1)
    calendar = find_calendar(times, _FRAMES)
    return len(times) / float(np.ptp(calendar.positions(times[[0, -1]])) + 1) if calendar else 0.0


def _date_axis(times: Times, unit: Unit | None) -> tuple[Axis, Ints]:
    if grid := _date_grid(times):
        start, tick, rows = grid
        axis = dated_axis(start, tick, unit)
        whole = not tick.months and rows[-1] < len(rows)
        return axis.at(times if whole else axis.stepped(_all_rows(rows))), rows
    if calendar := find_calendar(times, _FRAMES):
        return _calendar_axis(times, calendar, unit)
    times = snapped(times)
    unit = unit or Unit("day")
    unit.convert(1.0, Unit("day"))  # Refuses a unit in which dates cannot be counted.
    return Axis(times, unit), np.arange(len(times))


def _calendar_axis(times: Times, calendar: Calendar, unit: Unit | None) -> tuple[Axis, Ints]:
    unit = unit or Unit("day")
    axis = Axis(times[:1], unit, unit.convert(calendar.step, Unit("day")), calendar=calendar)
    rows = axis.rows(times).astype(np.int64)
    return axis.at(axis.stepped(_all_rows(rows))), rows


def _date_grid(times: Times) -> tuple[Times, Unit, Ints] | None:
    """Return the first time of the dates' grid, its step, and the row of each date."""
    if len(times) < 2:
        return None
    if _monthly(times):
        month = times.astype("datetime64[M]")
        grid = _integer_grid(month.astype(np.int64))
        return grid and (month[:1].astype(dates.DATE), tick_of(months=grid[0]), grid[1])
    grid = _integer_grid(times.view(np.int64))
    return grid and (times[:1], tick_of(microseconds=grid[0]), grid[1])


def _monthly(times: Times) -> bool:
    """Whether the dates stand for months: all on one day of it, or at its start, middle or end."""
    if np.diff(times[:100]).min() < np.timedelta64(25, "D"):
        return False
    month, day = times.astype("datetime64[M]"), times.astype("datetime64[D]")
    if not np.all(np.diff(month.astype(int)) > 0):
        return False
    into, left = (day - month).astype(int) + 1, (month + 1 - day).astype(int) - 1
    if np.all((into == into.max()) | (left == 0)):
        return True
    if len(times) > 2 and np.ptp(np.diff(times)) == 0:  # Four weeks or 30 days, by chance.
        return False
    # Working days move a month's first or last date by up to three days.
    return bool(into.max() <= 4 or left.max() <= 3 or np.all((into >= 14) & (into <= 17)))


def _integer_grid(counts: Ints) -> tuple[int, Ints] | None:
    gaps = np.diff(counts)
    step = int(gaps.min())
    if step == gaps.max():
        return step, np.arange(len(counts))
    rows, rest = np.divmod(counts - counts[0], step)
    return (step, rows) if not rest.any() and _dense(rows) else None


def _number_grid(times: Floats) -> tuple[float, Ints] | None:
    if len(times) < 2:
        return 1.0, np.arange(len(times))
    gaps = np.diff(times)
    if gaps.min() == gaps.max() and gaps[0].is_integer():
        return float(gaps[0]), np.arange(len(times))
    near = gaps < 1.5 * gaps.min()
    rough = gaps.mean() if near.all() else gaps[near].mean()
    if times[-1] - times[0] > 1e15 * rough:
        return None
    if near.mean() < 0.5 and times[-1] - times[0] > 4.2 * len(times) * rough:
        return None  # No grid would be dense enough.
    rows = np.arange(len(times))
    if not near.all():
        rows[1:] = np.cumsum(np.rint(gaps / rough))
    step = float((times[-1] - times[0]) / rows[-1])
    noise = 4 * np.spacing(max(abs(times[0]), abs(times[-1])))
    drift = times - times[0] - step * rows
    off = max(drift.max(), -drift.min())
    if off > 1e-6 * step + noise and off > min(_last_decimal(times), 0.02 * step):
        return None
    for digits in range(1, 13):
        tidy = float(f"{step:.{digits}g}")
        if abs(tidy - step) * rows[-1] <= 1e-9 * step + noise:
            step = tidy
            break
    return (step, rows) if _dense(rows) else None


def _last_decimal(times: Floats) -> float:
    """Return the place of the last decimal, by which rounding may have moved a time."""
    for decimals in range(9):
        if np.array_equal(np.round(times, decimals), times):
            return 10.0**-decimals if decimals else 0.0
    return 0.0


def _dense(rows: Ints) -> bool:
    """Whether a grid is the sampling, and not just the precision to which times were written."""
    # Of three times, two are always a step apart, which shows nothing.
    mostly = np.mean(np.diff(rows) == 1) >= 0.5 and (len(rows) > 3 or rows[-1] < 1000)
    return bool(mostly or len(rows) >= (rows[-1] + 1) / 4)


def _all_rows(rows: Ints) -> Ints:
    if rows[-1] >= MAX_AXIS:
        raise SourceError(
            f"With its gaps filled in, the time axis would have {rows[-1] + 1:,} steps, and the "
            f"limit is {MAX_AXIS:,}. Look for a mistyped time, or choose a part with start and end."
        )
    return np.arange(rows[-1] + 1)
