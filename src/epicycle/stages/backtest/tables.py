"""The backtest's tables."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from epicycle.arrays import Floats, Ints
from epicycle.methods import skill
from epicycle.stage import Table
from epicycle.stages.backtest.comparison import Comparison
from epicycle.stages.common.calendar import calendar_months
from epicycle.stages.common.outlook import CATEGORIES

BINS = 5
"""Of probability, for reliability. A record holds few independent events."""


def tables(fit: Comparison) -> dict[str, Table]:
    label, leads = fit.setup.observed.label, np.arange(1, fit.setup.horizon + 1)
    ranked = sorted(fit.rmse, key=lambda name: (fit.rmse[name], name != fit.best))
    made = {
        "overall": Table(
            f"Errors in {label} over all leads, best first, and the origins at which each failed.",
            {
                "model": ranked,
                "rmse": [fit.rmse[name] for name in ranked],
                **{
                    column: [fit.overall(name, column) for name in ranked]
                    for column in ("mae", "mase", "coverage")
                },
                "n_failed": [len(fit.folds.failures[name]) for name in ranked],
            },
        ),
        "skill": _stacked(
            f"Errors in {label} by lead, in steps. Coverage is the share of the n values that lay "
            "within the 95% prediction intervals.",
            [
                {"model": name, "lead": leads, **vars(fit.scores[name])}
                | ({"rpss": fit.rpss(name)} if fit.setup.thresholds else {})
                for name in fit.rmse
            ],
            show=True,
        ),
        "forecasts": _forecasts(fit),
    }
    if by_month := [
        {"model": name, "month": month + 1, "lead": leads}
        | {each: getattr(scores, each) for each in ("rmse", "correlation", "n")}
        for name in fit.rmse
        for month, scores in scores_by_month(fit, name).items()
    ]:
        made["skill_by_month"] = _stacked("Skill by the origin's month (1 is January).", by_month)
    if fit.setup.thresholds:
        made["reliability"] = _stacked(
            "How often each category occurred, by its forecast probability, over all leads.",
            [
                {"model": name, "category": category}
                | dict(zip(("probability", "frequency", "n"), columns, strict=True))
                for name in fit.rmse
                for category, columns in reliability(fit, name).items()
            ],
        )
    times = fit.setup.observed.axis.times
    failed = [(name, *each) for name, rows in fit.folds.failures.items() for each in rows.items()]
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


def scores_by_month(fit: Comparison, name: str) -> dict[int, skill.Scores]:
    months = calendar_months(fit.setup.observed.axis[fit.folds.rows])
    if months is None:
        return {}
    return {month: fit.scores_at(name, months == month) for month in np.unique(months).tolist()}


def reliability(fit: Comparison, name: str) -> dict[str, tuple[Floats, Floats, Ints]]:
    """Return `skill.reliability` over all leads, for each category that can occur."""
    category, chances = fit.categories(name), fit.folds.probabilities[name]
    scored = ~np.isnan(category)
    return {
        each: skill.reliability(chances[k][scored], category[scored] == k, BINS)
        for k, each in enumerate(CATEGORIES)
        if each != "between" or len(fit.setup.thresholds) == 2
    }


def _stacked(caption: str, parts: Sequence[dict[str, Any]], show: bool = False) -> Table:
    """Join tables of the same columns, in which a single cell stands for a whole column."""
    filled = [np.broadcast_arrays(*part.values()) for part in parts]
    columns = map(np.concatenate, zip(*filled, strict=True))
    return Table(caption, dict(zip(parts[0], columns, strict=True)), show)


def _forecasts(fit: Comparison) -> Table:
    observed, parts = fit.setup.observed, []
    for name, made in fit.folds.forecasts.items():
        origin, step = np.nonzero(~np.isnan(made[0]))
        rows = fit.folds.rows[origin]
        parts.append(
            {
                "model": name,
                "origin": observed.axis.times[rows],
                "lead": step + 1,
                "time": observed.axis.times[rows + step + 1],
                "value": fit.folds.actual[origin, step],
                **dict(zip(("forecast", "lower", "upper"), made[:, origin, step], strict=True)),
            }
        )
    return _stacked(f"Every forecast of {observed.label}, with its 95% prediction interval.", parts)
