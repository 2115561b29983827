"""The tables of periodogram."""

from __future__ import annotations

import numpy as np

from epicycle.stage import Axis, Table
from epicycle.stage.figures import thin
from epicycle.stages.common.plots import thin_spectrum
from epicycle.stages.common.text import per_time
from epicycle.stages.periodogram.model import Spectrum

MAX_ROWS = 50_000
MAX_PEAKS = 1000


def tables(axis: Axis, spectrum: Spectrum, power_label: str) -> dict[str, Table]:
    periods = 1 / spectrum.frequency
    columns = {"frequency": spectrum.frequency, "period": periods, "power": spectrum.power}
    columns |= {**spectrum.columns, "white_level": spectrum.white, "red_level": spectrum.red}
    peaks = spectrum.peaks[:MAX_PEAKS]
    rows = np.union1d(thin_spectrum(periods, spectrum.power, MAX_ROWS), peaks)
    units = f"Period is in {axis.unit.plural}, and frequency in cycles {per_time(axis)}."
    thinned = " It is thinned, with its peaks kept." if len(rows) < len(periods) else ""
    made = {
        "spectrum": Table(
            f"{power_label} by frequency. {units}{thinned}",
            {name: cells[rows] for name, cells in columns.items()},
            show=False,
        ),
        "peaks": Table(
            f"The peaks of the spectrum, highest first. {units}",
            {name: cells[peaks] for name, cells in columns.items()},
        ),
    }
    if lines := spectrum.lines:
        test = {name: cells[lines.rows] for name, cells in vars(lines.test).items()}
        test = {"frequency": test["frequency"], "period": 1 / test["frequency"]} | test
        made["lines"] = Table(
            "The harmonic F test for a pure wave, most significant first. false_alarm is the "
            "p-value that holds for the whole band.",
            {**test, "false_alarm": lines.false_alarm},
        )
    if window := spectrum.window:
        rows = thin(window.power)
        frequency = window.frequency[rows]
        made["window"] = Table(
            f"The spectral window by frequency (cycles {per_time(axis)}).",
            {"frequency": frequency, "period": 1 / frequency, "window": window.power[rows]},
            show=False,
        )
    return made
