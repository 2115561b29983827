"""Scores of forecasts against observations, and the Diebold-Mariano test.

Arrays have shape (origins, leads), and a NaN marks a pair that is not scored.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy

from epicycle.arrays import Flags, Floats, Ints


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
    # An exact forecast has an interval of no width, which rounding must not put beside the value.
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
    covariance, df = _covariance_of_means(gains[None], overlap)
    if df < 2:
        return np.nan
    if (variance := covariance[0, 0]) == 0:
        return 0.0 if gains.mean() > 0 else 1.0
    return min(1.0, contenders * float(scipy.special.stdtr(df, -gains.mean() / np.sqrt(variance))))


def loss_ratio_interval(
    ours: Floats, theirs: Floats, overlap: float, alpha: float
) -> tuple[float, float]:
    """Return an interval for the ratio of two mean losses, with `alpha` beyond each end.

    It holds the ratios r at which the test above accepts `r * theirs - ours` as zero (Fieller's
    method), so it agrees with that test. It is NaN where the origins are too few to bound it.
    """
    losses = np.array([ours, theirs])[:, ~np.isnan(ours)]
    covariance, df = _covariance_of_means(losses, overlap)
    if df < 2:
        return np.nan, np.nan
    means = losses.mean(axis=1)
    (c, b), (_, a) = np.outer(means, means) - scipy.special.stdtrit(df, alpha) ** 2 * covariance
    if a <= 0:
        return np.nan, np.nan
    reach = np.sqrt(max(b * b - a * c, 0))
    return max(float(b - reach) / a, 0.0), float(b + reach) / a


def ranked_probability_score(probabilities: Floats, category: Floats) -> Floats:
    """Score probabilities of ordered categories, shape (k, ...), as Epstein (1969) does."""
    ranks = np.arange(len(probabilities)).reshape(-1, *[1] * category.ndim)
    squares = (np.cumsum(probabilities, axis=0) - (category <= ranks)) ** 2
    return np.where(np.isnan(category), np.nan, squares.sum(axis=0))


def reliability(probability: Floats, occurred: Flags, bins: int) -> tuple[Floats, Floats, Ints]:
    """Return the mean probability, the share that occurred and the count, in each bin with any."""
    places = np.minimum(probability * bins, bins - 1).astype(np.int64)
    counts = np.bincount(places)
    used = counts > 0
    means = [np.bincount(places, each)[used] / counts[used] for each in (probability, occurred)]
    return means[0], means[1], counts[used]


def _covariance_of_means(losses: Floats, overlap: float) -> tuple[Floats, int]:
    """Estimate the covariance of the rows' means from their slowest cosines, with its df."""
    n = losses.shape[1]
    # The rule of Lazarus et al. leaves a short backtest two or three cosines, and little power.
    rule = max(0.4 * n ** (2 / 3) + 0.5, np.clip(n / (2 * overlap), 4, 8))
    df = int(min(rule, n / overlap, n - 1))
    cosines = np.cos(np.pi * np.outer(np.arange(1, df + 1), (np.arange(n) + 0.5) / n))
    weights = (losses - losses.mean(axis=1, keepdims=True)) @ cosines.T
    return 2 * weights @ weights.T / (max(df, 1) * n**2), df


def _correlation(x: Floats, y: Floats) -> Floats:
    standard = []
    for values in (x, y):
        centred = values - mean_of(values)
        spread = np.sqrt(mean_of(centred**2))
        varies = spread > 1e-13 * mean_of(np.abs(values))
        standard.append(centred / np.where(varies, spread, np.nan))
    enough = np.sum(~np.isnan(x), axis=0) > 2
    return np.where(enough, np.clip(mean_of(standard[0] * standard[1]), -1, 1), np.nan)
