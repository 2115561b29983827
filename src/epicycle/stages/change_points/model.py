"""The removal of a level, and its inverse."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.change_points.level import Level
from epicycle.series.operations import Baseline
from epicycle.stage import Axis, Prediction, Series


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
