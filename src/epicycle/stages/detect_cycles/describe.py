"""What detect_cycles shows of a search: its tables and figures."""

from __future__ import annotations

import math
from functools import partial
from operator import attrgetter

import numpy as np

from epicycle.methods.detect.results import FittedSpectrum
from epicycle.series import Model
from epicycle.series.rounding import significant
from epicycle.stage import Figure, Labels, Line, Output, Panel, Table, views, words
from epicycle.stage.figures import Layer
from epicycle.stages.common import plots
from epicycle.stages.common.plots import Sinusoids, folded_figure, sinusoids_figure
from epicycle.stages.common.text import with_unit
from epicycle.stages.detect_cycles import caveats, notes, shape, text
from epicycle.stages.detect_cycles.fit import CycleFit
from epicycle.stages.detect_cycles.stage import DetectCycles

MAX_CELLS = 2_000_000
"""In the table of components. A very long record gets a column only for its largest cycles."""


def describe(stage: DetectCycles, fit: CycleFit) -> Output:
    method, references = notes.method(fit)
    return Output(
        tables=_tables(fit),
        figures=_figures(fit),
        findings=list(text.findings(fit)),
        warnings=list(caveats.caveats(fit)),
        notes=list(notes.notes(fit)),
        method=method,
        references=references,
    )


def _tables(fit: CycleFit) -> dict[str, Table]:
    search, series = fit.search, fit.original
    units = f"Periods are in {series.axis.unit.plural}"
    amplitude, phase, lag = fit.polar
    made = {
        "cycles": _cycles(fit, units),
        "candidates": Table(
            "Probable cycles: bands of periods that dominate the record, though no test proves "
            f"them. {units}. The share is of the variance, and p_value is the smallest "
            "false-alarm probability that a test gave the band.",
            {
                name: np.array([value(cycle) for cycle in search.probable], dtype=float)
                for name, value in (
                    ("period", attrgetter("period")),
                    ("share", fit.share),
                    ("p_value", attrgetter("false_alarm")),
                    ("amplitude", fit.amplitude),
                )
            },
            show=bool(search.probable),
        ),
        **_components(fit),
        "harmonics": Table(
            f"The sinusoids passed on, one for each cycle and each harmonic. {units}, as are lags; "
            f"phases are in radians from {series.axis.label(fit.origin)}. For a known period, "
            "false_alarm is the chance that noise gives so strong a sinusoid at that period alone.",
            {
                "period": fit.column("period"),
                "period_se": fit.column("period_se"),
                "amplitude": amplitude,
                "phase": phase,
                "lag": lag,
                "false_alarm": fit.column("false_alarm"),
                "known": fit.column("known").astype(bool),
            },
            show=bool(search.sinusoids),
        ),
        "outliers": Table(
            "Gross outliers: values far from their neighbours on both sides.",
            {"time": series.axis.times[fit.outliers], "value": caveats.outlying_values(fit)},
            show=bool(fit.outliers.any()),
        ),
        "rejected": Table(
            f"The strongest steady sinusoids that failed the test. {units}.",
            {
                name: np.array([getattr(each, name) for each in search.rejected], dtype=float)
                for name in ("period", "amplitude", "false_alarm")
            },
        ),
    }
    if (scan := search.steady.spectrum) is not None:
        made["spectrum"] = Table(
            f"The scan for steady sinusoids, thinned with its peaks kept if it is long. {units}.",
            {"period": scan.periods, "amplitude": scan.amplitude, "strength": scan.strength},
            show=False,
        )
    return made


def _cycles(fit: CycleFit, units: str) -> Table:
    cycles = fit.search.found
    period = np.array([cycle.period for cycle in cycles])
    error = 1.96 * np.nan_to_num([cycle.period_se for cycle in cycles])
    steady = [(c.period, c.period) if c.kind == "steady" else (math.nan, math.nan) for c in cycles]
    lengths = np.array([c.lengths or ends for c, ends in zip(cycles, steady, strict=True)])
    shortest, longest = lengths.reshape(-1, 2).T
    return Table(
        f"The cycles that were found. {units}; that of a drifting cycle is its mean length. The "
        "lower and upper bounds are those of its 95% interval. Most single cycles last from the "
        "shortest to the longest, and the higher its quality, the better a cycle keeps time. The "
        f"share is of the variance about the {'trend' if fit.settings.trend else 'mean'}. The "
        "false-alarm probability is the chance that noise alone gives so strong a cycle anywhere "
        "in the band. The amplitude is half the height from trough to peak, with any log or power "
        "undone.",
        {
            "kind": np.array([cycle.kind for cycle in cycles], dtype=str),
            "period": period,
            "lower": period - error,
            "upper": period + error,
            "shortest": shortest,
            "longest": longest,
            "quality": np.array([math.nan if c.kind == "steady" else c.quality for c in cycles]),
            "share": np.array([fit.share(cycle) for cycle in cycles]),
            "overtones": np.array([len(cycle.sinusoids) - 1 for cycle in cycles], dtype=np.int64),
            "false_alarm": np.array([cycle.false_alarm for cycle in cycles]),
            "amplitude": np.array([fit.amplitude(cycle) for cycle in cycles]),
        },
        show=bool(cycles),
    )


def _components(fit: CycleFit) -> dict[str, Table]:
    axis, search = fit.series.axis, fit.search
    cycles = [*search.found, *(cycle for cycle in search.cycles if cycle.known)]
    cycles = cycles[: max(MAX_CELLS // len(axis), 1)]
    rows = [np.empty((0, 4))]
    for number, cycle in enumerate(cycles, 1):
        turns = np.vstack(
            [
                np.column_stack(np.broadcast_arrays(number, sign, *found))
                for sign in shape.SIGNS
                for found in [shape.extremes(cycle, sign, fit.t[0], fit.t[-1])]
            ]
        )
        rows.append(turns[np.argsort(turns[:, 2])])
    numbers, sides, t, values = np.vstack(rows).T
    scale = f"Values are departures of {fit.series.label} from its level."
    return {
        "components": Table(
            f"Each cycle with its harmonics, the largest first, and then the known. {scale} One "
            "that varies is filtered from the series, and is least sure near the ends.",
            {"time": axis.times}
            | {f"cycle_{number}": cycle.at(fit.t) for number, cycle in enumerate(cycles, 1)},
            show=False,
        ),
        "turning_points": Table(
            f"The peaks and troughs of each component. {scale}",
            {
                "cycle": numbers.astype(np.int64),
                "kind": np.where(sides > 0, "peak", "trough"),
                "time": axis.centred(axis.time_at(t, fit.origin)),
                "value": values,
            },
            show=False,
        ),
    }


def _figures(fit: CycleFit) -> list[Figure]:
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
        shown = Sinusoids(fit.column("period")[rows], amplitude[rows], phase[rows], fit.origin)
        made += [sinusoids_figure(series, shown), folded_figure(series, shown, search.residuals)]
    return made


def _spectrum(fit: CycleFit) -> Figure:
    search, scan = fit.search, fit.search.steady.spectrum
    assert scan is not None
    axis = fit.series.axis
    main = fit.leading.period if fit.leading else plots.middle(scan.periods)
    steady = (cycle for cycle in search.cycles if cycle.kind == "steady")
    lines = [each.period for cycle in steady for each in cycle.sinusoids if not each.known]
    panel = partial(plots.spectrum_panel, axis, scan.periods, peaks=lines, main=main)
    if search.spectrum is None:
        panels = [panel(scan.amplitude, with_unit("Amplitude", fit.series.unit))]
        caption = "The amplitude of the sinusoid that fits best at each period"
        caption += ", with the cycles that passed the test labelled." if lines else "."
    else:
        panels = [_background_panel(fit, search.spectrum, main)]
        caption = (
            "The periodogram, and the background of noise that was fitted to it. "
            "Noise alone scatters up to several times above its background."
        )
        if search.found:
            caption += " The cycles are labelled: a steady one is a line, a drifting one a peak."
    if not fit.noiseless and (lines or not search.found):
        level = {f"{words.percent(fit.settings.alpha)} false-alarm level": scan.level}
        panels.append(panel(scan.strength, "Power / noise", levels=level))
        caption += (
            " Below, the test for steady sinusoids: their power over that of the noise, without a "
            "cycle's side lobes and aliases. The dashed level is a guide, since the test fits the "
            "noise anew with and without each sinusoid."
        )
    return Figure("spectrum", caption, panels)


def _background_panel(fit: CycleFit, spectrum: FittedSpectrum, main: float) -> Panel:
    unit, factor = plots.shown_unit(fit.series.axis, main)
    periods, floor = factor * spectrum.periods, np.min(spectrum.fitted) / 30
    layers: list[Layer] = [Line(periods, np.maximum(spectrum.power, floor), "Periodogram")]
    drifts = any(cycle.lengths for cycle in fit.search.found)
    if drifts or np.any(spectrum.fitted > 2 * spectrum.background):
        layers.append(Line(periods, spectrum.fitted, "Noise and drifting cycles", "model"))
    noise = np.maximum(spectrum.background, floor)
    layers.append(Line(periods, noise, "Noise", "level", dashed=True))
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
    return Panel(f"Period ({unit})", "Power", layers, x_log=True, y_log=True)
