"""The backtest's figures."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.skill import mean_of
from epicycle.stage import Band, Figure, Heat, Line, Panel, Points, Rule, views
from epicycle.stage.figures import Layer, Role
from epicycle.stages.backtest.comparison import Comparison
from epicycle.stages.backtest.folds import CONFIDENCE
from epicycle.stages.backtest.tables import reliability, scores_by_month
from epicycle.stages.common.calendar import MONTHS
from epicycle.stages.common.leads import lead_label, lead_length
from epicycle.stages.common.outlook import category_role, category_words
from epicycle.stages.common.text import capitalised, with_unit

_MAX_JOINED = 3
"""The most steps between origins whose forecasts are joined by a line."""


def figures(fit: Comparison, labels: Mapping[str, str]) -> list[Figure]:
    made = [_skill_figure(fit, labels), _forecasts_figure(fit, labels[fit.subject])]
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
    scores, best = fit.scores, [fit.model, fit.baseline]

    def trace(name: str, y: Floats, label: str = "") -> Layer:
        return _by_lead(y, label, "each", dashed=name not in fit.setup.models)

    errors = [
        trace(k, scores[k].rmse, _legend(labels[k], k)) for k in dict.fromkeys([*best, *scores])
    ]
    correlations = [trace(k, scores[k].correlation) for k in best]
    coverages = [trace(k, 100 * scores[k].coverage) for k in best]
    x, unit = lead_label(fit.setup.observed.axis), fit.setup.observed.unit
    sizes = [each.rmse for each in scores.values()]
    vast = bool(np.nanmax(sizes) > 30 * np.nanmin(sizes) > 0)
    panels = [
        Panel(x, with_unit("Root mean square error", unit), errors, y_log=vast, wide=True),
        Panel(x, "Correlation", correlations),
        Panel(x, "Coverage (%)", [*coverages, Rule(y=100 * CONFIDENCE)]),
    ]
    caption = (
        "Skill by lead. A model is useful at the leads where its error lies below that of every "
        "baseline (dashed), and its prediction intervals are right where they contain about 95% of "
        "the outcomes. The lower panels have only the best model and the best baseline."
    )
    return Figure("skill", caption, panels, columns=2)


def _forecasts_figure(fit: Comparison, label: str) -> Figure:
    observed, panels = fit.setup.observed, []
    reached = np.flatnonzero(~np.isnan(mean_of(fit.actual)))
    for step in np.unique(reached[[0, len(reached) // 2 - (len(reached) > 1)]]):
        kept = fit.folds.rows + step + 1 < len(observed)
        times = observed.axis.times[fit.folds.rows[kept] + step + 1]
        forecast, lower, upper = fit.folds.forecasts[fit.subject][:, kept, step]
        # A line between distant origins would pass for a forecast of the times between them.
        joined = len(times) > 1 and bool(np.median(np.diff(fit.folds.rows)) <= _MAX_JOINED)
        layers = [
            Band(times, lower, upper, "95% prediction interval", "forecast", apart=not joined),
            views.trace(observed[fit.folds.rows[0] :]),
            (Line if joined else Points)(times, forecast, "Forecast", "forecast"),
        ]
        title = f"{lead_length(observed.axis, int(step) + 1, rough=True)} ahead"
        panels.append(Panel(views.time_label(observed.axis), observed.label, layers, title))
    caption = f"Past forecasts from {label}. Those that only trail the observations have no skill."
    return Figure("forecasts", caption, panels)


def _reliability_figure(fit: Comparison, label: str) -> Figure:
    setup = fit.setup
    names = category_words(setup.thresholds, setup.observed.unit)
    diagonal = np.array([0.0, 100.0])
    layers: list[Layer] = [Line(diagonal, diagonal, role="muted", dashed=True)]
    for category, (given, occurred, _) in reliability(fit, fit.model).items():
        if not category.startswith("between"):
            role = category_role(category, setup.thresholds)
            layers.append(Line(100 * given, 100 * occurred, capitalised(names[category]), role))
            layers.append(Points(100 * given, 100 * occurred, role=role))
    skill = [Rule(y=0.0), _by_lead(fit.rpss(fit.model), "", "forecast")]
    panels = [
        Panel("Forecast probability (%)", "Observed frequency (%)", layers),
        Panel(lead_label(setup.observed.axis), "Ranked probability skill score", skill),
    ]
    caption = (
        f"The probabilities from {label}. They are reliable where each category occurred as often "
        "as was forecast (the diagonal), and skilful where their score is above zero."
    )
    return Figure("reliability", caption, panels, columns=2)


def _by_lead(y: Floats, label: str, role: Role, *, dashed: bool = False) -> Layer:
    leads = np.arange(1.0, len(y) + 1)
    return Line(leads, y, label, role, dashed) if len(y) > 1 else Points(leads, y, label, role)


def _legend(label: str, stage: str) -> str:
    """Make a label into a legend's entry. That of a combination is too long for one."""
    if " mean of " in label:
        return f"Combined ({stage})"
    return capitalised(label.removeprefix("an ").removeprefix("a ").removeprefix("the "))
