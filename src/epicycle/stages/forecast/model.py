"""What is read from a forecast: its turning points and its probabilities."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from epicycle.arrays import Floats
from epicycle.stage import Axis, Series


@dataclass(frozen=True, eq=False)
class Probabilities:
    observed: Series
    when: Axis
    window: int
    values: dict[str, Floats]
    """By category (below, between, above), the probability at each time."""
    ranges: dict[str, str]
    """The values in each category that can occur, in words."""
    names: dict[str, str]
    """The user's names for those categories, if any."""
    first: int
    """The row of the first time after the record."""
    focus: int | None


def turning_points(path: Floats, widths: Floats) -> list[tuple[int, str]]:
    """Return the rows of the highest maximum and the lowest minimum within a path, in order.

    A turn counts if its prominence is a tenth of the path's range and 2% of the limits' width.
    Of turns that are nearly level, as those of a steady cycle, the first is taken.
    """
    if len(path) < 3 or not np.isfinite(path).all():
        return []
    width = np.median(np.where(np.isfinite(widths), widths, 0))
    least = max(0.1 * np.ptp(path), 0.02 * width, 1e-9 * np.abs(path).max())
    found = []
    for kind, y in (("maximum", path), ("minimum", -path)):
        left, right = np.minimum.accumulate(y), np.minimum.accumulate(y[::-1])[::-1]
        peaks = 1 + np.flatnonzero((y[1:-1] > y[:-2]) & (y[1:-1] >= y[2:]))
        peaks = peaks[(y - np.maximum(left, right))[peaks] > least]
        if peaks.size:
            level = y[peaks] >= y[peaks].max() - 0.02 * np.ptp(path)
            found.append((int(peaks[np.argmax(level)]), kind))
    return sorted(found)
