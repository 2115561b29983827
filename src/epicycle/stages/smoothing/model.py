"""The models that the smoothing stage passes on."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy

from epicycle.arrays import Floats
from epicycle.methods.smoothing.smoother import Smoother
from epicycle.stage import Normal, Stepwise


@dataclass(frozen=True, eq=False)
class SmoothingModel(Stepwise):
    """Any exponential smoother."""

    smoother: Smoother

    def ahead(self, steps: int) -> Normal:
        smoother = self.smoother
        own, total = smoother.variances(steps)

        def joint() -> Floats:
            root = smoother.response_matrix(steps) * np.sqrt(own)
            return root @ root.T

        forecast = Normal(smoother.mean(steps), total, joint, smoother.df)
        return forecast.widen(smoother.loadings(steps))

    def feedback(self, steps: int) -> tuple[Floats, Floats]:
        return self.smoother.mean(steps), self.smoother.response_matrix(steps)


@dataclass(frozen=True, eq=False)
class MovingAverage(SmoothingModel):
    """A moving average. It has no error model of its own, and borrows that of `smoother`."""

    level: float
    slope: float
    coefficients: Floats
    """The weights of lags 1, 2, ... in a one-step forecast."""

    def ahead(self, steps: int) -> Normal:
        mean = self.level + self.slope * np.arange(1, steps + 1)
        error_model = super().ahead(steps)
        return replace(error_model, mean=mean).widen((error_model.mean - mean)[:, None])

    def feedback(self, steps: int) -> tuple[Floats, Floats]:
        # Residuals are errors of one step, so here the average must run on over its own forecasts.
        weights, k = self.coefficients[::-1], len(self.coefficients)
        paths = np.zeros((k + steps, 2))
        paths[:k, 0], paths[k, 1] = self.series.values[-k:], 1.0
        for step in range(steps):
            paths[k + step] += weights @ paths[step : k + step]
        return paths[k:, 0], scipy.linalg.toeplitz(paths[k:, 1], np.zeros(steps))
