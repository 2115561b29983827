"""Where the variance lies that no cycle explains. This is described, and never judged."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
import scipy

from epicycle.arrays import Floats
from epicycle.methods.detect.gridding import Gridding
from epicycle.methods.detect.peaks import MIN_CYCLES
from epicycle.methods.detect.probable import APART, OVERSAMPLING
from epicycle.methods.detect.results import Cycle, CycleSearch, Sinusoid, total
from epicycle.methods.detect.steady_cycles import SteadyCycles, single

MIN_SLOW = 0.25
"""The share of the variance from which a sinusoid with under four repeats is worth a mention."""
MIN_SHARE = 0.125
"""The same for one with more, which takes up less of the noise by chance."""
MIN_SEASON = 2 / 3
"""The same for one turn of a year: more than the 61% that it takes of a straight line."""
BLUR = 0.2
"""The standard deviation, in the log of the period, of the kernel that smooths the variance."""


def with_swing(found: CycleSearch, level: Floats | None, lines: SteadyCycles) -> CycleSearch:
    """Add the largest sinusoid of what is left, if it is large and belongs to no cycle.

    It must also show with the `level` that was removed, since removing one makes peaks in noise.
    """
    whole = found.residuals + (0 if level is None else level)
    swing = _season(found, whole, lines)
    if swing is None and (swing := _largest(found, found.residuals, lines.gridding)):
        again = swing if level is None else _largest(found, whole, lines.gridding)
        if again is None or abs(math.log(again.period / swing.period)) > APART:
            return found
    return replace(found, swing=swing and replace(swing, kind="unclear"))


def _season(found: CycleSearch, whole: Floats, lines: SteadyCycles) -> Cycle | None:
    """Return the year's sinusoid, if it dominates a record that is too short to prove it."""
    year = max(lines.settings.calendar, default=math.inf)
    if not (0.95 < lines.gridding.length / year < MIN_CYCLES and np.ptp(whole)):
        return None
    if any(abs(math.log(c.period / year)) < APART for c in (*found.cycles, *found.probable)):
        return None
    sinusoid = Sinusoid.fitted(lines.t, whole, year)
    variance = np.var(whole + total(found.cycles, lines.t))
    share = float((np.var(whole) - np.var(whole - sinusoid.at(lines.t))) / variance)
    # A fitted level may have taken the season, so its share is that of the series with the level.
    season = replace(single(sinusoid, lines.t), variance=share * found.variance, calendar=(year, 1))
    return season if share > MIN_SEASON else None


def _largest(found: CycleSearch, y: Floats, gridding: Gridding) -> Cycle | None:
    """Return the largest sinusoid that repeats, apart from any cycle, if it is large enough."""
    filled = gridding.completed(y)
    sizes = np.abs(np.fft.rfft(filled, OVERSAMPLING * len(filled)))
    rows = scipy.signal.find_peaks(sizes)[0]
    rows = rows[rows >= 2 * OVERSAMPLING]
    for cycle in (*found.cycles, *found.probable):
        rows = rows[np.abs(np.log(rows / OVERSAMPLING * cycle.period / gridding.length)) > APART]
    if not len(rows):
        return None
    row = int(rows[np.argmax(sizes[rows])])
    k, times = row / OVERSAMPLING, gridding.times
    periods = gridding.length / np.clip(k + np.linspace(-0.2, 0.2, 9), 2, len(filled) / 2)
    swings = (single(Sinusoid.fitted(times, filled, each), times) for each in periods.tolist())
    swing = max(swings, key=lambda each: each.variance)
    share, (shortest, longest) = swing.variance / found.variance, found.steady.band
    if k < MIN_CYCLES:
        return swing if share > MIN_SLOW and row == np.argmax(sizes) else None
    searched = shortest <= swing.period <= longest and found.steady.noise.kind != "white"
    return swing if share > MIN_SHARE and searched else None


def middle_half(y: Floats, gridding: Gridding) -> tuple[float, float] | None:
    power = _power(y, gridding)
    low, high = 1 + np.searchsorted(np.cumsum(power), power.sum() * np.array([0.25, 0.75]))
    return (gridding.length / high, gridding.length / low) if low >= MIN_CYCLES else None


def strongest_band(y: Floats, gridding: Gridding) -> tuple[float, float] | None:
    """Return the periods between which the variance per octave is over half of its highest.

    That is None if it is highest at periods that the record holds under four times.
    """
    power = _power(y, gridding)
    # White noise has the most variance per octave at the shortest periods, and would hide a band.
    power -= min(power[2 * len(power) // 3 :].mean(), power.mean() / 2)
    logs = np.log(np.arange(1, len(power) + 1))
    edges = np.arange(-BLUR / 8, logs[-1] + BLUR / 4, BLUR / 4)
    places = edges[:-1] + BLUR / 8
    kernel = np.exp(-0.5 * ((places[:, None] - places) / BLUR) ** 2)
    density = kernel @ np.histogram(logs, edges, weights=power)[0] / kernel.sum(axis=1)
    top = int(np.argmax(density))
    weak = np.r_[-1, np.flatnonzero(density < density[top] / 2), len(places)]
    high, low = np.exp(places[[weak[weak > top][0] - 1, weak[weak < top][-1] + 1]]).tolist()
    if places[top] < math.log(MIN_CYCLES):
        return None
    return gridding.length / high, gridding.length / max(low, 2)


def _power(y: Floats, gridding: Gridding) -> Floats:
    return np.abs(np.fft.rfft(gridding.fill(y, gridding.gap_model(y)))[1:]) ** 2
