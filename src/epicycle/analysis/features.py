"""A first look at a series: its season, its scale, and whether it returns to its mean.

These tests only choose stages; what is reported comes from those.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
import scipy

from epicycle.arrays import Floats
from epicycle.methods.decomposition import means_by_place
from epicycle.methods.outliers import gross_outliers
from epicycle.methods.trend_test import fit_line
from epicycle.series import Series
from epicycle.stages.common.amounts import is_amount

MIN_VALUES = 16
"""With fewer values than this, no test here can tell anything."""
STRICT = 0.01


@dataclass(frozen=True)
class Features:
    season: int | None = None
    """The calendar's season, if the series shows it."""
    scale: Literal["log", "sqrt"] | None = None
    """The transform that would even out the variance."""


def extract_features(series: Series) -> Features:
    if series.n < MIN_VALUES or series.constant:
        return Features()
    t, calendar = series.axis.t, series.axis.season
    values = np.where(gross_outliers(t, series.values), np.nan, series.values)
    if np.nanmin(values) == np.nanmax(values):
        return Features()
    scale = _scale(values, calendar, float(np.nanmin(series.values))) if is_amount(series) else None
    y = np.log(values) if scale == "log" else values
    y = (y - np.nanmean(y)) / np.nanstd(y)
    return Features(calendar if calendar and _seasonal(t, y, calendar) else None, scale)


def is_skewed_amount(series: Series) -> bool:
    """Whether an amount comes near zero and has a long upper tail, as rainfall does."""
    low, middle, high = np.nanquantile(series.values, [0.025, 0.5, 0.975])
    return is_amount(series) and bool(low < high / 5 and high - middle > 1.5 * (middle - low))


def returns_to_mean(series: Series) -> bool:
    """Whether the augmented Dickey-Fuller test rejects a unit root."""
    from epicycle.methods.dickey_fuller import dickey_fuller

    return bool(dickey_fuller(series.values).p_value < STRICT)


def _seasonal_means(y: Floats, season: int) -> Floats:
    return np.resize(np.nan_to_num(means_by_place(y, season)), len(y))


def _seasonal(t: Floats, y: Floats, season: int) -> bool:
    """Test the seasonal means by an F test, after removing a parabola and prewhitening by AR(1)."""
    known = ~np.isnan(y)
    y = y - np.polynomial.Polynomial.fit(t[known], y[known], 2)(t)
    rest = y - _seasonal_means(y, season)
    rho = np.nansum(rest[1:] * rest[:-1]) / max(np.nansum(rest**2), 1e-300)
    z = y[1:] - rho * y[:-1]
    n = np.count_nonzero(~np.isnan(z))
    places = len(np.unique(np.flatnonzero(~np.isnan(z)) % season))
    if places < 2 or n < 2 * places or np.nanvar(y) < 1e-20:
        return False
    within = np.nansum((z - _seasonal_means(z, season)) ** 2)
    between = max(n * np.nanvar(z) - within, 0.0)
    ratio = (between / (places - 1)) / max(within / (n - places), 1e-300)
    return bool(scipy.special.fdtrc(places - 1, n - places, ratio) < STRICT / 10)


def _scale(values: Floats, season: int | None, lowest: float) -> Literal["log", "sqrt"] | None:
    """Regress each stretch's log spread on its log level: a slope of 1 asks for logs."""
    width = season if season in (12, 24) else 12
    stretches = values[: len(values) // width * width].reshape(-1, width)
    stretches = stretches[np.count_nonzero(~np.isnan(stretches), axis=1) > width / 2]
    level, spread = np.nanmean(stretches, axis=1), np.nanstd(stretches, axis=1)
    level, spread = level[spread > 0], spread[spread > 0]
    if len(level) < 4 or level.max() < 2 * level.min():
        return None
    line = fit_line(np.log(level), np.log(spread))
    if line.p_value > STRICT or line.slope < 0.35:
        return None
    return "log" if line.slope > 0.75 and lowest > 0 else "sqrt"
