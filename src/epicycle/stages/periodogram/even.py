"""The methods for complete series at equal steps: fourier, welch and multitaper."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from epicycle.arrays import Flags, Floats
from epicycle.methods.spectral import estimators, noise_levels
from epicycle.stage import AnalysisError, Figure, Series, Table, words
from epicycle.stages.common.periods import SLACK
from epicycle.stages.common.plots import period_list, spectrum_panel
from epicycle.stages.periodogram.spectrum import Extras, Spectrum, distinct, local_maxima

MAX_LINES = 100

FISHER = (
    "Fisher, R. A. (1929). Tests of significance in harmonic analysis. Proceedings of the Royal "
    "Society of London A 125, 54-59."
)
WELCH = (
    "Welch, P. D. (1967). The use of fast Fourier transform for the estimation of power spectra: "
    "a method based on time averaging over short, modified periodograms. IEEE Transactions on "
    "Audio and Electroacoustics 15, 70-73."
)
THOMSON = (
    "Thomson, D. J. (1982). Spectrum estimation and harmonic analysis. Proceedings of the IEEE 70, "
    "1055-1096."
)


@dataclass(frozen=True, eq=False)
class Question:
    """A series, the band of periods to look in, and the chance of a false alarm there."""

    series: Series
    band: tuple[float, float]
    alpha: float

    def inside(self, per_step: Floats) -> Flags:
        periods = self.series.axis.spacing / per_step
        return (periods >= self.band[0] * (1 - SLACK)) & (periods <= self.band[1] * (1 + SLACK))

    def answer(
        self, estimate: estimators.Estimate, resolution: float, method: str, reference: str
    ) -> Spectrum:
        """Cut an estimate to the band, and add its noise levels. `resolution` is for each step."""
        y, axis, step = self.series.values, self.series.axis, self.series.axis.spacing
        inside = self.inside(estimate.frequency)
        if not inside.any():
            raise AnalysisError(
                f"The grid of periods is empty: none of this method's lies between "
                f"{axis.say(self.band[0])} and {axis.say(self.band[1])}. Widen min_period and "
                "max_period, or use method: lomb_scargle, which can look at any period."
            )
        frequency = estimate.frequency[inside] / step
        level = noise_levels.chi_squared_level(estimate.dof[inside], len(y), self.alpha)
        noise = noise_levels.fit_red_noise(step * np.arange(len(y)), y)
        floor = min(noise_levels.white_floor(estimate.power, estimate.dof.max()), y.var())
        # The flank of a peak outside the band is no peak, so the maxima are found before the cut.
        peaks = local_maxima(estimate.power)
        return Spectrum(
            frequency,
            estimate.power[inside],
            level * y.var(ddof=1),
            level * np.maximum(noise.expected_power(estimate.lag_window, step, frequency), floor),
            noise,
            peaks[inside[peaks]] - np.argmax(inside),
            resolution / step,
            method,
            [reference],
        )


def fourier(question: Question) -> Spectrum:
    y = question.series.values
    estimate, coefficients = estimators.fourier(y)
    method = "the periodogram at the Fourier frequencies, with the g test of Fisher (1929)"
    spectrum = question.answer(estimate, 1 / len(y), method, FISHER)
    inside = question.inside(estimate.frequency)
    shares = estimate.dof * estimate.power / (len(y) * y.var())
    tested, extras = shares[inside & (estimate.dof == 2)], Extras()
    if len(tested) > 1 and tested.sum() > 1e-20:
        g, p_value = noise_levels.fisher_g(tested)
        verdict = "is too high for" if p_value < question.alpha else "could come from"
        note = (
            f"By Fisher's test the highest value {verdict} white noise (g = {g:.3g}, "
            f"{words.probability(p_value)})."
        )
        extras = Extras({"fisher_g": g, "fisher_p_value": p_value}, notes=[note])
    coefficients = coefficients[inside]
    columns = {"cos": coefficients.real, "sin": coefficients.imag, "share": shares[inside]}
    return replace(spectrum, columns=columns, extras=extras)


def welch(question: Question, segment: int | None) -> Spectrum:
    series = question.series
    length = max(len(series) // 4, 8) if segment is None else segment
    if length > len(series):
        raise AnalysisError(
            f"segment is {length} steps, longer than the record of {len(series)}. Use a shorter "
            "one; a quarter of the record is the default."
        )
    method = f"averaging half-overlapping, Hann-tapered segments of {length} steps (Welch 1967)"
    spectrum = question.answer(estimators.welch(series.values, length), 1 / length, method, WELCH)
    note = (
        f"Periods beyond one segment, {series.axis.say(length * series.axis.spacing)}, are not "
        "seen. A longer segment shows them and sharpens the peaks, but is noisier."
    )
    return replace(spectrum, extras=Extras(notes=[note]))


def multitaper(question: Question, bandwidth: float) -> Spectrum:
    series, n = question.series, len(question.series)
    if bandwidth > n / 4:
        raise AnalysisError(
            f"A bandwidth of {bandwidth:g} would blur the whole spectrum of {n} values. Use "
            f"{n / 4:g} or less."
        )
    estimate, lines = estimators.multitaper(series.values, bandwidth)
    method = (
        f"the multitaper method with {estimators.taper_count(bandwidth)} tapers of time-bandwidth "
        f"{bandwidth:g}, with the harmonic F test (Thomson 1982)"
    )
    spectrum = question.answer(estimate, 2 * bandwidth / n, method, THOMSON)
    inside = question.inside(lines.frequency)
    if not inside.any():
        return spectrum
    frequency, f = lines.frequency[inside] / series.axis.spacing, lines.f[inside]
    widths = max(len(f) / estimators.PADDING, 1.0)
    rows = distinct(frequency, local_maxima(f), spectrum.resolution / 2, MAX_LINES)
    false_alarm = estimators.line_false_alarm(f[rows], bandwidth, widths)
    found = frequency[rows[false_alarm < question.alpha]]
    table = Table(
        "The harmonic F test for a pure wave, most significant first. false_alarm is the p-value "
        "that holds for the whole band.",
        {
            "frequency": frequency[rows],
            "period": 1 / frequency[rows],
            "amplitude": lines.amplitude[inside][rows],
            "f": f[rows],
            "p_value": lines.p_value[inside][rows],
            "false_alarm": false_alarm,
        },
    )
    heights = np.geomspace(1, 1e16, 4000)
    chances = estimators.line_false_alarm(heights, bandwidth, widths)
    level = {"Level for the whole band": heights[np.argmax(chances < question.alpha)]}
    figure = Figure(
        "lines",
        "The harmonic F test. A peak above the dashed level is a wave that keeps its amplitude and "
        "its time through the record, whatever the colour of the noise.",
        [spectrum_panel(series.axis, 1 / frequency, f, "F", peaks=1 / found, levels=level)],
    )
    finding = "The harmonic F test finds no wave that keeps its amplitude and its time."
    if found.size:
        finding = (
            f"The harmonic F test finds {words.count(found.size, 'steady wave')}: "
            f"{period_list(series.axis, 1 / found)}."
        )
    extras = Extras({"n_lines": found.size}, {"lines": table}, [figure], [finding])
    return replace(_centred(spectrum, found), extras=extras)


def _centred(spectrum: Spectrum, lines: Floats) -> Spectrum:
    """Put one peak at each line: the tapers spread it to a plateau whose ripples mean nothing."""
    peaks = spectrum.peaks
    for line in lines:
        distance = np.abs(spectrum.frequency - line)
        others = peaks[distance[peaks] > spectrum.resolution / 2]
        peaks = np.r_[others, np.argmin(distance)] if len(others) < len(peaks) else peaks
    return replace(spectrum, peaks=peaks[np.argsort(-spectrum.power[peaks], kind="stable")])
