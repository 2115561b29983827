"""The forecast models that suit a series."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from epicycle.analysis.draft import Step
from epicycle.analysis.features import never_observed, of_calendar
from epicycle.arrays import Floats
from epicycle.methods.seasonal_regression import unequal_spreads
from epicycle.series import Series
from epicycle.series.rounding import significant

MIN_SEASONS = 8
"""The record that a periodic autoregression needs."""
LONG_RECORD = 30
"""The seasons from which it gets two seasons of lags, and not just two lags."""
MAX_PERIODIC_SEASON = 53
MAX_LAGS = 200
MAX_DAMPED = 4
MAX_HARMONICS = 6
_WHY = {
    "cycle_model": "A state-space model of the season and the cycles. Drifting ones are damped.",
    "waves": "The cycles as fixed sinusoids, with autocorrelated errors.",
    "autoregression": "A long autoregression, which follows whatever swings the recent past shows.",
    "periodic_ar": "An autoregression whose mean, persistence and spread vary with the season.",
    "arima": "ARIMA, with its orders chosen by AICc.",
    "theta": "The Theta method: the recent level, half the trend, and any season.",
}


@dataclass(frozen=True, eq=False)
class Traits:
    """What the choice of models rests on."""

    series: Series
    """On the scale that is modelled."""
    scaled: str
    """The stage that passes it on."""
    about_level: str
    """The stage that passes it on less its level, or `scaled` if that is constant."""
    season: int | None
    reverts: bool
    """Whether it returns to its mean, or to its level since the last shift."""
    wanders: bool
    cycles: dict[str, Any]
    """The key that gives a model the cycles; empty if there is none beside the season."""
    periods: Floats
    """Of those cycles."""
    drifting: bool

    @property
    def unobserved(self) -> str:
        return never_observed(self.series)

    @property
    def has_closed_season(self) -> bool:
        """Whether the spread differs so much through the season that one variance cannot serve."""
        if not self.season or self.season > MAX_PERIODIC_SEASON:
            return False
        places = np.arange(len(self.series)) % self.season
        return unequal_spreads(self.series.values, places, self.season) is not None


def candidates(traits: Traits) -> tuple[list[str], dict[str, Step]]:
    """Name the models to compare, and return the step of every model."""
    season, n = traits.series.axis.season, len(traits.series)
    periodic = bool(season and season <= MAX_PERIODIC_SEASON and n >= MIN_SEASONS * season)
    seasonal_only = bool(traits.season) and not traits.cycles and not traits.wanders
    suits = {
        "cycle_model": traits.drifting
        or bool(traits.cycles and traits.wanders)
        or (seasonal_only and (traits.reverts or not periodic)),
        "waves": bool(traits.cycles) and not traits.drifting and not traits.wanders,
        "autoregression": not traits.season and not traits.wanders,
        "periodic_ar": periodic and not traits.wanders and not traits.cycles,
        "arima": not traits.reverts,
        "theta": not traits.reverts,
    }
    suited = [name for name, fits in suits.items() if fits]
    if traits.unobserved:
        suited = ["waves" if traits.cycles else "cycle_model"]
    elif traits.has_closed_season:
        suited = ["periodic_ar"]
    return suited, {name: Step(name, _WHY[name], keys) for name, keys in _keys(traits).items()}


def sinusoid_keys(traits: Traits) -> dict[str, Any]:
    """Return the keys of a harmonic regression on the cycles, or else on the season."""
    axis = traits.series.axis
    season = next(iter(axis.seasons.values())) * axis.spacing if traits.season else 0
    harmonics = range(1, min((traits.season or 0) // 2, MAX_HARMONICS) + 1)
    periods = traits.cycles or {"periods": [significant(season / k, 12) for k in harmonics]}
    keys = {"use": "harmonic_fit", "series": traits.about_level}
    return {**keys, **periods, "errors": [2, 0], "plots": "fit"}


def _keys(traits: Traits) -> dict[str, dict[str, Any]]:
    axis, n = traits.series.axis, len(traits.series)
    no_season = {"season": 1} if axis.season and not traits.season else {}
    on_level, on_scale = {"series": traits.about_level}, {"series": traits.scaled}
    kalman = {"use": "kalman", **on_level}
    form = {"method": "structural", "trend": False} if traits.wanders else {"method": "stationary"}
    steps = traits.periods / axis.spacing
    longest = np.max(steps[steps <= MAX_LAGS], initial=0)
    lags = int(np.clip(1.5 * longest, min(2 * (axis.season or 6), 48), MAX_LAGS))
    short = n < LONG_RECORD * (axis.season or 0) or (axis.season or 0) > 12
    periodic: dict[str, Any] = {**on_level, "order": 2 if short else None}
    if traits.has_closed_season:
        # Taking out a level would spread its changes over the closed months. Lags that reach the
        # season before carry it on instead.
        steady = traits.about_level == traits.scaled and traits.reverts and not traits.cycles
        periodic = {**on_scale, "order": periodic["order"] if steady else (traits.season or 0) + 1}
    damped = traits.cycles
    if "periods" in damped:  # Kalman's are then all damped, so those of the season are left to it.
        others = [x for x in damped["periods"] if not of_calendar(x, axis, axis.season or 0)]
        damped = {"periods": others[:MAX_DAMPED] or None}
    return {
        "cycle_model": {**kalman, **form, **damped, **no_season},
        "waves": sinusoid_keys(traits),
        "autoregression": {**kalman, "method": "autoregressive", "max_order": lags},
        "periodic_ar": periodic,
        "arima": {**on_scale, **no_season},
        "theta": {"use": "smoothing", **on_scale, "method": "theta"},
    }
