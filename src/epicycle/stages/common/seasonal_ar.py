"""The model that periodic_ar and vector_ar fit."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.vector_ar import Autoregression
from epicycle.stage import Model, Normal, Stepwise
from epicycle.stages.common.unobserved import widened


@dataclass(frozen=True, eq=False)
class SeasonalAr(Stepwise):
    """An autoregression as the model of its first series."""

    ar: Autoregression
    state: Floats
    """All the series at the last rows of `series`, as `Autoregression.filter` gives them."""
    first_place: int
    """That of the first row, in the season."""
    later: Floats
    """The rows after the end of `series` in which other series already have values."""
    cautious: bool = field(default=False, kw_only=True)
    """Whether the intervals are those of a forecast without `later`, which a backtest measures."""

    def calibrated(self) -> Model:
        return Model.calibrated(replace(self, cautious=True))

    @property
    def noise(self) -> Floats:
        """The standard deviation of a one-step error at each place."""
        return self.ar.scale[:, 0] * self.ar.noise_roots[:, 0, 0]

    def ahead(self, steps: int) -> Normal:
        place = self.first_place + len(self.series)
        with np.errstate(over="ignore", invalid="ignore"):
            mean, loadings = self.ar.ahead(self.state, place, steps, self.later)
            if self.cautious and len(self.later):
                loadings = self.ar.ahead(self.state, place, steps, self.later[:0])[1]
        variance = np.einsum("ij,ij->i", loadings, loadings)
        forecast = Normal(mean, variance, lambda: loadings @ loadings.T, self.ar.df)
        return widened(forecast, self.series)
