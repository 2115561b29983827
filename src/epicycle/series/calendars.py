"""Dates on fixed days of each week, month or year: working days, ten-day or 16-day periods."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from epicycle.arrays import Floats, Ints, Times
from epicycle.series.dates import DATE, MICROSECOND
from epicycle.series.units import DAY, Unit

Frame: TypeAlias = Literal["week", "month", "year"]
_MARCH = -306
"""1 March, counted back from the next 1 January."""


@dataclass(frozen=True)
class Calendar:
    """A grid of dates that starts anew in each `frame`, and whose steps count as equal."""

    frame: Frame
    days: tuple[int, ...]
    """The days after the frame's first (a Monday, for weeks), in order, but never past its last.

    A negative number counts back from the next frame, and so ignores a leap day.
    """
    clock: int = 0
    """The time of day, in microseconds."""

    @property
    def step(self) -> float:
        """The mean step, in days."""
        return (Unit(self.frame).seconds or 0) / DAY / len(self.days)

    @property
    def daily(self) -> bool:
        """Whether these are days in a row with a break each week, as working days are."""
        return self.frame == "week" and 1 in np.diff([*self.days, self.days[0] + 7])

    def times(self, positions: Floats | Ints) -> Times:
        """Return the dates at these positions. A fraction lies between two dates of the grid."""
        whole = np.floor(positions).astype(np.int64)
        before, after = self._dates(whole), self._dates(whole + 1)
        return np.asarray(before + (after - before) * (positions - whole))

    def positions(self, times: Times) -> Floats:
        """Invert `times`. Position 0 is the first date of a frame at the start of 1970."""
        frames, size = _frames(times, self.frame), len(self.days)
        if not frames.size:
            return np.zeros(0)
        first = (frames.min() - 1) * size
        grid = self._dates(np.arange(first, (frames.max() + 2) * size))
        row = np.searchsorted(grid, times, side="right") - 1
        return np.asarray(first + row + (times - grid[row]) / (grid[row + 1] - grid[row]))

    def _dates(self, positions: Ints) -> Times:
        frames, places = np.divmod(positions, len(self.days))
        start, end = _first_days(frames, self.frame), _first_days(frames + 1, self.frame)
        days = np.array(self.days)[places]
        found = np.where(days < 0, end + days, np.minimum(start + days, end - 1))
        return np.asarray(found.astype("datetime64[D]").astype(DATE) + self.clock * MICROSECOND)


def find_calendar(times: Times, frames: tuple[Frame, ...]) -> Calendar | None:
    """Return the first calendar in one of these frames that rising dates follow, gaps aside."""
    days = times.astype("datetime64[D]")
    clock = times - days
    if len(times) < 6 or (clock != clock[0]).any():
        return None
    for frame in frames:
        for pattern in _patterns(days, frame):
            calendar = Calendar(frame, tuple(pattern.tolist()), int(clock[0] / MICROSECOND))
            if len(pattern) > 1 and _is_sampling(calendar, times):
                return calendar
    return None


def _patterns(dates: Times, frame: Frame) -> Iterator[Ints]:
    """Yield each set of days that would hold these dates, if the record shows it to repeat."""
    frames, days = _frames(dates, frame), dates.astype(np.int64)
    into, back = days - _first_days(frames, frame), days - _first_days(frames + 1, frame)
    readings = [into]
    if frame == "month" and (last := back == -1).any():
        readings.append(np.where(last, into[last].max(), into))
    if frame == "year":
        readings.append(np.where(back >= _MARCH, back, into))
    for reading in readings:
        pattern, counts = np.unique(reading, return_counts=True)
        if frame == "year" and frames[-1] > frames[0] and (whole := _equal_steps(pattern)).size:
            yield whole
        elif np.median(counts) >= (3 if frame == "week" else 2) and counts.min() > counts.max() / 4:
            yield np.r_[pattern[pattern >= 0], pattern[pattern < 0]]


def _equal_steps(days: Ints) -> Ints:
    """Continue days of the year that are whole steps apart over months that were not observed."""
    step = int(np.diff(days).min()) if len(days) > 3 and days[0] >= 0 else 1
    if step == 1 or np.any((days - days[0]) % step):
        return days[:0]
    whole = np.arange(days[0] % step, 365, step)
    # A stub at the year's end, as after 52 weeks, is part of the last step unless it has values.
    stub = 365 + whole[0] - whole[-1] < step / 2
    return np.union1d(whole[:-1] if stub else whole, days)


def _is_sampling(calendar: Calendar, times: Times) -> bool:
    """Whether the dates mostly fill the calendar, and its steps are alike enough to be counted."""
    size = len(calendar.days)
    steps = np.diff(calendar.times(np.arange(2 * size + 1))) / np.timedelta64(1, "D")
    if calendar.frame == "week":
        if size == 7:
            return False
    elif steps.max() > 1.5 * calendar.step or steps.min() < 1 or np.median(steps) < 2:
        return False
    moves = np.diff(calendar.positions(times))
    return bool(np.all(moves == np.rint(moves)) and np.mean(moves == 1) >= 0.6)


def _frames(times: Times, frame: Frame) -> Ints:
    """Number the week, month or year of each time."""
    if frame == "week":  # Day 0 was a Thursday.
        return (times.astype("datetime64[D]").astype(np.int64) + 3) // 7
    return times.astype(f"datetime64[{frame[0].upper()}]").astype(np.int64)


def _first_days(frames: Ints, frame: Frame) -> Ints:
    """Count the days from 1970 to the start of each frame."""
    if frame == "week":
        return 7 * frames - 3
    starts = frames.astype(f"datetime64[{frame[0].upper()}]")
    return starts.astype("datetime64[D]").astype(np.int64)
