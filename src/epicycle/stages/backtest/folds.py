"""The folds of a backtest: a fit and a forecast at each rolling origin."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from epicycle.arrays import Flags, Floats, Ints, Time
from epicycle.errors import EpicycleError
from epicycle.methods import baselines
from epicycle.series import inverse_transform
from epicycle.stage import AnalysisError, Axis, Normal, Prediction, Refit, Series
from epicycle.stage.needs import Past
from epicycle.stages.common import outlook

CONFIDENCE = 0.95
CLIMATOLOGY = ""
"""The name, which no stage can have, of forecasting by the past's frequencies."""


@dataclass(frozen=True, eq=False)
class Setup:
    """What every origin shares."""

    refit: Refit
    models: tuple[str, ...]
    observed: Series
    scored: Flags
    """The rows of `observed` that are measurements."""
    underlying: Floats | None
    """With a target: the values that it was made from, on the rows of `observed`."""
    horizon: int
    season: int | None
    floor: float | None
    thresholds: tuple[float, ...]
    window: int

    @property
    def names(self) -> list[str]:
        return [*self.models, *baselines.baseline_names(self.season)]


@dataclass(frozen=True, eq=False)
class Fold:
    """The forecasts from one origin. NaN stands where there is no value, or no forecast."""

    value: Floats
    """Shape (horizon,)."""
    forecasts: Floats
    """Shape (names, 3, horizon): the forecast and its limits."""
    mase_scale: float
    failures: dict[str, str]
    category: Floats
    """Shape (horizon,): with thresholds, the category that occurred, from 0."""
    probabilities: Floats
    """Shape (names + 1, 3, horizon): with thresholds; the last are the past's frequencies."""


@dataclass(frozen=True, eq=False)
class Folds:
    """The forecasts from all origins."""

    setup: Setup
    rows: Ints
    """The origins, as rows of the observed series."""
    value: Floats
    """Shape (origins, horizon)."""
    forecasts: dict[str, Floats]
    """By name, shape (3, origins, horizon)."""
    mase_scale: Floats
    failures: dict[str, dict[int, str]]
    """By name, then by row, the reason."""
    category: Floats
    """Shape (origins, horizon)."""
    probabilities: dict[str, Floats]
    """By name, shape (3, origins, horizon), and under `CLIMATOLOGY`. Empty without thresholds."""

    @classmethod
    def gather(cls, setup: Setup, rows: Ints, each_fold: Sequence[Fold]) -> Folds:
        stacked = np.stack([each.forecasts for each in each_fold], axis=2)
        failures: dict[str, dict[int, str]] = {name: {} for name in setup.names}
        for row, fold in zip(rows.tolist(), each_fold, strict=True):
            for name, reason in fold.failures.items():
                failures[name][row] = reason
        value = np.array([each.value for each in each_fold])
        scale = np.array([each.mase_scale for each in each_fold])
        forecasts = dict(zip(setup.names, stacked, strict=True))
        category = np.array([each.category for each in each_fold])
        chances = np.stack([each.probabilities for each in each_fold], axis=2)
        probabilities = dict(zip([*setup.names, CLIMATOLOGY], chances, strict=False))
        return cls(setup, rows, value, forecasts, scale, failures, category, probabilities)

    def label(self, row: int) -> str:
        axis = self.setup.observed.axis
        return axis.label(axis.times[row])


def run_fold(setup: Setup, row: int) -> Fold:
    """Fit every model up to `row` and forecast from there."""
    horizon, count = setup.horizon, len(setup.names)
    test_rows = slice(row + 1, row + 1 + horizon + setup.window // 2)
    origin, when = setup.observed.axis.times[row], setup.observed.axis[test_rows]
    past = setup.refit.before(_cutoff(setup.observed.axis, row))
    fold = Fold(
        np.full(horizon, np.nan),
        np.full((count, 3, horizon), np.nan),
        np.nan,
        {},
        np.full(horizon, np.nan),
        np.full((count + 1 if setup.thresholds else 0, 3, horizon), np.nan),
    )
    training = None
    with np.errstate(all="ignore"):
        for k, name in enumerate(setup.models):
            try:
                training = _forecast(setup, fold, k, past, origin, when)
            except EpicycleError as error:
                fold.failures[name] = str(error)
        if training is None:
            return fold
        actual = np.where(
            setup.scored[test_rows], _actual_values(setup, training, test_rows), np.nan
        )
        _put(fold.value, actual)
        history = _history(training, origin)
        for k, name in enumerate(setup.names[len(setup.models) :], len(setup.models)):
            made = baselines.forecast(history, np.arange(1, len(when) + 1), name, setup.season)
            _store(
                setup,
                fold,
                k,
                Normal(made.centre, made.variance, made.covariance, made.df),
                history,
            )
            if (np.isnan(fold.forecasts[k, 0]) & ~np.isnan(fold.value)).any():
                fold.failures[name] = "The past has no value at that point of the season."
        if setup.thresholds:
            came = outlook.centred_means(history, actual, setup.window)
            _put(fold.category, outlook.categorise(came, setup.thresholds))
            earlier = outlook.centred_means(history[:0], history, setup.window)
            counts = np.sum(
                outlook.categorise(earlier, setup.thresholds) == [[0], [1], [2]], axis=1
            )
            fold.probabilities[-1] = (counts / counts.sum())[:, None]
    return replace(fold, mase_scale=baselines.naive_error(training.values, setup.season))


def _cutoff(axis: Axis, row: int) -> Time:
    """Return the time before which a fold sees the data."""
    origin, following = axis.times[row : row + 2]
    if axis.regular:  # The next step, so that an origin that was resampled is whole.
        cutoff: Time = following if axis.dated else following - 1e-6 * axis.spacing
    else:
        cutoff = origin + np.timedelta64(1, "us") if axis.dated else np.nextafter(origin, following)
    return cutoff


def _forecast(setup: Setup, fold: Fold, k: int, past: Past, origin: Time, when: Axis) -> Series:
    """Store the forecasts of model `k`, and return the series that they continue."""
    model = past.model(setup.models[k])
    target = None if setup.underlying is None else past.series("target")
    inverse = inverse_transform(model.series, target)
    _store(setup, fold, k, inverse.predict(model, when), _history(inverse.observed, origin))
    made = fold.forecasts[k, :, : len(when)]
    lost = ~(np.abs(made[0]) < 1e150) | np.isnan(made).any(axis=0)
    if lost.any() and (lost & ~inverse.undefined(when[: setup.horizon])).any():
        made[:] = np.nan
        raise AnalysisError(f"The forecast from {model.label} runs away without bound.")
    return inverse.observed


def _store(setup: Setup, fold: Fold, k: int, prediction: Prediction, history: Floats) -> None:
    if setup.thresholds and (setup.window == 1 or np.isfinite(prediction.centre).all()):
        floored = outlook.floored(prediction, setup.floor)
        _put(
            fold.probabilities[k],
            outlook.probabilities(floored, history, setup.thresholds, setup.window),
        )
    made = np.array([prediction.centre, *prediction.limits(CONFIDENCE)])
    _put(fold.forecasts[k], made if setup.floor is None else np.maximum(made, setup.floor))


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
    observed = setup.observed
    if setup.underlying is not None:
        values = inverse_transform(training).forward(
            setup.underlying[test_rows], observed.axis[test_rows]
        )
        if values is not None:
            return np.where(np.isfinite(values), values, np.nan)
    return observed.values[test_rows]
