"""The tables, figure and sentences of a combination."""

from __future__ import annotations

from epicycle.stage import Output, Table, views, words
from epicycle.stages.combine.stage import Combine, CombinedFit

BATES_AND_GRANGER = (
    "Bates, J. M. and Granger, C. W. J. (1969). The combination of forecasts. Operational "
    "Research Quarterly 20, 451-468."
)
_REFERENCES = (
    BATES_AND_GRANGER,
    "Lichtendahl, K. C., Grushka-Cockayne, Y. and Winkler, R. L. (2013). Is it better to average "
    "probabilities or quantiles? Management Science 59, 1594-1611.",
)


def describe(stage: Combine, fit: CombinedFit) -> Output:
    model, labels = fit.value, [each.label for each in fit.value.members]
    weights = Table(
        "The models, their weights, and the root mean square of their residuals over the times "
        "that all of them fit. Only a backtest shows which forecasts best.",
        {"model": labels, "weight": model.weights[:, 0], "rmse": fit.rmse[:-1]},
    )
    shares = words.listing(words.percent(weight) for weight in model.weights[:, 0])
    mean = f"the mean of {words.listing(labels)}, with weights of {shares}"
    alone = "There is only one model to combine, so the result is that model. List more."
    return Output(
        tables={"weights": weights, "fitted": views.fitted_table(model)},
        figures=[views.fit_figure(model)],
        findings=[f"The combined model of {model.series.name} is {mean}."],
        warnings=[alone] if len(labels) == 1 else [],
        notes=[
            "The prediction intervals are the means of the models' own, since errors in forecasts "
            "of one series mostly move together. A calibrated forecast widens them where the "
            "models disagree."
        ],
        method=f"The forecasts were combined (Bates and Granger 1969) as {mean}, quantile by "
        "quantile (Lichtendahl et al. 2013).",
        references=_REFERENCES,
    )
