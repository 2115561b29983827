"""The keys of periodogram."""

from __future__ import annotations

from typing import Literal

from epicycle.stage import Series, Span, Stage, Topic, key
from epicycle.stages.common.periods import checked_band, record_length
from epicycle.stages.periodogram import fit
from epicycle.stages.periodogram.fit import Spectrum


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
        "n_lines": "multitaper: the number of steady sinusoids that the F test finds",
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

    def fit(self, series: Series) -> Spectrum:
        series.require(
            f"periodogram (method: {self.method})",
            at_least={"fourier": 4, "lomb_scargle": 5}.get(self.method, 12),
            varying=True,
            raw=True,
            complete=self.method != "lomb_scargle",
            instead="method: lomb_scargle",
        )
        axis = series.axis
        usual = (2 * axis.spacing, record_length(axis))
        band = checked_band(axis, (self.min_period, self.max_period), usual)
        if self.method == "lomb_scargle":
            spectrum = fit.lomb_scargle(series, band, self.alpha)
        elif self.method == "welch":
            spectrum = fit.welch(series, band, self.alpha, self.segment)
        elif self.method == "multitaper":
            spectrum = fit.multitaper(series, band, self.alpha, self.bandwidth)
        else:
            spectrum = fit.fourier(series, band, self.alpha)
        return spectrum.shortened()
