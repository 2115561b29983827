"""Where a series' rows lie in the calendar, for stages that report by month or by season."""

from __future__ import annotations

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
    if not axis.dated or axis.season != 12:
        return None
    return np.asarray(axis.times.astype("datetime64[M]").astype(np.int64) % 12)


def first_place(axis: Axis, season: int) -> int | None:
    """Return where the first row lies in the calendar's cycle, if that cycle is the season."""
    if not axis.dated or season != axis.season:
        return None
    unit = {7: "D", 24: "h"}.get(season, "M")
    count = int(axis.times[:1].astype(f"datetime64[{unit}]").astype(np.int64)[0])
    # Day 0 was a Thursday.
    return {"D": (count + 3) % 7, "h": count % 24, "M": count % 12 * season // 12}[unit]


def place_names(axis: Axis, season: int) -> list[str]:
    """Name the first `season` rows: "July", "quarter 3", "step 5"."""
    first = first_place(axis, season)
    names = [f"step {place + 1}" for place in range(season)]
    if first is None:
        return names
    names = {
        4: [f"quarter {place + 1}" for place in range(4)],
        7: _DAYS,
        12: MONTHS,
        24: [f"hour {hour}" for hour in range(24)],
    }.get(season, names)
    return names[first:] + names[:first]
