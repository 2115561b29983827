"""The keys of periodogram, its run, and what every method shows."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Literal

import numpy as np

from epicycle.arrays import Floats, Ints
from epicycle.stage import Figure, Output, Series, Span, Stage, Table, key, words
from epicycle.stages.common.periods import checked_band, record_length
from epicycle.stages.common.plots import period_list, spectrum_panel, thin_spectrum
from epicycle.stages.common.text import per_time, rounded
from epicycle.stages.periodogram import even, uneven
from epicycle.stages.periodogram.spectrum import Spectrum, distinct, standing

MAX_ROWS = 50_000
MAX_PEAKS = 1000
_LABELLED = 5


class Periodogram(Stage):
    """Show how the variance is spread over periods, and which peaks stand above the noise.

    Both noise levels hold for the whole band: noise passes one anywhere with a chance of alpha.
    Red noise, in which each value remembers the last, is the fair test for most natural series.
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
        extras, peaks, periods = spectrum.extras, spectrum.peaks, 1 / spectrum.frequency
        above_white, above_red = (
            standing(spectrum, level, record_length(axis), MAX_PEAKS)
            for level in (spectrum.white, spectrum.red)
        )
        memory = float(spectrum.noise.correlation(np.array(axis.spacing)))
        level = words.percent(1 - self.alpha)
        return Output(
            results={
                "peak_period": periods[peaks[0]] if peaks.size else None,
                "n_above_white": len(above_white),
                "n_above_red": len(above_red),
                "red_correlation": round(memory, 3),
                **extras.results,
            },
            tables={**self._tables(series, spectrum), **extras.tables},
            figures=[self._figure(series, spectrum, above_red), *extras.figures],
            findings=[*_findings(series, spectrum, above_white, above_red), *extras.findings],
            warnings=[*_caveats(series, spectrum), *extras.warnings],
            notes=[
                f"The red noise has a correlation of {memory:.2f} over {axis.say(axis.spacing)}. "
                "Both levels are fitted to the whole series, so a strong cycle raises them and may "
                "hide weaker ones; detect_cycles takes each cycle out in turn.",
                *extras.notes,
                *self._unweighted(series),
            ],
            method=f"The spectrum was estimated by {spectrum.method}. Peaks were compared with "
            f"{level} levels of white and of first-order autoregressive noise that hold for the "
            "whole band.",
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
        question = even.Question(series, band, self.alpha)
        if self.method == "lomb_scargle":
            return uneven.lomb_scargle(question)
        if self.method == "welch":
            return even.welch(question, self.segment)
        if self.method == "multitaper":
            return even.multitaper(question, self.bandwidth)
        return even.fourier(question)

    def _unweighted(self, series: Series) -> Iterator[str]:
        if series.errors is not None and self.method != "lomb_scargle":
            yield "The measurement errors play no part here; method: lomb_scargle weights by them."

    def _power_label(self, series: Series) -> str:
        if self.method == "lomb_scargle":
            return "Power (share of the variance)"
        return f"Power ({series.unit} squared)" if series.unit else "Power"

    def _tables(self, series: Series, spectrum: Spectrum) -> dict[str, Table]:
        unit, periods = series.axis.unit, 1 / spectrum.frequency
        columns = {
            "frequency": spectrum.frequency,
            "period": periods,
            "power": spectrum.power,
            **spectrum.columns,
            "white_level": spectrum.white,
            "red_level": spectrum.red,
        }
        peaks, rows = spectrum.peaks[:MAX_PEAKS], thin_spectrum(periods, spectrum.power, MAX_ROWS)
        rows = np.union1d(rows, peaks)
        units = f"Period is in {unit.plural}, and frequency in cycles {per_time(series.axis)}."
        thinned = " It is thinned, with its peaks kept." if len(rows) < len(periods) else ""
        return {
            "spectrum": Table(
                f"{self._power_label(series)} by frequency. {units}{thinned}",
                {name: cells[rows] for name, cells in columns.items()},
                show=False,
            ),
            "peaks": Table(
                f"The peaks of the spectrum, highest first. {units}",
                {name: cells[peaks] for name, cells in columns.items()},
            ),
        }

    def _figure(self, series: Series, spectrum: Spectrum, above_red: Ints) -> Figure:
        level, periods = words.percent(1 - self.alpha), 1 / spectrum.frequency
        candidates = np.r_[above_red, spectrum.peaks]
        labelled = distinct(spectrum.frequency, candidates, spectrum.resolution, _LABELLED)
        panel = spectrum_panel(
            series.axis,
            periods,
            spectrum.power,
            self._power_label(series),
            peaks=periods[labelled],
            levels={f"White noise, {level}": spectrum.white, f"Red noise, {level}": spectrum.red},
            y_log=self.method != "lomb_scargle",
        )
        return Figure(
            "spectrum",
            f"The spectrum of {series.name}, with its main peaks labelled. In {level} of series of "
            "pure noise, the whole spectrum stays below that noise's dashed level. Red noise "
            "wanders slowly, as most natural series do, so it makes high peaks at long periods.",
            [panel],
        )


def _findings(
    series: Series, spectrum: Spectrum, above_white: Ints, above_red: Ints
) -> Iterator[str]:
    axis, periods = series.axis, 1 / spectrum.frequency
    if not spectrum.peaks.size:
        yield f"The spectrum of {series.name} has no peak in this band of periods."
        return
    top = spectrum.peaks[0]

    def rough(rows: Ints) -> Floats:
        """A period is known the better, the more turns it makes in the record."""
        digits = np.maximum(np.log10(record_length(axis) / periods[rows]) + 1.5, 3).astype(int)
        return np.array([rounded(p, d) for p, d in zip(periods[rows], digits, strict=True)])

    share = ""
    if "share" in spectrum.columns:
        share = f", with {words.percent(spectrum.columns['share'][top])} of the variance"
    place = period_list(axis, rough(spectrum.peaks[:1]))
    highest = f"The spectrum of {series.name} is highest at {place}{share}."
    if above_red.tolist() == [top]:
        yield f"{highest} That peak alone stands above red noise."
    elif above_red.size:
        which = "The peak" if above_red.size == 1 else "The peaks"
        yield (
            f"{highest} {which} at {period_list(axis, rough(above_red), most=6)} "
            f"stand{'s' if above_red.size == 1 else ''} above red noise."
        )
    elif above_white.size:
        yield f"{highest} No peak stands above red noise, so slow wandering could explain them all."
    else:
        yield f"{highest} No peak stands out from the noise."


def _caveats(series: Series, spectrum: Spectrum) -> Iterator[str]:
    if not spectrum.peaks.size:
        return
    top = spectrum.peaks[0]
    turns = spectrum.frequency[top] * record_length(series.axis)
    if turns < 2 - 1e-6 and spectrum.power[top] > spectrum.white[top]:
        yield (
            "The highest peak repeats less than twice in the record, so it may be a trend and no "
            "cycle. A detrend stage before this one shows what remains."
        )
