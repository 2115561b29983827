"""A shift so near an end of a long record that block means cannot show it.

It is sought in the values themselves. Their noise is not modelled: the last few are compared with
every earlier run of as many, which allows for autocorrelation, cycles and skew alike.
"""

from __future__ import annotations

import math

import numpy as np
import scipy

from epicycle.arrays import Floats
from epicycle.methods.change_points.design import SHORTEST

_PROMISING = 3.0
"""A jump of fewer standard deviations, among jumps between as many values, is not tested."""
_UNPRECEDENTED = 1.25
"""A new regime lies this many times as far out as any earlier run. Heavy tails seldom do."""


def last_regime(y: Floats, reach: int) -> int:
    """Return the length of what may be a new regime among the last `reach` values, or 0."""
    recent = y[::-1][: 4 * reach] - y[-4 * reach :].mean()
    lengths = np.arange(1, len(recent))
    steps = np.cumsum(recent)[:-1] ** 2 * len(recent) / (lengths * lengths[::-1])
    length = int(np.argmax(steps)) + 1
    if not SHORTEST <= length <= reach:
        return 0
    for start in np.geomspace(length, 3 * length, 8):  # A shift must fit better than a ramp.
        ramp = np.maximum(start - np.arange(len(recent)), 0)
        if (ramp @ recent) ** 2 / (len(ramp) * ramp.var()) > steps.max():
            return 0
    means = _running_means(y, length)
    jumps = np.abs(means[length:] - means[:-length])
    return length if jumps[-1] > _PROMISING * np.median(jumps) / 0.6745 else 0


def departure(earlier: Floats, last: Floats) -> tuple[float, float, float]:
    """Return the mean of the `last` residuals, its standard error and its false-alarm probability.

    The probability allows for trying each length at either end. It is 1 unless the departure lasts
    to the end, has no precedent, and either outlasts the noise's memory or began in one step.
    """
    means, size = _running_means(earlier, len(last)), float(last.mean())
    error = math.sqrt(np.mean(means**2)) + 1e-12
    lasting = last[-math.ceil(len(last) / 3) :].mean() * size > size**2 / 2
    # The memory of AR(1) noise, (1 + r) / (1 - r), follows from the variance of its steps.
    brief = (len(last) + 1) * np.diff(earlier).var() < 4 * earlier.var()
    swing = brief and abs(last[0] - earlier[-1]) < 3 / 4 * abs(size)
    if swing or not lasting or abs(size) < _UNPRECEDENTED * np.abs(means).max():
        return size, error, 1.0
    # Lengths within a factor of two are nearly one test, and the reach is 3% of the record.
    tests = 4 * max(math.log2(len(earlier) / 25), 1)
    single = 2 * scipy.special.stdtr(len(earlier) / len(last) - 1, -abs(size) / error)
    return size, error, min(float(tests * single), 1.0)


def _running_means(y: Floats, length: int) -> Floats:
    sums = np.cumsum(np.r_[0, y])
    return (sums[length:] - sums[:-length]) / length
