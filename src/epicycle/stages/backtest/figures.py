"""The backtest's figures."""

from __future__ import annotations

import numpy as np

from epicycle.methods.skill import mean_of
from epicycle.stage import Axis, Band, Figure, Heat, Line, Panel, Points, Rule, views
from epicycle.stage.figures import Layer
from epicycle.stages.backtest.comparison import Comparison, scores_by_month
from epicycle.stages.backtest.folds import CONFIDENCE, Folds
from epicycle.stages.common.calendar import MONTHS
from epicycle.stages.common.text import with_unit


def figures(folds: Folds, result: Comparison) -> list[Figure]:
    made = [_skill_figure(folds, result), _forecasts_figure(folds, result)]
    by_month = scores_by_month(folds, result, result.model)
    if len(by_month) > 1 and min(scores.n[0] for scores in by_month.values()) >= 5:
        heat = Heat(
            [str(lead + 1) for lead in range(folds.setup.horizon)],
            [MONTHS[month][:3] for month in by_month],
            np.array([scores.correlation for scores in by_month.values()]),
            "Correlation",
            diverging=True,
        )
        made.append(
            Figure(
                "by_month",
                f"The correlation of {result.model}'s forecasts with what came, by the month "
                "from which they start. A fall along a diagonal is a time of year that forecasts "
                "cross badly.",
                [Panel(_lead_label(folds.setup.observed.axis), "Month of the origin", [heat])],
            )
        )
    return made


def _lead_label(axis: Axis) -> str:
    if not axis.regular:
        return "Lead (observations)"
    return f"Lead ({axis.unit.plural if axis.step == 1 and axis.unit.name else 'steps'})"


def _skill_figure(folds: Folds, result: Comparison) -> Figure:
    observed, leads = folds.setup.observed, np.arange(1.0, folds.setup.horizon + 1)

    def traces(column: str, factor: float = 1.0, named: bool = False) -> list[Layer]:
        layers: list[Layer] = []
        for name, scores in result.scores.items():
            y, label = factor * getattr(scores, column), name if named else ""
            dashed = name not in folds.setup.models
            one = len(leads) == 1
            layers.append(
                Points(leads, y, label, "each") if one else Line(leads, y, label, "each", dashed)
            )
        return layers

    x, error = _lead_label(observed.axis), with_unit("Root mean square error", observed.unit)
    errors = [each.rmse for each in result.scores.values()]
    vast = bool(np.nanmax(errors) > 30 * np.nanmin(errors) > 0)
    return Figure(
        "skill",
        "Skill by lead. A model is useful at the leads where its error lies below that of every "
        "baseline (dashed), and its limits are honest where they hold about 95% of the values.",
        [
            Panel(x, error, traces("rmse", named=True), y_log=vast),
            Panel(x, "Correlation", traces("correlation")),
            Panel(x, "Within the limits (%)", [*traces("coverage", 100), Rule(y=100 * CONFIDENCE)]),
        ],
    )


def _forecasts_figure(folds: Folds, result: Comparison) -> Figure:
    observed, panels = folds.setup.observed, []
    reached = np.flatnonzero(~np.isnan(mean_of(result.value)))
    for step in np.unique(reached[[0, len(reached) // 2 - (len(reached) > 1)]]):
        kept = folds.rows + step + 1 < len(observed)
        times = observed.axis.times[folds.rows[kept] + step + 1]
        forecast, lower, upper = folds.forecasts[result.model][:, kept, step]
        trace = Line if len(times) > 1 else Points
        layers = [
            Band(times, lower, upper, "95% limits", "forecast"),
            views.trace(observed[folds.rows[0] :]),
            trace(times, forecast, "Forecast", "forecast"),
        ]
        title = f"Lead {step + 1}"
        panels.append(Panel(views.time_label(observed.axis), observed.label, layers, title))
    return Figure(
        "forecasts",
        f"What {result.model} would have forecast, drawn at the times that were forecast. A line "
        "that only repeats the observed one with a delay has little skill.",
        panels,
    )
