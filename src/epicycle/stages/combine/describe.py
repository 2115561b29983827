"""The tables, figure and sentences of a combination."""

from __future__ import annotations

from epicycle.stage import Output, Table, views, words
from epicycle.stages.combine.stage import Combine, CombinedFit, mean_label

_REFERENCES = (
    "Bates, J. M. and Granger, C. W. J. (1969). The combination of forecasts. Operational "
    "Research Quarterly 20, 451-468.",
    "Lichtendahl, K. C., Grushka-Cockayne, Y. and Winkler, R. L. (2013). Is it better to average "
    "probabilities or quantiles? Management Science 59, 1594-1611.",
)


def describe(stage: Combine, fit: CombinedFit) -> Output:
    model, series, rmse = fit.value, fit.value.series, fit.rmse()[:-1]
    label = mean_label(model.members, model.weights)
    weights = Table(
        "The models, their weights, and the root mean square of their residuals over the times "
        "that all of them fit. Only a backtest shows which forecasts best.",
        {"model": [m.label for m in model.members], "weight": model.weights, "rmse": rmse},
    )
    shares = words.listing(words.percent(weight) for weight in model.weights)
    alone = "There is only one model to combine, so the result is that model. List more."
    return Output(
        tables={"weights": weights, "fitted": views.fitted_table(model)},
        figures=[views.fit_figure(model)],
        findings=[
            f"The combined model of {series.name} is {label}"
            + (f", with weights of {shares}." if len(set(model.weights)) > 1 else ".")
        ],
        warnings=[alone] if len(model.members) == 1 else [],
        notes=[
            "The prediction intervals are the means of the models' own. That takes their errors to "
            "move together, as errors in forecasts of one series mostly do."
        ],
        method=f"The forecasts of {series.name} were combined (Bates and Granger 1969) as "
        f"{label}, quantile by quantile (Lichtendahl et al. 2013).",
        references=_REFERENCES,
    )
