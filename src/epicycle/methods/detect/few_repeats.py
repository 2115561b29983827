"""What a record can show of a cycle that it holds only a few times, however dense its values."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.detect.gridding import Gridding
from epicycle.methods.detect.peaks import MAX_QUALITY, MIN_CYCLES
from epicycle.methods.detect.results import Cycle, Sinusoid
from epicycle.methods.detect.steady_cycles import SteadyCycles, single

MAX_BLUR = 0.25
"""Single cycles can be timed if the noise, down to an eighth of their period, has less than this
share of their variance."""
FEW = 12
"""With fewer repeats, a cycle that drifts as the solar cycle does can pass for a sinusoid."""
MAX_WANDER = 0.02
"""In cycles. The peaks of a steady cycle stray from their dates by less than this."""
MIN_SWING = 0.25
"""The share of the variance from which a slow swing is worth a mention."""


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


def timed(cycles: Sequence[Cycle], residuals: Floats, gridding: Gridding) -> list[Cycle]:
    """Leave a cycle with few repeats steady only if its single peaks keep to their dates.

    What is left near its frequency, beyond the power at shorter periods, moves those peaks. If
    that is much, the length is known only as the mean of so many cycles.
    """
    checked = []
    for cycle in cycles:
        if cycle.kind == "steady" and _is_free(cycle, gridding, FEW):
            k, power = gridding.length / cycle.period, _power(residuals, gridding)
            low, high = math.ceil(k / 2), math.ceil(1.5 * k)
            beyond = power[high : 4 * high]
            floor = np.median(beyond) / math.log(2) if len(beyond) else math.inf
            # The floor's own scatter is no evidence of drift.
            excess = power[low:high].sum() - floor * (high - low + 2 * math.sqrt(high - low))
            wander = math.sqrt(max(excess, 0) / (2 * cycle.variance)) / (2 * np.pi)
            if wander > MAX_WANDER:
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


def slow_swing(filled: Floats, gridding: Gridding, variance: float) -> Cycle | None:
    """Return the largest sinusoid of a complete series, if it repeats 1.5 to 4 times.

    It is a description, with no test. It must hold `MIN_SWING` of the `variance`.
    """
    power = np.abs(np.fft.rfft(filled, 8 * len(filled))[: 8 * FEW])
    if not 1.5 <= (k := int(np.argmax(power)) / 8) < MIN_CYCLES:
        return None
    times, periods = gridding.times, gridding.length / (k + np.linspace(-0.2, 0.2, 9))
    swings = (single(Sinusoid.fitted(times, filled, each), times) for each in periods.tolist())
    swing = max(swings, key=lambda each: each.variance)
    return replace(swing, kind="unclear") if swing.variance > MIN_SWING * variance else None
