"""The second grade: a band of periods that dominates the record, though no test proves a cycle.

Frequencies count the cycles in the record.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy

from epicycle.arrays import Flags, Floats
from epicycle.methods.detect.gridding import Gridding
from epicycle.methods.detect.peaks import MIN_CYCLES, MIN_STEPS
from epicycle.methods.detect.results import Candidate, Cycle, CycleSearch, Sinusoid, Track
from epicycle.methods.detect.steady_cycles import SteadyCycles

REACH = 0.2
"""A band reaches this share of its frequency to each side, as the lengths of most cycles do."""
MIN_REPEATS = 3
"""Any slower, a swing is only described."""
MIN_EXCESS = 0.15
"""Its share of the variance that is left exceeds 1.5 times its share of the frequencies by this."""
MIN_SHARE = 0.1
"""It holds this much of the whole variance, and half as much as any cycle but the calendar's."""
LENIENCY = 4
"""Its false-alarm probability is below so many times alpha, and for a band with an excess of
over 20%, in proportion more. benchmarks/calibration.py gives the rate at which noise passes."""
APART = 0.4
"""In the log of the frequency. Any nearer, two bands overlap."""
OVERSAMPLING = 4
"""Points of the periodogram to a resolution width, which place a band's edges."""


def with_probable(
    found: CycleSearch, near_misses: Sequence[Candidate], level: Floats | None, lines: SteadyCycles
) -> CycleSearch:
    """Add the probable cycles of what is left.

    Each must also show with the `level` that was removed, since removing one makes peaks in noise.
    """
    gridding, alpha = lines.gridding, 2 * lines.settings.alpha
    filled = gridding.completed(found.residuals)
    with_level = filled if level is None else gridding.completed(found.residuals + level)
    if not (np.any(filled) and np.any(with_level)):
        return found
    probable = _probable(found, filled, with_level, gridding, near_misses, alpha)
    return replace(found, probable=probable)


def _probable(
    found: CycleSearch,
    filled: Floats,
    with_level: Floats,
    gridding: Gridding,
    near_misses: Sequence[Candidate],
    alpha: float,
) -> tuple[Cycle, ...]:
    """Return the probable cycles of what the cycles leave, `filled`, the largest first.

    The evidence for a band is the best of the `near_misses` of the two tests within it, and of an
    F test: a spectrum without a peak has no more power in a band than at longer periods.
    """
    n, length = len(filled), gridding.length
    low, high = (length / period for period in found.steady.band[::-1])
    # A fitted level takes the first few turns in the record, so that the next look like a peak.
    low = max(low, MIN_REPEATS if with_level is filled else MIN_CYCLES)
    high = min(high, n / (MIN_STEPS - 0.5))
    k = np.exp(np.arange(math.log(low), math.log(high), REACH / 10))
    if not len(k):
        return ()
    power = np.abs(np.fft.rfft(filled, OVERSAMPLING * n)) ** 2
    shares, p_values = _bands(power, k)
    excess = shares - 1.5 * 2 * REACH * k / (n / 2)
    # The F test is made about once for each band that the range has room for.
    chances = 2 * p_values * max(math.log(high / low) / APART, 1)
    for miss in near_misses:
        inside = np.abs(length / miss.period / k - 1) < REACH / 2
        chances[inside] = np.minimum(chances[inside], miss.false_alarm)
    passed = (excess > MIN_EXCESS) & (chances < LENIENCY * alpha * np.maximum(excess / 0.2, 1))
    largest = max((c.variance for c in found.found if not c.calendar), default=0.0)
    passed &= shares * np.var(filled) > max(MIN_SHARE * found.variance, largest / 2)
    if with_level is not filled and passed.any():
        passed &= is_peak(with_level, k)
    for cycle in found.cycles:
        # What the filter leaves of a cycle that varies lies on its flanks.
        apart = APART if cycle.kind == "steady" else 2 * APART
        for sinusoid in cycle.sinusoids:
            passed &= np.abs(np.log(k * sinusoid.period / length)) > apart
    cycles = []
    while passed.any():
        row = int(np.argmax(np.where(passed, excess, 0)))
        cycles.append(_measured(filled, power, float(k[row]), float(chances[row]), gridding))
        passed &= np.abs(np.log(k / k[row])) > APART
    cycles = [cycle for cycle in cycles if cycle.period * MIN_REPEATS <= length]
    return tuple(sorted(cycles, key=lambda each: -each.variance))


def is_peak(filled: Floats, k: Floats) -> Flags:
    """Mark the bands of a complete series that have more power than the longer periods."""
    return _bands(np.abs(np.fft.rfft(filled, OVERSAMPLING * len(filled))) ** 2, k)[1] < 0.5


def _bands(power: Floats, k: Floats) -> tuple[Floats, Floats]:
    """Return each band's share of the power, and its F test against that from k / 4 up to it."""
    sums = np.r_[0, np.cumsum(power)] / power.sum()
    edges = np.array([k / 4, (1 - REACH) * k, (1 + REACH) * k])
    places = (np.arange(len(sums)) - 0.5) / OVERSAMPLING
    (below, own), widths = np.diff(np.interp(edges, places, sums), axis=0), np.diff(edges, axis=0)
    ratio = own / widths[1] / (below / widths[0] + 1e-300)
    return own, scipy.special.fdtrc(2 * widths[1], 2 * widths[0], ratio)


def _measured(filled: Floats, power: Floats, k: float, chance: float, gridding: Gridding) -> Cycle:
    n, frequencies = len(filled), np.arange(len(power)) / OVERSAMPLING
    inside = np.abs(frequencies / k - 1) <= REACH
    period = gridding.length / float(np.average(frequencies[inside], weights=power[inside] ** 2))
    variance = float(np.var(filled) * power[inside].sum() / power.sum())
    values = np.fft.irfft(np.fft.rfft(filled, OVERSAMPLING * n) * inside, OVERSAMPLING * n)[:n]
    sinusoids = (Sinusoid.fitted(gridding.times, filled, period),)
    track = Track(gridding.times, values)
    return Cycle("unclear", sinusoids, math.sqrt(2 * variance), variance, chance, track=track)
