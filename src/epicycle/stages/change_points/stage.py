"""The keys of change_points, its fit, and the removal of the level."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.change_points.level import MIN_VALUES, Level, LevelFit, fit_level
from epicycle.methods.rounding import negligible
from epicycle.series.operations import Baseline, Rescaled
from epicycle.series.units import DAY, YEAR
from epicycle.stage import Axis, Fitted, Operation, Prediction, Series, Stage, Topic, key


@dataclass(frozen=True, eq=False)
class LevelRemoved(Baseline):
    """A level in the time since the parent's origin. Its first and last stretch go on for ever."""

    level: Level

    def baseline(self, when: Axis, parent: Series) -> Floats:
        return self.level.at(parent.axis.since(parent.axis.origin, when.times))

    def undo(self, prediction: Prediction, when: Axis, parent: Series) -> Prediction:
        """Add the level, and outside the record the error of its estimate.

        The residual at the record's end holds that error too, with the opposite sign. A model of
        the residuals carries it on, and so cancels it, for as long as the noise stays correlated.
        """
        axis, level = parent.axis, self.level
        t = axis.since(axis.origin, when.times)
        prediction = prediction.affine(shift=level.at(t))
        nearest = np.clip(t, *axis.since(axis.origin, axis.times[[0, -1]]))
        if np.array_equal(t, nearest):
            return prediction
        lead = np.abs(t - nearest)
        carried = np.exp(-lead / level.timescale) if level.timescale else lead == 0
        contrasts = level.basis(t) - carried[:, None] * level.basis(nearest)
        return prediction.widen(contrasts @ level.root)


@dataclass(frozen=True, eq=False)
class ChangePointsFit(Fitted):
    series: Series
    found: LevelFit
    value: Series = field(kw_only=True)

    def results(self) -> dict[str, Any]:
        level, count = self.found.level, len(self.found.rows)
        return {
            "shape": level.shape,
            "n_shifts": count * (level.shape == "shifts"),
            "n_bends": count * (level.shape == "bends"),
            "level": level.at(self.series.axis.t[-1:])[0],
            "slope": level.slopes[-1] @ level.coefficients,
        }


class ChangePoints(Stage):
    """Say whether the level is constant, a line, a few shifts or a bent line, or only wanders.

    The tests allow for autocorrelation, for cycles and for the search over times. The series is
    passed on less that level (less its mean, if it is constant or wanders). A forecast puts back
    the last level or slope, with its uncertainty.
    """

    passes = "series"
    tables = {
        "changes": "time (the first of the new regime), kind (shift or bend), size (of a bend, the "
        "change of slope), std_error, false_alarm",
        "series": "time, value, error and filled if the series has them, level",
    }
    results = {
        "shape": "constant, line, shifts, bends or wanders",
        "n_shifts": "the number of shifts of the level",
        "n_bends": "the number of changes of its slope",
        "level": "the level at the last time",
        "slope": "its change per unit of time there",
    }
    report_as = Topic("change", "The level")
    example = "level: {use: change_points}"

    alpha: float = key(
        0.05,
        "The chance that noise shows a shift, or a bend, anywhere; half of it for a slope.",
        gt=0,
        le=0.5,
    )

    def fit(self, series: Series) -> ChangePointsFit:
        series.require("change_points", at_least=MIN_VALUES)
        axis, present = series.axis, series.present
        seconds = axis.unit.seconds
        seasons = [each / seconds for each in (DAY, 7 * DAY, YEAR)] if seconds else []
        found = fit_level(axis.t[present], series.values[present], self.alpha, seasons)
        return ChangePointsFit(series, found, value=_less_level(series, found.level))


def _less_level(series: Series, level: Level) -> Series:
    operation: Operation = LevelRemoved(False, level)
    name = f"{series.name} less its level"
    if len(level.coefficients) == 1:  # The same at all times, so it is undone after resampling too.
        operation, name = Rescaled(level.coefficients[0], 1.0), f"{series.name} less its mean"
    values = series.values - level.at(series.axis.t)
    if negligible(values, series.values):  # Later stages must not find cycles in rounding error.
        values = values * 0.0 + 0.0
    return series.derive(values, operation, name=name, errors=series.errors)
