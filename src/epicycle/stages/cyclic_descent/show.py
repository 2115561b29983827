"""The tables, figures and sentences of a descent."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from epicycle.arrays import Floats
from epicycle.stage import Figure, Line, Panel, Points, Table, views, words
from epicycle.stages.common.plots import period_list, short, spectrum_panel
from epicycle.stages.cyclic_descent.search import Search
from epicycle.stages.cyclic_descent.support import Support

_STEPS_A_FIGURE = 5


def tables(search: Search, support: Support) -> dict[str, Table]:
    axis, found = search.series.axis, search.waves
    columns = {
        "period": found.periods,
        "amplitude": found.amplitudes,
        "phase": found.phases,
        "lag": found.lags,
        "rss": search.column("rss"),
        "r2": search.r2,
        "f": search.column("f"),
        "df1": np.full(len(search.steps), 2),
        "df2": search.column("df2").astype(np.int64),
        "p_value": search.column("p_value"),
    }
    extra = {} if support.flags is None else {"supported": support.flags}
    units = (
        f"Period and lag are in {axis.unit.plural}, and the phase in radians from "
        f"{axis.label(search.origin)}; rss and r2 are those of all the waves so far."
    )
    scans, none = search.scans, np.empty(0)
    scan = {
        "step": np.repeat(np.arange(1, len(scans) + 1), [len(each.rrss) for each in scans]),
        "period": np.concatenate([none, *(each.periods for each in scans)]),
        "rrss": np.concatenate([none, *(each.rrss for each in scans)]),
    }
    tried = ~np.isnan(scan["rrss"])
    return {
        "harmonics": Table(
            f"The cycles, in the order found. {units}",
            {name: cells[: search.count] for name, cells in (columns | extra).items()},
        ),
        "steps": Table(
            f"Every step, a rejected last one too. {units}", columns | extra, show=False
        ),
        "scan": Table(
            f"The reciprocal of the residual sum of squares, by period ({axis.unit.plural}) "
            "and step. A long grid is thinned, with its peaks kept.",
            {name: cells[tried] for name, cells in scan.items()},
            show=False,
        ),
    }


def figures(search: Search, plots: str) -> list[Figure]:
    if plots == "none" or not search.scans:
        return []
    t, found = search.series.axis.since(search.origin), search.waves
    fit, final, pairs = search.level, search.level, []
    drawn = len(search.scans) if plots == "all" else 0
    for row in range(max(search.count, drawn)):
        fit = fit + found.one(row, t)
        final = fit if row < search.count else final
        if row < drawn:
            verdict = "" if row < search.count else ", rejected"
            title = f"Step {row + 1}: period {short(found.periods[row])}{verdict}"
            scan = _scan_panel(search, row, found.periods[row : row + 1], title)
            pairs.append((scan, _fit_panel(search, fit, row + 1)))
    steps = [
        Figure(
            f"steps_from_{start + 1}",
            f"The descent from step {start + 1}. Left: how well each period fits what the earlier "
            "steps have left; the highest wins. Right: the sum of the waves so far.",
            [panel for pair in pairs[start : start + _STEPS_A_FIGURE] for panel in pair],
            columns=2,
        )
        for start in range(0, len(pairs), _STEPS_A_FIGURE)
    ]
    summary = Figure(
        "descent",
        "Above: how well each period alone fits the series (higher is better), with the periods "
        "that were found marked. One that stands on no peak here won a later step, once stronger "
        "waves were gone. Below: the sum of the waves found.",
        [
            _scan_panel(search, 0, search.periods, "The first scan"),
            _fit_panel(search, final, search.count),
        ],
    )
    return [*steps, summary]


def _scan_panel(search: Search, row: int, peaks: Floats, title: str) -> Panel:
    scan, axis = search.scans[row], search.series.axis
    heights = search.total * scan.rrss
    return spectrum_panel(
        axis, scan.periods, heights, "1 / RSS (total = 1)", peaks=peaks, title=title
    )


def _fit_panel(search: Search, fit: Floats, count: int) -> Panel:
    title = f"{words.count(count, 'wave')}: R² = {search.r2[count - 1] if count else 0:.3f}"
    axis = search.series.axis
    line = (Line if axis.regular else Points)(axis.times, fit, "Sum of the waves", "model")
    return views.time_panel(search.series, line, title=title)


def findings(search: Search, support: Support) -> Iterator[str]:
    series, axis = search.series, search.series.axis
    if search.count:
        yield (
            f"The published search finds {words.count(search.count, 'period')} in {series.name}: "
            f"{period_list(axis, search.periods)}."
        )
    elif search.steps:
        best = search.steps[0]
        yield (
            f"The published search finds no cycle in {series.name}: the best period, "
            f"{axis.say(best.period)}, is not significant ({words.probability(best.p_value)})."
        )
    else:
        yield f"There is no cycle in {series.name}: it is a straight line."
    if support.flags is None or support.others is None or not search.count:
        return
    held = search.periods[support.flags[: search.count]]
    if len(held) == search.count:
        verdict = "it" if search.count == 1 else "all of them"
    elif len(held):
        verdict = f"{len(held)} of them ({period_list(axis, held)}); the rest may be noise"
    else:
        verdict = "none of this: it may well be noise"
    yield f"A calibrated test, which allows for the search and for the noise, supports {verdict}."


def caveats(search: Search, support: Support) -> Iterator[str]:
    axis, grid = search.series.axis, search.grid
    confirmed = support.flags is not None and support.flags[: search.count].all()
    if search.count and not confirmed and not search.exact:
        yield (
            "The published F test ignores the search and autocorrelation, so it reports cycles in "
            "most series of pure noise. Use detect_cycles before you call a period real."
        )
    if len(search.periods) > 1:
        closest = np.diff(np.sort(1 / np.unique(search.periods))).min(initial=np.inf)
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


def notes(search: Search, support: Support, trend: bool) -> Iterator[str]:
    series = search.series
    yield (
        f"The grid has {search.grid.describe(series.axis)}. Each wave is fitted to what the "
        "earlier ones left; harmonic_fit fits them all at once, so its amplitudes and R² differ."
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
    if search.exact and search.count:
        yield "The search stopped because these periods, fitted together, leave no noise at all."
    if series.errors is not None:
        yield "The published search gives every value the same weight, whatever its error."
    if len(search.scans) < len(search.steps):
        yield f"Scans are kept for the first {len(search.scans)} of {len(search.steps):,} steps."
