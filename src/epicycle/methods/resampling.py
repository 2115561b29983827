"""Gathering values into bins, and drawing straight lines across gaps."""

from __future__ import annotations

import numpy as np

from epicycle.arrays import Floats, Ints


def aggregate_bins(bins: Ints, values: Floats, size: int, statistic: str) -> Floats:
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


def interpolate_gaps(t: Floats, y: Floats, at: Floats, slack: float) -> tuple[Floats, Floats]:
    """Interpolate y(t) linearly at times within the rising `t`.

    Also return the distance between the two values that each result lies between, which is zero
    where a time is within `slack` of one in `t`.
    """
    after = np.minimum(np.searchsorted(t, at - slack), len(t) - 1)
    exact = np.abs(t[after] - at) <= slack
    width = np.where(exact, 0.0, t[after] - t[np.maximum(after - 1, 0)])
    return np.where(exact, y[after], np.interp(at, t, y)), width
