"""Comparing the models and the baselines on the same forecasts."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from epicycle.arrays import Floats, Ints
from epicycle.methods.skill import Scores, diebold_mariano_p, mean_of, score
from epicycle.stage import AnalysisError, words
from epicycle.stages.backtest.origins import Record

LEVEL = 0.05


@dataclass(frozen=True, eq=False)
class Verdict:
    value: Floats
    """The record's values, with NaN where any of the compared has no forecast."""
    scores: dict[str, Scores]
    """Of those compared: all that did not fail at most origins."""
    rmse: dict[str, float]
    """Over all leads."""
    model: str
    baseline: str
    """The best of each kind."""
    gain: float
    """The share by which the model's RMSE is below the baseline's."""
    p_value: float

    @property
    def best(self) -> str:
        return self.model if self.gain > 0 else self.baseline

    @property
    def beats(self) -> bool:
        return self.gain > 0 and self.p_value < LEVEL

    @property
    def scored(self) -> Ints:
        """The places, among the record's origins, of those with something to score."""
        return np.flatnonzero(~np.isnan(self.value).all(axis=1))


def judge(record: Record, every: int) -> Verdict:
    compared = _compared(record)
    value = record.value.copy()
    for name in compared:
        value[np.isnan(record.forecasts[name][0])] = np.nan
    if np.isnan(value).all():
        raise AnalysisError(
            f"No origin has a forecast from each of {words.listing(compared)} and a value to "
            "check it against. Move start, or test the models one at a time."
        )
    # Errors this small are rounding, and must not make one exact forecast beat another.
    floor = max(1e-9 * np.nanstd(value), 1e-13 * np.nanmax(np.abs(value)))
    errors = {name: np.abs(record.forecasts[name][0] - value) for name in compared}
    losses = {name: np.where(error <= floor, 0.0, error) ** 2 for name, error in errors.items()}
    rmse = {name: float(np.sqrt(mean_of(loss, None))) for name, loss in losses.items()}
    models = [name for name in compared if name in record.setup.models]
    model = min(models, key=rmse.__getitem__)
    baseline = min((name for name in compared if name not in models), key=rmse.__getitem__)
    if rmse[baseline] > 0:
        gain = 1 - rmse[model] / rmse[baseline]
        # Roots, because a few large squares would drown every other origin.
        theirs, ours = (np.sqrt(mean_of(losses[name], axis=1)) for name in (baseline, model))
        gains = (theirs - ours) / rmse[baseline]
        p_value = diebold_mariano_p(gains, math.ceil(record.setup.horizon / every), len(models))
    else:
        gain, p_value = (-np.inf if rmse[model] else 0.0), 1.0
    scores = {name: scores_of(record, name, value) for name in compared}
    return Verdict(value, scores, rmse, model, baseline, gain if abs(gain) > 1e-9 else 0.0, p_value)


def scores_of(record: Record, name: str, value: Floats) -> Scores:
    forecast, lower, upper = record.forecasts[name]
    return score(value, forecast, lower, upper, record.unit)


def _compared(record: Record) -> list[str]:
    """Leave out what mostly fails, which would leave few origins for comparing the rest."""
    models, failures = record.setup.models, record.failures
    fewest = min(models, key=lambda name: len(failures[name]))
    if len(failures[fewest]) == len(record.rows):
        row, reason = max(failures[fewest].items())
        raise AnalysisError(
            f"Every fit failed, at all {words.count(len(record.rows), 'origin')}. For {fewest} at "
            f"{record.label(row)}: {reason}"
        )
    allowed = max(len(record.rows) / 2, len(failures[fewest]))
    return [name for name in record.setup.names if len(failures[name]) <= allowed]
