"""Gross outliers: single values, such as a typing error, that lie far from all their neighbours."""

from __future__ import annotations

import math

import numpy as np

from epicycle.arrays import Flags, Floats

MIN_VALUES = 15
MAX_SHARE = 0.04
"""More values than this are a feature of the series, such as the peak month of each year.

A short record may have one in 14, up to three.
"""
MARGIN = 1.7
"""An outlier lies this many standard deviations beyond the largest of so many Gaussian values."""
SEPARATION = 1.6
"""It is also this many times as far out as the furthest of the rest. Heavy tails are not."""
ISOLATED = 10
"""A value has no neighbours if the nearest is more than this many median spacings away."""


def gross_outliers(t: Floats, y: Floats, errors: Floats | None = None) -> Flags:
    """Mark the values that lie far above, or far below, their neighbours on both sides.

    `t` rises, at any spacing, and a NaN in `y` is a gap. Neighbours follow a trend, a cycle or a
    step, so none of these is marked. Nor are the largest values of a skewed series, peaks that
    recur at equal intervals, or values whose measurement `errors` explain them.
    """
    flags = np.zeros(len(y), dtype=bool)
    rows = np.flatnonzero(~np.isnan(y))
    if len(rows) < MIN_VALUES:
        return flags
    t, y, n = t[rows], y[rows], len(rows)
    limit = math.sqrt(2 * math.log(n)) + MARGIN
    distances, scores = _departures(y)
    if scores.max() <= limit:
        return flags
    scores = np.minimum(scores, _departures(_unskewed(y))[1])
    if errors is not None:
        scores[distances < limit * errors[rows]] = 0
    gaps = np.diff(t, prepend=-np.inf, append=np.inf)
    alone = np.minimum(gaps[1:], gaps[:-1]) > ISOLATED * np.median(gaps[1:-1])
    scores[alone & (distances < np.ptp(np.quantile(y, [0.02, 0.98])))] = 0
    top = np.argsort(-scores)[: max(int(MAX_SHARE * n), min(n // 14, 3)) + 1]
    apart = (scores[top[:-1]] > limit) & (scores[top[:-1]] > SEPARATION * scores[top[1:]])
    found = np.sort(top[: np.flatnonzero(apart).max(initial=-1) + 1])
    flags[rows[found]] = not _recurring(t[found], t)
    return flags


def _departures(y: Floats) -> tuple[Floats, Floats]:
    """Return by how much each value lies beyond both sides' medians, and that in standard units."""
    low, high = np.minimum(y[:-2], y[1:-1]), np.maximum(y[:-2], y[1:-1])
    medians = np.clip(y[2:], low, high)
    before, after = y[3:] - medians[:-1], y[:-3] - medians[1:]
    # The 90% point, because many values may be equal, as in a closed season.
    spread = float(np.quantile(np.abs(np.r_[before, after]), 0.9)) / 1.645
    # Near an end, the short side is compared by the one or two values that it has.
    first = [after[0], y[1] - y[0], y[2] - y[:2].mean()]
    last = [y[-3] - y[-2:].mean(), y[-2] - y[-1], before[-1]]
    before, after = np.r_[first, before], np.r_[after, last]
    distances = np.where(before * after > 0, np.minimum(np.abs(before), np.abs(after)), 0.0)
    return distances, distances / spread if spread else np.zeros(len(y))


def _unskewed(y: Floats) -> Floats:
    """Straighten the longer tail by Tukey's g transform, a shifted logarithm set by quantiles."""
    lower, middle, upper = np.quantile(y, [0.1, 0.5, 0.9])
    short, long = sorted([middle - lower, upper - middle])
    sign = 1 if upper - middle >= middle - lower else -1
    # Half a standard error of the skew is taken for chance.
    excess = math.log(long / max(short, 1e-3 * long)) - 1.3 / math.sqrt(len(y)) if long else 0.0
    if excess <= 0:
        return y
    scaled = sign * (y - middle) * math.expm1(excess) / long
    return np.where(scaled > 0, np.log1p(np.abs(scaled)), scaled)


def _recurring(times: Floats, t: Floats) -> bool:
    """Whether the times recur at one interval through most of `t`, as a holiday or an eclipse."""
    spacing = float(np.median(np.diff(t)))
    gaps = np.diff(times)
    gaps = gaps[gaps > 2.5 * spacing]
    if len(gaps) < 2:
        return False
    period = float(np.median(gaps[gaps < 1.5 * gaps.min()]))
    turns = gaps / period
    regular = np.abs(turns - np.rint(turns)) < np.clip(2 * spacing / period, 0.02, 0.1)
    return bool(regular.mean() > 0.8 and len(gaps) + 1 > 0.5 * np.ptp(t) / period)
