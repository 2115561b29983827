"""A fitted trend times a season, as a model that predicts any time."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.harmonic.mixed_fourier import Product, Trend
from epicycle.methods.least_squares import blocks
from epicycle.stage import AnalysisError, Axis, Curve, Normal
from epicycle.stages.common.unobserved import UnobservedSeason, unobserved_loadings


@dataclass(frozen=True, eq=False)
class MixedCurve(Curve):
    """Its t counts steps, 1 at the first row, so that months are equal."""

    product: Product
    root: Floats
    """The parameters' covariance is `root @ root.T`."""
    unobserved: tuple[UnobservedSeason, ...] = ()

    def curve(self, when: Axis) -> tuple[Floats, Floats]:
        axis, trend = self.series.axis, self.product.trend
        t = axis.rows(when.times) + 1
        if (trend.at(t) * trend.at(np.ones(1)) <= 0).any():
            raise AnalysisError(
                f"The trend of mixed_fourier crosses zero at {zero_of(trend, axis)}, and beyond it "
                "the season would turn upside down. Predict no further than that, set trend: "
                "false, or use harmonic_fit after a log transform."
            )
        own = self.product.gradient(t) @ self.root
        return self.product.values(t), np.hstack([own, unobserved_loadings(self.unobserved, t - 1)])

    def fitted_intervals(self, confidence: float) -> tuple[Floats, Floats]:
        t = np.arange(1.0, len(self.series) + 1)
        unknown = unobserved_loadings(self.unobserved, t - 1)
        variance = self.noise_variance + np.sum(unknown**2, axis=1)
        for part in blocks(len(t), len(self.product.terms)):
            variance[part] += np.sum((self.product.gradient(t[part]) @ self.root) ** 2, axis=1)
        return Normal(self.fitted, variance, df=self.df).limits(confidence)


def zero_of(trend: Trend, axis: Axis) -> str:
    """Write the time at which a sloping trend is zero."""
    return axis.label(axis.stepped(np.array([round(-trend.intercept / trend.slope) - 1]))[0])
