"""Seasonal-trend decomposition by loess (STL), with the defaults of R's `stl`.

Cleveland, Cleveland, McRae and Terpenning (1990), Journal of Official Statistics 6, 3-73.
"""

from __future__ import annotations

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.decomposition import Components, fill_seasonally, mostly_gaps, strength
from epicycle.methods.outliers import gross_outliers

SEASONAL_WINDOW = 11
"""The seasons over which STL smooths the seasonal pattern."""


def stl(y: Floats, season: int, robust: bool = False) -> Components:
    """Decompose two seasons or more. With `robust`, outliers get little or no weight.

    Gaps are filled from the fit itself, and stay gaps in the remainder; long ones, in the trend.
    """
    gaps, values = np.isnan(y), _winsorised(y, season) if robust else y
    filled = fill_seasonally(values, season)
    for _ in range(3 if robust else 5):
        trend, seasonal = _stl(filled, season, robust)
        moved = (trend + seasonal - filled)[gaps]
        filled = np.where(gaps, trend + seasonal, values)
        if not gaps.any() or np.std(moved) < 0.1 * np.nanstd(values - trend - seasonal):
            break
    trend[mostly_gaps(gaps, 2 * season)] = np.nan
    return Components(trend, seasonal, y - trend - seasonal)


def seasonal_strength(y: Floats, season: int) -> float:
    """Return the strength of STL's seasonal component; 0 where that is mere rounding."""
    parts = stl(y - np.nanmean(y), season)
    if np.std(parts.seasonal) <= 1e-12 * np.nanmax(np.abs(y)):
        return 0.0
    return strength(parts.seasonal, parts.remainder)


def _winsorised(y: Floats, season: int) -> Floats:
    """Draw gross outliers in to ten standard deviations, where they still get no weight.

    The first pass has no weights. An outlier can bend it so far that the values around lose their
    weight too, and in a short record the trend then never recovers.
    """
    outliers = gross_outliers(np.arange(float(len(y))), y)
    if not outliers.any():
        return y
    parts = stl(np.where(outliers, np.nan, y), season)
    fitted, reach = parts.trend + parts.seasonal, 10 * np.nanstd(parts.remainder)
    return np.where(outliers & ~np.isnan(fitted), np.clip(y, fitted - reach, fitted + reach), y)


def _stl(y: Floats, season: int, robust: bool) -> tuple[Floats, Floats]:
    from statsmodels.tsa.seasonal import STL

    windows = {
        "seasonal": SEASONAL_WINDOW,
        "trend": int(np.ceil(1.5 * season / (1 - 1.5 / SEASONAL_WINDOW))) | 1,
        # R takes an odd season itself, but statsmodels wants a longer window.
        "low_pass": (season + 1) | 1,
    }
    jumps = {f"{name}_jump": -(-window // 10) for name, window in windows.items()}
    model = STL(y, season, seasonal_deg=0, robust=robust, **windows, **jumps)
    fit = model.fit(inner_iter=1 if robust else 2, outer_iter=15 if robust else 0)
    return np.array(fit.trend), np.array(fit.seasonal)
