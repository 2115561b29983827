"""A first look at a series: its season, its scale, and whether it returns to its mean.

These tests only choose stages; what is reported comes from those.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.detect.harmonics import calendar_harmonic
from epicycle.methods.outliers import gross_outliers
from epicycle.methods.seasonality import seasonality_p_value
from epicycle.methods.trend_test import fit_line
from epicycle.series import Axis, Series
from epicycle.stage import words
from epicycle.stages.common.amounts import is_amount
from epicycle.stages.common.unobserved import unobserved_parts, unobserved_seasons

MIN_VALUES = 16
"""With fewer values than this, no test here can tell anything."""
STRICT = 0.01
SKEWED = 1
"""The usual bound of high skewness."""
VERY_SKEWED = 1.5
"""The skewness of a lognormal whose 95% range spans a factor of six."""
CALENDAR_HARMONICS = 12
"""As many as a day of hourly values has."""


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
    y = (y - np.nanmean(y)) / (np.nanmax(y) - np.nanmin(y))
    return Features(calendar if _repeats(y, calendar) else None, scale)


def has_annual_cycle(series: Series) -> bool:
    """Whether days or shorter steps, whose own season is a week or a day, follow the year too."""
    seasons = series.axis.seasons
    return "week" in seasons and _repeats(series.values, round(seasons["year"]))


def of_calendar(period: float, axis: Axis, longest: float = np.inf) -> bool:
    """Whether the record cannot tell a period from the day, the week, the year or their harmonics.

    Seasons of more than `longest` steps do not count.
    """
    seasons = [steps * axis.spacing for steps in axis.seasons.values() if round(steps) <= longest]
    half_resolution = 0.5 / float(np.ptp(axis.t))
    return bool(calendar_harmonic(1 / period, half_resolution, seasons, CALENDAR_HARMONICS))


def never_observed(series: Series) -> str:
    """Name the parts of the season that two seasons or more never sample: "October to April"."""
    parts = list(unobserved_parts(series, unobserved_seasons(series)))
    return words.listing(parts) if parts else ""


def is_skewed_amount(series: Series) -> bool:
    """Whether an amount comes near zero and has a long upper tail, as rainfall does."""
    low, middle, high = np.nanquantile(series.values, [0.025, 0.5, 0.975])
    return is_amount(series) and bool(low < high / 5 and high - middle > 1.5 * (middle - low))


def returns_to_mean(series: Series) -> bool:
    """Whether the augmented Dickey-Fuller test rejects a unit root."""
    from epicycle.methods.dickey_fuller import dickey_fuller

    return bool(dickey_fuller(series.values).p_value < STRICT)


def _repeats(y: Floats, season: int | None) -> bool:
    return bool(season and len(y) >= 2 * season and seasonality_p_value(y, season) < STRICT / 10)


def _skew(y: Floats) -> float:
    return float(np.mean(((y - y.mean()) / y.std()) ** 3))


def _scale(values: Floats, season: int | None, lowest: float) -> Literal["log", "sqrt"] | None:
    """Choose the scale on which the spread is even, or on which booms and busts lose their skew."""
    seen = values[~np.isnan(values)]
    seen = np.minimum(seen, np.quantile(seen, 0.95))  # One event does not set the scale.
    if lowest > 0 and np.ptp(seen) and _skew(seen) > max(VERY_SKEWED, 3 * abs(_skew(np.log(seen)))):
        return "log"
    skewed = lowest >= 0 and np.ptp(seen) and _skew(seen) > max(SKEWED, 3 * abs(_skew(seen**0.5)))
    return _even_spread(values, season, lowest) or ("sqrt" if skewed else None)


def _even_spread(
    values: Floats, season: int | None, lowest: float
) -> Literal["log", "sqrt"] | None:
    """Regress each stretch's log spread on its log level: a slope of 1 asks for logs."""
    width = season if season in (12, 24) else 12
    stretches = values[: len(values) // width * width].reshape(-1, width)
    stretches = stretches[np.count_nonzero(~np.isnan(stretches), axis=1) > width / 2]
    level, spread = np.nanmean(stretches, axis=1), np.nanstd(stretches, axis=1)
    level, spread = level[spread > 0], spread[spread > 0]
    if len(level) < 4 or level.max() < 2 * level.min():
        return None
    line = fit_line(np.log(level), np.log(spread))
    # The spread must follow the level in the lower stretches too, and not just in one event.
    lower = level <= np.quantile(level, 0.8)
    throughout = (
        np.ptp(level[lower]) and fit_line(np.log(level[lower]), np.log(spread[lower])).slope
    )
    if line.p_value > STRICT or line.slope < 0.35 or throughout < 0.25:
        return None
    return "log" if line.slope > 0.75 and lowest > 0 else "sqrt"
