"""The combine stage: a weighted mean of several models' forecasts."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from epicycle.arrays import Floats
from epicycle.series import inverse_transform, shared_ancestor
from epicycle.series.inverse import common_observed
from epicycle.series.prediction import average
from epicycle.stage import (
    AnalysisError,
    Axis,
    Context,
    Model,
    Numbers,
    Output,
    Prediction,
    Series,
    Stage,
    Table,
    key,
    views,
    words,
)

_REFERENCES = (
    "Bates, J. M. and Granger, C. W. J. (1969). The combination of forecasts. Operational "
    "Research Quarterly 20, 451-468.",
    "Lichtendahl, K. C., Grushka-Cockayne, Y. and Winkler, R. L. (2013). Is it better to average "
    "probabilities or quantiles? Management Science 59, 1594-1611.",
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

    def run(self, models: dict[str, Model], context: Context = Context()) -> Output:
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
        label = _label(list(used.values()), weights, brief=len(used) > 2)
        model = Combined(series, label, weights @ fits, tuple(used.values()), weights, shared)
        return Output(value=model) if context.refitting else _describe(model, fits)

    def _shares(self, names: list[str]) -> dict[str, float]:
        weights = self.weights or [1.0] * len(names)
        if len(weights) != len(names):
            raise AnalysisError(
                f"weights has {words.count(len(weights), 'number')} for "
                f"{words.count(len(names), 'model')} ({words.listing(names)}). Give one for each, "
                "or leave weights out."
            )
        return {name: weight / sum(weights) for name, weight in zip(names, weights, strict=True)}


def _label(members: Sequence[Model], weights: Sequence[float], *, brief: bool = False) -> str:
    which = f"{len(members)} models" if brief else words.listing(each.label for each in members)
    return f"the {'weighted ' * (len(set(weights)) > 1)}mean of {which}"


def _describe(model: Combined, fits: Floats) -> Output:
    series, label = model.series, _label(model.members, model.weights)
    rows = ~np.isnan(series.values - model.fitted)
    squares = (np.vstack([fits, model.fitted])[:, rows] - series.values[rows]) ** 2
    *each, rmse = np.sqrt(squares.mean(axis=1)) if rows.any() else np.full(len(squares), np.nan)
    weights = Table(
        "The models, their weights, and the root mean square of their residuals over the times "
        "that all of them fit. Only a backtest shows which forecasts best.",
        {"model": [m.label for m in model.members], "weight": model.weights, "rmse": each},
    )
    shares = words.listing(words.percent(weight) for weight in model.weights)
    alone = "There is only one model to combine, so the result is that model. List more."
    return Output(
        value=model,
        results={"rmse": rmse},
        tables={"weights": weights, "fitted": views.fitted_table(model)},
        figures=[views.fit_figure(model)],
        findings=[
            f"The combined model of {series.name} is {label}"
            + (f", with weights of {shares}." if len(set(model.weights)) > 1 else ".")
        ],
        warnings=[alone] if len(model.members) == 1 else [],
        notes=[
            "The limits are the means of the models' limits. That takes their errors to move "
            "together, as errors in forecasts of one series mostly do."
        ],
        method=f"The forecasts of {series.name} were combined (Bates and Granger 1969) as "
        f"{label}, quantile by quantile (Lichtendahl et al. 2013).",
        references=_REFERENCES,
    )
