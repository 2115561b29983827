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
from epicycle.stages.change_points.course import RunningMean, in_file_unit, running_mean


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

    @property
    def running(self) -> RunningMean:
        seasons = _seasons(self.series.axis)
        return running_mean(self.series, self.value.values, seasons, self.found.level.shape)

    def results(self) -> dict[str, Any]:
        axis, level, running = self.series.axis, self.found.level, self.running
        ends = in_file_unit(self.series, level.at(axis.t[[0, -1]]))
        start, end = (running.means[[0, -1]] if level.flat else ends)[:: axis.direction]
        return {
            "shape": level.shape,
            "n_shifts": np.count_nonzero(~level.bent),
            "n_bends": np.count_nonzero(level.bent),
            "level": level.at(axis.t[-1:])[0],
            "slope": level.slopes(axis.t[-1:])[0] @ level.coefficients,
            "change": end - start,
            "share": 1 - np.nanvar(self.value.values) / np.nanvar(self.series.values),
            "swings": running.swings,
            "slope_p_value": self.found.slope_p_value,
        }


class ChangePoints(Stage):
    """Say whether the level is constant, a line, shifts or a bent line, or only wanders.

    The tests allow for autocorrelation, for cycles and for the search over times. The series is
    passed on less that level (less its mean, if it is constant or wanders). A forecast puts back
    the last level or slope, with its uncertainty.
    """

    passes = "series"
    tables = {
        "changes": "time (the first of the new regime), kind (shift or bend), size (of a bend, the "
        "change of slope), std_error, false_alarm",
        "stretches": "start, end, from and to (the level then, in the file's unit), slope, "
        "std_error",
        "means": "which (first, highest, lowest or last), start, end, mean (in the file's unit)",
        "series": "time, value, error and filled if the series has them, level",
    }
    results = {
        "shape": "constant, line, shifts (perhaps with bends), bends or wanders",
        "n_shifts": "the number of shifts of the level",
        "n_bends": "the number of changes of its slope",
        "level": "the level at the last time",
        "slope": "its change per unit of time there",
        "change": "the level at the end less that at the start, in the file's unit; for a flat "
        "level, the mean of the last tenth of the record less that of the first",
        "share": "the share of the variance that the level holds",
        "swings": "whether slow swings about the level hold much of the variance, or an amount "
        "with a flat level has doubled or halved",
        "slope_p_value": "the test of a straight line, if there are no changes",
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
        series.require("change_points", at_least=MIN_VALUES, raw=True)
        axis, present = series.axis, series.present
        found = fit_level(axis.t[present], series.values[present], self.alpha, _seasons(axis))
        return ChangePointsFit(series, found, value=_less_level(series, found.level))


def _seasons(axis: Axis) -> list[float]:
    seconds = axis.unit.seconds
    return [each / seconds for each in (DAY, 7 * DAY, YEAR)] if seconds else []


def _less_level(series: Series, level: Level) -> Series:
    operation: Operation = LevelRemoved(False, level)
    name = f"{series.name} less its level"
    if level.flat:  # The same at all times, so it is undone after resampling too.
        operation, name = Rescaled(level.coefficients[0], 1.0), f"{series.name} less its mean"
    values = series.values - level.at(series.axis.t)
    if negligible(values, series.values):  # Later stages must not find cycles in rounding error.
        values = values * 0.0 + 0.0
    return series.derive(values, operation, name=name, errors=series.errors)
