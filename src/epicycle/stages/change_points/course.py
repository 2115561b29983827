"""The course of a series from start to end, in the unit of the user's file."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from epicycle.arrays import Floats, Ints
from epicycle.methods.change_points.blocks import fitted_season
from epicycle.methods.change_points.level import Shape
from epicycle.series.operations import Power
from epicycle.stage import Series

_PARTS = 10
"""A running mean covers a tenth of the record, as the shortest stretch between bends does."""
_SLOW_SHARE = 0.5
"""With this share of the variance in its running mean, a slow swing is a series' main feature.

A running mean of a few values of mere noise can hold a third. Wandering needs only half as much.
"""
_MOST = 2 / 3
"""Of a change. Spread evenly over three running means or more, it puts a third between any two."""


@dataclass(frozen=True, eq=False)
class RunningMean:
    """The means of a series' present values from each of the rows `first` to each of `last`."""

    first: Ints
    last: Ints
    means: Floats
    swings: bool
    """Whether slow swings that the level leaves out hold much of the variance."""


def running_mean(
    series: Series, rest: Floats, seasons: Sequence[float], shape: Shape
) -> RunningMean:
    """Average the file's values over whole seasons. `rest` is the series less its level."""
    t, rest = series.axis.t[series.present], rest[series.present]
    width = max(float(np.ptp(t)) / _PARTS, 3 * series.axis.spacing)
    for period in [each for each in seasons if 2 * series.axis.spacing <= each < np.ptp(t) / 3][
        -1:
    ]:
        width = period * max(round(width / period), 1)
    reach = width - series.axis.spacing / 2
    first, ends = np.arange(len(t)), np.searchsorted(t, t + reach)
    # A mean that runs into a gap or past the end has too few values, or only part of a season.
    full = np.median((ends - first)[: np.argmax(ends == len(t)) + 1])
    kept = (ends - first >= full / 2) & (first <= np.argmax(ends == len(t)))
    first, ends = first[kept], ends[kept]

    def means(values: Floats) -> Floats:
        sums = np.cumsum(np.r_[0, values])
        return np.asarray((sums[ends] - sums[first]) / (ends - first))

    values, slow = series.values[series.present], means(rest).var()
    share = _SLOW_SHARE / (1 + (shape == "wanders"))
    swings = slow > share * max(rest.var(), (values - rest).var())
    amounts = in_file_unit(series, values)
    running = means(amounts)
    if shape in ("constant", "wanders") and amounts.min() >= 0:
        # However noisy an amount is, the reader must hear that it has doubled or halved.
        low, high = np.sort(running[[0, -1]])
        if not swings and high > 2 * low:
            span = float(np.ptp(t))
            season = fitted_season((t - t[0]) / span, amounts, [each / span for each in seasons])
            swings = high - low > np.std(amounts - season)
    return RunningMean(first, ends - 1, running, bool(swings))


def sudden_part(series: Series, running: RunningMean, start: int, end: int) -> list[int]:
    """Return two adjoining running means, if most of the change from `start` to `end` is there.

    They meet where one step fits the values best, and the means must be steady on both sides, so
    that a passing peak is not named.
    """
    first, last, means = running.first, running.last, running.means
    before = np.arange(start, end)
    after = np.searchsorted(first, last[before] + 1)
    before, after = before[after <= end], after[after <= end]
    values = in_file_unit(series, series.values[series.present])[first[start] : last[end] + 1]
    if not before.size:
        return []
    counts = last[before] + 1 - first[start]
    weights = counts * (1 - counts / len(values))
    steps = np.cumsum(values.mean() - values)[counts - 1] / weights
    best, change = np.argmax(steps**2 * weights), means[end] - means[start]
    old, new = means[start : before[best] + 1], means[after[best] : end + 1]
    steady = max(np.ptp(old), np.ptp(new)) < (1 - _MOST) * abs(change)
    t = series.axis.t[series.present]  # Across a long gap, a gradual change looks sudden too.
    brief = t[last[after[best]]] - t[first[before[best]]] < (t[last[end]] - t[first[start]]) / 2
    sudden = steady and brief and (new[0] - old[-1]) * change > _MOST * change**2
    return [before[best], after[best]] if sudden else []


def untransformed(series: Series) -> Series:
    """Return the series as it was before any logarithm or other power."""
    return next(each for each in series.lineage if not isinstance(each.operation, Power))


def in_file_unit(series: Series, levels: Floats) -> Floats:
    """Undo those transforms. The level of an amount that was never negative stops at zero."""
    while isinstance(series.operation, Power) and series.parent is not None:
        levels, series = series.operation.invert(levels), series.parent
    return np.maximum(levels, 0.0) if np.nanmin(series.values) >= 0 else levels
