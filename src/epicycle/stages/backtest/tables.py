"""The backtest's tables."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from epicycle.stage import Table
from epicycle.stages.backtest.comparison import Comparison, overall, reliability, scores_by_month
from epicycle.stages.backtest.folds import Folds

_SCORES = ("rmse", "mae", "mase", "correlation", "coverage", "n")


def tables(folds: Folds, result: Comparison) -> dict[str, Table]:
    label, leads = folds.setup.observed.label, np.arange(1, folds.setup.horizon + 1)
    ranked = sorted(result.rmse, key=lambda name: (result.rmse[name], name != result.best))
    made = {
        "overall": Table(
            f"Errors in {label} over all leads, best first, and the origins at which each failed.",
            {
                "model": ranked,
                "rmse": [result.rmse[name] for name in ranked],
                **{
                    column: [overall(result.scores[name], column) for name in ranked]
                    for column in ("mae", "mase", "coverage")
                },
                "n_failed": [len(folds.failures[name]) for name in ranked],
            },
        ),
        "skill": _stacked(
            f"Errors in {label} by lead, in steps. Coverage is the share of the n values that lay "
            "within the 95% limits.",
            [
                {"model": name, "lead": leads, **{each: getattr(scores, each) for each in _SCORES}}
                | ({"rpss": result.rpss[name][:-1]} if result.rpss else {})
                for name, scores in result.scores.items()
            ],
            show=True,
        ),
        "forecasts": _forecasts(folds),
    }
    if by_month := [
        {"model": name, "month": month + 1, "lead": leads}
        | {each: getattr(scores, each) for each in ("rmse", "correlation", "n")}
        for name in result.scores
        for month, scores in scores_by_month(folds, result, name).items()
    ]:
        made["skill_by_month"] = _stacked("Skill by the origin's month (1 is January).", by_month)
    if result.rpss:
        made["reliability"] = _stacked(
            "How often each category occurred, by its forecast probability, over all leads.",
            [
                {"model": name, "category": category}
                | dict(zip(("probability", "frequency", "n"), columns, strict=True))
                for name in result.rpss
                for category, columns in reliability(folds, result, name).items()
            ],
        )
    times = folds.setup.observed.axis.times
    failed = [(name, *each) for name, rows in folds.failures.items() for each in rows.items()]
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


def _stacked(caption: str, parts: Sequence[dict[str, Any]], show: bool = False) -> Table:
    """Join tables of the same columns, in which a single cell stands for a whole column."""
    filled = [np.broadcast_arrays(*part.values()) for part in parts]
    columns = map(np.concatenate, zip(*filled, strict=True))
    return Table(caption, dict(zip(parts[0], columns, strict=True)), show)


def _forecasts(folds: Folds) -> Table:
    observed, parts = folds.setup.observed, []
    for name, made in folds.forecasts.items():
        origin, step = np.nonzero(~np.isnan(made[0]))
        rows = folds.rows[origin]
        parts.append(
            {
                "model": name,
                "origin": observed.axis.times[rows],
                "lead": step + 1,
                "time": observed.axis.times[rows + step + 1],
                "value": folds.value[origin, step],
                **dict(zip(("forecast", "lower", "upper"), made[:, origin, step], strict=True)),
            }
        )
    return _stacked(f"Every forecast of {observed.label}, with its 95% limits.", parts)
