"""The sentences and references of periodogram."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from epicycle.arrays import Floats, Ints
from epicycle.methods.spectral.estimators import taper_count
from epicycle.series.rounding import significant
from epicycle.stage import Axis, Series, words
from epicycle.stages.common.periods import record_length
from epicycle.stages.common.plots import period_list
from epicycle.stages.common.references import BALUEV
from epicycle.stages.common.text import lengths
from epicycle.stages.periodogram.model import Spectrum
from epicycle.stages.periodogram.stage import Periodogram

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
ZECHMEISTER = (
    "Zechmeister, M. and Kürster, M. (2009). The generalised Lomb-Scargle periodogram. Astronomy "
    "and Astrophysics 496, 577-584."
)
REFERENCES = {
    "fourier": [FISHER],
    "welch": [WELCH],
    "multitaper": [THOMSON],
    "lomb_scargle": [ZECHMEISTER, BALUEV],
}


def method(stage: Periodogram, spectrum: Spectrum) -> str:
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


def findings(series: Series, spectrum: Spectrum, red: Ints) -> Iterator[str]:
    """Word the peaks. `red` holds the rows of those above the level of red noise."""
    yield _highest_peak(series, spectrum, red)
    if spectrum.lines and (found := spectrum.lines.significant).size:
        yield (
            f"The harmonic F test finds {words.count(found.size, 'steady sinusoid')}: "
            f"{period_list(series.axis, 1 / found)}."
        )
    elif spectrum.lines:
        yield "The harmonic F test finds no sinusoid of constant amplitude and phase."


def _highest_peak(series: Series, spectrum: Spectrum, red: Ints) -> str:
    axis, periods = series.axis, 1 / spectrum.frequency
    if not spectrum.peaks.size:
        return f"The spectrum of {series.name} has no peak in this band of periods."
    top = spectrum.peaks[0]

    def rough(rows: Ints) -> Floats:
        """A period is known the better, the more often it fits into the record."""
        digits = np.maximum(np.log10(record_length(axis) / periods[rows]) + 1.5, 3).astype(int)
        return np.array([significant(p, d) for p, d in zip(periods[rows], digits, strict=True)])

    share = ""
    if "share" in spectrum.columns:
        share = f", with {words.percent(spectrum.columns['share'][top])} of the variance"
    place = period_list(axis, rough(spectrum.peaks[:1]))
    highest = f"The spectrum of {series.name} is highest at {place}{share}."
    # Only this one noise is ruled out, so neither answer is a verdict on cycles.
    if not red.size:
        return f"{highest} No peak passes the level of red noise, but a cycle can stay below it."
    which = "That peak passes"
    if red.tolist() != [top]:
        which = f"The peak at {period_list(axis, rough(red))} passes"
    if red.size > 1:
        which = f"The peaks at {period_list(axis, rough(red), 6)} pass"
    return (
        f"{highest} {which} the level of simple red noise. Irregular swings can do that too, so it "
        "does not by itself show a cycle."
    )


def warnings(axis: Axis, spectrum: Spectrum) -> Iterator[str]:
    if not spectrum.peaks.size:
        return
    top = spectrum.peaks[0]
    main, others = spectrum.frequency[top], spectrum.frequency[spectrum.peaks[1:8]]
    if main * record_length(axis) < 2 - 1e-6 and spectrum.power[top] > spectrum.white[top]:
        yield (
            "The highest peak repeats less than twice in the record, so it may be a trend and no "
            "cycle. A detrend stage before this one shows what remains."
        )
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


def notes(series: Series, spectrum: Spectrum, alpha: float) -> Iterator[str]:
    axis, correlation = series.axis, spectrum.red_correlation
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
    if series.errors is not None and spectrum.window is None:
        yield "The measurement errors play no part here; method: lomb_scargle weights by them."
