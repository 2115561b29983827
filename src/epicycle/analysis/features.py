"""A first look at a series: its season, its trend, and whether its swings grow with its level.

Each test allows for autocorrelation. They only choose stages; what is reported comes from those.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
import scipy

from epicycle.arrays import Floats
from epicycle.methods.dickey_fuller import dickey_fuller
from epicycle.methods.stationarity import kpss
from epicycle.methods.trend_test import fit_line
from epicycle.series import Series

Trend = Literal["none", "wandering", "straight", "curved"]
MIN_VALUES = 16
"""With fewer values than this, no test here can tell anything."""
STRICT = 0.01
HELD_BY_A_PARABOLA = -4.4
"""About the 1% point of Dickey and Fuller's statistic once a parabola has been taken out."""


@dataclass(frozen=True)
class Features:
    season: int | None = None
    """The calendar's season, if the series shows it."""
    trend: Trend = "none"
    scale: Literal["log", "sqrt"] | None = None
    """The transform that would even out the swings."""


def extract_features(series: Series) -> Features:
    if series.n < MIN_VALUES or series.constant:
        return Features()
    calendar = series.axis.season
    scale = _scale(series.values, calendar)
    y = np.log(series.values) if scale == "log" else series.values
    y = (y - np.nanmean(y)) / np.nanstd(y)
    t = series.axis.t
    season = calendar if calendar and _seasonal(t, y, calendar) else None
    if season:
        y = y - _means_by_place(_without_curve(t, y), season)
    return Features(season, _trend(t, y, series.axis.regular), scale)


def _means_by_place(y: Floats, season: int) -> Floats:
    place, known = np.arange(len(y)) % season, ~np.isnan(y)
    counts = np.bincount(place[known], minlength=season)
    return (np.bincount(place[known], y[known], season) / np.maximum(counts, 1))[place]


def _without_curve(t: Floats, y: Floats, degree: int = 2) -> Floats:
    known = ~np.isnan(y)
    return y - np.polynomial.Polynomial.fit(t[known], y[known], degree)(t)


def _seasonal(t: Floats, y: Floats, season: int) -> bool:
    """Test the means of each place in the season, after taking out the memory of one step."""
    y = _without_curve(t, y)
    rest = y - _means_by_place(y, season)
    memory = np.nansum(rest[1:] * rest[:-1]) / max(np.nansum(rest**2), 1e-300)
    z = y[1:] - memory * y[:-1]
    n = np.count_nonzero(~np.isnan(z))
    if n < 2 * season or np.nanvar(y) < 1e-20:
        return False
    within = np.nansum((z - _means_by_place(z, season)) ** 2)
    between = max(n * np.nanvar(z) - within, 0.0)
    ratio = (between / (season - 1)) / max(within / (n - season), 1e-300)
    return bool(scipy.special.fdtrc(season - 1, n - season, ratio) < STRICT / 10)


def _trend(t: Floats, y: Floats, regular: bool) -> Trend:
    known = ~np.isnan(y)
    straight, curved = (np.nanvar(_without_curve(t, y, degree)) for degree in (1, 2))
    if straight < 1e-20:
        return "straight"
    shape: Trend = "curved" if curved < straight / 2 else "straight"
    sloped = fit_line(t[known], y[known]).adjusted_p_value < STRICT
    sticky = np.nanvar(np.diff(_without_curve(t, y, 1)[known])) < 0.6 * straight
    unit_root = dickey_fuller(y, trend=sloped).p_value if regular and sticky else 0.0
    if not unit_root > STRICT:
        return shape if sloped else "none"
    # A random walk nearly always has a slope. A trend must drift steadily, or hold the series.
    changes = np.diff([part.mean() for part in np.array_split(y[known], 12)])
    drift = abs(changes.mean()) * np.sqrt(len(changes)) / max(changes.std(ddof=1), 1e-300)
    held = sloped and dickey_fuller(_without_curve(t, y)).value < HELD_BY_A_PARABOLA
    if drift > 4.5 or held or curved < 0.01:
        return shape
    shifts = kpss(y, int(3 * np.sqrt(known.sum()) / 13)).p_value <= STRICT
    return "wandering" if shifts and unit_root > 0.1 else "none"


def _scale(values: Floats, season: int | None) -> Literal["log", "sqrt"] | None:
    """Regress each stretch's log spread on its log level: a slope of 1 asks for logs."""
    if np.nanmin(values) < 0:
        return None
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
    return "log" if line.slope > 0.75 and np.nanmin(values) > 0 else "sqrt"
