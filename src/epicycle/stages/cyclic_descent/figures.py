"""The figures of cyclic_descent."""

from __future__ import annotations

from epicycle.arrays import Floats
from epicycle.stage import Figure, Line, Panel, Points, views, words
from epicycle.stages.common.plots import Sinusoids, short, spectrum_panel
from epicycle.stages.cyclic_descent.fit import Descent

_STEPS_A_FIGURE = 5


def figures(descent: Descent, found: Sinusoids, plots: str) -> list[Figure]:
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
