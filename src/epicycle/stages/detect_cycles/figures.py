"""The figures of detect_cycles."""

from __future__ import annotations

import numpy as np

from epicycle.methods.detect.results import FittedSpectrum
from epicycle.series import Model, Unit
from epicycle.series.rounding import significant
from epicycle.stage import Figure, Labels, Line, Panel, views, words
from epicycle.stage.figures import Layer
from epicycle.stages.common import plots
from epicycle.stages.common.text import with_unit
from epicycle.stages.detect_cycles.fit import CycleFit


def figures(fit: CycleFit) -> list[Figure]:
    series, search = fit.series, fit.search
    made = [_spectrum(fit)]
    if search.cycles:
        label = words.count(len(search.cycles), "cycle")
        if any(cycle.kind != "steady" for cycle in search.cycles):
            label += ", filtered from the series where not steady"
        model = Model(series, label, series.values - search.residuals)
        made.append(views.fit_figure(views.in_original_units(model)))
    steady = [cycle for cycle in search.cycles if cycle.kind == "steady"]
    if steady:
        rows = [search.sinusoids.index(each) for cycle in steady for each in cycle.sinusoids]
        amplitude, phase, _ = fit.polar
        shown = plots.Sinusoids(
            fit.column("period")[rows], amplitude[rows], phase[rows], fit.origin
        )
        made += [
            plots.sinusoids_figure(series, shown),
            plots.folded_figure(series, shown, search.residuals),
        ]
    return made


def _spectrum(fit: CycleFit) -> Figure:
    search, scan = fit.search, fit.search.steady.spectrum
    assert scan is not None
    axis = fit.series.axis
    first = fit.leading.period if fit.leading else None
    unit = plots.period_unit(axis, scan.periods, first)
    steady = (cycle for cycle in search.cycles if cycle.kind == "steady")
    lines = [each.period for cycle in steady for each in cycle.sinusoids if not each.known]
    if search.spectrum is None:
        label = with_unit("Amplitude", fit.series.unit)
        panels = [
            plots.spectrum_panel(axis, scan.periods, scan.amplitude, label, peaks=lines, unit=unit)
        ]
        caption = "The amplitude of the sinusoid that fits best at each period"
        caption += ", with the cycles that passed the test labelled." if lines else "."
    else:
        panels = [_background_panel(fit, search.spectrum, unit)]
        caption = (
            "The periodogram, and the background of noise that was fitted to it. "
            "Noise alone scatters up to several times above its background."
        )
        if search.found:
            caption += " The cycles are labelled: a steady one is a line, a drifting one a peak."
    if not fit.noiseless and (lines or not search.found):
        level = {f"{words.percent(fit.settings.alpha)} false-alarm level": scan.level}
        panels.append(
            plots.spectrum_panel(
                axis,
                scan.periods,
                scan.strength,
                "Power / noise",
                peaks=lines,
                levels=level,
                unit=unit,
            )
        )
        caption += (
            " Below, the test for steady sinusoids: their power over that of the noise, without a "
            "cycle's side lobes and aliases. The dashed level is a guide, since the test fits the "
            "noise anew with and without each sinusoid."
        )
    return Figure("spectrum", caption, panels)


def _background_panel(fit: CycleFit, spectrum: FittedSpectrum, unit: Unit) -> Panel:
    factor = unit.convert(1.0, fit.series.axis.unit)
    periods, floor = factor * spectrum.periods, np.min(spectrum.fitted) / 30
    layers: list[Layer] = [Line(periods, np.maximum(spectrum.power, floor), "Periodogram")]
    if any(cycle.lengths for cycle in fit.search.found) or np.any(
        spectrum.fitted > 2 * spectrum.background
    ):
        layers.append(Line(periods, spectrum.fitted, "Noise and drifting cycles", "model"))
    layers.append(
        Line(periods, np.maximum(spectrum.background, floor), "Noise", "level", dashed=True)
    )
    if cycles := fit.search.found[: plots.MAX_LABELS]:
        places = factor * np.array([cycle.period for cycle in cycles])
        rows = np.abs(np.log(periods / places[:, None])).argmin(axis=1)
        tops = np.maximum(spectrum.power, spectrum.fitted)
        heights = np.array([tops[max(row - 1, 0) : row + 2].max() for row in rows])
        texts = [
            plots.short(place if cycle.kind == "steady" else significant(place, 3))
            for cycle, place in zip(cycles, places.tolist(), strict=True)
        ]
        layers.append(Labels(places, heights, texts))
    return Panel(f"Period ({unit.plural})", "Power", layers, x_log=True, y_log=True)
