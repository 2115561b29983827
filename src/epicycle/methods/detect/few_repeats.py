"""What a record can show of a cycle that it holds only a few times, however dense its values."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.detect.gridding import Gridding
from epicycle.methods.detect.peaks import MAX_QUALITY, MIN_CYCLES
from epicycle.methods.detect.results import Cycle, Track, total
from epicycle.methods.detect.steady_cycles import SteadyCycles

MAX_BLUR = 0.25
"""Single cycles can be timed if the noise, down to an eighth of their period, has less than this
share of their variance."""
FEW = 12
"""With fewer repeats, a cycle that drifts as the solar cycle does can pass for a sinusoid."""
NEIGHBOUR = 0.35
"""In the log of the period: short of the ratio 3:2, which two cycles may well have."""
MAX_WANDER = 0.02
"""In cycles. The peaks of a steady cycle stray from their dates by less than this, and with
fewer repeats in proportion less, since the fitted period takes up more of their drift."""


def shown(
    cycles: list[Cycle], residuals: Floats, lines: SteadyCycles, level: Floats | float
) -> list[Cycle]:
    """Keep a cycle with under four repeats only if it can be timed, or the noise is not slow.

    However dense the values, they show the noise at such periods only a few times, so the test
    rests on its model. A removed `level` is put back, since shifts fitted to noise leave a swing.
    """
    gridding = lines.gridding
    slow = [cycle for cycle in cycles if _is_free(cycle, gridding, MIN_CYCLES)]
    if not slow or lines.settings.noise != "auto":
        return cycles
    power = _power(residuals + level, gridding)

    def doubtful(cycle: Cycle) -> bool:
        k = gridding.length / cycle.period
        blurred = power[1 : round(8 * k)].sum() > MAX_BLUR * cycle.variance
        return bool(blurred and power[1 : round(2 * k) + 1].mean() > 2 * power[1:].mean())

    return [cycle for cycle in cycles if not (cycle in slow and doubtful(cycle))]


def merged(cycles: list[Cycle], _: Floats, lines: SteadyCycles) -> list[Cycle]:
    """Join to a cycle with few repeats its smaller neighbours, unless the noise is white.

    A few sinusoids fit a few cycles of unequal length or height, so these are its changes.
    """
    gridding, left, done = lines.gridding, sorted(cycles, key=lambda each: -each.variance), []
    while left:
        cycle = left.pop(0)
        near = [
            each
            for each in left
            if abs(math.log(each.period / cycle.period)) < NEIGHBOUR
            and _is_free(each, gridding, math.inf)
        ]
        if near and _is_free(cycle, gridding, FEW) and lines.search.noise.kind != "white":
            left = [each for each in left if each not in near]
            track = Track(gridding.times, total([cycle, *near], gridding.times))
            k, variance = gridding.length / cycle.period, float(np.var(track.values))
            # Its turns are counted to within about a quarter.
            first = replace(cycle.fundamental, period_se=max(cycle.period / k / 4, cycle.period_se))
            cycle = replace(
                cycle,
                kind="drifting",
                sinusoids=(first, *cycle.sinusoids[1:]),
                amplitude=math.sqrt(2 * variance),
                variance=variance,
                quality=min(cycle.quality, k),
                track=track,
            )
        done.append(cycle)
    return done


def timed(cycles: Sequence[Cycle], residuals: Floats, gridding: Gridding) -> list[Cycle]:
    """Leave a cycle with few repeats steady only if its single peaks keep to their dates.

    What is left near its frequency, beyond white noise, moves those peaks. If that is much,
    the length is known only as the mean of so many cycles.
    """
    checked = []
    for cycle in cycles:
        if cycle.kind == "steady" and _is_free(cycle, gridding, FEW):
            k, power = gridding.length / cycle.period, _power(residuals, gridding)
            low, high = math.ceil(k / 2), math.ceil(1.5 * k)
            floor = np.median(power[1:]) / math.log(2)
            # The floor's own scatter is no evidence of drift.
            excess = power[low:high].sum() - floor * (high - low + 2 * math.sqrt(high - low))
            wander = math.sqrt(max(excess, 0) / (2 * cycle.variance)) / (2 * np.pi)
            if wander > MAX_WANDER * k / FEW:
                error = max(cycle.period * wander * math.sqrt(2 / k), cycle.period_se)
                first = replace(cycle.fundamental, period_se=error)
                quality = min(1 / (4 * np.pi * wander**2), MAX_QUALITY)
                sinusoids = (first, *cycle.sinusoids[1:])
                cycle = replace(cycle, kind="unclear", sinusoids=sinusoids, quality=quality)
        checked.append(cycle)
    return checked


def _is_free(cycle: Cycle, gridding: Gridding, repeats: float) -> bool:
    """Whether only the data set a cycle's period, and hold it fewer than so many times."""
    return gridding.length < repeats * cycle.period and not (cycle.known or cycle.calendar)


def _power(y: Floats, gridding: Gridding) -> Floats:
    """Return the variance at each whole number of cycles in the record."""
    return 2 * np.abs(np.fft.rfft(gridding.completed(y), norm="forward")) ** 2
