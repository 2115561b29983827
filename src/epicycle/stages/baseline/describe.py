"""The table, figure and sentences of a baseline."""

from __future__ import annotations

from epicycle.methods.baselines import BASELINES
from epicycle.stage import Output, views
from epicycle.stages.baseline.stage import Baseline, BaselineFit
from epicycle.stages.common.text import one_step_error, unobserved_warnings
from epicycle.stages.common.unobserved import unobserved_seasons


def describe(stage: Baseline, fit: BaselineFit) -> Output:
    model, series = fit.value, fit.value.series
    return Output(
        tables={"fitted": views.fitted_table(model)},
        figures=[views.fit_figure(model)],
        findings=[f"{one_step_error(model, fit.rmse)}."],
        warnings=unobserved_warnings(series, unobserved_seasons(series)),
        method=f"The forecast of {series.name} was {BASELINES[stage.method]}, with prediction "
        "intervals from the errors that this rule made in the past.",
    )
