"""The common transforms of a series, each with its inverse."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from epicycle.arrays import Floats
from epicycle.errors import AnalysisError
from epicycle.series.axis import Axis
from epicycle.series.prediction import Prediction
from epicycle.series.series import Operation, Series


@dataclass(frozen=True, eq=False)
class Rescaled(Operation):
    """`shift` was subtracted and the result divided by `scale`."""

    timeless = True
    shift: float
    scale: float

    def undo(self, prediction: Prediction, when: Axis, parent: Series) -> Prediction:
        return prediction.affine(self.scale, self.shift)


@dataclass(frozen=True, eq=False)
class Power(Operation):
    """`scale * |x|**power + shift`, where a power of zero means the natural logarithm."""

    timeless = True
    power: float
    scale: float = 1.0
    shift: float = 0.0
    sign: float = 1.0
    """The sign of the parent's values, which an even power forgets."""

    def undo(self, prediction: Prediction, when: Axis, parent: Series) -> Prediction:
        return prediction.warp(self.invert)

    def apply(self, values: Floats) -> Floats:
        size = np.abs(values)
        return self.scale * (size**self.power if self.power else np.log(size)) + self.shift

    def slope(self, values: Floats) -> Floats:
        """Return the factor by which small measurement errors grow."""
        with np.errstate(divide="ignore"):
            return np.abs(self.scale * (self.power or 1.0) * np.abs(values) ** (self.power - 1))

    def invert(self, values: Floats) -> Floats:
        """Invert `apply`. A limit beyond the transform's range goes to the range's edge."""
        plain = (values - self.shift) / self.scale
        with np.errstate(divide="ignore", over="ignore"):
            size = np.maximum(plain, 0.0) ** (1 / self.power) if self.power else np.exp(plain)
        return self.sign * size


@dataclass(frozen=True, eq=False)
class Baseline(Operation):
    """A known function of time, such as a trend or a season, was subtracted or divided out."""

    multiplicative: bool

    def baseline(self, when: Axis, parent: Series) -> Floats:
        raise NotImplementedError

    def undo(self, prediction: Prediction, when: Axis, parent: Series) -> Prediction:
        baseline = self.baseline(when, parent)
        if self.multiplicative:
            return prediction.affine(scale=baseline)
        return prediction.affine(shift=baseline)


@dataclass(frozen=True, eq=False)
class Differenced(Operation):
    """The value `lag` steps earlier was subtracted, for each of `lags` in turn."""

    lags: tuple[int, ...]

    @property
    def stepwise(self) -> bool:
        return True

    def apply(self, values: Floats) -> Floats:
        for lag in self.lags:
            values = np.concatenate([np.full(lag, np.nan), values[lag:] - values[:-lag]])
        return values

    def undo(self, prediction: Prediction, when: Axis, parent: Series) -> Prediction:
        steps, start = len(when), round(parent.axis.rows(when.times[:1])[0])
        polynomial = np.ones(1)
        for lag in self.lags:
            polynomial = np.convolve(polynomial, np.r_[1.0, np.zeros(lag - 1), -1.0])
        terms = np.flatnonzero(polynomial)[1:]
        values = np.concatenate([parent.values, np.full(steps, np.nan)])[: start + steps]
        weights = np.zeros((steps, steps))
        # A gap near the end trims the differences, so their first steps ahead may be observed.
        for step in np.flatnonzero(np.isnan(values[start:])):
            values[start + step] = -polynomial[terms] @ values[start + step - terms]
            recent = terms[terms <= step]
            weights[step] = -polynomial[recent] @ weights[step - recent]
            weights[step, step] = 1.0
        if np.isnan(values[start:]).any():
            raise AnalysisError(
                f"The differences cannot be undone: {parent.name} has a gap among its last "
                f"{sum(self.lags)} values. Fill it first with a transform stage (method: "
                "interpolate), or let arima do the differencing."
            )
        return prediction.mix(weights, values[start:])


@dataclass(frozen=True, eq=False)
class Resampled(Operation):
    """The values were put on other steps. This is not undone."""

    rebins = True
    statistic: str = "mean"
    """What each new value is of its step: mean, sum, median, min, max, or point (at its start)."""
