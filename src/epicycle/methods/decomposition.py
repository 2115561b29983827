"""Classical decomposition by moving averages, and what it shares with STL."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from epicycle.arrays import Floats
from epicycle.errors import AnalysisError


@dataclass(frozen=True, eq=False)
class Components:
    """Three arrays of shape (n,). `seasonal` has no gaps; the others may."""

    trend: Floats
    seasonal: Floats
    remainder: Floats


def centred_mean(y: Floats, season: int) -> Floats:
    """Average over one season about each time; NaN where that reaches a gap or an end."""
    weights = np.ones(season) if season % 2 else np.r_[0.5, np.ones(season - 1), 0.5]
    edge = np.full(season // 2, np.nan)
    return np.concatenate([edge, np.convolve(y, weights / season, "valid"), edge])


def classical(y: Floats, season: int, multiplicative: bool = False) -> Components:
    """Decompose two seasons or more as R's `decompose` does."""
    remove = np.divide if multiplicative else np.subtract
    trend = centred_mean(y, season)
    detrended = remove(y, trend)
    indices = means_by_place(detrended, season)
    if np.isnan(indices).any():
        raise AnalysisError(
            "The gaps leave some step of the season without a moving average. Use method: stl, "
            "or fill them with a transform stage (method: interpolate)."
        )
    seasonal = np.resize(remove(indices, indices.mean()), len(y))
    return Components(trend, seasonal, remove(detrended, seasonal))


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
        level = np.convolve(padded, np.full(season | 1, 1 / (season | 1)), "valid")
        seasonal = np.resize(np.nan_to_num(means_by_place(y - level, season)), len(y))
        filled = seasonal + np.interp(rows, rows[present], (y - seasonal)[present])
    return np.where(present, y, filled)


def means_by_place(y: Floats, season: int) -> Floats:
    """Return the mean at each position in the season, shape (season,); NaN if it has no value."""
    rows = np.flatnonzero(~np.isnan(y))
    counts = np.bincount(rows % season, minlength=season)
    return np.bincount(rows % season, y[rows], season) / np.where(counts > 0, counts, np.nan)
