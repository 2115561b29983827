"""Comparing the models and the baselines on the same forecasts."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epicycle.arrays import Flags, Floats
from epicycle.methods import skill
from epicycle.methods.skill import Scores, diebold_mariano_p, mean_of
from epicycle.stage import AnalysisError, Fitted, Series, words
from epicycle.stages.backtest.folds import CLIMATOLOGY, Folds, Setup

LEVEL = 0.05


@dataclass(frozen=True, eq=False)
class Comparison(Fitted):
    """A backtest's fit."""

    setup: Setup
    folds: Folds
    actual: Floats
    """The actual values, with NaN where any of the compared has no forecast."""
    rmse: dict[str, float]
    """Over all leads, of those compared: all that did not fail at most origins."""
    model: str
    baseline: str
    """The best of each kind."""
    gain: float
    """The share by which the model's RMSE is below the baseline's."""
    interval: tuple[float, float]
    """The gain's 90% interval, which lies above zero if `p_value` is below 0.05."""
    p_value: float
    every: int
    """The steps between origins."""
    centred: Series | None = None
    """The earliest of the modelled series' ancestors whose values include later ones."""
    withheld: tuple[Series, ...] = ()
    """Further series of that kind, which each origin saw only as far as they were known."""
    caveats: tuple[str, ...] = ()
    """Those of the models' inverse transforms."""

    @property
    def best(self) -> str:
        return self.model if self.gain > 0 else self.baseline

    @property
    def subject(self) -> str:
        """The one whose forecasts are described: the model that is passed on, or else the best."""
        return self.best if self.value is None else self.model

    @property
    def beats(self) -> bool:
        return self.gain > 0 and self.p_value < LEVEL

    @cached_property
    def scores(self) -> dict[str, Scores]:
        return {name: self.scores_at(name, slice(None)) for name in self.rmse}

    def scores_at(self, name: str, origins: Flags | slice) -> Scores:
        forecast, lower, upper = self.folds.forecasts[name][:, origins]
        scale = self.folds.mase_scale[origins]
        return skill.score(self.actual[origins], forecast, lower, upper, scale)

    def overall(self, name: str, column: str) -> float:
        """Average a score that is a mean over all leads, each by its number of forecasts."""
        values, n = getattr(self.scores[name], column), self.scores[name].n
        known = ~np.isnan(values)
        return float(np.average(values[known], weights=n[known])) if known.any() else np.nan

    def categories(self, name: str) -> Floats:
        """Return the categories that occurred, with NaN where `name` is not scored on them."""
        chances = self.folds.probabilities
        unscored = np.isnan(self.actual + chances[name][0] + chances[CLIMATOLOGY][0])
        return np.where(unscored, np.nan, self.folds.category)

    def rpss(self, name: str, axis: int | None = 0) -> Floats:
        """Return the ranked probability skill score at each lead, or with no `axis` over all."""
        category, chances = self.categories(name), self.folds.probabilities
        own, reference = (
            mean_of(skill.ranked_probability_score(chances[each], category), axis)
            for each in (name, CLIMATOLOGY)
        )
        return 1 - own / np.where(reference > 0, reference, np.nan)

    def results(self) -> dict[str, object]:
        axis, rows = self.setup.observed.axis, self.folds.rows
        return {
            "best": self.best,
            "best_model": self.model,
            "best_baseline": self.baseline,
            "rmse": self.rmse[self.model],
            "skill": self.gain if np.isfinite(self.gain) else None,
            "skill_lower": self.interval[0],
            "skill_upper": self.interval[1],
            **({"rpss": float(self.rpss(self.model, None))} if self.setup.thresholds else {}),
            "p_value": self.p_value,
            "beats_baseline": self.beats,
            "coverage": self.overall(self.model, "coverage"),
            "start": axis.plain(axis.times[rows[0]]),
            "n_origins": len(rows),
            "n_failed": len({row for each in self.folds.failures.values() for row in each}),
        }


def compare(setup: Setup, folds: Folds, every: int) -> Comparison:
    compared = _compared(setup, folds)
    lacking = np.any([np.isnan(folds.forecasts[name][0]) for name in compared], axis=0)
    actual = np.where(lacking, np.nan, folds.actual)
    if np.isnan(actual).all():
        raise AnalysisError(
            f"No origin has a forecast from each of {words.listing(compared)} and a value to "
            "check it against. Move start, or test the models one at a time."
        )
    # Errors this small are rounding, and must not make one exact forecast beat another.
    floor = max(1e-9 * np.nanstd(actual), 1e-13 * np.nanmax(np.abs(actual)))
    errors = {name: np.abs(folds.forecasts[name][0] - actual) for name in compared}
    losses = {name: np.where(error <= floor, 0.0, error) ** 2 for name, error in errors.items()}
    rmse = {name: float(np.sqrt(mean_of(loss, None))) for name, loss in losses.items()}
    models = [name for name in compared if name in setup.models]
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
        overlap = math.ceil(setup.horizon / every)
        p_value = diebold_mariano_p(theirs - ours, overlap, len(models))
        low, high = skill.loss_ratio_interval(ours, theirs, overlap, LEVEL / len(models))
        interval = float(np.minimum(1 - high, gain)), float(np.maximum(1 - low, gain))
    return Comparison(setup, folds, actual, rmse, model, baseline, gain, interval, p_value, every)


def _compared(setup: Setup, folds: Folds) -> list[str]:
    """Drop a model that fails at most origins, so that the others keep theirs."""
    models, failures = setup.models, folds.failures
    fewest = min(models, key=lambda name: len(failures[name]))
    if len(failures[fewest]) == len(folds.rows):
        row, reason = max(failures[fewest].items())
        raise AnalysisError(
            f"Every fit failed, at all {words.count(len(folds.rows), 'origin')}. For {fewest} at "
            f"{setup.label(row)}: {reason}"
        )
    allowed = max(len(folds.rows) / 2, len(failures[fewest]))
    return [name for name in failures if len(failures[name]) <= allowed]
