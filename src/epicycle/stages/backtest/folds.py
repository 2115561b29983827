"""The folds of a backtest: a fit and a forecast at each rolling origin."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from epicycle.arrays import Flags, Floats, Ints, Time
from epicycle.errors import EpicycleError
from epicycle.methods import baselines
from epicycle.series import InverseTransform, inverse_transform
from epicycle.stage import AnalysisError, Axis, Model, Prediction, Refit, Series
from epicycle.stage.needs import Past
from epicycle.stages.common import outlook

CONFIDENCE = 0.95
CLIMATOLOGY = ""
"""The name, which no stage can have, of forecasting by the past's frequencies."""


class Origin(Protocol):
    """The part of a `Past` that a fold reads."""

    def model(self, name: str) -> Model: ...

    def series(self, key: str) -> Series: ...


@dataclass(frozen=True, eq=False)
class Setup:
    """What every origin shares."""

    models: dict[str, str]
    """By the name of its stage, each model's label."""
    observed: Series
    scored: Flags
    """The rows of `observed` that are measurements."""
    underlying: Floats | None
    """With a target: the values that it was made from, on the rows of `observed`."""
    horizon: int
    season: int | None
    calibrate: bool
    floor: float | None
    thresholds: tuple[float, ...]
    window: int

    def label(self, row: int) -> str:
        return self.observed.axis.label(self.observed.axis.times[row])


@dataclass(frozen=True, eq=False)
class Folds:
    """The forecasts from one origin or many. NaN stands where there is no value, or no forecast."""

    rows: Ints
    """The origins, as rows of the observed series."""
    mase_scale: Floats
    actual: Floats
    """Shape (origins, horizon)."""
    category: Floats
    """The same shape: with thresholds, the category that occurred, from 0."""
    forecasts: dict[str, Floats]
    """By model or baseline, shape (3, origins, horizon): the forecast, lower and upper."""
    probabilities: dict[str, Floats]
    """Likewise with a row for each category, and under `CLIMATOLOGY`. Empty without thresholds."""
    failures: dict[str, dict[int, str]]
    """By name, then by row, the reason."""
    ended_early: Flags
    """Whether the series stopped short of the origin, as a centred mean of the past alone does."""

    @classmethod
    def blank(cls, setup: Setup, rows: Ints) -> Folds:
        names = [*setup.models, *baselines.baseline_names(setup.season)]
        categorised = [*names, CLIMATOLOGY] if setup.thresholds else []
        shape, count = (len(rows), setup.horizon), len(outlook.categories(setup.thresholds))
        return cls(
            rows,
            np.full(len(rows), np.nan),
            np.full(shape, np.nan),
            np.full(shape, np.nan),
            {name: np.full((3, *shape), np.nan) for name in names},
            {name: np.full((count, *shape), np.nan) for name in categorised},
            {name: {} for name in names},
            np.zeros(len(rows), bool),
        )

    @classmethod
    def join(cls, parts: Sequence[Folds]) -> Folds:
        names, categorised = parts[0].forecasts, parts[0].probabilities
        return cls(
            np.concatenate([each.rows for each in parts]),
            np.concatenate([each.mase_scale for each in parts]),
            np.vstack([each.actual for each in parts]),
            np.vstack([each.category for each in parts]),
            {k: np.hstack([each.forecasts[k] for each in parts]) for k in names},
            {k: np.hstack([each.probabilities[k] for each in parts]) for k in categorised},
            {k: dict(item for each in parts for item in each.failures[k].items()) for k in names},
            np.concatenate([each.ended_early for each in parts]),
        )


def run_chain(shared: tuple[Setup, Refit], rows: list[int]) -> Folds:
    """Run the folds of some origins, each fit starting from the one before it."""
    setup, refit = shared
    return Folds.join([run_fold(setup, row, past) for row, past in pasts(setup, refit, rows)])


def pasts(
    setup: Setup, refit: Refit, rows: list[int], search_every: int = 1
) -> Iterator[tuple[int, Past]]:
    """Yield each row with what was known there. Cycles are sought at every so many."""
    past = None
    for count, row in enumerate(rows):
        time, search = _cutoff(setup.observed.axis, row), count % search_every == 0
        past = refit.before(time) if past is None else past.later(time, search=search)
        yield row, past


@np.errstate(all="ignore")
def run_fold(setup: Setup, row: int, past: Origin) -> Folds:
    """Fit every model up to `row` and forecast from there."""
    test_rows = slice(row + 1, row + 1 + setup.horizon + setup.window // 2)
    origin, when = setup.observed.axis.times[row], setup.observed.axis[test_rows]
    fold, training = Folds.blank(setup, np.array([row])), None
    for name in setup.models:
        try:
            training = _forecast(setup, fold, name, past, origin, when)
        except EpicycleError as error:
            fold.failures[name][row] = str(error)
    if training is None:
        return fold
    actual = np.where(setup.scored[test_rows], _actual_values(setup, training, test_rows), np.nan)
    _put(fold.actual, actual)
    fold.ended_early[0] = training.axis.times[-1] < origin
    fold.mase_scale[0] = baselines.naive_error(training.values, setup.season)
    history, leads = _history(training, origin), np.arange(1, len(when) + 1)
    for name in baselines.baseline_names(setup.season):
        plain = baselines.forecast(history, leads, name, setup.season)
        prediction = outlook.bounded(plain, training, calibrate=setup.calibrate, floor=setup.floor)
        _store(setup, fold, name, prediction, _lines(prediction), history)
        if (np.isnan(fold.forecasts[name][0]) & ~np.isnan(fold.actual)).any():
            fold.failures[name][row] = "The past has no value at that point of the season."
    if setup.thresholds:
        means = outlook.centred_means(history, actual, setup.window)
        _put(fold.category, outlook.categorise(means, setup.thresholds))
        earlier = outlook.centred_means(history[:0], history, setup.window)
        places = np.arange(len(fold.probabilities[CLIMATOLOGY]))[:, None]
        counts = np.sum(outlook.categorise(earlier, setup.thresholds) == places, axis=1)
        fold.probabilities[CLIMATOLOGY][:, 0] = (counts / counts.sum())[:, None]
    return fold


def _cutoff(axis: Axis, row: int) -> Time:
    """Return the time before which a fold sees the data."""
    origin, following = axis.times[row : row + 2]
    if axis.regular:  # The next step, so that an origin that was resampled is whole.
        cutoff: Time = following if axis.dated else following - 1e-6 * axis.spacing
    else:
        cutoff = origin + np.timedelta64(1, "us") if axis.dated else np.nextafter(origin, following)
    return cutoff


@np.errstate(all="ignore")
def issue(
    setup: Setup, model: Model, inverse: InverseTransform, when: Axis
) -> tuple[Prediction, Floats]:
    """Return the prediction that `forecast` would issue, and its centre, lower and upper."""
    prediction = outlook.issued(model, inverse, when, calibrate=setup.calibrate, floor=setup.floor)
    lines = _lines(prediction)
    lost = ~(np.abs(lines[0]) < 1e150) | np.isnan(lines).any(axis=0)
    if lost.any() and (lost & ~inverse.undefined(when))[: setup.horizon].any():
        raise AnalysisError(f"The forecast from {model.label} runs away without bound.")
    return prediction, lines


def _forecast(
    setup: Setup, fold: Folds, name: str, past: Origin, origin: Time, when: Axis
) -> Series:
    """Store the forecasts of one model, and return the series that they continue."""
    model = past.model(name)
    target = None if setup.underlying is None else past.series("target")
    inverse = inverse_transform(model.series, target)
    history = _history(inverse.observed, origin)
    _store(setup, fold, name, *issue(setup, model, inverse, when), history)
    return inverse.observed


def _lines(prediction: Prediction) -> Floats:
    return np.array([prediction.centre, *prediction.limits(CONFIDENCE)])


def _store(
    setup: Setup, fold: Folds, name: str, prediction: Prediction, lines: Floats, history: Floats
) -> None:
    if setup.thresholds and (setup.window == 1 or np.isfinite(prediction.centre).all()):
        chances = outlook.probabilities(prediction, history, setup.thresholds, setup.window)
        _put(fold.probabilities[name][:, 0], chances)
    _put(fold.forecasts[name][:, 0], lines)


def _put(leads: Floats, values: Floats) -> None:
    """Fill the first leads with as many of `values` as there are, or as fit."""
    leads[..., : values.shape[-1]] = values[..., : leads.shape[-1]]


def _history(training: Series, origin: Time) -> Floats:
    """Return the values up to the origin, with NaN for any that a transform dropped at the end."""
    axis = training.axis
    if axis.times[-1] >= origin or not axis.regular:
        return training.values
    dropped = round(axis.rows(np.array([origin]))[0]) + 1 - len(training)
    return np.append(training.values, np.full(dropped, np.nan))


def _actual_values(setup: Setup, training: Series, test_rows: slice) -> Floats:
    """Return the observed values that a fold's forecasts are scored against.

    Anomalies are recomputed from the climatology of `training`, so no later data leak in.
    """
    if setup.underlying is not None:
        when = setup.observed.axis[test_rows]
        values = inverse_transform(training).forward(setup.underlying[test_rows], when)
        if values is not None:
            return np.where(np.isfinite(values), values, np.nan)
    return setup.observed.values[test_rows]
