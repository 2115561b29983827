"""The forecasts that need no model, against which skill is measured. A NaN is a gap.

Prediction intervals follow Hyndman and Athanasopoulos (2021), Forecasting: Principles and Practice,
3rd edition, section 5.5. Those of the seasonal forecast have a variance for each step of the season
where these differ widely, as between a closed and a peak month.
"""

from __future__ import annotations

import numpy as np

from epicycle.arrays import Floats, Ints
from epicycle.methods.seasonal_regression import unequal_spreads
from epicycle.series import Normal

BASELINES = {
    "naive": "the last value",
    "mean": "the mean of the past",
    "seasonal_naive": "the value one season earlier",
}
"""What each baseline forecasts."""
LABELS = {
    "naive": "repeating the last value",
    "mean": "the long-term mean",
    "seasonal_naive": "repeating the last season",
}
"""What a sentence calls each baseline."""


def baseline_names(season: int | None) -> list[str]:
    return [name for name in BASELINES if season or name != "seasonal_naive"]


def forecast(past: Floats, leads: Ints, name: str, season: int | None) -> Normal:
    """Forecast these steps after the last row of `past`, by the baseline of this name.

    The result is NaN where the past is too short.
    """
    if name != "mean":
        return _repeated(past, leads, season if season and name == "seasonal_naive" else 1)
    present = past[~np.isnan(past)]
    n, centre, ones = len(present), present.sum() / len(present), np.ones(len(leads))
    variance = (present - centre) @ (present - centre) / (n - 1) if n > 1 else np.nan
    own = variance * ones
    return Normal(centre * ones, own + own / n, lambda: np.diag(own) + variance / n, max(n - 1, 1))


def baseline_forecasts(past: Floats, leads: Ints, season: int | None) -> dict[str, Floats]:
    """Forecast by each baseline. Each array has shape (3, h): the forecast, its 95% interval."""
    made = {name: forecast(past, leads, name, season) for name in baseline_names(season)}
    return {name: np.array([each.centre, *each.limits(0.95)]) for name, each in made.items()}


def naive_error(past: Floats, season: int | None) -> float:
    """Return the mean absolute change over a season, or one step: MASE's unit. NaN if it is 0."""
    lag = season or 1
    changes = np.abs(past[lag:] - past[:-lag])
    changes = changes[~np.isnan(changes)]
    return (float(changes.sum()) / changes.size or np.nan) if changes.size else np.nan


def _repeated(past: Floats, leads: Ints, lag: int) -> Normal:
    """Repeat the latest value that lies a whole number of `lag` steps before each lead."""
    turns = -(-leads // lag)
    rows = len(past) - 1 + leads - turns * lag
    while (gap := (rows >= 0) & np.isnan(past[np.maximum(rows, 0)])).any():
        rows, turns = rows - lag * gap, turns + gap
    changes = past[lag:] - past[:-lag]
    known = np.flatnonzero(~np.isnan(changes))
    changes, places, df = changes[known], known % lag, max(len(known), 1)
    variance = turns * (changes @ changes / df if known.size else np.nan)
    if lag > 1 and unequal_spreads(changes, places, lag):
        counts = np.bincount(places)
        variance = turns * (np.bincount(places, changes**2) / counts)[rows % lag]
        df = int(counts.min())
    centre = np.where(rows >= 0, past[np.maximum(rows, 0)], np.nan)

    def covariance() -> Floats:
        # Leads that repeat the same row share the errors of the earlier one.
        return np.asarray(np.minimum.outer(variance, variance) * (rows[:, None] == rows))

    return Normal(centre, variance, covariance, df)
