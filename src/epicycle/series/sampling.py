"""From bare times to an axis: regular, regular with gaps, or uneven."""

from __future__ import annotations

from dataclasses import replace
from typing import TypeAlias

import numpy as np

from epicycle.arrays import Floats, Ints, Times
from epicycle.errors import SourceError
from epicycle.series import dates
from epicycle.series.axis import Axis
from epicycle.series.calendars import Frame, find_calendar
from epicycle.series.series import Series, unmasked
from epicycle.series.units import Unit

MAX_AXIS = 20_000_000
"""The most rows that an axis may have once its gaps are filled in."""
Grid: TypeAlias = tuple[Axis, Ints]
"""A regular axis that starts at the first of some times, and the row of each of them."""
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
    times, values = unmasked(times), unmasked(values).astype(float, copy=False)
    errors = None if errors is None else unmasked(errors)
    period_unit = Unit.named(time_unit) if time_unit else None
    if times.dtype.kind == "M":
        times, known = times.astype(dates.DATE, copy=False), ~np.isnan(values)
        grid = _date_grid(times, period_unit)
        # Weekends that never have a value are no gaps, whether or not they have rows.
        lacks_days = grid and grid[0].tick == Unit("day") and known.sum() <= grid[1][-1]
        if lacks_days and (weekdays := _calendar_grid(times[known], ("week",), period_unit)):
            grid, times, values = weekdays, times[known], values[known]
            errors = None if errors is None else errors[known]
        axis, rows = _date_axis(times, grid, period_unit or Unit("day"))
    else:
        axis, rows = _number_axis(times.astype(float, copy=False), period_unit or Unit())
        axis = replace(axis, ages=ages)

    def on_axis(column: Floats) -> Floats:
        if len(rows) == len(axis):
            return np.asarray(column, dtype=float)
        full = np.full(len(axis), np.nan)
        full[rows] = column
        return full

    errors = None if errors is None else on_axis(errors)
    return Series(axis, on_axis(values), name, unit, errors).trimmed()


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
    grid = _date_grid(times.astype(dates.DATE, copy=False), None)
    return len(times) / float(grid[1][-1] + 1) if grid else 0.0


def _date_axis(times: Times, grid: Grid | None, unit: Unit) -> tuple[Axis, Ints]:
    if grid is None:
        unit.convert(1.0, Unit("day"))  # Refuses a unit in which dates cannot be counted.
        return Axis(snapped(times), unit), np.arange(len(times))
    axis, rows = grid
    complete = rows[-1] < len(rows) and not (axis.tick and axis.tick.months)
    return axis.at(times if complete else axis.stepped(_all_rows(rows))), rows


def _number_axis(times: Floats, unit: Unit) -> tuple[Axis, Ints]:
    if not (grid := _number_grid(times)):
        return Axis(times, unit), np.arange(len(times))
    step, rows = grid
    every = times[0] + step * _all_rows(rows)
    if not np.array_equal(every, times):
        # Keep the times as they were written (0.3, not 0.1 * 3) where only rounding parts them.
        every[rows] = np.where(np.abs(every[rows] - times) < 1e-9 * step, times, every[rows])
    return Axis(every, unit, step), rows


def _date_grid(times: Times, unit: Unit | None) -> Grid | None:
    if len(times) < 2:
        return None
    monthly = _monthly(times)
    counts = times.astype("datetime64[M]") if monthly else times
    if found := _integer_grid(counts.view(np.int64)):
        step, rows = found
        tick = tick_of(months=step) if monthly else tick_of(microseconds=step)
        return dated_axis(counts[:1].astype(dates.DATE), tick, unit), rows
    return _calendar_grid(times, ("week", "month", "year"), unit)


def _calendar_grid(times: Times, frames: tuple[Frame, ...], unit: Unit | None) -> Grid | None:
    if not (calendar := find_calendar(times, frames)):
        return None
    unit = unit or Unit("day")
    axis = Axis(times[:1], unit, unit.convert(calendar.step, Unit("day")), calendar=calendar)
    return axis, axis.rows(times).astype(np.int64)


def _monthly(times: Times) -> bool:
    """Whether the dates stand for months: all on one day of it, or at its start, middle or end."""
    if np.diff(times[:100]).min() < np.timedelta64(25, "D"):
        return False
    month = times.astype("datetime64[M]")
    if not np.all(month[1:] > month[:-1]):
        return False
    if np.all(month == times):
        return True
    day = times.astype("datetime64[D]")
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
