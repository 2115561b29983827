"""The backtest's figures."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from epicycle.methods.skill import mean_of
from epicycle.stage import Band, Figure, Heat, Line, Panel, Points, Rule, views
from epicycle.stage.figures import Layer
from epicycle.stages.backtest.comparison import Comparison
from epicycle.stages.backtest.folds import CONFIDENCE
from epicycle.stages.backtest.tables import reliability, scores_by_month
from epicycle.stages.common.calendar import MONTHS
from epicycle.stages.common.leads import lead_label, lead_length
from epicycle.stages.common.text import CATEGORY_ROLES, capitalised, category_words, with_unit

_COMBINED = " mean of "
_MAX_JOINED = 3
"""The most steps between origins whose forecasts are joined by a line."""


def figures(fit: Comparison, labels: Mapping[str, str]) -> list[Figure]:
    made = [_skill_figure(fit, labels), _forecasts_figure(fit, labels[fit.best])]
    if fit.setup.thresholds:
        made.append(_reliability_figure(fit, labels[fit.model]))
    by_month = scores_by_month(fit, fit.model)
    if len(by_month) > 1 and min(scores.n[0] for scores in by_month.values()) >= 5:
        heat = Heat(
            [str(lead + 1) for lead in range(fit.setup.horizon)],
            [MONTHS[month][:3] for month in by_month],
            np.array([scores.correlation for scores in by_month.values()]),
            "Correlation",
            diverging=True,
        )
        caption = (
            f"The correlation of the outcomes with the forecasts from {labels[fit.model]}, by the "
            "month of the origin. A fall along a diagonal is a time of year that forecasts cross "
            "badly."
        )
        panel = Panel(lead_label(fit.setup.observed.axis), "Month of the origin", [heat])
        made.append(Figure("by_month", caption, [panel]))
    return made


def _skill_figure(fit: Comparison, labels: Mapping[str, str]) -> Figure:
    observed, leads = fit.setup.observed, np.arange(1.0, fit.setup.horizon + 1)
    combined = sum(_COMBINED in label for label in labels.values())

    def traces(column: str, factor: float = 1.0, named: bool = False) -> list[Layer]:
        layers: list[Layer] = []
        best = [fit.model, fit.baseline]
        for name in dict.fromkeys([*best, *fit.scores]) if named else best:
            y = factor * getattr(fit.scores[name], column)
            label = _legend(labels[name], name if combined > 1 else "") if named else ""
            dashed = name not in fit.setup.models
            one = len(leads) == 1
            layers.append(
                Points(leads, y, label, "each") if one else Line(leads, y, label, "each", dashed)
            )
        return layers

    x, error = lead_label(observed.axis), with_unit("Root mean square error", observed.unit)
    errors = [each.rmse for each in fit.scores.values()]
    vast = bool(np.nanmax(errors) > 30 * np.nanmin(errors) > 0)
    return Figure(
        "skill",
        "Skill by lead. A model is useful at the leads where its error lies below that of every "
        "baseline (dashed), and its prediction intervals are right where they contain about 95% of "
        "the outcomes. The lower panels have only the best model and the best baseline.",
        [
            Panel(x, error, traces("rmse", named=True), y_log=vast, wide=True),
            Panel(x, "Correlation", traces("correlation")),
            Panel(x, "Coverage (%)", [*traces("coverage", 100), Rule(y=100 * CONFIDENCE)]),
        ],
        columns=2,
    )


def _forecasts_figure(fit: Comparison, label: str) -> Figure:
    observed, panels = fit.setup.observed, []
    reached = np.flatnonzero(~np.isnan(mean_of(fit.actual)))
    for step in np.unique(reached[[0, len(reached) // 2 - (len(reached) > 1)]]):
        kept = fit.folds.rows + step + 1 < len(observed)
        times = observed.axis.times[fit.folds.rows[kept] + step + 1]
        forecast, lower, upper = fit.folds.forecasts[fit.best][:, kept, step]
        # A line between distant origins would pass for a forecast of the times between them.
        joined = len(times) > 1 and bool(np.median(np.diff(fit.folds.rows)) <= _MAX_JOINED)
        trace = Line if joined else Points
        layers = [
            Band(times, lower, upper, "95% prediction interval", "forecast", apart=not joined),
            views.trace(observed[fit.folds.rows[0] :]),
            trace(times, forecast, "Forecast", "forecast"),
        ]
        title = f"{lead_length(observed.axis, int(step) + 1, rough=True)} ahead"
        panels.append(Panel(views.time_label(observed.axis), observed.label, layers, title))
    return Figure(
        "forecasts",
        f"Past forecasts from {label}, drawn at the times that were forecast. Those "
        "that only repeat the observations with a delay have little skill.",
        panels,
    )


def _reliability_figure(fit: Comparison, label: str) -> Figure:
    setup = fit.setup
    names = category_words(setup.thresholds, setup.observed.unit)
    diagonal = np.array([0.0, 100.0])
    layers: list[Layer] = [Line(diagonal, diagonal, role="muted", dashed=True)]
    for category, (given, occurred, _) in reliability(fit, fit.model).items():
        if category != "between":
            role = CATEGORY_ROLES[category]
            layers.append(Line(100 * given, 100 * occurred, capitalised(names[category]), role))
            layers.append(Points(100 * given, 100 * occurred, role=role))
    leads, rpss = np.arange(1.0, setup.horizon + 1), fit.rpss(fit.model)
    skill = [Rule(y=0.0), (Line if len(leads) > 1 else Points)(leads, rpss, role="forecast")]
    return Figure(
        "reliability",
        f"The probabilities from {label}. They are reliable where each category occurred as often "
        "as was forecast (the diagonal), and skilful where their ranked probability skill score "
        "is above zero, that of the past's frequencies.",
        [
            Panel("Forecast probability (%)", "Observed frequency (%)", layers),
            Panel(lead_label(setup.observed.axis), "Ranked probability skill score", skill),
        ],
        columns=2,
    )


def _legend(label: str, stage: str) -> str:
    """Make a label into a legend's entry. That of a combination is too long for one."""
    if _COMBINED in label:
        return f"Combined ({stage})" if stage else "Combined"
    return capitalised(label.removeprefix("an ").removeprefix("a ").removeprefix("the "))
