"""The tables, sentences and figures of cyclic_descent."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epicycle.arrays import Floats
from epicycle.methods.harmonic.sinusoids import polar
from epicycle.stage import Figure, Line, Output, Panel, Points, Table, views, words
from epicycle.stages.common.plots import Sinusoids, period_list, short, spectrum_panel
from epicycle.stages.cyclic_descent.fit import Descent
from epicycle.stages.cyclic_descent.stage import CyclicDescent

PAPER = (
    "González-Rodríguez, E., Villalobos, H., Gómez-Muñoz, V. M. and Ramos-Rodríguez, A. (2015). "
    "Computational method for extracting and modeling periodicities in time series. Open Journal "
    "of Statistics 5, 604-617. doi:10.4236/ojs.2015.56062"
)
_STEPS_A_FIGURE = 5


def describe(stage: CyclicDescent, descent: Descent) -> Output:
    periods = descent.column("period")
    amplitudes, phases, _ = polar(periods, descent.column("cos"), descent.column("sin"))
    found = Sinusoids(periods, amplitudes, phases, descent.origin)
    return Output(
        tables=_tables(descent, found),
        figures=_figures(descent, found, stage.plots),
        findings=list(_findings(descent)),
        warnings=list(_caveats(stage, descent)),
        notes=list(_notes(descent, stage.trend)),
        method=_method(stage, descent),
        references=[PAPER],
    )


def _tables(descent: Descent, found: Sinusoids) -> dict[str, Table]:
    axis, support = descent.series.axis, descent.support
    columns: dict[str, NDArray[Any]] = {
        "period": found.periods,
        "amplitude": found.amplitudes,
        "phase": found.phases,
        "lag": found.lags,
        "rss": descent.column("rss"),
        "r2": descent.r2,
        "f": descent.column("f"),
        "df1": np.full(len(descent.steps), 2),
        "df2": descent.column("df2").astype(np.int64),
        "p_value": descent.column("p_value"),
    }
    if support.flags is not None:
        columns["supported"] = support.flags
    units = (
        f"Period and lag are in {axis.unit.plural}, and the phase in radians from "
        f"{axis.label(descent.origin)}; rss and r2 are those of all the sinusoids so far. The "
        "p-values are the published ones: they assume independent errors and no search."
    )
    scans, none = descent.scans, np.empty(0)
    scan = {
        "step": np.repeat(np.arange(1, len(scans) + 1), [len(each.rrss) for each in scans]),
        "period": np.concatenate([none, *(each.periods for each in scans)]),
        "rrss": np.concatenate([none, *(each.rrss for each in scans)]),
    }
    tried = ~np.isnan(scan["rrss"])
    return {
        "harmonics": Table(
            f"The cycles, in the order found. {units}",
            {name: cells[: descent.count] for name, cells in columns.items()},
        ),
        "steps": Table(f"Every step, a rejected last one too. {units}", columns, show=False),
        "scan": Table(
            f"The reciprocal of the residual sum of squares, by period ({axis.unit.plural}) "
            "and step. A long grid is thinned, with its peaks kept.",
            {name: cells[tried] for name, cells in scan.items()},
            show=False,
        ),
    }


def _findings(descent: Descent) -> Iterator[str]:
    series, axis, support = descent.series, descent.series.axis, descent.support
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
    if support.flags is None or not descent.count:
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


def _caveats(stage: CyclicDescent, descent: Descent) -> Iterator[str]:
    axis, grid, support = descent.series.axis, descent.grid, descent.support
    confirmed = support.flags is not None and support.flags[: descent.count].all()
    if descent.count and not confirmed and not descent.exact:
        yield (
            "The published F test ignores the search and autocorrelation, so it reports cycles in "
            "most series of pure noise. Call a period real only if a calibrated test supports it."
        )
    if grid.missed.size:
        nearest = grid.periods[np.argmin(np.abs(grid.periods - grid.missed[0]))]
        yield (
            f"exclude has no effect for {period_list(axis, grid.missed)}, which the grid does not "
            f"hold. Its nearest period to {short(grid.missed[0])} is {nearest:.10g}."
        )
    if stage.harmonics and descent.count < stage.harmonics:
        reason = "the grid has no period left. Lower neighbors, or use a finer step"
        if descent.exact or descent.r2[-1] > 1 - 1e-12:
            reason = "nothing of the series is left to explain"
        yield f"Only {descent.count} of the {stage.harmonics} harmonics could be taken: {reason}."


def _notes(descent: Descent, trend: bool) -> Iterator[str]:
    series, support = descent.series, descent.support
    yield (
        "Each sinusoid is fitted to what the earlier ones left; a joint fit gives other amplitudes "
        f"and R². Here R² is a share of the variance about the {'line' if trend else 'mean'}."
    )
    yield (
        "The method has two known faults. Its test passes periods in pure noise, many of them if "
        "the noise is autocorrelated. And it picks near-equal long periods, whose joint fit can "
        "explode outside the data. A forecast allows for both, unless calibrate is false."
    )
    if support.skipped:
        yield f"The periods were not checked against the calibrated search: {support.skipped}."
    if support.others:
        yield (
            f"The calibrated search also finds {period_list(series.axis, np.array(support.others))}"
            ", which the descent passed over. A finer step may find the same."
        )
    if descent.exact and descent.count:
        yield "The search stopped because these periods, fitted together, leave no noise at all."
    if series.errors is not None:
        yield "The published search gives every value the same weight, whatever its error."
    if len(descent.scans) < len(descent.steps):
        yield f"Scans are kept for the first {len(descent.scans)} of {len(descent.steps):,} steps."


def _method(stage: CyclicDescent, descent: Descent) -> str:
    stop = f"until an F test gave p ≥ {stage.alpha:g}"
    if stage.harmonics:
        stop = f"until there were {stage.harmonics}"
    elif stage.max_harmonics:
        stop += f" or there were {stage.max_harmonics}"
    if stage.neighbors > 0:
        stop += f". Each period barred {words.count(stage.neighbors, 'neighbour')} on each side"
    grid, unit = descent.grid, descent.series.axis.unit
    return (
        "Periods were found by cyclic descent (González-Rodríguez et al. 2015) on "
        f"{words.count(grid.count, 'period')} from {short(grid.periods[0])} to "
        f"{unit.say(short(grid.periods[-1]))} in steps of {short(grid.step)}: after the "
        f"{'linear trend' if stage.trend else 'mean'} was removed, the best-fitting sinusoid was "
        f"subtracted repeatedly, {stop}."
    )


def _figures(descent: Descent, found: Sinusoids, plots: str) -> list[Figure]:
    if plots == "none" or not descent.scans:
        return []
    t = descent.series.axis.since(descent.origin)
    fit, final, pairs = descent.level, descent.level, []
    drawn = len(descent.scans) if plots == "all" else 0
    for row in range(max(descent.count, drawn)):
        fit = fit + found.one(row, t)
        final = fit if row < descent.count else final
        if row < drawn:
            verdict = "" if row < descent.count else ", rejected"
            title = f"Step {row + 1}: period {short(found.periods[row])}{verdict}"
            scan = _scan_panel(descent, row, found.periods[row : row + 1], title)
            pairs.append((scan, _fit_panel(descent, fit, row + 1)))
    steps = [
        Figure(
            f"steps_from_{start + 1}",
            f"The descent from step {start + 1}. Left: how well each period fits what the earlier "
            "steps have left; the highest wins. Right: the sum of the sinusoids so far.",
            [panel for pair in pairs[start : start + _STEPS_A_FIGURE] for panel in pair],
            columns=2,
        )
        for start in range(0, len(pairs), _STEPS_A_FIGURE)
    ]
    summary = Figure(
        "descent",
        "Above: how well each period alone fits the series (higher is better), with the periods "
        "that were found marked. One that stands on no peak here won a later step, once stronger "
        "sinusoids were gone. Below: the sum of the sinusoids found.",
        [
            _scan_panel(descent, 0, descent.periods, "The first scan"),
            _fit_panel(descent, final, descent.count),
        ],
    )
    return [*steps, summary]


def _scan_panel(descent: Descent, row: int, peaks: Floats, title: str) -> Panel:
    scan, axis = descent.scans[row], descent.series.axis
    heights = descent.total * scan.rrss
    return spectrum_panel(
        axis, scan.periods, heights, "1 / RSS (total = 1)", peaks=peaks, title=title
    )


def _fit_panel(descent: Descent, fit: Floats, count: int) -> Panel:
    title = f"{words.count(count, 'sinusoid')}: R² = {descent.r2[count - 1] if count else 0:.3f}"
    axis = descent.series.axis
    line = (Line if axis.regular else Points)(axis.times, fit, "Sum of the sinusoids", "model")
    return views.time_panel(descent.series, line, title=title)
