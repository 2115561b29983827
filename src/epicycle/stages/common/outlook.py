"""A floor and the probabilities of categories, which `forecast` issues and `backtest` scores."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from epicycle.arrays import Floats
from epicycle.stage import Prediction

CATEGORIES = ("below", "between", "above")
FLOOR = "The least possible value, such as 0 for amounts. Forecasts and intervals are raised to it."
THRESHOLDS = (
    "A lower and an upper value, or one for both: gives the probabilities of lying at or below, "
    "between, and at or above them."
)
WINDOW = "The probabilities are for a centred mean of this odd number of steps."
MAX_WINDOW = 1001


def check(thresholds: tuple[float, ...], window: int) -> Iterator[tuple[str, str]]:
    if len(thresholds) == 2 and thresholds[0] >= thresholds[1]:
        yield "thresholds", "Write the lower threshold first, like [-0.5, 0.5]."
    if window % 2 == 0:
        yield "window", f"A centred mean needs an odd number of steps, such as {window + 1}."
    elif window > 1 and not thresholds:
        yield "window", "This key applies only to probabilities. Add thresholds, or remove it."


def floored(prediction: Prediction, floor: float | None) -> Prediction:
    """Raise every outcome below `floor` to it. A prediction that stays clear of it is unchanged."""
    if floor is None or (prediction.quantile(1e-4) >= floor).all():
        return prediction
    return prediction.warp(lambda values: np.maximum(values, floor))


def probabilities(
    prediction: Prediction, past: Floats, thresholds: tuple[float, ...], window: int
) -> Floats:
    """Return the three probabilities at each lead, shape (3, leads).

    `prediction` goes on from `past`. A centred mean reaches `window // 2` steps further than its
    lead, so there are that many fewer leads. NaN stands where it needs a missing value of `past`.
    """
    known: Floats = np.zeros(len(prediction.centre))
    if half := window // 2:
        steps = np.arange(len(known))
        known = centred_means(past, known, window)
        inside = np.abs(steps[: len(known), None] - steps) <= half
        prediction = prediction.mix(inside / window, np.nan_to_num(known))
    below = prediction.probability_below(thresholds[0])
    above = 1 - below
    if len(thresholds) == 2:
        above = prediction.affine(-1.0).probability_below(-thresholds[1])
    found = np.array([below, np.maximum(1 - below - above, 0) * (len(thresholds) - 1), above])
    return np.where(np.isnan(known), np.nan, found)


def centred_means(past: Floats, later: Floats, window: int) -> Floats:
    """Return the means that are centred on each of `later`, but for its last `window // 2`."""
    half = window // 2
    if len(later) <= half:
        return np.empty(0)
    before = np.concatenate([np.full(half, np.nan), past])[len(past) :]
    return np.convolve(np.concatenate([before, later]), np.ones(window), "valid") / window


def categorise(values: Floats, thresholds: tuple[float, ...]) -> Floats:
    """Return each value's place in `CATEGORIES`, or NaN. Rounding does not cross a threshold."""
    slack = 1e-12 * np.abs(values)
    above = values >= thresholds[-1] - slack
    found = np.where(values <= thresholds[0] + slack, 0.0, 1.0 + above)
    return np.where(np.isnan(values), np.nan, found)
