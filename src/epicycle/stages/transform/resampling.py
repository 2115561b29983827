"""Resampling to longer steps or to seasons, so that no part of a step stands for its whole."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from epicycle.arrays import Flags, Floats, Ints, Times
from epicycle.series.operations import Resampled
from epicycle.series.units import YEAR
from epicycle.stage import AnalysisError, Axis, Series, words
from epicycle.stages.common.calendar import season_name
from epicycle.stages.transform.grids import regridded
from epicycle.stages.transform.seasonal_bias import find_cycles, has_months
from epicycle.stages.transform.steps import (
    USUAL_SHARE,
    Steps,
    month_of,
    months_seen,
    new_steps,
    share_reached,
)

_FAR_FROM_EXTREME = 0.1
"""The share of a cycle's range by which values may miss its peak, and still give a maximum."""


@dataclass(frozen=True, eq=False)
class ThinSteps:
    """The new steps that lack some of their values."""

    min_share: float
    dropped: Axis
    """Those that held values, but too few."""
    unseasonal: Axis
    """Those whose values lie in a part of a cycle that does not tell of the whole."""
    n_kept: int
    n_adjusted: int
    cycles: tuple[str, ...]
    """The cycles that those were adjusted for: day, week or year."""


def resample(
    series: Series,
    step: float | str,
    statistic: str,
    share: float | None,
    origin: float | str | None = None,
    months: tuple[int, ...] = (),
) -> tuple[Series, ThinSteps]:
    """Take a statistic over each step, or with `months` over that season of each year."""
    axis = series.axis
    grid, steps = new_steps(series, step, origin, months)
    counted, bins = steps.assign(axis.times[series.present])
    if not bins.size:
        raise AnalysisError(
            f"{series.name} has no value in {season_name(months)}. Choose months in which it was "
            f"observed: {season_name(months_seen(axis.times[series.present]))}."
        )
    known = series[series.present][counted]
    times, counts = known.axis.times, np.bincount(bins, minlength=len(grid))
    least = (1.0 if statistic == "sum" else USUAL_SHARE) if share is None else share
    if axis.regular:
        whole = counts >= (sizes := steps.sizes())
        kept = (counts > 0) & (counts >= least * sizes - 1e-9)
    else:
        whole = np.zeros(len(grid), bool)
        kept = (counts > 0) & (counts >= (share or 0) * np.median(counts[counts > 0]) - 1e-9)
        kept &= share_reached(steps, axis.times[series.present], times, bins, statistic) >= least
    if not kept.any():
        seen = months_seen(times)
        partly = has_months(axis) and not months and _yearly(grid) and len(seen) < 10
        raise AnalysisError(
            f"No step of {grid.say(grid.spacing)} has {words.percent(least)} of its values. "
            + (f"For the months observed, set months: {list(seen)}. " if partly else "")
            + "Lower min_share, or choose a shorter step."
        )
    dropped, plain = (
        grid[(counts > 0) & ~kept],
        _aggregate(bins, known.values, len(grid), statistic),
    )
    values, cycles = np.where(kept, plain, np.nan), tuple[str, ...]()
    if statistic != "sum" and has_months(axis) and (kept & ~whole).any():
        if _yearly(grid):
            values[_other_season(times, bins, len(grid))] = np.nan
        partial = np.where(whole, np.nan, values)
        adjusted, cycles = _adjusted(known, bins, partial, steps, grid, statistic)
        values = np.where(whole, values, adjusted)
    unseasonal, kept = grid[kept & np.isnan(values)], ~np.isnan(values)

    result = regridded(series, grid, values, statistic)
    if known.errors is not None and statistic in ("mean", "sum"):
        errors = np.sqrt(_aggregate(bins, known.errors**2, len(grid), "sum"))
        errors /= np.where(kept, counts if statistic == "mean" else 1, np.nan)
        result = replace(result, errors=errors)
    if known.filled is not None:
        result = replace(result, filled=kept & (np.bincount(bins, known.filled, len(grid)) > 0))
    if months:
        result = _of_season(result, series, months, statistic)
    elif statistic != "sum" and has_months(axis) and _yearly(grid) and not whole.any():
        seen = months_seen(times[kept[bins]])
        if len(seen) < 11 and "/" not in season_name(seen):
            result = _of_season(result, series, seen, statistic)
    n_partial = int(np.sum(kept & ~whole)) if axis.regular else 0
    n_adjusted = int(np.sum(kept & (values != plain)))
    least = least if axis.regular else share or 0.0
    return result.trimmed(), ThinSteps(least, dropped, unseasonal, n_partial, n_adjusted, cycles)


def _of_season(result: Series, source: Series, months: tuple[int, ...], statistic: str) -> Series:
    """Name the values by their season, and keep a forecast from taking them for whole years'."""
    ahead = source.lookahead * source.axis.spacing * (source.axis.unit.seconds or 0) / YEAR
    return replace(
        result,
        name=f"{season_name(months)} {source.name}",
        lookahead=max(0, int(np.ceil(ahead - (12 - months[-1]) / 12 - 1e-6))),
        operation=Resampled("other sum" if statistic == "sum" else "other"),
    )


def _other_season(times: Times, bins: Ints, size: int) -> Flags:
    """Mark the shorter part of a record whose sampling moved to another season with no overlap.

    Nothing in such a record tells a change of level from the difference between the seasons.
    """
    used, starts = np.unique(bins, return_index=True)
    seen = np.bitwise_or.reduceat(1 << (month_of(times) - 1), starts)
    before, after = np.bitwise_or.accumulate(seen), np.bitwise_or.accumulate(seen[::-1])[::-1]
    near = before | before << 1 | before >> 1 | before << 11 | before >> 11
    # Three years on each side, since fewer may differ by chance.
    splits = [k for k in np.flatnonzero(near[:-1] & after[1:] == 0) + 1 if 3 <= k <= len(used) - 3]
    parts = np.split(used, splits)
    return ~np.isin(np.arange(size), max(reversed(parts), key=len))


def _adjusted(
    known: Series, bins: Ints, plain: Floats, steps: Steps, grid: Axis, statistic: str
) -> tuple[Floats, tuple[str, ...]]:
    """Correct each step's statistic by what its missing times do to that of the mean cycle.

    An extreme cannot be corrected, and is a gap if the cycle's own was missed.
    """
    partial = ~np.isnan(plain)
    used = partial[bins] | steps.axis.regular
    known, bins, width = known[used], bins[used], grid.spacing * (grid.unit.seconds or 0)
    cycles, multiply = find_cycles(known.axis, known.values, bins, width)
    if not cycles:
        return plain, ()

    def of_cycles(times: Times, bins: Ints) -> Floats:
        times, bins = times[partial[bins]], bins[partial[bins]]
        heights = np.sum([cycle.at(times) for cycle in cycles], axis=0)
        heights, bins = heights[~np.isnan(heights)], bins[~np.isnan(heights)]
        found = _aggregate(bins, np.exp(heights) if multiply else heights, len(grid), statistic)
        return np.log(found) if multiply else found

    shift = np.nan_to_num(of_cycles(*steps.support()) - of_cycles(known.axis.times, bins))
    extent = sum(np.ptp(cycle.heights[cycle.seen]) for cycle in cycles)
    names = tuple(cycle.name for cycle in cycles)
    if statistic in ("min", "max"):
        return np.where(np.abs(shift) > _FAR_FROM_EXTREME * extent, np.nan, plain), names
    shift[np.abs(shift) < 1e-9 * extent] = 0
    values = plain * np.exp(shift) if multiply else plain + shift
    return np.where((values < 0) & (known.values.min() == 0), np.nan, values), names


def _aggregate(bins: Ints, values: Floats, size: int, statistic: str) -> Floats:
    """Reduce the values, shape (n,), in each of `size` bins. `bins` never falls; empty is NaN."""
    used, starts, counts = np.unique(bins, return_index=True, return_counts=True)
    if statistic == "median":
        ordered = values[np.lexsort((values, bins))]
        found = (ordered[starts + (counts - 1) // 2] + ordered[starts + counts // 2]) / 2
    else:
        reduce = {"min": np.minimum, "max": np.maximum}.get(statistic, np.add)
        found = reduce.reduceat(values, starts) / (counts if statistic == "mean" else 1)
    result = np.full(size, np.nan)
    result[used] = found
    return result


def _yearly(grid: Axis) -> bool:
    return grid.spacing * (grid.unit.seconds or 0) > 0.99 * YEAR
