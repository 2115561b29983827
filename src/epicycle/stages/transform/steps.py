"""The steps of a resampling: which times belong to each, and how much of each a record reaches."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from epicycle.arrays import Flags, Floats, Ints, Times
from epicycle.series import dates
from epicycle.series.units import DAY, YEAR
from epicycle.stage import AnalysisError, Axis, Series
from epicycle.stages.transform.grids import grid_over, step_in
from epicycle.stages.transform.seasonal_bias import has_months, positions

USUAL_SHARE = 0.8
"""Of its values, that a step needs for any statistic but a sum."""
_PROBES = 97
"""The times that stand for a step of an uneven series: a prime, to keep pace with no cycle."""
_NEGLIGIBLE = 0.04
"""The share of a step's uneven values that chance may leave out at an end: two weeks of a year."""


@dataclass(frozen=True, eq=False)
class Steps:
    """The new steps, and which of a series' times belong to them."""

    axis: Axis
    edges: Times
    months: tuple[int, ...]
    leap_days: bool

    def __len__(self) -> int:
        return len(self.edges) - 1

    def assign(self, times: Times) -> tuple[Flags, Ints]:
        """Mark the times that count, and return the step of each of those."""
        counted = (
            np.isin(month_of(times), self.months) if self.months else np.ones(len(times), bool)
        )
        if not self.leap_days:
            counted &= ~_on_leap_day(times)
        edges = self.edges
        if not self.axis.dated:  # Times are rounded; decimal years as `positions` allows.
            edges = edges - (0.05 / 12 if self.months else 1e-6 * (edges[1] - edges[0]))
        return counted, np.searchsorted(edges, times[counted], side="right") - 1

    def support(self) -> tuple[Times, Ints]:
        """Return the times that whole steps would have, and the step of each."""
        if self.axis.regular:
            # A step is at most a few times the record, or no cycle can be fitted to it anyway.
            most = 12 * len(self.axis) + 1000
            first, end = np.clip(np.ceil(self.axis.rows(self.edges[[0, -1]])), -most, most)
            times = self.axis.stepped(np.arange(int(first), int(end)))
        else:
            parts = (np.arange(_PROBES) + 0.5) / _PROBES
            times = (self.edges[:-1, None] + np.diff(self.edges)[:, None] * parts).ravel()
        counted, bins = self.assign(times)
        inside = (bins >= 0) & (bins < len(self))
        return times[counted][inside], bins[inside]

    def sizes(self) -> Floats:
        """Count the values of whole steps of a regular series."""
        if self.months or not self.leap_days:
            return np.bincount(self.support()[1], minlength=len(self)).astype(float)
        return np.diff(np.ceil(self.axis.rows(self.edges)))


def new_steps(
    series: Series, step: float | str, origin: float | str | None, months: tuple[int, ...]
) -> tuple[Axis, Steps]:
    axis = series.axis
    if months:
        if not has_months(axis) or (axis.regular and axis.seasons.get("year", 0) < 11.9):
            raise AnalysisError(
                f"months needs dates or decimal years, a month apart or less, and {series.name} "
                f"has steps of {axis.say(axis.spacing)}. Leave months out."
            )
        origin = f"2000-{months[0]:02d}" if axis.dated else 2000 + (months[0] - 1) / 12
    # Decimal years that were rounded down must not fall into the step before.
    grid = grid_over(
        axis.at(axis.times + 0.05 / 12) if months and not axis.dated else axis, step, origin
    )
    if months and abs(grid.spacing * (grid.unit.seconds or 0) / YEAR - 1) > 1e-6:
        raise AnalysisError("months gives one value a year. Set step: year, or leave step out.")
    if axis.regular and not axis.calendar and step_in(axis, grid) < 0.999 * axis.spacing:
        raise AnalysisError(
            f"The new step ({grid.say(grid.spacing)}) is shorter than the series' own "
            f"({axis.say(axis.spacing)}). Choose a longer one, or use method: interpolate."
        )
    steps = Steps(axis, grid.stepped(np.arange(len(grid) + 1)), months, _has_leap_days(series))
    if months:  # Each is dated by the year in which it ends.
        years = np.floor(positions(grid.times) / 12) + (months[-1] < months[0])
        grid = grid.at(dates.from_months(12 * years) if axis.dated else years)
    return grid, steps


def share_reached(steps: Steps, record: Times, times: Times, bins: Ints, statistic: str) -> Floats:
    """Return the share of each step that an uneven record reaches: 1, but at its start and end.

    The measure is the share of the inner steps' values that lie as early or as late in them, so
    that a fishery's closed season is not missed.
    """
    edges, reached = steps.edges, np.ones(len(steps))
    inner = (bins > 0) & (bins < len(steps) - 1)
    if not inner.any():
        times, bins = steps.support()
        inner = np.ones(len(bins), bool)
    places, bins = ((times - edges[bins]) / np.diff(edges)[bins])[inner], bins[inner]
    _, bins, counts = np.unique(bins, return_inverse=True, return_counts=True)
    for end, side in ((0, np.less), (-1, np.greater)):
        beyond = side(places, (record[end] - edges[:-1][end]) / np.diff(edges)[end])
        # A stretch is missed only if the other steps have too much in it for none to be chance.
        shares = np.bincount(bins, beyond) / counts
        missed = bool(shares.mean() > max(2 * shares.std(), _NEGLIGIBLE))
        if statistic == "sum":
            missed |= bool(beyond.mean() > 1 - USUAL_SHARE)
        else:  # A step with a few values has them anywhere.
            missed &= bool(counts.mean() > 5 and not inner.all())
        reached[end] -= missed * beyond.mean()
    return reached


def month_of(times: Times) -> Ints:
    return np.floor(positions(times)).astype(np.int64) % 12 + 1


def months_seen(times: Times) -> tuple[int, ...]:
    """List the months that have values, from the one after the longest break."""
    seen = np.unique(month_of(times))
    return tuple(np.roll(seen, -np.argmax(np.diff(seen, prepend=seen[-1] - 12))).tolist())


def _on_leap_day(times: Times) -> Flags:
    days, months = times.astype("datetime64[D]"), times.astype("datetime64[M]")
    return np.asarray((months.astype(np.int64) % 12 == 1) & ((days - months).astype(int) == 28))


def _has_leap_days(series: Series) -> bool:
    """False for a model's calendar: every 29 February is a gap, between days that have values."""
    axis = series.axis
    daily = axis.dated and axis.regular and axis.spacing * (axis.unit.seconds or 0) < 1.001 * DAY
    if not (daily and series.n_missing):
        return True
    leap = _on_leap_day(axis.times)
    beside = np.convolve(leap, [1, 1, 1], "same") > 0
    return bool(series.present[leap].any() or not series.present[beside].any())
