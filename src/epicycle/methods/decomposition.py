"""Classical decomposition by moving averages, and what it shares with STL."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from epicycle.arrays import Flags, Floats, Ints


@dataclass(frozen=True, eq=False)
class Components:
    """Three arrays of shape (n,). `seasonal` has no gaps; the others may."""

    trend: Floats
    seasonal: Floats
    remainder: Floats


def moving_mean(y: Floats, width: int) -> Floats:
    """Return the mean of each `width` values in a row, shape (n - width + 1,). `y` has no gaps."""
    centre = y.mean()
    sums = np.cumsum(np.append(0.0, y - centre))
    return centre + (sums[width:] - sums[:-width]) / width


def centred_mean(y: Floats, season: int) -> Floats:
    """Average over one season about each time; NaN within half a season of an end."""
    means = moving_mean(y, season)
    edge = np.full(season // 2, np.nan)
    return np.concatenate([edge, means if season % 2 else (means[1:] + means[:-1]) / 2, edge])


def classical(y: Floats, season: int, multiplicative: bool = False) -> Components:
    """Decompose two seasons or more as R's `decompose` does.

    Gaps are filled for the moving average, which is NaN where they are most of its values. A
    place in the season that has no value is interpolated: the caller must judge if that is fair.
    """
    remove, gaps = np.divide if multiplicative else np.subtract, np.isnan(y)
    in_logs = multiplicative and gaps.any()
    filled = np.exp(fill_seasonally(np.log(y), season)) if in_logs else fill_seasonally(y, season)
    average = centred_mean(filled, season)
    trend = np.where(mostly_gaps(gaps, season), np.nan, average)
    detrended = remove(y, trend)
    indices = means_by_place(detrended, season)
    if np.isnan(indices).any():  # That place was observed only near an end.
        rows = np.flatnonzero(~np.isnan(average))
        level = np.interp(np.arange(len(y)), rows, average[rows])
        indices = np.where(np.isnan(indices), means_by_place(remove(y, level), season), indices)
    if (unseen := np.isnan(indices)).any():
        places = np.arange(season)
        indices = np.interp(places, places[~unseen], indices[~unseen], period=season)
    seasonal = np.resize(remove(indices, indices.mean()), len(y))
    return Components(trend, seasonal, remove(detrended, seasonal))


def mostly_gaps(gaps: Flags, season: int) -> Flags:
    """Mark the gaps about which less than half of a season was observed."""
    padded = np.pad(gaps.astype(float), season // 2)
    return gaps & (moving_mean(padded, season | 1) > 0.5)


def whole_season_rows(n: int, season: float) -> Ints:
    """Choose among n rows so that a season of 52.18 becomes 52, by skipping a row now and then.

    They are counted back from the last, where a forecast starts.
    """
    stretch = season / int(season)
    back = np.rint(stretch * np.arange(n)).astype(np.int64)
    return n - 1 - back[back < n][::-1]


def strength(component: Floats, remainder: Floats) -> float:
    """Return the share, from 0 to 1, of an additive component in its sum with the remainder.

    Wang, Smith and Hyndman (2006), Data Mining and Knowledge Discovery 13, 335-364.
    """
    total = np.nanvar(component + remainder)
    return float(max(0.0, 1 - np.nanvar(remainder) / total)) if total > 0 else 0.0


def fill_seasonally(y: Floats, season: int) -> Floats:
    """Fill gaps with the mean seasonal pattern plus a straight line between their ends."""
    present = ~np.isnan(y)
    if present.all():
        return y
    rows, seasonal = np.arange(len(y)), np.zeros(len(y))
    filled = np.interp(rows, rows[present], y[present])
    for _ in range(4 if season > 1 else 0):
        padded = np.pad(filled - seasonal, season // 2, "edge")
        level = moving_mean(padded, season | 1)
        seasonal = np.resize(np.nan_to_num(means_by_place(y - level, season)), len(y))
        filled = seasonal + np.interp(rows, rows[present], (y - seasonal)[present])
    return np.where(present, y, filled)


def means_by_place(y: Floats, season: int) -> Floats:
    """Return the mean at each position in the season, shape (season,); NaN if it has no value."""
    rows = np.flatnonzero(~np.isnan(y))
    counts = np.bincount(rows % season, minlength=season)
    return np.bincount(rows % season, y[rows], season) / np.where(counts > 0, counts, np.nan)
