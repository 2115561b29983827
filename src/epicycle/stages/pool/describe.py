"""What a pool says beyond a backtest: its weights, and any widening."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from epicycle.stage import Output, Table, words
from epicycle.stages.backtest import describe as backtest
from epicycle.stages.combine.describe import BATES_AND_GRANGER
from epicycle.stages.common.leads import lead_length
from epicycle.stages.pool.stage import NAME, Pool, PoolFit

NOTABLE = 1.005
"""A smaller widening would be written as none."""


def describe(stage: Pool, fit: PoolFit) -> Output:
    model, output = fit.value, backtest.describe(stage, fit)
    count, horizon = model.weights.shape
    weights = Table(
        "The share of each model in the forecast, by lead in steps.",
        {
            "model": np.repeat(fit.members, horizon),
            "lead": np.tile(np.arange(1, horizon + 1), count),
            "weight": model.weights.ravel(),
        },
    )
    heaviest = [
        f"{model.members[np.argmax(model.weights[:, k])].label} "
        f"({words.percent(model.weights[:, k].max())}) at "
        f"{lead_length(fit.setup.observed.axis, k + 1, rough=True)}"
        for k in dict.fromkeys([0, horizon - 1])
    ]
    headline, *others = output.findings
    # An answer may have room for one sentence only, and that must speak of the intervals too.
    first, stop, rest = headline.removesuffix(".").partition(". Its typical")
    findings = [f"{first}{_coverage(fit)}{stop}{rest}.", *others]
    if not fit.beats and fit.gain < backtest.PLAIN and fit.baseline == "mean":
        findings.insert(1, "So rely on the intervals, and not on the line between them.")
    if count > 1:
        findings.append(f"The most weight goes to {words.listing(heaviest)}.")
    widened = f"The intervals are the models' own, widened by {words.percent(model.widening - 1)}."
    return replace(
        output,
        notes=[*output.notes, *[widened] * (model.widening >= NOTABLE)],
        tables={**output.tables, "weights": weights},
        findings=findings,
        method=f"The forecasts of {words.listing(each.label for each in model.members)} were "
        "averaged (Bates and Granger 1969), with weights for each lead from their errors at "
        "earlier origins and their own variances. Intervals that had missed more of the earlier "
        f"outcomes than chance explains were widened. {output.method}",
        references=[BATES_AND_GRANGER, *output.references],
    )


def _coverage(fit: PoolFit) -> str:
    if not np.isfinite(coverage := fit.overall(NAME, "coverage")):
        return ""
    text = f"; its 95% intervals contained {words.percent(coverage)} of the outcomes"
    if coverage >= backtest.LOW_COVERAGE:
        return text
    return f"{text}, which is too few" + ", so they are now wider" * (fit.value.widening >= NOTABLE)
