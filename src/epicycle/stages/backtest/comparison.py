"""Comparing the models and the baselines on the same forecasts."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from epicycle.arrays import Flags, Floats, Ints
from epicycle.methods import skill
from epicycle.methods.skill import Scores, diebold_mariano_p, mean_of
from epicycle.stage import AnalysisError, words
from epicycle.stages.backtest.folds import CLIMATOLOGY, Folds
from epicycle.stages.common.calendar import calendar_months
from epicycle.stages.common.outlook import CATEGORIES

LEVEL = 0.05
BINS = 5
"""Of probability, for reliability. A record holds few independent events."""


@dataclass(frozen=True, eq=False)
class Comparison:
    value: Floats
    """The actual values, with NaN where any of the compared has no forecast."""
    scores: dict[str, Scores]
    """Of those compared: all that did not fail at most origins."""
    rmse: dict[str, float]
    """Over all leads."""
    model: str
    baseline: str
    """The best of each kind."""
    gain: float
    """The share by which the model's RMSE is below the baseline's."""
    interval: tuple[float, float]
    """The gain's 90% interval, which lies above zero if `p_value` is below 0.05."""
    p_value: float
    rpss: dict[str, Floats]
    """With thresholds: the ranked probability skill score at each lead, then over all leads."""

    @property
    def best(self) -> str:
        return self.model if self.gain > 0 else self.baseline

    @property
    def beats(self) -> bool:
        return self.gain > 0 and self.p_value < LEVEL


def score(folds: Folds, every: int) -> Comparison:
    compared = _compared(folds)
    value = folds.value.copy()
    for name in compared:
        value[np.isnan(folds.forecasts[name][0])] = np.nan
    if np.isnan(value).all():
        raise AnalysisError(
            f"No origin has a forecast from each of {words.listing(compared)} and a value to "
            "check it against. Move start, or test the models one at a time."
        )
    # Errors this small are rounding, and must not make one exact forecast beat another.
    floor = max(1e-9 * np.nanstd(value), 1e-13 * np.nanmax(np.abs(value)))
    errors = {name: np.abs(folds.forecasts[name][0] - value) for name in compared}
    losses = {name: np.where(error <= floor, 0.0, error) ** 2 for name, error in errors.items()}
    rmse = {name: float(np.sqrt(mean_of(loss, None))) for name, loss in losses.items()}
    models = [name for name in compared if name in folds.setup.models]
    model = min(models, key=rmse.__getitem__)
    baseline = min((name for name in compared if name not in models), key=rmse.__getitem__)
    gain, p_value, interval = (-np.inf if rmse[model] else 0.0), 1.0, (np.nan, np.nan)
    if rmse[baseline] > 0:
        gain = 1 - rmse[model] / rmse[baseline]
        gain = gain if abs(gain) > 1e-9 else 0.0
        # Each origin's RMSE is its loss: a few large squared errors would dominate the test.
        ours, theirs = (
            np.sqrt(mean_of(losses[k], axis=1)) / rmse[baseline] for k in (model, baseline)
        )
        overlap = math.ceil(folds.setup.horizon / every)
        p_value = diebold_mariano_p(theirs - ours, overlap, len(models))
        low, high = skill.loss_ratio_interval(ours, theirs, overlap, LEVEL / len(models))
        interval = float(np.minimum(1 - high, gain)), float(np.maximum(1 - low, gain))
    scores = {name: scores_of(folds, name, value) for name in compared}
    rpss = {name: _rpss(folds, name, value) for name in compared if folds.probabilities}
    return Comparison(value, scores, rmse, model, baseline, gain, interval, p_value, rpss)


def scored_categories(folds: Folds, name: str, value: Floats) -> Floats:
    """Return the categories that occurred, with NaN where `name` is not scored on them."""
    unscored = np.isnan(value + folds.probabilities[name][0] + folds.probabilities[CLIMATOLOGY][0])
    return np.where(unscored, np.nan, folds.category)


def _rpss(folds: Folds, name: str, value: Floats) -> Floats:
    category = scored_categories(folds, name, value)
    own, reference = (
        np.append(mean_of(rps), mean_of(rps, None))
        for rps in (
            skill.ranked_probability_score(folds.probabilities[each], category)
            for each in (name, CLIMATOLOGY)
        )
    )
    return 1 - own / np.where(reference > 0, reference, np.nan)


def reliability(
    folds: Folds, result: Comparison, name: str
) -> dict[str, tuple[Floats, Floats, Ints]]:
    """Return `skill.reliability` over all leads, for each category that can occur."""
    category = scored_categories(folds, name, result.value)
    scored = ~np.isnan(category)
    return {
        each: skill.reliability(folds.probabilities[name][k][scored], category[scored] == k, BINS)
        for k, each in enumerate(CATEGORIES)
        if each != "between" or len(folds.setup.thresholds) == 2
    }


def scores_of(
    folds: Folds, name: str, value: Floats, origins: Flags | slice = slice(None)
) -> Scores:
    forecast, lower, upper = folds.forecasts[name][:, origins]
    return skill.score(value[origins], forecast, lower, upper, folds.mase_scale[origins])


def overall(scores: Scores, name: str) -> float:
    """Average one of the scores that are means over all leads, each by its number of forecasts."""
    values = getattr(scores, name)
    known = ~np.isnan(values)
    return float(np.average(values[known], weights=scores.n[known])) if known.any() else np.nan


def scores_by_month(folds: Folds, result: Comparison, name: str) -> dict[int, Scores]:
    months = calendar_months(folds.setup.observed.axis[folds.rows])
    if months is None:
        return {}
    return {
        month: scores_of(folds, name, result.value, months == month)
        for month in np.unique(months).tolist()
    }


def _compared(folds: Folds) -> list[str]:
    """Drop a model that fails at most origins, so that the others keep theirs."""
    models, failures = folds.setup.models, folds.failures
    fewest = min(models, key=lambda name: len(failures[name]))
    if len(failures[fewest]) == len(folds.rows):
        row, reason = max(failures[fewest].items())
        raise AnalysisError(
            f"Every fit failed, at all {words.count(len(folds.rows), 'origin')}. For {fewest} at "
            f"{folds.label(row)}: {reason}"
        )
    allowed = max(len(folds.rows) / 2, len(failures[fewest]))
    return [name for name in folds.setup.names if len(failures[name]) <= allowed]
