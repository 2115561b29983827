"""The results, tables and figures of detect_cycles."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from epicycle.arrays import Floats, Time, Times
from epicycle.methods.detect import Detection, NoiseModel
from epicycle.methods.harmonic import waves
from epicycle.series import Model
from epicycle.stage import Figure, Series, Table, views, words
from epicycle.stages.common import plots as cycle_views
from epicycle.stages.common.text import with_unit


@dataclass(frozen=True, eq=False)
class Found:
    """A detection, with the series and the settings that it came from."""

    series: Series
    detection: Detection
    origin: Time
    alpha: float
    trend: bool
    automatic: bool
    """Whether the noise model was chosen from the data."""

    def column(self, name: str) -> Floats:
        return np.array([getattr(cycle, name) for cycle in self.detection.cycles], dtype=float)

    @cached_property
    def polar(self) -> tuple[Floats, Floats, Floats]:
        """Each cycle's amplitude, phase and lag."""
        return waves.polar(self.column("period"), self.column("cos"), self.column("sin"))

    @cached_property
    def next_peaks(self) -> Times:
        axis = self.series.axis
        end = float(axis.since(self.origin, axis.times[-1:])[0])
        return axis.time_at(waves.next_peak(self.column("period"), self.polar[2], end), self.origin)

    @property
    def r2(self) -> float:
        share = np.nanstd(self.detection.residuals) / np.nanstd(self.series.values)
        return max(1 - float(share) ** 2, 0.0) if self.detection.cycles or self.trend else 0.0


def noise_name(noise: NoiseModel) -> str:
    names = {
        None: "none",
        "ar": f"AR({len(noise.coefficients)})",
        "arma": "ARMA(1,1)",
        "red_white": "red plus white",
        "running_mean": "running mean",
        "power_law": "power law",
        "oscillator": "damped oscillator",
        "damped_cosine": "damped cosine",
    }
    return names.get(noise.kind) or str(noise.kind)


def results(found: Found) -> dict[str, Any]:
    detection = found.detection
    largest = next(iter(detection.cycles), None)
    return {
        "n_harmonics": len(detection.cycles),
        "n_found": len(detection.found),
        "periods": detection.periods.tolist(),
        "period": largest and largest.period,
        "period_se": largest and largest.period_se,
        "false_alarm": largest and largest.false_alarm,
        "next_peak": largest and _next_peak(found, largest.period),
        "r2": found.r2,
        "noise": noise_name(detection.noise),
        "noise_sd": detection.noise.sd,
    }


def _next_peak(found: Found, period: float) -> int | float | str:
    """A number keeps its digits. A date is written no finer than a step, so name the nearest."""
    axis, peak = found.series.axis, found.next_peaks[0]
    return axis.plain(cycle_views.rough_time(axis, peak, period) if axis.dated else peak)


def tables(found: Found) -> dict[str, Table]:
    detection, series = found.detection, found.series
    units = f"Periods are in {series.axis.unit.plural}"
    amplitude, phase, lag = found.polar
    made = {
        "harmonics": Table(
            f"The cycles, largest first. {units}, as are lags; phases are in radians from "
            f"{series.axis.label(found.origin)}. false_alarm is the chance that noise alone gives "
            "so strong a cycle anywhere in the band or, for a known period, at that period.",
            {
                "period": found.column("period"),
                "period_se": found.column("period_se"),
                "amplitude": amplitude,
                "phase": phase,
                "lag": lag,
                "false_alarm": found.column("false_alarm"),
                "known": found.column("known").astype(bool),
            },
        ),
        "rejected": Table(
            f"The strongest candidates that were turned down. {units}.",
            {
                name: np.array([getattr(each, name) for each in detection.rejected], dtype=float)
                for name in ("period", "amplitude", "false_alarm")
            },
        ),
    }
    if (spectrum := detection.spectrum) is not None:
        columns = {name: getattr(spectrum, name) for name in ("amplitude", "strength")}
        rows = np.union1d(
            *(cycle_views.thin_spectrum(spectrum.periods, each) for each in columns.values())
        )
        made["spectrum"] = Table(
            f"The scan, thinned with its peaks kept if it is long. {units}.",
            {"period": spectrum.periods[rows]} | {k: each[rows] for k, each in columns.items()},
            show=False,
        )
    return made


def figures(found: Found) -> list[Figure]:
    series, detection = found.series, found.detection
    made = _spectrum(found)
    if detection.cycles:
        amplitude, phase, _ = found.polar
        shown = cycle_views.Waves(detection.periods, amplitude, phase, found.origin)
        fitted = series.values - detection.residuals
        made += [
            views.fit_figure(Model(series, words.count(len(amplitude), "cycle"), fitted)),
            cycle_views.waves_figure(series, shown),
            cycle_views.folded_figure(series, shown, detection.residuals),
        ]
    return made


def _spectrum(found: Found) -> list[Figure]:
    series, spectrum = found.series, found.detection.spectrum
    if spectrum is None:
        return []
    axis, peaks = series.axis, [cycle.period for cycle in found.detection.found]
    label = with_unit("Amplitude", series.unit)
    panels = [
        cycle_views.spectrum_panel(axis, spectrum.periods, spectrum.amplitude, label, peaks=peaks)
    ]
    caption = "The amplitude of the wave that fits best at each period"
    caption += ", with the cycles that passed the test labelled." if peaks else "."
    if found.detection.noise.kind is not None:
        level = {f"{words.percent(found.alpha)} false-alarm level": spectrum.level}
        panels.append(
            cycle_views.spectrum_panel(
                axis,
                spectrum.periods,
                spectrum.strength,
                "Power / noise",
                peaks=peaks,
                levels=level,
            )
        )
        caption += (
            " Below, the power against that of the noise, which is often stronger at long periods; "
            "a cycle's side peaks and aliases are taken out. Noise alone crosses the dashed level "
            f"in about {words.percent(found.alpha)} of records. The level is only a guide: the "
            "test fits the noise anew with and without each cycle."
        )
    return [Figure("spectrum", caption, panels)]
