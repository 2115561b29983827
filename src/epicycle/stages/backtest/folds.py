"""The folds of a backtest: a fit and a forecast at each rolling origin."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from epicycle.arrays import Flags, Floats, Ints
from epicycle.errors import EpicycleError
from epicycle.methods.baselines import baseline_forecasts, baseline_names, naive_error
from epicycle.series import inverse_transform
from epicycle.stage import AnalysisError, Axis, Refit, Series
from epicycle.stage.needs import Past

CONFIDENCE = 0.95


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

    @property
    def names(self) -> list[str]:
        return [*self.models, *baseline_names(self.season)]


@dataclass(frozen=True, eq=False)
class Fold:
    """The forecasts from one origin. NaN stands where there is no value, or no forecast."""

    value: Floats
    """Shape (horizon,)."""
    forecasts: Floats
    """Shape (names, 3, horizon): the forecast and its limits."""
    mase_scale: float
    failures: dict[str, str]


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
        return cls(setup, rows, value, forecasts, scale, failures)

    def label(self, row: int) -> str:
        axis = self.setup.observed.axis
        return axis.label(axis.times[row])


def run_fold(setup: Setup, row: int) -> Fold:
    """Fit every model up to `row` and forecast from there."""
    test_rows = slice(row + 1, row + 1 + setup.horizon)
    when = setup.observed.axis[test_rows]
    # Cut at the next step, not just after the origin, so that a resampled origin is whole.
    slack = 0 if when.dated else 1e-6 * (when.step or 0.0)
    past = setup.refit.before(when.times[0] - slack)
    value = np.full(setup.horizon, np.nan)
    forecasts = np.full((len(setup.names), 3, setup.horizon), np.nan)
    failures: dict[str, str] = {}
    training = None
    for k, name in enumerate(setup.models):
        try:
            own, made = _forecast(setup, past, name, when)
            if training is None:
                value[: len(when)] = np.where(
                    setup.scored[test_rows], _actual_values(setup, own, test_rows), np.nan
                )
            training, forecasts[k, :, : len(when)] = own, made
        except EpicycleError as error:
            failures[name] = str(error)
    if training is None:
        return Fold(value, forecasts, np.nan, failures)
    leads = np.arange(1, len(when) + 1)
    if when.regular:
        leads += round(training.axis.rows(when.times[:1])[0]) - len(training)
    baselines = baseline_forecasts(training.values, leads, setup.season, CONFIDENCE)
    for k, (name, made) in enumerate(baselines.items(), len(setup.models)):
        forecasts[k, :, : len(when)] = made
        if (np.isnan(forecasts[k, 0]) & ~np.isnan(value)).any():
            failures[name] = "The past has no value at that point of the season."
    return Fold(value, forecasts, naive_error(training.values, setup.season), failures)


def _forecast(setup: Setup, past: Past, name: str, when: Axis) -> tuple[Series, Floats]:
    model = past.model(name)
    inverse = inverse_transform(
        model.series, None if setup.underlying is None else past.series("target")
    )
    with np.errstate(all="ignore"):
        prediction = inverse.predict(model, when)
        made = np.array([prediction.centre, *prediction.limits(CONFIDENCE)])
    if not (np.abs(made[0]) < 1e150).all() or np.isnan(made).any():
        raise AnalysisError(f"The forecast from {model.label} runs away without bound.")
    return inverse.observed, made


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
