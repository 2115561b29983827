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
from epicycle.stages.common.outlook import categories

BINS = 5
"""Of probability, for reliability. A record holds few independent events."""


def tables(fit: Comparison) -> dict[str, Table]:
    label, leads = fit.setup.observed.label, np.arange(1, fit.setup.horizon + 1)
    overall, by_lead, by_month, reliable = [], [], [], []
    for name in sorted(fit.rmse, key=lambda name: (fit.rmse[name], name != fit.best)):
        means = {column: fit.overall(name, column) for column in ("mae", "mase", "coverage")}
        failed = len(fit.folds.failures[name])
        overall.append({"model": name, "rmse": fit.rmse[name], **means, "n_failed": failed})
    for name, scores in fit.scores.items():
        rpss = {"rpss": fit.rpss(name)} if fit.setup.thresholds else {}
        by_lead.append({"model": name, "lead": leads, **vars(scores), **rpss})
        for month, own in scores_by_month(fit, name).items():
            columns = {"rmse": own.rmse, "correlation": own.correlation, "n": own.n}
            by_month.append({"model": name, "month": month + 1, "lead": leads, **columns})
        for category, (given, occurred, n) in reliability(fit, name).items():
            columns = {"probability": given, "frequency": occurred}
            reliable.append({"model": name, "category": category, **columns, "n": n})
    made = {
        "overall": _stacked(f"Errors in {label} over all leads, best first.", overall, show=True),
        "skill": _stacked(
            f"Errors in {label} by lead, in steps. MASE is the mean absolute error over the past's "
            f"mean absolute change in a {'season' if fit.setup.season else 'step'}. Coverage is "
            "the share of the n values that lay within the 95% prediction intervals.",
            by_lead,
            show=True,
        ),
        "forecasts": _forecasts(fit),
    }
    if by_month:
        made["skill_by_month"] = _stacked("Skill by the origin's month (1 is January).", by_month)
    if reliable:
        made["reliability"] = _stacked("Each category's frequency, by its probability.", reliable)
    times, failures = fit.setup.observed.axis.times, fit.folds.failures
    failed_origins = [
        {"model": name, "origin": times[list(rows)], "error": np.array([*rows.values()], str)}
        for name, rows in failures.items()
    ]
    made["failures"] = _stacked("Failed fits, and why.", failed_origins, any(failures.values()))
    return made


def _forecasts(fit: Comparison) -> Table:
    observed, times, parts = fit.setup.observed, fit.setup.observed.axis.times, []
    for name, made in fit.folds.forecasts.items():
        origin, step = np.nonzero(~np.isnan(made[0]))
        rows, (forecast, lower, upper) = fit.folds.rows[origin], made[:, origin, step]
        when = {"origin": times[rows], "lead": step + 1, "time": times[rows + step + 1]}
        values = {"value": fit.folds.actual[origin, step], "forecast": forecast}
        parts.append({"model": name, **when, **values, "lower": lower, "upper": upper})
    return _stacked(f"Every forecast of {observed.label}, with its 95% prediction interval.", parts)


def _stacked(caption: str, parts: Sequence[dict[str, Any]], show: bool = False) -> Table:
    """Join tables of the same columns, in which a single cell stands for a whole column."""
    filled = [np.broadcast_arrays(*part.values()) for part in parts]
    columns = map(np.hstack, zip(*filled, strict=True))
    return Table(caption, dict(zip(parts[0], columns, strict=True)), show)


def scores_by_month(fit: Comparison, name: str) -> dict[int, skill.Scores]:
    months = calendar_months(fit.setup.observed.axis[fit.folds.rows])
    if months is None:
        return {}
    return {month: fit.scores_at(name, months == month) for month in np.unique(months).tolist()}


def reliability(fit: Comparison, name: str) -> dict[str, tuple[Floats, Floats, Ints]]:
    """Return `skill.reliability` over all leads, for each category that can occur."""
    if not fit.setup.thresholds:
        return {}
    category, chances = fit.categories(name), fit.folds.probabilities[name]
    scored = ~np.isnan(category)
    return {
        each: skill.reliability(chances[k][scored], category[scored] == k, BINS)
        for k, each in enumerate(categories(fit.setup.thresholds))
        if each != "between" or len(fit.setup.thresholds) == 2
    }
