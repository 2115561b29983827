"""The tables, figures and sentences of periodogram."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from epicycle.arrays import Ints
from epicycle.methods.spectral.estimators import taper_count
from epicycle.series.rounding import significant
from epicycle.stage import Axis, Figure, Labels, Line, Output, Panel, Table, words
from epicycle.stage.figures import Layer
from epicycle.stages.common.periods import record_length
from epicycle.stages.common.plots import period_list, spectrum_panel
from epicycle.stages.common.references import BALUEV
from epicycle.stages.common.text import lengths, per_time
from epicycle.stages.periodogram.fit import MAX_PEAKS, Spectrum, distinct
from epicycle.stages.periodogram.stage import Periodogram

_LABELLED = 5
REFERENCES = {
    "fourier": [
        "Fisher, R. A. (1929). Tests of significance in harmonic analysis. Proceedings of the "
        "Royal Society of London A 125, 54-59."
    ],
    "welch": [
        "Welch, P. D. (1967). The use of fast Fourier transform for the estimation of power "
        "spectra: a method based on time averaging over short, modified periodograms. IEEE "
        "Transactions on Audio and Electroacoustics 15, 70-73."
    ],
    "multitaper": [
        "Thomson, D. J. (1982). Spectrum estimation and harmonic analysis. Proceedings of the "
        "IEEE 70, 1055-1096."
    ],
    "lomb_scargle": [
        "Zechmeister, M. and Kürster, M. (2009). The generalised Lomb-Scargle periodogram. "
        "Astronomy and Astrophysics 496, 577-584.",
        BALUEV,
    ],
}


def describe(stage: Periodogram, spectrum: Spectrum) -> Output:
    series = spectrum.series
    label = f"Power ({series.unit} squared)" if series.unit else "Power"
    if stage.method == "lomb_scargle":
        label = "Power (share of the variance)"
    return Output(
        tables=_tables(series.axis, spectrum, label),
        figures=list(_figures(spectrum, stage.alpha, label)),
        findings=list(_findings(spectrum)),
        warnings=list(_warnings(series.axis, spectrum)),
        notes=list(_notes(spectrum, stage.alpha)),
        method=_method(stage, spectrum),
        references=REFERENCES[stage.method],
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


def _figures(spectrum: Spectrum, alpha: float, power_label: str) -> Iterator[Figure]:
    axis, level, periods = spectrum.series.axis, words.percent(1 - alpha), 1 / spectrum.frequency
    candidates = np.r_[spectrum.peaks_above(spectrum.red), spectrum.peaks]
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
        f"The spectrum of {spectrum.series.name}, with its main peaks labelled. In {level} of "
        "series of pure noise, the whole spectrum stays below that noise's dashed level. Red noise "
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


def _method(stage: Periodogram, spectrum: Spectrum) -> str:
    weighted = "" if spectrum.series.errors is None else "weighted "
    estimator = {
        "fourier": "the periodogram at the Fourier frequencies, with the g test of Fisher (1929)",
        "welch": f"averaging half-overlapping, Hann-tapered segments of {spectrum.segment} steps "
        "(Welch 1967)",
        "multitaper": f"the multitaper method with {taper_count(stage.bandwidth)} tapers of "
        f"time-bandwidth {stage.bandwidth:g}, with the harmonic F test (Thomson 1982)",
        "lomb_scargle": f"the {weighted}Lomb-Scargle periodogram with a floating mean "
        "(Zechmeister and Kürster 2009; Baluev 2008)",
    }[stage.method]
    return (
        f"The spectrum was estimated by {estimator}. Peaks were compared with "
        f"{words.percent(1 - stage.alpha)} levels of white and of first-order autoregressive "
        "noise that hold for the whole band."
    )


def _findings(spectrum: Spectrum) -> Iterator[str]:
    yield _highest_peak(spectrum)
    if spectrum.lines:
        found, listed = spectrum.lines.significant, "no sinusoid of constant amplitude and phase"
        if found.size:
            periods = period_list(spectrum.series.axis, 1 / found)
            listed = f"{words.count(found.size, 'steady sinusoid')}: {periods}"
        yield f"The harmonic F test finds {listed}."


def _highest_peak(spectrum: Spectrum) -> str:
    series, axis, top = spectrum.series, spectrum.series.axis, spectrum.peaks[:1]
    if not top.size:
        return f"The spectrum of {series.name} has no peak in this band of periods."

    def rough(rows: Ints) -> str:
        """A period is known the better, the more often it fits into the record."""
        periods = 1 / spectrum.frequency[rows]
        digits = np.maximum(np.log10(record_length(axis) / periods) + 1.5, 3).astype(int)
        return period_list(axis, np.array(list(map(significant, periods, digits))), 6)

    text = f"The spectrum of {series.name} is highest at {rough(top)}"
    if "share" in spectrum.columns:
        text += f", with {words.percent(spectrum.columns['share'][top[0]])} of the variance"
    if spectrum.frequency[top[0]] * record_length(axis) < 2 - 1e-6:
        text += ", which repeats less than twice in the record and may be a trend"
    # Only this one noise is ruled out, so neither answer is a verdict on cycles.
    if not (red := spectrum.peaks_above(spectrum.red)).size:
        return f"{text}. No peak passes the level of red noise, but a cycle can stay below it."
    where = "there" if np.array_equal(red, top) else f"at {rough(red)}"
    return (
        f"{text}. It passes the level of simple red noise {where}. Irregular swings can do that "
        "too, so it does not by itself show a cycle."
    )


def _warnings(axis: Axis, spectrum: Spectrum) -> Iterator[str]:
    if not spectrum.peaks.size:
        return
    top = spectrum.peaks[0]
    main, others = spectrum.frequency[top], spectrum.frequency[spectrum.peaks[1:8]]
    for sampling in spectrum.window.frequency[spectrum.window.strong] if spectrum.window else ():
        off = np.minimum(np.abs(np.abs(others - main) - sampling), np.abs(others + main - sampling))
        if (aliases := others[off < spectrum.resolution]).size:
            periods = lengths(axis, 1 / aliases, 4)
            every, top_period = axis.say(1 / sampling, digits=2), axis.say(1 / main, digits=4)
            yield (
                f"The observing times repeat every {every}, so the highest peak ({top_period}) has "
                f"aliases at {periods}. They may all be one cycle, and the highest is not always "
                "the true one."
            )
            return


def _notes(spectrum: Spectrum, alpha: float) -> Iterator[str]:
    axis, correlation = spectrum.series.axis, spectrum.red_correlation
    yield (
        f"The red noise has a correlation of {correlation:.2f} over {axis.say(axis.spacing)}. "
        "Both levels are fitted to the whole series, so a strong cycle raises them and may "
        "hide weaker ones; a detect_cycles stage takes each cycle out in turn."
    )
    if spectrum.fisher:
        g, p_value = spectrum.fisher
        verdict = "is too high for" if p_value < alpha else "could come from"
        yield (
            f"By Fisher's test the highest value {verdict} white noise (g = {g:.3g}, "
            f"{words.probability(p_value)})."
        )
    if spectrum.segment:
        yield (
            f"Periods beyond one segment, {axis.say(spectrum.segment * axis.spacing)}, are not "
            "seen. A longer segment shows them and sharpens the peaks, but is noisier."
        )
    if spectrum.series.errors is not None and spectrum.window is None:
        yield "The measurement errors play no part here; method: lomb_scargle weights by them."
