"""The tables and figures of periodogram."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from epicycle.arrays import Ints
from epicycle.stage import Axis, Figure, Labels, Line, Output, Panel, Series, Table, words
from epicycle.stage.figures import Layer
from epicycle.stages.common.plots import spectrum_panel
from epicycle.stages.common.text import per_time
from epicycle.stages.periodogram import text
from epicycle.stages.periodogram.model import MAX_PEAKS, Spectrum, distinct
from epicycle.stages.periodogram.stage import Periodogram

_LABELLED = 5


def describe(stage: Periodogram, spectrum: Spectrum) -> Output:
    series, above_red = spectrum.series, spectrum.peaks_above(spectrum.red)
    label = f"Power ({series.unit} squared)" if series.unit else "Power"
    if stage.method == "lomb_scargle":
        label = "Power (share of the variance)"
    return Output(
        tables=_tables(series.axis, spectrum, label),
        figures=list(_figures(series, spectrum, above_red, stage.alpha, label)),
        findings=list(text.findings(series, spectrum, above_red)),
        warnings=list(text.warnings(series.axis, spectrum)),
        notes=list(text.notes(series, spectrum, stage.alpha)),
        method=text.method(stage, spectrum),
        references=text.REFERENCES[stage.method],
    )


def _tables(axis: Axis, spectrum: Spectrum, power_label: str) -> dict[str, Table]:
    periods = 1 / spectrum.frequency
    columns = {"frequency": spectrum.frequency, "period": periods, "power": spectrum.power}
    columns |= {**spectrum.columns, "white_level": spectrum.white, "red_level": spectrum.red}
    peaks = spectrum.peaks[:MAX_PEAKS]
    units = f"Period is in {axis.unit.plural}, and frequency in cycles {per_time(axis)}."
    thinned = " It is thinned, with its peaks kept." if spectrum.thinned else ""
    made = {
        "spectrum": Table(f"{power_label} by frequency. {units}{thinned}", columns, show=False),
        "peaks": Table(
            f"The peaks of the spectrum, highest first. {units}",
            {name: cells[peaks] for name, cells in columns.items()},
        ),
    }
    if lines := spectrum.lines:
        test = {name: cells[lines.rows] for name, cells in vars(lines.test).items()}
        test = {"frequency": test["frequency"], "period": 1 / test["frequency"]} | test
        made["lines"] = Table(
            "The harmonic F test for a pure sinusoid, most significant first. false_alarm is the "
            "p-value that holds for the whole band.",
            {**test, "false_alarm": lines.false_alarm},
        )
    if window := spectrum.window:
        made["window"] = Table(
            f"The spectral window by frequency (cycles {per_time(axis)}).",
            {"frequency": window.frequency, "period": 1 / window.frequency, "window": window.power},
            show=False,
        )
    return made


def _figures(
    series: Series, spectrum: Spectrum, above_red: Ints, alpha: float, power_label: str
) -> Iterator[Figure]:
    axis, level, periods = series.axis, words.percent(1 - alpha), 1 / spectrum.frequency
    candidates = np.r_[above_red, spectrum.peaks]
    panel = spectrum_panel(
        axis,
        periods,
        spectrum.power,
        power_label,
        peaks=periods[distinct(spectrum.frequency, candidates, spectrum.resolution, _LABELLED)],
        levels={f"White noise, {level}": spectrum.white, f"Red noise, {level}": spectrum.red},
        y_log=spectrum.window is None,
    )
    yield Figure(
        "spectrum",
        f"The spectrum of {series.name}, with its main peaks labelled. In {level} of series of "
        "pure noise, the whole spectrum stays below that noise's dashed level. Red noise "
        "wanders slowly, as most natural series do, so it makes high peaks at long periods.",
        [panel],
    )
    if lines := spectrum.lines:
        test, levels = lines.test, {"Level for the whole band": lines.critical}
        found = 1 / lines.significant
        yield Figure(
            "lines",
            "The harmonic F test. A peak above the dashed level is a sinusoid of constant "
            "amplitude and phase, whatever the colour of the noise.",
            [spectrum_panel(axis, 1 / test.frequency, test.f, "F", peaks=found, levels=levels)],
        )
    if window := spectrum.window:
        frequency = window.frequency
        layers: list[Layer] = [Line(frequency, window.power)]
        if (marked := distinct(frequency, window.strong, frequency[-1] / 10, 4)).size:
            texts = [axis.say(1 / each, digits=3) for each in frequency[marked]]
            layers.append(Labels(frequency[marked], window.power[marked], texts))
        yield Figure(
            "window",
            "The spectral window: the spectrum of the observing times. A high peak here at "
            "frequency w gives every true frequency f false copies, its aliases, at f + w and "
            "f - w.",
            [Panel(f"Frequency (cycles {per_time(axis)})", "Window", layers)],
        )
