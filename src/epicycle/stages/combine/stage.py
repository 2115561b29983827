"""The keys of combine, its model and its fit."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import compress

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.skill import mean_of
from epicycle.series import inverse_transform, shared_ancestor
from epicycle.series.inverse import common_observed
from epicycle.series.prediction import average
from epicycle.stage import (
    AnalysisError,
    Axis,
    Fitted,
    Model,
    Numbers,
    Prediction,
    Series,
    Stage,
    key,
    words,
)
from epicycle.stages.common.outlook import steps_from_end


@dataclass(frozen=True, eq=False)
class Combined(Model):
    members: tuple[Model, ...]
    weights: Floats
    """Shape (members, leads), each column with a sum of 1. The last holds for all later leads."""
    shared: Series
    """The nearest ancestor of the members' series. It is `series`, unless each resampled it."""
    widening: float = 1.0
    """The factor by which calibration stretches the intervals."""
    is_calibrated: bool = False

    @property
    def stepwise(self) -> bool:
        return any(
            each.stepwise or inverse_transform(each.series, self.shared).stepwise
            for each in self.members
        )

    def calibrated(self) -> Combined:
        members = tuple(each.calibrated() for each in self.members)
        return replace(self, members=members, is_calibrated=True)

    def predict(self, when: Axis) -> Prediction:
        axis, members = self.series.axis, []
        for each in self.members:
            inverse = inverse_transform(each.series, self.shared)
            members.append(
                (inverse.calibrated() if self.is_calibrated else inverse).predict(each, when)
            )
        weights = self.weights.take(steps_from_end(axis, when) - 1, axis=1, mode="clip")
        mean = average(members, weights, disagreement=self.is_calibrated)
        if not self.is_calibrated or self.widening == 1:
            return mean
        return mean.affine(self.widening, (1 - self.widening) * mean.centre)


@dataclass(frozen=True, eq=False)
class CombinedFit(Fitted):
    rmse: Floats
    """That of each member and then of their mean, over the rows that all of them fit."""
    value: Combined = field(kw_only=True)

    def results(self) -> dict[str, float]:
        return {"rmse": self.rmse[-1]}


class Combine(Stage):
    """Average the forecasts of several models, which often beats the best of them."""

    passes = "model"
    tables = {"weights": "model, weight, rmse", "fitted": "time, value, fitted, residual"}
    results = {"rmse": "the root mean square of the combined fit's residuals"}
    example = "blend: {use: combine, models: [arima, ets, theta]}"

    weights: Numbers | None = key(
        None, "A weight for each model, in their order; only the ratios count. Default: equal."
    )

    def check(self) -> Iterator[tuple[str, str]]:
        if self.weights is not None and not (any(self.weights) and min(self.weights) >= 0):
            yield "weights", "No weight may be negative, and at least one must be above zero."

    def fit(self, models: dict[str, Model]) -> CombinedFit:
        given = self.weights or [1.0] * len(models)
        if len(given) != len(models):
            raise AnalysisError(
                f"weights has {words.count(len(given), 'number')} for "
                f"{words.count(len(models), 'model')} ({words.listing(models)}). Give one for "
                "each, or leave weights out."
            )
        weights = np.array([[each] for each in given if each])
        model = combined(dict(compress(models.items(), given)), weights)
        errors = np.vstack([_fits(model.members, model.shared), model.fitted]) - model.series.values
        rmse = np.sqrt(mean_of(errors[:, ~np.isnan(errors[-1])] ** 2, axis=1))
        return CombinedFit(rmse, value=model)


def combined(models: dict[str, Model], weights: Floats) -> Combined:
    """Return the mean of these models, with weights of shape (models, leads)."""
    members, weights = tuple(models.values()), weights / weights.sum(axis=0)
    shared = shared_ancestor([each.series for each in members])
    if shared is None:
        raise AnalysisError(
            f"{words.listing(models)} were not made from one loaded series, so their forecasts "
            "cannot be averaged. Under models, list only models of the same series."
        )
    series = common_observed({k: inverse_transform(m.series, shared) for k, m in models.items()})
    which = words.listing(each.label for each in members)
    if len(members) > 1:
        which = f"{len(members)} models" if len(members) > 2 else which
        which = f"the {'weighted ' if np.ptp(weights) else ''}mean of {which}"
    return Combined(series, which, weights[:, 0] @ _fits(members, shared), members, weights, shared)


def _fits(members: tuple[Model, ...], shared: Series) -> Floats:
    return np.array([inverse_transform(each.series, shared).fitted(each) for each in members])
