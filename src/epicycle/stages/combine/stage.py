"""The keys of combine, its model and its fit."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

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
    fits: Floats
    """Each member's fitted values, on the rows of the combination."""
    value: Combined = field(kw_only=True)

    def rmse(self) -> Floats:
        """Return that of each member and then of their mean, over the rows that all of them fit."""
        errors = np.vstack([self.fits, self.value.fitted]) - self.value.series.values
        return np.sqrt(mean_of(errors[:, ~np.isnan(errors[-1])] ** 2, axis=1))

    def results(self) -> dict[str, float]:
        return {"rmse": self.rmse()[-1]}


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
        shares = self._shares(list(models))
        used = {name: model for name, model in models.items() if shares[name] > 0}
        shared = shared_ancestor([model.series for model in used.values()])
        if shared is None:
            raise AnalysisError(
                f"{words.listing(used)} were not made from one loaded series, so their forecasts "
                "cannot be averaged. Under models, list only models of the same series."
            )
        inverses = {name: inverse_transform(model.series, shared) for name, model in used.items()}
        series = common_observed(inverses)
        fits = np.array([inverses[name].fitted(model) for name, model in used.items()])
        weights = tuple(shares[name] for name in used)
        label = mean_label(list(used.values()), weights, brief=len(used) > 2)
        model = Combined(series, label, weights @ fits, tuple(used.values()), weights, shared)
        return CombinedFit(fits, value=model)

    def _shares(self, names: list[str]) -> dict[str, float]:
        weights = self.weights or [1.0] * len(names)
        if len(weights) != len(names):
            raise AnalysisError(
                f"weights has {words.count(len(weights), 'number')} for "
                f"{words.count(len(names), 'model')} ({words.listing(names)}). Give one for each, "
                "or leave weights out."
            )
        return {name: weight / sum(weights) for name, weight in zip(names, weights, strict=True)}


def mean_label(members: Sequence[Model], weights: Sequence[float], *, brief: bool = False) -> str:
    which = f"{len(members)} models" if brief else words.listing(each.label for each in members)
    return f"the {'weighted ' if len(set(weights)) > 1 else ''}mean of {which}"
