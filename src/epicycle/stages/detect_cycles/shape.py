"""How large a cycle is in the user's unit, and when it peaks."""

from __future__ import annotations

from typing import Literal

import numpy as np
import scipy

from epicycle.arrays import Floats
from epicycle.methods.detect import Cycle
from epicycle.methods.detect.results import total
from epicycle.series import Model
from epicycle.series.align import values_at
from epicycle.series.inverse import inverse_transform
from epicycle.series.operations import Power
from epicycle.stage import Series

SIGNS: tuple[Literal[1, -1], ...] = (1, -1)
"""For peaks, and for troughs."""
PHASES = 720
"""The places in one period at which a steady cycle's extremes are sought."""
REACH = 0.4
"""A peak is the highest value within this share of a period on each side."""
RECENT = 3
"""The number of turns that give a cycle's recent size."""


def extremes(cycle: Cycle, sign: Literal[1, -1], start: float, end: float) -> tuple[Floats, Floats]:
    """Return the times and values of a cycle's peaks (sign 1) or troughs, from `start` to `end`."""
    if (track := cycle.track) is None:
        lag = peak_lag(cycle, sign)
        first, last = (np.array([start, end]) - lag) / cycle.period
        t = lag + cycle.period * np.arange(np.ceil(first - 1e-9), np.floor(last + 1e-9) + 1)
        return t, cycle.at(t)
    y, reach = sign * track.values, REACH * cycle.period / (track.times[1] - track.times[0])
    highest = scipy.ndimage.maximum_filter1d(y, 2 * max(round(reach), 1) + 1, mode="nearest")
    found = (y == highest) & (y > 0)
    # A value at an end may be on its way to a peak, unless the next is half a cycle from it.
    found[[0, -1]] &= reach < 1
    return track.times[found], track.values[found]


def peak_lag(cycle: Cycle, sign: Literal[1, -1] = 1) -> float:
    """Return a time at which a fundamental and its harmonics, added up, are highest or lowest."""
    first = cycle.fundamental
    t = first.period * (np.arctan2(first.sin, first.cos) / (2 * np.pi) + np.arange(PHASES) / PHASES)
    return float(t[np.argmax(sign * total(cycle.sinusoids, t))])


def trough_and_peak(series: Series, cycle: Cycle, t: Floats) -> tuple[float, float] | None:
    """Return a cycle's typical extremes with a log or a power undone, or None if there is none.

    They are those at the median of any level that was removed. `t` holds the observed times.
    """
    inverse = inverse_transform(series)
    if inverse.stepwise or not any(isinstance(step, Power) for step, _ in inverse.steps):
        return None
    ends = -cycle.amplitude, cycle.amplitude
    if cycle.track is None and len(cycle.sinusoids) > 1:
        ends = float(cycle.at(t).min()), float(cycle.at(t).max())
    centre = np.nanmean(series.values) + 0 * series.values
    with np.errstate(all="ignore"):
        undone = [np.nanmedian(inverse.fitted(Model(series, "", centre + end))) for end in ends]
    low, high = np.clip(sorted(undone), *np.nanquantile(inverse.observed.values, [0, 1]))
    return float(low), float(high)


def recent_ratio(series: Series, cycle: Cycle, t: Floats) -> float | None:
    """Return a cycle's recent size over its usual, if clearly above 2 or below a half.

    Both come from the loaded values, since a filter damps the ends, and a level scales a log.
    """
    inverse, present = inverse_transform(series), series.present
    logged = not inverse.stepwise and any(isinstance(step, Power) for step, _ in inverse.steps)
    # On uneven times, a value that was set aside has lost its row.
    y = values_at(inverse.observed, "", series, series.axis) if logged else series.values
    t, y = t[present], y[present]
    wave, turns = cycle.at(t), (t[-1] - t) / cycle.period
    stretches = np.floor(turns / RECENT + 1e-9)
    if series.axis.ages or stretches[0] < RECENT:
        return None
    sizes = []
    for rows in np.split(np.arange(len(t)), np.flatnonzero(np.diff(stretches)) + 1)[::-1][:200]:
        if len(rows) < 2 * RECENT or not np.ptp(wave[rows]):
            sizes.append((np.nan, np.nan))
            continue
        design = np.column_stack([wave[rows] / np.std(wave[rows]), turns[rows], np.ones(len(rows))])
        weights = np.linalg.lstsq(design, y[rows])[0]
        # Neighbouring values err alike, so each half of a turn counts once.
        sizes.append((weights[0], np.std(y[rows] - design @ weights) / np.sqrt(2 * RECENT)))
    recent, error = sizes[0]
    usual = np.nan if np.isnan(recent) else np.nanmean([size for size, _ in sizes])
    differs = recent - error > 2 * usual or 0 < recent < usual / 2 - error
    return float(recent / usual) if usual > 0 and differs else None
