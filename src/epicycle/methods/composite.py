"""The mean course about events (superposed epoch analysis), and a randomisation test of it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from epicycle.arrays import Floats, Ints
from epicycle.methods.noise.burg import autoregressions, burg

MIN_EVENTS = 3
DRAWS = 1999
MAX_HARMONICS = 6
"""They give each month its own normal, and a daily season about as fine a shape."""
MIN_SEASONS = 2, 6
"""The repeats that a season needs to be fitted, and for events to be moved by whole seasons."""
MAX_LAGS = 12


@dataclass(frozen=True, eq=False)
class Course:
    """The events' mean at each lag. It is NaN where none has a value."""

    n: Ints
    mean: Floats
    """As a departure from the record's mean."""
    margin: Floats
    """Half of the width of its confidence interval."""
    effect: Floats
    """What is left of `mean` without the season and the slow changes of level."""
    limit: Floats
    """The size that chance effects pass at any lag with a probability of alpha."""
    false_alarms: Floats
    strongest: int
    """The place of the clearest effect."""


def course(y: Floats, rows: Ints, lags: Ints, seasons: Sequence[float], alpha: float) -> Course:
    """Average `y` at `rows + lags`, and compare that with events at random times.

    The random events fall on the series itself, so they share its skew and its outliers. Each stays
    near its own event and in its part of the season, since the variance may change with both.
    """
    n, width = len(y), len(lags)
    without_level = _level_remover(y, seasons, width)
    rest = without_level(y)
    own = _windows(rest, rows, lags)
    count = np.sum(~np.isnan(own), axis=0)
    seen = np.where(count > 0, count, np.nan)
    effect = np.nansum(own, axis=0) / seen
    season = max((each for each in seasons if n >= MIN_SEASONS[1] * each), default=1.0)
    reach, rng = max(n // 4, 3 * width, 3 * season), np.random.default_rng(0)
    sums, counts = np.zeros((2, DRAWS, width))
    for row in rows:
        moves = np.arange(-(min(row, reach) // season), min(n - 1 - row, reach) // season + 1)
        drawn = _windows(rest, row + np.rint(season * rng.choice(moves, DRAWS)).astype(int), lags)
        sums += np.nan_to_num(drawn)
        counts += ~np.isnan(drawn)
    sums /= np.sqrt(np.maximum(counts, 1))
    # Rounding error is no effect, in a series that is all level and season.
    spread = np.sqrt(np.mean(sums**2, axis=0)) + 1e-6 * np.nanstd(y)
    maxima = np.sort(np.max(np.abs(sums) / spread, axis=1))
    inflation = _inflation(rest, rows, without_level)
    error = np.where(count >= MIN_EVENTS, spread * np.sqrt(inflation / seen), np.nan)
    heights = np.abs(effect) / error
    chances = (DRAWS + 1 - np.searchsorted(maxima, heights - 1e-9)) / (DRAWS + 1)
    df = np.where(count > 1, count - 1, np.nan)
    scatter = np.sqrt(inflation * np.nansum((own - effect) ** 2, axis=0) / df / seen)
    return Course(
        count,
        np.nansum(_windows(y - np.nanmean(y), rows, lags), axis=0) / seen,
        scipy.special.stdtrit(df, 1 - alpha / 2) * scatter,
        effect,
        error * np.quantile(maxima, 1 - alpha),
        np.where(np.isnan(heights), np.nan, chances),
        int(np.argmax(np.nan_to_num(heights, nan=-1))),
    )


def _windows(y: Floats, rows: Ints, lags: Ints) -> Floats:
    """Return the values about each row, shape (rows, lags), with NaN beyond the ends."""
    places = rows[:, None] + lags
    return np.where((places >= 0) & (places < len(y)), y.take(places, mode="clip"), np.nan)


def _level_remover(y: Floats, seasons: Sequence[float], width: int) -> Callable[[Floats], Floats]:
    """Return what takes out a line, the seasons, and swings of over five times the `width`."""
    rows, present = np.arange(len(y)), ~np.isnan(y)
    angles = [
        2 * np.pi * k / season * rows
        for season in seasons
        if len(y) >= MIN_SEASONS[0] * season
        for k in range(1, min(int(season / 2), MAX_HARMONICS) + 1)
    ]
    columns = np.column_stack([rows**0, rows / len(y), *np.cos(angles), *np.sin(angles)])
    basis = scipy.linalg.orth(columns * present[:, None], rcond=1e-6)
    bell = np.exp(-((np.arange(-4 * width, 4 * width + 1) / width) ** 2) / 2)
    weights = np.maximum(scipy.signal.convolve(present * 1.0, bell, "same"), 0.5)

    def remove(values: Floats) -> Floats:
        values = np.where(present, values, 0.0)
        values = (values - basis @ (values @ basis)) * present
        level = scipy.signal.convolve(values, bell, "same") / weights
        return np.where(present, values - level, np.nan)

    return remove


def _inflation(rest: Floats, rows: Ints, without_level: Callable[[Floats], Floats]) -> float:
    """Return the variance of a sum over these rows, over that of as many independent ones.

    Events that lie close together, or a cycle apart, tell less than their number suggests.
    """
    n = len(rest)
    partials = burg(rest, min(n // 5, MAX_LAGS), "aicc") if np.nanstd(rest) else np.empty(0)
    lags = np.r_[1.0, -np.array(autoregressions(partials.tolist())[-1])]
    noise = 1 / np.abs(np.fft.rfft(lags, 2 * n)) ** 2

    def variance(chosen: Ints) -> float:
        weights = np.nan_to_num(without_level(np.bincount(chosen, minlength=n) * 1.0))
        return float(noise @ np.abs(np.fft.rfft(weights, 2 * n)) ** 2)

    rows = rows[~np.isnan(rest[rows])]
    if len(rows) < 2:
        return 1.0
    some = rows[:: len(rows) // 8 + 1, None]  # Single rows differ only near the ends and gaps.
    return variance(rows) / (len(rows) * float(np.mean([variance(each) for each in some])))
