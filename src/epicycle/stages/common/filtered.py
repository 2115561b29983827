"""A series of which only some periods were kept, and how a forecast gets back from it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.band_pass import completed
from epicycle.series.model import leads_of
from epicycle.stage import Axis, Operation, Prediction, Series


def filtered(series: Series, values: Floats, stage: str, name: str) -> Series:
    """Return filtered values as a series that no test takes for raw."""
    step = Filtered(series.values - values)
    filled = ~series.present & ~np.isnan(values)
    marks = filled if series.filled is None else filled | series.filled
    made = series.derive(values, step, name=name)
    return replace(made, filled=marks if marks.any() else None, filter_name=stage)


@dataclass(frozen=True, eq=False)
class Filtered(Operation):
    """`removed` was taken from the parent's values, by a filter that looks both ways in time."""

    removed: Floats

    @property
    def stepwise(self) -> bool:
        return True

    def undo(self, prediction: Prediction, when: Axis, parent: Series) -> Prediction:
        """Add a forecast of what was removed, with intervals that come from the parent itself.

        A model of filtered values errs very little, since each holds some of those that follow.
        The true error is that of a forecast of the parent, plus the distance from that forecast.
        """
        from epicycle.stages.arima import Arima

        leads = leads_of(when, parent, f"A forecast of {parent.name}")
        line, rest = completed(self.removed, int(leads.max()))
        removed = line[-1] + (line[-1] - line[-2]) * leads + rest[leads - 1 - leads.max()]
        own = Arima().fit(parent).value.calibrated().predict(when)
        apart = prediction.centre + removed - own.centre
        return own.affine(shift=apart).widen(apart[:, None])
