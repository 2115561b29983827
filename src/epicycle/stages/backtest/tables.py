"""The backtest's tables."""

from __future__ import annotations

from collections.abc import Iterator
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
_Part = tuple[str, dict[str, Any]]
"""A table's name and some of its rows, by column. A single cell stands for a whole column."""


def tables(fit: Comparison) -> dict[str, Table]:
    label = fit.setup.observed.label
    captions = {
        "overall": f"Errors in {label} over all leads, best first, and the origins that failed.",
        "skill": f"Errors in {label} by lead, in steps. MASE is the mean absolute error over the "
        f"past's mean absolute change in a {'season' if fit.setup.season else 'step'}. Coverage is "
        "the share of the n values that lay within the 95% prediction intervals.",
        "forecasts": f"Every forecast of {label}, with its 95% prediction interval.",
        "skill_by_month": "Skill by the origin's month (1 is January).",
        "reliability": "How often each category occurred, by its forecast probability.",
        "failures": "The origins at which a fit failed, and why.",
    }
    made, parts = {}, [*_scores(fit), *_forecasts(fit)]
    for table, caption in captions.items():
        if own := [columns for name, columns in parts if name == table]:
            filled = [np.broadcast_arrays(*columns.values()) for columns in own]
            joined = dict(zip(own[0], map(np.hstack, zip(*filled, strict=True)), strict=True))
            shown = table in ("overall", "skill", "failures") and len(joined["model"]) > 0
            made[table] = Table(caption, joined, shown)
    return made


def _scores(fit: Comparison) -> Iterator[_Part]:
    leads = np.arange(1, fit.setup.horizon + 1)
    for name in sorted(fit.rmse, key=lambda name: (fit.rmse[name], name != fit.best)):
        means = {column: fit.overall(name, column) for column in ("mae", "mase", "coverage")}
        failed = len(fit.folds.failures[name])
        yield "overall", dict(model=name, rmse=fit.rmse[name], **means, n_failed=failed)
    for name, scores in fit.scores.items():
        rpss = {"rpss": fit.rpss(name)} if fit.setup.thresholds else {}
        yield "skill", dict(model=name, lead=leads, **vars(scores), **rpss)
        for month, own in scores_by_month(fit, name).items():
            columns = {"rmse": own.rmse, "correlation": own.correlation, "n": own.n}
            yield "skill_by_month", dict(model=name, month=month + 1, lead=leads, **columns)
        for category, (given, occurred, n) in reliability(fit, name).items():
            columns = {"probability": given, "frequency": occurred}
            yield "reliability", dict(model=name, category=category, **columns, n=n)


def _forecasts(fit: Comparison) -> Iterator[_Part]:
    times = fit.setup.observed.axis.times
    for name, made in fit.folds.forecasts.items():
        origin, step = np.nonzero(~np.isnan(made[0]))
        rows, failed = fit.folds.rows[origin], fit.folds.failures[name]
        columns = {"origin": times[rows], "lead": step + 1, "time": times[rows + step + 1]}
        values = dict(zip(("forecast", "lower", "upper"), made[:, origin, step], strict=True))
        yield (
            "forecasts",
            dict(model=name, **columns, value=fit.folds.actual[origin, step], **values),
        )
        reasons = np.array(list(failed.values()), str)
        yield "failures", {"model": name, "origin": times[list(failed)], "error": reasons}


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
        for k, each in enumerate(CATEGORIES)
        if each != "between" or len(fit.setup.thresholds) == 2
    }
