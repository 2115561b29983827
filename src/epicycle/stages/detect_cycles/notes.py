"""The notes and the methods paragraph of detect_cycles."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from epicycle.methods.detect import MAX_CYCLES
from epicycle.methods.detect.detection import SMALL
from epicycle.stage import words
from epicycle.stages.common.periods import record_length
from epicycle.stages.common.plots import period_list
from epicycle.stages.common.references import BALUEV
from epicycle.stages.common.text import (
    change,
    lengths,
)
from epicycle.stages.common.weights import unusable_errors
from epicycle.stages.detect_cycles.caveats import uncalibrated
from epicycle.stages.detect_cycles.fit import CycleFit, noise_name
from epicycle.stages.detect_cycles.text import band_searched

SCHWARZ = (
    "Schwarz, G. (1978). Estimating the dimension of a model. Annals of Statistics 6, 461-464."
)
CELERITE = (
    "Foreman-Mackey, D., Agol, E., Ambikasaran, S. and Angus, R. (2017). Fast and scalable "
    "Gaussian process modeling with applications to astronomical time series. Astronomical "
    "Journal 154, 220."
)
WHITTLE = (
    "Whittle, P. (1953). Estimation and information in stationary time series. Arkiv för "
    "Matematik 2, 423-434."
)


def notes(fit: CycleFit) -> Iterator[str]:
    search, series, axis = fit.search, fit.series, fit.series.axis
    if fit.noiseless:
        yield "The fit leaves nothing but rounding, so there was no noise to test against."
    else:
        if not (doubts := list(uncalibrated(fit))):
            yield (
                f"The search reports a cycle in about {words.percent(fit.settings.alpha)} of "
                "series of pure noise, whether white or autocorrelated."
            )
        elif not search.found:
            yield from doubts
        yield f"Steady sinusoids were tested against noise that is {_noise(fit)}."
    if series.errors is not None and not unusable_errors(series).any():
        if search.steady.noise.weighted:
            yield "The measurement errors set the relative weights; their scale was fitted."
        else:
            yield "The values have equal weights: those from the measurement errors fit no better."
    if fit.settings.trend:
        yield f"The trend {change(axis, search.steady.slope, series.unit)}."
    if search.capped and fit.settings.max_harmonics >= MAX_CYCLES:
        yield f"Only the {fit.settings.max_harmonics} largest sinusoids are listed (max_harmonics)."
    if small := [cycle.period for cycle in search.found[len(fit.main) :]]:
        yield (
            f"{words.count(len(small), 'further cycle')} passed the test with under "
            f"{words.percent(SMALL)} of the variance: {period_list(axis, np.array(small))}."
        )
    for cycle in search.cycles:
        digits = 4 if cycle.kind == "steady" else 3
        if harmonics := [each.period for each in cycle.sinusoids[1:]]:
            yield (
                f"The cycle of {axis.say(cycle.period, digits=digits)} is no pure sinusoid. It "
                f"has {words.count(len(harmonics), 'harmonic')}, of "
                f"{lengths(axis, harmonics, digits)}, as part of its shape."
            )
    if any(cycle.kind == "drifting" for cycle in search.cycles):
        yield (
            "A drifting cycle loses its phase, so a fixed sinusoid forecasts it badly, and a "
            "damped cycle (a kalman stage) better."
        )


def _noise(fit: CycleFit) -> str:
    noise, axis = fit.search.steady.noise, fit.series.axis
    name = noise_name(noise)
    if noise.coefficients:
        listed = words.listing(f"{each:.2f}" for each in noise.coefficients)
        plural = "s" * (len(noise.coefficients) > 1)
        return f"autocorrelated: {name}, with coefficient{plural} {listed}"
    if noise.width is not None:
        return f"autocorrelated, like a running mean over {axis.say(noise.width, digits=2)}"
    if noise.slope is not None:
        return f"stronger at long periods: a power law of slope {noise.slope:.1f}, plus white noise"
    if noise.memory is None:
        return "white: each value is independent of the others"
    if noise.memory > record_length(axis):
        return f"autocorrelated ({name}), and wanders like a random walk"
    return f"autocorrelated ({name}), with a correlation time of {axis.say(noise.memory, digits=2)}"


def method(fit: CycleFit) -> tuple[str, list[str]]:
    """Return the methods paragraph, and the works that it cites."""
    steady, settings, cited = fit.search.steady, fit.settings, [BALUEV]
    fixed = ["a linear trend" if settings.trend else "the mean"]
    if settings.known:
        fixed.append(f"known cycles of {lengths(fit.series.axis, settings.known)}")
    model = f"a noise model, {noise_name(steady.noise)}"
    if settings.noise == "auto":
        model += ", chosen by BIC (Schwarz 1978)"
        cited.append(SCHWARZ)
    if not fit.series.axis.regular and steady.noise.kind not in (None, "white"):
        model += ", in continuous time (Foreman-Mackey et al. 2017)"
        cited.append(CELERITE)
    test = "power over that at neighbouring periods" if steady.local else "likelihood ratio"
    dropped = fit.original.n - fit.series.n
    text = f"{words.count(dropped, 'gross outlier')} had been set aside. " if dropped else ""
    text += (
        f"Periods from {band_searched(fit)} were searched for sinusoids, which were added one at "
        f"a time and fitted jointly with {', '.join(fixed)} and {model}. "
        f"Each was tested by its {test}, corrected for the band searched (Baluev 2008)"
    )
    if not settings.drifting:
        return f"{text}, at the level {settings.alpha:g}.", cited
    text += (
        ". Drifting cycles were sought as the peaks of damped oscillators on a background "
        "spectrum without peaks, by the likelihood of Whittle (1953). Each of the two tests had "
        f"half of the level {settings.alpha:g}."
    )
    expected = ["two steps"] * fit.series.axis.regular
    if settings.suggested:
        expected.append(lengths(fit.series.axis, [period for period, _ in settings.suggested]))
    if expected:
        text += f" Periods of {' and of '.join(expected)} had F tests of their own."
    if fit.search.probable:
        text += (
            " A band of periods that held much of the variance, and came near to passing, was "
            "called a probable cycle."
        )
    return text, [*cited, WHITTLE]
