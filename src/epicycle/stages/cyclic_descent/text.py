"""The findings, caveats and notes of cyclic_descent."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from epicycle.stage import words
from epicycle.stages.common.plots import period_list, short
from epicycle.stages.cyclic_descent.fit import Descent, Support


def findings(descent: Descent, support: Support) -> Iterator[str]:
    series, axis = descent.series, descent.series.axis
    if descent.count:
        yield (
            f"The published search finds {words.count(descent.count, 'period')} in {series.name}: "
            f"{period_list(axis, descent.periods)}."
        )
    elif descent.steps:
        best = descent.steps[0]
        yield (
            f"The published search finds no cycle in {series.name}: the best period, "
            f"{axis.say(best.period)}, is not significant ({words.probability(best.p_value)})."
        )
    else:
        yield f"There is no cycle in {series.name}: it is a straight line."
    if support.flags is None or support.others is None or not descent.count:
        return
    held = descent.periods[support.flags[: descent.count]]
    if len(held) == descent.count:
        verdict = "it" if descent.count == 1 else "all of them"
    elif len(held):
        verdict = f"{len(held)} of them ({period_list(axis, held)}); the rest may be noise"
    else:
        verdict = "none of this: it may well be noise"
    yield f"A calibrated test, which allows for the search and for the noise, supports {verdict}."
    if support.drifting:
        yield (
            f"The cycle of about {axis.say(support.drifting[0], digits=3)} drifts, so the "
            "published search may split it into several neighbouring periods."
        )


def caveats(descent: Descent, support: Support) -> Iterator[str]:
    axis, grid = descent.series.axis, descent.grid
    confirmed = support.flags is not None and support.flags[: descent.count].all()
    if descent.count and not confirmed and not descent.exact:
        yield (
            "The published F test ignores the search and autocorrelation, so it reports cycles in "
            "most series of pure noise. Call a period real only if a calibrated test supports it."
        )
    if len(descent.periods) > 1:
        closest = np.diff(np.sort(1 / np.unique(descent.periods))).min(initial=np.inf)
        if closest * (axis.t[-1] - axis.t[0]) < 0.5:
            yield (
                "Some of these periods are closer than the record can tell apart. A joint fit to "
                "them may explode outside the data: raise neighbors before you forecast from it."
            )
    if grid.missed.size:
        nearest = grid.periods[np.argmin(np.abs(grid.periods - grid.missed[0]))]
        yield (
            f"exclude has no effect for {period_list(axis, grid.missed)}, which the grid does not "
            f"hold. Its nearest period to {short(grid.missed[0])} is {nearest:.10g}."
        )


def notes(descent: Descent, support: Support, trend: bool) -> Iterator[str]:
    series = descent.series
    yield (
        f"The grid has {descent.grid.describe(series.axis)}. Each wave is fitted to what the "
        "earlier ones left; a joint fit gives other amplitudes and R²."
        + (" Here R² is a share of the variance about the line." if trend else "")
    )
    yield (
        "The method has two known faults. Its test passes periods in pure noise, many of them if "
        "the noise is autocorrelated. And it picks near-equal long periods, whose joint fit can "
        "explode outside the data."
    )
    if support.skipped:
        yield f"The periods were not checked against the calibrated search: {support.skipped}."
    if support.others is not None and support.others.size:
        yield (
            f"The calibrated search also finds {period_list(series.axis, support.others)}, which "
            "the descent passed over. A finer step may find the same."
        )
    if descent.exact and descent.count:
        yield "The search stopped because these periods, fitted together, leave no noise at all."
    if series.errors is not None:
        yield "The published search gives every value the same weight, whatever its error."
    if len(descent.scans) < len(descent.steps):
        yield f"Scans are kept for the first {len(descent.scans)} of {len(descent.steps):,} steps."
