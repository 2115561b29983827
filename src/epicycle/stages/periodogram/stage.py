"""The keys of periodogram, and its run."""

from __future__ import annotations

from typing import Literal

import numpy as np

from epicycle.stage import Output, Series, Span, Stage, Topic, key, words
from epicycle.stages.common.periods import checked_band, record_length
from epicycle.stages.periodogram import fit, text
from epicycle.stages.periodogram.figures import figures
from epicycle.stages.periodogram.model import Spectrum, peaks_above
from epicycle.stages.periodogram.tables import MAX_PEAKS, tables


class Periodogram(Stage):
    """Show how the variance is spread over periods, and which peaks stand above the noise.

    Both noise levels hold for the whole band: noise passes one anywhere with a chance of alpha.
    Red noise, a first-order autoregression, is the fairer comparison for most natural series.
    """

    tables = {
        "spectrum": "frequency, period, power, white_level, red_level; fourier: cos, sin, share",
        "peaks": "the same at the local maxima, highest first",
        "window": "lomb_scargle: frequency, period, window",
        "lines": "multitaper: frequency, period, amplitude, f, p_value, false_alarm",
    }
    results = {
        "peak_period": "the period of the highest peak",
        "n_above_white": "the number of peaks above the level of white noise",
        "n_above_red": "the number of peaks above the level of red noise",
        "red_correlation": "the red noise's correlation from one step to the next",
        "fisher_g": "fourier: the highest value's share of the band's power",
        "fisher_p_value": "fourier: its p-value in white noise",
        "n_lines": "multitaper: the number of steady waves that the F test finds",
    }
    report_as = Topic("cycle", "The spectrum", "diagnostic")
    example = "periodogram: {method: lomb_scargle, min_period: 2 years}"

    method: Literal["fourier", "lomb_scargle", "welch", "multitaper"] = key(
        "fourier",
        "fourier is the classic periodogram; lomb_scargle takes gaps, uneven times and measurement "
        "errors; welch and multitaper are smoother, with broader peaks.",
    )
    min_period: Span | None = key(
        None, "The shortest period. Default: two steps, or twice the median spacing."
    )
    max_period: Span | None = key(None, "The longest period. Default: the record's length.")
    alpha: float = key(
        0.05, "The chance that noise passes its level anywhere in the band.", gt=0, lt=1
    )
    segment: int | None = key(
        None, "Steps in a segment. Default: a quarter of the record.", only=("welch",), ge=4
    )
    bandwidth: float = key(
        3.0,
        "Half the width of a peak, in cycles over the record (NW). More is smoother.",
        only=("multitaper",),
        ge=1.5,
        le=50,
    )

    def run(self, series: Series) -> Output:
        spectrum, axis = self.spectrum(series), series.axis
        white, red = (
            peaks_above(spectrum, level, record_length(axis), MAX_PEAKS)
            for level in (spectrum.white, spectrum.red)
        )
        correlation = float(spectrum.noise.correlation(np.array(axis.spacing)))
        label = f"Power ({series.unit} squared)" if series.unit else "Power"
        label = "Power (share of the variance)" if self.method == "lomb_scargle" else label
        peaks = spectrum.peaks
        return Output(
            results={
                "peak_period": 1 / spectrum.frequency[peaks[0]] if peaks.size else None,
                "n_above_white": len(white),
                "n_above_red": len(red),
                "red_correlation": round(correlation, 3),
                **dict(zip(("fisher_g", "fisher_p_value"), spectrum.fisher or (), strict=False)),
                **({"n_lines": spectrum.lines.significant.size} if spectrum.lines else {}),
            },
            tables=tables(axis, spectrum, label),
            figures=list(figures(series, spectrum, red, self.alpha, label)),
            findings=list(text.findings(series, spectrum, red)),
            warnings=list(text.warnings(axis, spectrum)),
            notes=list(text.notes(series, spectrum, correlation, self.alpha)),
            method=f"The spectrum was estimated by {spectrum.method}. Peaks were compared with "
            f"{words.percent(1 - self.alpha)} levels of white and of first-order autoregressive "
            "noise that hold for the whole band.",
            references=spectrum.references,
        )

    def spectrum(self, series: Series) -> Spectrum:
        """Estimate the spectrum and its noise levels."""
        series.require(
            f"periodogram (method: {self.method})",
            at_least={"fourier": 4, "lomb_scargle": 5}.get(self.method, 12),
            varying=True,
            complete=self.method != "lomb_scargle",
            instead="method: lomb_scargle",
        )
        axis = series.axis
        usual = (2 * axis.spacing, record_length(axis))
        band = checked_band(axis, (self.min_period, self.max_period), usual)
        if self.method == "lomb_scargle":
            return fit.lomb_scargle(series, band, self.alpha)
        if self.method == "welch":
            return fit.welch(series, band, self.alpha, self.segment)
        if self.method == "multitaper":
            return fit.multitaper(series, band, self.alpha, self.bandwidth)
        return fit.fourier(series, band, self.alpha)
