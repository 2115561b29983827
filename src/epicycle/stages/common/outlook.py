"""The prediction and the probabilities that `forecast` issues and `backtest` scores."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from epicycle.arrays import Floats, Ints
from epicycle.methods.reach import reach
from epicycle.series import InverseTransform
from epicycle.series.prediction import Clipped
from epicycle.stage import Axis, Model, Prediction, Series
from epicycle.stage.figures import Role
from epicycle.stage.words import number
from epicycle.stages.common.amounts import possible_range
from epicycle.stages.common.unobserved import unobserved_seasons

CALIBRATE = (
    "Let the intervals allow for what was estimated, and keep to the values that the quantity can "
    "take. False gives the textbook's plain continuation and plug-in intervals."
)
FLOOR = "The least possible value, to which forecasts are raised. Default: 0 for amounts."
THRESHOLDS = (
    "Values in rising order, like [-0.5, 0.5]: gives the probabilities of lying at or below the "
    "first, between each two, and at or above the last."
)
WINDOW = "The probabilities are for a centred mean of this odd number of steps."
MAX_WINDOW = 1001
MAX_LEAP = 5
"""An amount's interval ends at so many times its record, or its forecast if that is higher. A log
undoes a wide interval into sizes that say more of the transform than of the quantity."""


def check(thresholds: tuple[float, ...], window: int) -> Iterator[tuple[str, str]]:
    if any(low >= high for low, high in pairwise(thresholds)):
        yield "thresholds", "Write the lower threshold first, like [-0.5, 0.5]."
    if window % 2 == 0:
        yield "window", f"A centred mean needs an odd number of steps, such as {window + 1}."
    elif window > 1 and not thresholds:
        yield "window", "This key applies only to probabilities. Add thresholds, or remove it."


def issued(
    model: Model, inverse: InverseTransform, when: Axis, *, calibrate: bool, floor: float | None
) -> Prediction:
    """Predict `inverse.observed` as it is issued: calibrated, transformed back, and bounded."""
    if calibrate:
        model, inverse = model.calibrated(), inverse.calibrated()
    prediction, observed = inverse.predict(model, when), inverse.observed
    leads = steps_from_end(observed.axis, when) if calibrate and model.near_record else None
    return bounded(prediction, observed, calibrate=calibrate, floor=floor, leads=leads)


def steps_from_end(axis: Axis, when: Axis) -> Ints:
    """Return how many typical steps each time lies from the last of `axis`, to either side."""
    return np.abs(np.rint(axis.since(axis.times[-1], when.times) / axis.spacing)).astype(np.int64)


def bounded(
    prediction: Prediction,
    observed: Series,
    *,
    calibrate: bool,
    floor: float | None,
    leads: Ints | None = None,
) -> Prediction:
    """Keep a prediction of `observed` to the values that it can take, and above any `floor`.

    Given its `leads`, keep it within reach of the record too, if that covers the whole season.
    """
    low, high = possible_range(observed) if calibrate else (-np.inf, np.inf)
    centre = prediction.centre
    lows, highs = np.full(len(centre), low), np.full(len(centre), high)
    if low >= 0 and (record := np.nanmax(observed.values)) > 0:
        highs = np.minimum(highs, MAX_LEAP * np.fmax(record, centre))
    if leads is not None and not unobserved_seasons(observed):
        least, most = reach(observed.values, leads, centre, amount=low >= 0)
        lows, highs = np.maximum(lows, least), np.minimum(highs, most)
    if floor is not None:
        lows = np.full(len(centre), floor)
    if np.isinf([lows, highs]).all():
        return prediction
    return Clipped(prediction, lows, np.maximum(highs, lows))


def categories(thresholds: tuple[float, ...]) -> tuple[str, ...]:
    """Name the categories, lowest first. A single threshold has an empty one `between`."""
    if len(thresholds) <= 2:
        return ("below", "between", "above")
    return ("below", *(f"between_{k}" for k in range(1, len(thresholds))), "above")


def category_words(thresholds: tuple[float, ...], unit: str) -> dict[str, str]:
    """Word each category that can occur: "at or below -0.5 °C"."""
    bare, full = ([number(each, u, digits=6) for each in thresholds] for u in ("", unit))
    if len(thresholds) == 1:
        return {"below": f"at or below {full[0]}", "above": f"above {full[0]}"}
    inner = (f"between {low} and {high}" for low, high in zip(bare, full[1:], strict=False))
    ranges = f"at or below {full[0]}", *inner, f"at or above {full[-1]}"
    return dict(zip(categories(thresholds), ranges, strict=True))


def category_role(category: str, thresholds: tuple[float, ...]) -> Role:
    """Return the role that colours a category in a figure."""
    roles: dict[str, Role] = {"below": "model", "between": "muted", "above": "level"}
    return roles[category] if len(thresholds) <= 2 else "ordered"


def _edges(thresholds: tuple[float, ...]) -> list[tuple[float, bool]]:
    """Return the edges of the categories, and whether a value on each belongs to the lower one.

    It belongs to the outermost category, or else to the one further from zero, as NOAA has it.
    """
    first, *others = thresholds
    if not others:
        return [(first, True), (first, True)]
    return [(first, True), *((each, each <= 0) for each in others[:-1]), (others[-1], False)]


def probabilities(
    prediction: Prediction, past: Floats, thresholds: tuple[float, ...], window: int
) -> Floats:
    """Return the probability of each of `categories` at each lead, shape (categories, leads).

    `prediction` goes on from `past`. A centred mean reaches `window // 2` steps further than its
    lead, so there are that many fewer leads. NaN stands where it needs a missing value of `past`.
    """
    known: Floats = np.zeros(len(prediction.centre))
    if half := window // 2:
        steps = np.arange(len(known))
        known = centred_means(past, known, window)
        inside = np.abs(steps[: len(known), None] - steps) <= half
        prediction = prediction.mix(inside / window, np.nan_to_num(known))
    edges = (edge if lower else np.nextafter(edge, -np.inf) for edge, lower in _edges(thresholds))
    below = [prediction.probability_below(edge) for edge in edges]
    found = np.maximum(np.diff(below, axis=0, prepend=0.0, append=1.0), 0)
    return np.where(np.isnan(known), np.nan, found)


def centred_means(past: Floats, later: Floats, window: int) -> Floats:
    """Return the means that are centred on each of `later`, but for its last `window // 2`."""
    half = window // 2
    if len(later) <= half:
        return np.empty(0)
    before = np.concatenate([np.full(half, np.nan), past])[len(past) :]
    return np.convolve(np.concatenate([before, later]), np.ones(window), "valid") / window


def categorise(values: Floats, thresholds: tuple[float, ...]) -> Floats:
    """Return each value's place in `categories`, or NaN. Rounding does not cross a threshold."""
    slack = 1e-12 * np.abs(values)
    found = sum(
        values > edge + slack if lower else values >= edge - slack
        for edge, lower in _edges(thresholds)
    )
    return np.where(np.isnan(values), np.nan, found)
