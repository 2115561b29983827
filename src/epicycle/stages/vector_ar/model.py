"""A vector autoregression as the model of its first series."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.vector_ar import VectorFit
from epicycle.stage import Normal, Stepwise
from epicycle.stages.common.unobserved import widened


@dataclass(frozen=True, eq=False)
class VectorModel(Stepwise):
    fit: VectorFit
    state: Floats
    """All the series at the last rows of `series`, as `VectorFit.filter` gives them."""
    next_place: int
    later: Floats
    """The rows after the end of `series` in which other series already have values."""

    def ahead(self, steps: int) -> Normal:
        with np.errstate(over="ignore", invalid="ignore"):
            mean, loadings = self.fit.ahead(self.state, self.next_place, steps, self.later)
        variance = np.einsum("ij,ij->i", loadings, loadings)
        forecast = Normal(mean, variance, lambda: loadings @ loadings.T, self.fit.df)
        return widened(forecast, self.series)
