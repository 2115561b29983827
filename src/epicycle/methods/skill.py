"""Scores of forecasts against observations, and the Diebold-Mariano test.

Arrays have shape (origins, leads), and a NaN marks a pair that is not scored.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy

from epicycle.arrays import Floats


@dataclass(frozen=True, eq=False)
class Scores:
    """Each has shape (leads,), with NaN where it is not defined."""

    rmse: Floats
    mae: Floats
    mase: Floats
    correlation: Floats
    coverage: Floats
    n: Floats


def score(value: Floats, forecast: Floats, lower: Floats, upper: Floats, scale: Floats) -> Scores:
    """Score each lead. `scale`, shape (origins,), is each origin's `baselines.naive_error`."""
    error = forecast - value
    scored = ~np.isnan(error)
    value, forecast = np.where(scored, value, np.nan), np.where(scored, forecast, np.nan)
    # An exact forecast has limits of no width, which rounding must not put beside the value.
    slack = 1e-12 * np.abs(value)
    inside = (value >= lower - slack) & (value <= upper + slack)
    return Scores(
        rmse=np.sqrt(mean_of(error**2)),
        mae=mean_of(np.abs(error)),
        mase=mean_of(np.abs(error) / scale[:, None]),
        correlation=_correlation(value, forecast),
        coverage=mean_of(np.where(scored & ~np.isnan(lower), inside, np.nan)),
        n=scored.sum(axis=0),
    )


def mean_of(values: Floats, axis: int | None = 0) -> Floats:
    """Average what is not NaN; the mean of nothing is NaN, without a warning."""
    count = np.sum(~np.isnan(values), axis=axis)
    return np.asarray(np.nansum(values, axis=axis) / np.where(count > 0, count, np.nan))


def diebold_mariano_p(gains: Floats, overlap: float, contenders: int = 1) -> float:
    """Return the one-sided p-value that the mean of `gains`, shape (origins,), is above zero.

    A gain is the rival's loss less the contender's. This is the test of Diebold and Mariano
    (1995), with the variance taken from the slowest cosines and referred to Student's t (Lazarus,
    Lewis, Stock and Watson 2018), which holds its level on few origins. Each forecast shares its
    future with `overlap` origins, itself included. Bonferroni's bound allows for the best of
    several `contenders`. The result is NaN if the origins are too few to tell.
    """
    gains = gains[~np.isnan(gains)]
    n = len(gains)
    # Their rule leaves a short backtest two or three cosines, and so hardly any power.
    df = int(
        min(max(0.4 * n ** (2 / 3) + 0.5, np.clip(n / (2 * overlap), 4, 8)), n / overlap, n - 1)
    )
    if df < 2:
        return np.nan
    cosines = np.cos(np.pi * np.outer(np.arange(1, df + 1), (np.arange(n) + 0.5) / n))
    variance = 2 * np.mean((cosines @ (gains - gains.mean())) ** 2) / n**2
    if variance == 0:
        return 0.0 if gains.mean() > 0 else 1.0
    return min(1.0, contenders * float(scipy.special.stdtr(df, -gains.mean() / np.sqrt(variance))))


def _correlation(x: Floats, y: Floats) -> Floats:
    standard = []
    for values in (x, y):
        centred = values - mean_of(values)
        spread = np.sqrt(mean_of(centred**2))
        varies = spread > 1e-13 * mean_of(np.abs(values))
        standard.append(centred / np.where(varies, spread, np.nan))
    enough = np.sum(~np.isnan(x), axis=0) > 2
    return np.where(enough, np.clip(mean_of(standard[0] * standard[1]), -1, 1), np.nan)
