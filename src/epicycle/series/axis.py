"""The time axis: where the observations lie, and the unit in which periods are measured."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from epicycle.arrays import Flags, Floats, Ints, Time, Times
from epicycle.errors import AnalysisError
from epicycle.series import dates
from epicycle.series.calendars import Calendar
from epicycle.series.rounding import write_length
from epicycle.series.units import DAY, YEAR, Unit, parse_length


@dataclass(frozen=True, eq=False)
class Axis:
    """Times, as numbers or dates. A series' regular axis holds every step, gaps included."""

    times: Times
    unit: Unit = Unit()
    """The unit of periods and of `t`."""
    step: float | None = None
    """The sampling step in `unit` (its mean, where steps differ); None where times are uneven."""
    tick: Unit | None = None
    """The sampling step of regular dates, as the calendar counts it; None if `calendar` is set."""
    calendar: Calendar | None = None
    """The grid of regular dates that have no one step, such as working days."""
    ages: bool = False
    """Whether the times are ages, so that later rows lie further in the past."""

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, rows: slice | Flags | Ints) -> Axis:
        return self.at(self.times[rows])

    def at(self, times: Times) -> Axis:
        """Return other times with this axis's unit and step."""
        return replace(self, times=times)

    @property
    def dated(self) -> bool:
        """Whether the times are dates, and not numbers."""
        return bool(self.times.dtype.kind == "M")

    @property
    def regular(self) -> bool:
        """Whether the rows are consecutive steps (months and a calendar's steps count as equal)."""
        return self.step is not None

    @property
    def even(self) -> bool:
        """Whether `t` is evenly spaced: regular, and not unequal steps in true days."""
        unequal = self.calendar or (self._months and self.unit.months is None)
        return self.regular and not unequal

    @property
    def direction(self) -> int:
        """1, or -1 for ages: the factor that turns a slope or a lag into one in real time."""
        return -1 if self.ages else 1

    @property
    def spacing(self) -> float:
        """The sampling step, or the median spacing of uneven times."""
        if self.step is not None:
            return self.step
        return float(np.median(np.diff(self.t))) if len(self) > 1 else 1.0

    @property
    def origin(self) -> Time:
        """Where `t` starts by default: a step before the first time, or at it if steps differ.

        Months count as equal steps, and working days start a day before the first.
        """
        first: Any = self.times[0]
        if self.calendar:
            return first - np.timedelta64(int(self.calendar.daily), "D")
        return self.stepped(np.array([-1]))[0] if self.regular else first

    @cached_property
    def t(self) -> Floats:
        """Time since the default origin, in `unit`."""
        if self.step is not None and self.even:
            return self.step * (self.rows(self.times) + 1)
        return self.since(self.origin)

    def since(self, origin: Any, times: Times | None = None) -> Floats:
        """Measure `times` (by default the axis's own) from `origin`, in `unit`."""
        times = self.times if times is None else times
        if not self.dated:
            return np.asarray(times - origin, dtype=float)
        if self._months and self.unit.months:
            start = dates.to_months(np.array([origin], dates.DATE))
            return (dates.to_months(times) - start) / self.unit.months
        return np.asarray((times - origin) / dates.MICROSECOND / _microseconds(self.unit))

    def time_at(self, t: Floats, origin: Any) -> Times:
        """Return the times that lie `t`, in `unit`, after `origin`. It inverts `since`."""
        t = np.asarray(t, dtype=float)
        if not self.dated:
            return np.asarray(t + origin)
        if self._months and self.unit.months:
            start = dates.to_months(np.array([origin], dates.DATE))
            return dates.from_months(start + t * self.unit.months)
        return np.asarray(origin + np.rint(t * _microseconds(self.unit)).astype("timedelta64[us]"))

    def stepped(self, rows: Ints) -> Times:
        """Return the times of these rows of a regular axis, which may lie beyond either end."""
        if self.calendar:
            return self.calendar.times(self.calendar.positions(self.times[:1]) + rows)
        if self.tick is None:
            return self.time_at(rows * self.spacing, self.times[0])
        if self._months:
            return dates.from_months(dates.to_months(self.times[:1]) + rows * self._months)
        step = round(_microseconds(self.tick)) * dates.MICROSECOND
        return np.asarray(self.times[0] + rows * step)

    def rows(self, times: Times) -> Floats:
        """Return the row of each time, from 0. A time between two steps gives a fraction."""
        rows: Floats
        if self.calendar:
            rows = self.calendar.positions(times) - self.calendar.positions(self.times[:1])
        elif self._months:
            rows = (dates.to_months(times) - dates.to_months(self.times[:1])) / self._months
        else:
            rows = self.since(self.times[0], times) / self.spacing
        whole = np.rint(rows)
        return np.where(np.abs(rows - whole) < 1e-4, whole, rows)

    def centred(self, times: Times) -> Times:
        """Move times read off a curve through the values, such as its peaks, to true dates.

        A mean is dated by the start of its period and stands for the middle: January's for
        16 January. So it is with days, ten-day periods, quarters and years. A date that starts no
        such period stands for its own month, as a quarter dated February does. Numbers, clock
        times, weeks and uneven dates do not show what they stand for, and stay as they are.
        """
        if months := self._months:
            first = dates.to_months(self.times[:1])[0]
            starts = not (12 % months and months % 12) and first % min(months, 12) == 0
            return dates.from_months(dates.to_months(times) + (months if starts else 1) / 2)
        calendar = self.calendar
        if calendar and calendar.frame != "week" and calendar.days[0] == 0:
            return calendar.times(calendar.positions(times) + 0.5)
        daily = calendar.daily if calendar else self.tick == Unit("day")
        if daily and dates.resolution(self.times[:1]) == "D":
            return np.asarray(times + np.timedelta64(12, "h"))
        return times

    def after(self, steps: int) -> Axis:
        """Return the `steps` times that follow; uneven times go on at their median spacing."""
        if self.regular:
            return self.at(self.stepped(len(self) + np.arange(steps)))
        return self.at(self.time_at(self.spacing * np.arange(1, steps + 1), self.times[-1]))

    def before(self, steps: int) -> Axis:
        """Return the `steps` times that lead up to the first."""
        return self.at(self.stepped(np.arange(-steps, 0)))

    @property
    def seasons(self) -> dict[str, float]:
        """The steps in a "day", a "week" and a "year", for those that have at least two."""
        if self.step is None or self.unit.seconds is None:
            return {}
        found = {}
        for name, seconds in (("day", DAY), ("week", 7 * DAY), ("year", YEAR)):
            steps = seconds / (self.step * self.unit.seconds)
            found[name] = float(round(steps)) if abs(steps - round(steps)) < 1e-4 * steps else steps
        return {name: steps for name, steps in found.items() if steps >= 2}

    @property
    def season(self) -> int | None:
        """The whole steps in the calendar's shortest cycle: 24 hours, 7 days, 52 weeks, 12 months.

        It is None where no cycle is near a whole number of steps, and for steps under a minute.
        """
        seasons = self.seasons
        name, steps = next(iter(seasons.items()), ("", np.inf))
        if steps > 1440 or abs(steps / round(steps) - 1) > (0.005 if name == "year" else 0):
            return None
        return round(steps)

    def length(self, span: float | str) -> float:
        """Express a length that a user wrote (11, "18 months", "3 steps") in `unit`.

        Raises:
            AnalysisError: If the written unit, or the axis's own, is not a known unit of time.
        """
        if not isinstance(span, str):
            return float(span)
        amount, unit = parse_length(span)
        if unit is not None and unit.name in ("step", "steps"):
            return amount * self.spacing
        return amount if unit is None else self.unit.convert(amount, unit)

    def moment(self, written: float | str, *, end: bool = False) -> Time:
        """Read a time that a user wrote (1984, "1984-01"): its first instant, or last with `end`.

        Raises:
            AnalysisError: If it is a date and the times are numbers, or no year and they are dates.
        """
        if not self.dated:
            if isinstance(written, str):
                raise AnalysisError(
                    f"{written} is a date, but the series' times are numbers, from "
                    f"{self.span}. Write a number."
                )
            return float(written)
        if isinstance(written, str):
            return dates.parse_interval(written)[end]
        if not 1 <= written < 10_000:
            raise AnalysisError(
                f"{written:.10g} is no year, and the series' times are dates. "
                f"Write a date like {self.label(self.times[0])}."
            )
        if written == int(written):
            return dates.parse_interval(f"{int(written):04d}")[end]
        found: Time = dates.from_months(np.array([(written - 1970) * 12]))[0]
        return found

    def within(self, start: float | str | None, end: float | str | None) -> Flags:
        """Mark the times from `start` to `end` (see `moment`), both included; None is open."""
        slack: Any = 0 * dates.MICROSECOND if self.dated else 1e-6 * self.spacing
        inside = np.ones(len(self), dtype=bool)
        if start is not None:
            inside &= self.times >= self.moment(start) - slack
        if end is not None:
            inside &= self.times <= self.moment(end, end=True) + slack
        return inside

    def label(self, time: Time) -> str:
        """Write a time no finer than the sampling: 1749, 1749-01, 1749-01-08."""
        if not self.dated:
            return f"{time:.12g}"
        unit: Any = "M" if self._months else dates.resolution(self.times[:1000])
        return str(np.datetime_as_string(np.asarray(time, dates.DATE), unit)).replace("T", " ")

    @property
    def span(self) -> str:
        """The first and the last time, as "1749-01 to 2009-12"."""
        return f"{self.label(self.times[0])} to {self.label(self.times[-1])}"

    def plain(self, time: Time) -> int | float | str:
        """Return a time as results.json holds it: a number, or a date as text."""
        if self.dated:
            return self.label(time)
        number = float(self.label(time))
        return int(number) if number.is_integer() else number

    def say(self, length: float, error: float | None = None, digits: int | None = None) -> str:
        """Word a period or a lag in the unit that people use: "11.0 years", "12.42 hours".

        Args:
            length: The length, in `unit`.
            error: Its standard error, which then sets the decimals.
            digits: The significant digits, for a length that is known only roughly.
        """
        unit = self.unit.customary(length)
        return unit.say(write_length(length, self.unit, unit, error, digits))

    @property
    def _months(self) -> int | None:
        return self.tick.months if self.tick else None


def _microseconds(unit: Unit) -> float:
    if unit.seconds is None:
        raise AnalysisError(
            f'Dates cannot be counted in "{unit.plural}". Set time_unit to a unit such as days.'
        )
    return unit.seconds * 1e6
