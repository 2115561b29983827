"""The second opinion: which of a descent's periods the calibrated search also finds."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from epicycle.arrays import Flags, Floats
from epicycle.methods.detect import detect
from epicycle.stage import AnalysisError
from epicycle.stages.common.periods import record_length
from epicycle.stages.cyclic_descent.search import Search

MAX_REGULAR = 50_000
MAX_UNEVEN = 10_000
"""Beyond these numbers of rows, the calibrated search is no longer quick beside the descent."""


@dataclass(frozen=True, eq=False)
class Support:
    flags: Flags | None = None
    """One for each step; None where the calibrated search did not run."""
    others: Floats | None = None
    """The calibrated periods that match no step."""
    skipped: str = ""
    """Why it did not run."""


def second_opinion(search: Search, alpha: float, trend: bool) -> Support:
    """Search the same band. Each cycle found there supports the nearest period, if it is near."""
    series, grid, axis = search.series, search.grid, search.series.axis
    if not search.steps:
        return Support(np.empty(0, dtype=bool), np.empty(0))
    if len(series) > (MAX_REGULAR if axis.regular else MAX_UNEVEN):
        return Support(skipped="the series is too long for that to be quick. Add detect_cycles")
    # A true period may lie just outside the grid and still be nearest to one of its ends.
    margin = min(grid.step, grid.periods[0]) / 2
    try:
        detection = detect(
            axis.t,
            series.values,
            step=axis.step,
            min_period=max(grid.periods[0] - margin, 2 * (axis.step or 0)),
            max_period=min(grid.periods[-1] + margin, record_length(axis)),
            alpha=alpha,
            trend=trend,
        )
    except AnalysisError as error:
        return Support(skipped=str(error).rstrip("."))
    periods, calibrated = search.column("period"), detection.periods
    distance = np.abs(1 / periods[:, None] - 1 / calibrated)
    nearest, off = distance.argmin(axis=0), distance.min(axis=0)
    # On a long record, short periods are resolved more finely than the grid can follow.
    near = (off < detection.resolution / 2) | (np.abs(periods[nearest] - calibrated) < grid.step)
    flags = np.zeros(len(periods), dtype=bool)
    flags[nearest[near]] = True
    matched = near & (off <= distance[nearest].min(axis=1, initial=np.inf))
    return Support(flags, calibrated[~matched])
