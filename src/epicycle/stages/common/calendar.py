"""Where a series' rows lie in the calendar, for stages that report by month or by season."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from epicycle.arrays import Ints
from epicycle.stage import Axis

MONTHS = [
    "January",
    "February",
    "March",
    "April",
    "May",
    "June",
    "July",
    "August",
    "September",
    "October",
    "November",
    "December",
]
_DAYS = ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"]


def calendar_months(axis: Axis) -> Ints | None:
    """Return each time's month, from 0 for January; None unless the steps are months."""
    if axis.tick is None or axis.tick.months != 1:
        return None
    return np.asarray(axis.times.astype("datetime64[M]").astype(np.int64) % 12)


def cycle_name(axis: Axis, season: float) -> str | None:
    """Return "day", "week" or "year" if a season of so many steps is that, to within a step."""
    near = (
        name
        for name, steps in axis.seasons.items()
        if abs(steps - season) < min(1.0, 0.02 * season)
    )
    return next(near, None)


def first_place(axis: Axis, season: int) -> int | None:
    """Return where the first row lies in the day, week or year, if that is the season."""
    cycle, first = cycle_name(axis, season), axis.times[:1]
    if not axis.dated or cycle is None:
        return None
    if cycle == "week":  # Day 0 was a Thursday.
        start = first.astype("datetime64[D]")
        start = start - (start.astype(np.int64) + 3) % 7
    else:
        start = first.astype(f"datetime64[{cycle[0].upper()}]")
    return min(int(-axis.rows(start.astype(first.dtype))[0]), season - 1)


def place_names(axis: Axis, season: int) -> list[str]:
    """Name the first `season` rows: "July", "quarter 3", "11 July", "Monday 08:00", "step 5"."""
    cycle = cycle_name(axis, season)
    if not axis.dated or cycle is None:
        return [f"step {place + 1}" for place in range(season)]
    times = axis.stepped(np.arange(season))
    days, months = times.astype("datetime64[D]"), times.astype("datetime64[M]")
    if cycle == "year":
        month = months.astype(np.int64) % 12
        if axis.tick and axis.tick.months:
            return [f"quarter {k // 3 + 1}" if season == 4 else MONTHS[k] for k in month]
        day = (days - months).astype(np.int64) + 1
        return [f"{d} {MONTHS[k]}" for d, k in zip(day, month, strict=True)]
    weekdays = [_DAYS[day] for day in (days.astype(np.int64) + 3) % 7]
    if "day" not in axis.seasons:
        return weekdays
    clocks = [text[11:] for text in np.datetime_as_string(times, "m")]
    if cycle == "week":
        return [f"{day} {clock}" for day, clock in zip(weekdays, clocks, strict=True)]
    return [f"hour {int(clock[:2])}" for clock in clocks] if season == 24 else clocks


def as_written(moment: float | str) -> str:
    """Give a key's time back as the user wrote it: 1990, not 1990.0."""
    return moment if isinstance(moment, str) else f"{moment:.12g}"


def consecutive(when: Axis) -> bool:
    """Whether no step is left out between these times."""
    if when.regular:
        return bool(np.all(np.diff(when.rows(when.times)) < 1.5))
    return bool(np.all(np.diff(when.since(when.times[0])) < 1.5 * when.spacing))


def parse_months(written: Any) -> tuple[int, ...]:
    """Read a season as its months in order, from 1 for January: DJF, Nov-Mar, July or [6, 7, 8].

    Raises:
        ValueError: If it is no season, or runs over more than a year.
    """
    months: list[int] = []
    if isinstance(written, list | tuple):
        months = [month for each in written for month in parse_months(each)]
    elif "," in (text := str(written).strip().lower()):
        return parse_months(text.split(","))
    elif all(ends := [_month(each) for each in re.split(r"\s*[-–]\s*|\s+to\s+", text, maxsplit=1)]):
        months = [(ends[0] + k - 1) % 12 + 1 for k in range((ends[-1] - ends[0]) % 12 + 1)]
    elif len(text) > 1 and (first := (2 * "jfmamjjasond").find(text)) >= 0:
        months = [(first + k) % 12 + 1 for k in range(len(text))]
    else:
        raise ValueError(f"{written} is no season. Write it like DJF, Nov-Mar or [6, 7, 8].")
    if np.any(np.diff([(month - months[0]) % 12 for month in months]) <= 0):
        raise ValueError("List each month once, in the order of the season, like [12, 1, 2].")
    return tuple(months)


def _month(text: str) -> int:
    """Return the number of a month that is named or numbered, or 0."""
    for number, name in enumerate(MONTHS, 1):
        if text.lstrip("0") == str(number) or (len(text) > 2 and name.lower().startswith(text)):
            return number
    return 0


def season_name(months: Sequence[int]) -> str:
    """Name months from 1, in the order of their season: "July", "Nov-Mar", "Mar/May/Jun"."""
    names = [MONTHS[month - 1][:3] for month in months]
    if len(months) == 1:
        return MONTHS[months[0] - 1]
    unbroken = (months[-1] - months[0]) % 12 == len(months) - 1
    return f"{names[0]}-{names[-1]}" if unbroken else "/".join(names)
