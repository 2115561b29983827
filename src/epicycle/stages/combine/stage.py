"""The keys of combine, its model and its fit."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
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


@dataclass(frozen=True, eq=False)
class Combined(Model):
    members: tuple[Model, ...]
    weights: tuple[float, ...]
    shared: Series
    """The nearest ancestor of the members' series. It is `series`, unless each resampled it."""

    @property
    def stepwise(self) -> bool:
        return any(
            each.stepwise or inverse_transform(each.series, self.shared).stepwise
            for each in self.members
        )

    def predict(self, when: Axis) -> Prediction:
        members = [
            inverse_transform(each.series, self.shared).predict(each, when) for each in self.members
        ]
        return average(members, self.weights)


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
        weights = tuple(each / sum(given) for each in given if each)
        used = dict(compress(models.items(), given))
        shared = shared_ancestor([model.series for model in used.values()])
        if shared is None:
            raise AnalysisError(
                f"{words.listing(used)} were not made from one loaded series, so their forecasts "
                "cannot be averaged. Under models, list only models of the same series."
            )
        inverses = {name: inverse_transform(model.series, shared) for name, model in used.items()}
        series = common_observed(inverses)
        fits = np.array([inverses[name].fitted(model) for name, model in used.items()])
        members = tuple(used.values())
        which = f"{len(used)} models" if len(used) > 2 else words.listing(m.label for m in members)
        label = f"the {'weighted ' if len(set(weights)) > 1 else ''}mean of {which}"
        model = Combined(series, label, weights @ fits, members, weights, shared)
        errors = np.vstack([fits, model.fitted]) - series.values
        rmse = np.sqrt(mean_of(errors[:, ~np.isnan(errors[-1])] ** 2, axis=1))
        return CombinedFit(rmse, value=model)
