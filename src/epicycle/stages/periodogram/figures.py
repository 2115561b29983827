"""The figures of periodogram."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from epicycle.arrays import Ints
from epicycle.stage import Figure, Labels, Line, Panel, Series, words
from epicycle.stage.figures import Layer
from epicycle.stages.common.plots import spectrum_panel
from epicycle.stages.common.text import per_time
from epicycle.stages.periodogram.model import Spectrum, distinct

_LABELLED = 5


def figures(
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
            "The harmonic F test. A peak above the dashed level is a wave of constant amplitude "
            "and phase, whatever the colour of the noise.",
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
