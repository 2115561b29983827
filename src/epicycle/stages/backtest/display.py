"""The backtest's tables and figures."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from epicycle.methods.skill import Scores, mean_of
from epicycle.stage import Axis, Band, Figure, Heat, Line, Panel, Points, Rule, Table, views
from epicycle.stage.figures import Layer
from epicycle.stages.backtest.origins import CONFIDENCE, Record
from epicycle.stages.backtest.verdict import Verdict, scores_of
from epicycle.stages.common.calendar import MONTHS, calendar_months
from epicycle.stages.common.text import with_unit

_SCORES = ("rmse", "mae", "mase", "correlation", "coverage", "n")


def overall(scores: Scores, name: str) -> float:
    """Average one of the scores that are means over all leads, each by its number of forecasts."""
    values = getattr(scores, name)
    known = ~np.isnan(values)
    return float(np.average(values[known], weights=scores.n[known])) if known.any() else np.nan


def tables(record: Record, verdict: Verdict) -> dict[str, Table]:
    label, leads = record.setup.observed.label, np.arange(1, record.setup.horizon + 1)
    ranked = sorted(verdict.rmse, key=lambda name: (verdict.rmse[name], name != verdict.best))
    made = {
        "overall": Table(
            f"Errors in {label} over all leads, best first, and the origins at which each failed.",
            {
                "model": ranked,
                "rmse": [verdict.rmse[name] for name in ranked],
                **{
                    column: [overall(verdict.scores[name], column) for name in ranked]
                    for column in ("mae", "mase", "coverage")
                },
                "n_failed": [len(record.failures[name]) for name in ranked],
            },
        ),
        "skill": _stacked(
            f"Errors in {label} by lead, in steps. Coverage is the share of the n values that lay "
            "within the 95% limits.",
            [
                {"model": name, "lead": leads, **{each: getattr(scores, each) for each in _SCORES}}
                for name, scores in verdict.scores.items()
            ],
            show=True,
        ),
        "forecasts": _forecasts(record),
    }
    if by_month := [
        {"model": name, "month": month + 1, "lead": leads}
        | {each: getattr(scores, each) for each in ("rmse", "correlation", "n")}
        for name in verdict.scores
        for month, scores in _by_month(record, verdict, name).items()
    ]:
        made["skill_by_month"] = _stacked("Skill by the origin's month (1 is January).", by_month)
    times = record.setup.observed.axis.times
    failed = [(name, *each) for name, rows in record.failures.items() for each in rows.items()]
    made["failures"] = Table(
        "The origins at which a fit failed, and why.",
        {
            "model": np.array([name for name, _, _ in failed], str),
            "origin": times[[row for _, row, _ in failed]],
            "error": np.array([reason for _, _, reason in failed], str),
        },
        show=bool(failed),
    )
    return made


def figures(record: Record, verdict: Verdict) -> list[Figure]:
    made = [_skill_figure(record, verdict), _forecasts_figure(record, verdict)]
    by_month = _by_month(record, verdict, verdict.model)
    if len(by_month) > 1 and min(scores.n[0] for scores in by_month.values()) >= 5:
        heat = Heat(
            [str(lead + 1) for lead in range(record.setup.horizon)],
            [MONTHS[month][:3] for month in by_month],
            np.array([scores.correlation for scores in by_month.values()]),
            "Correlation",
            diverging=True,
        )
        made.append(
            Figure(
                "by_month",
                f"The correlation of {verdict.model}'s forecasts with what came, by the month "
                "from which they start. A fall along a diagonal is a time of year that forecasts "
                "cross badly.",
                [Panel(_lead_label(record.setup.observed.axis), "Month of the origin", [heat])],
            )
        )
    return made


def _stacked(caption: str, parts: Sequence[dict[str, Any]], show: bool = False) -> Table:
    """Join tables of the same columns, in which a single cell stands for a whole column."""
    filled = [np.broadcast_arrays(*part.values()) for part in parts]
    columns = map(np.concatenate, zip(*filled, strict=True))
    return Table(caption, dict(zip(parts[0], columns, strict=True)), show)


def _forecasts(record: Record) -> Table:
    observed, parts = record.setup.observed, []
    for name, made in record.forecasts.items():
        origin, step = np.nonzero(~np.isnan(made[0]))
        rows = record.rows[origin]
        parts.append(
            {
                "model": name,
                "origin": observed.axis.times[rows],
                "lead": step + 1,
                "time": observed.axis.times[rows + step + 1],
                "value": record.value[origin, step],
                **dict(zip(("forecast", "lower", "upper"), made[:, origin, step], strict=True)),
            }
        )
    return _stacked(f"Every forecast of {observed.label}, with its 95% limits.", parts)


def _by_month(record: Record, verdict: Verdict, name: str) -> dict[int, Scores]:
    months = calendar_months(record.setup.observed.axis[record.rows])
    if months is None:
        return {}
    return {
        month: scores_of(record, name, np.where(months[:, None] == month, verdict.value, np.nan))
        for month in np.unique(months).tolist()
    }


def _lead_label(axis: Axis) -> str:
    if not axis.regular:
        return "Lead (observations)"
    return f"Lead ({axis.unit.plural if axis.step == 1 and axis.unit.name else 'steps'})"


def _skill_figure(record: Record, verdict: Verdict) -> Figure:
    observed, leads = record.setup.observed, np.arange(1.0, record.setup.horizon + 1)

    def traces(column: str, factor: float = 1.0, named: bool = False) -> list[Layer]:
        layers: list[Layer] = []
        for name, scores in verdict.scores.items():
            y, label = factor * getattr(scores, column), name if named else ""
            dashed = name not in record.setup.models
            one = len(leads) == 1
            layers.append(
                Points(leads, y, label, "each") if one else Line(leads, y, label, "each", dashed)
            )
        return layers

    x, error = _lead_label(observed.axis), with_unit("Root mean square error", observed.unit)
    errors = [each.rmse for each in verdict.scores.values()]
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


def _forecasts_figure(record: Record, verdict: Verdict) -> Figure:
    observed, panels = record.setup.observed, []
    reached = np.flatnonzero(~np.isnan(mean_of(verdict.value)))
    for step in np.unique(reached[[0, len(reached) // 2 - (len(reached) > 1)]]):
        kept = record.rows + step + 1 < len(observed)
        times = observed.axis.times[record.rows[kept] + step + 1]
        forecast, lower, upper = record.forecasts[verdict.model][:, kept, step]
        trace = Line if len(times) > 1 else Points
        layers = [
            Band(times, lower, upper, "95% limits", "forecast"),
            views.trace(observed[record.rows[0] :]),
            trace(times, forecast, "Forecast", "forecast"),
        ]
        title = f"Lead {step + 1}"
        panels.append(Panel(views.time_label(observed.axis), observed.label, layers, title))
    return Figure(
        "forecasts",
        f"What {verdict.model} would have forecast, drawn at the times that were forecast. A line "
        "that only repeats the observed one with a delay has little skill.",
        panels,
    )
