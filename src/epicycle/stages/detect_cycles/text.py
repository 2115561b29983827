"""The findings, notes and methods paragraph of detect_cycles."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from epicycle.arrays import Time
from epicycle.methods.detect import MAX_CYCLES, Cycle
from epicycle.methods.detect.detection import SMALL
from epicycle.methods.detect.peaks import MIN_CYCLES
from epicycle.series import Unit
from epicycle.series.rounding import significant
from epicycle.stage import Axis, words
from epicycle.stages.common.periods import calendar_periods, period_name, record_length, rough_time
from epicycle.stages.common.plots import period_list
from epicycle.stages.common.references import BALUEV
from epicycle.stages.common.scale import amplitude
from epicycle.stages.common.text import capitalised, change, length_range, lengths
from epicycle.stages.common.weights import unusable_errors
from epicycle.stages.detect_cycles.caveats import uncalibrated
from epicycle.stages.detect_cycles.fit import CycleFit, noise_name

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
MAX_NAMED = 4
_CALENDAR = {
    ("year", 1): "an annual",
    ("year", 2): "a half-yearly",
    ("year", 4): "a quarterly",
    ("week", 1): "a weekly",
    ("day", 1): "a daily",
    ("day", 2): "a half-daily",
}


def findings(fit: CycleFit) -> Iterator[str]:
    """Speak first of what holds the most variance, proven or not. One sentence may stand alone."""
    search, main = fit.search, fit.main
    known = [cycle for cycle in search.cycles if cycle.known]
    unproven = sorted(filter(None, [*search.probable, search.swing]), key=fit.share, reverse=True)
    if all(_faint(fit, cycle) for cycle in main):
        subject = "no further cycle" if known else "no cycle"
        if unproven and unproven[0] is not search.swing:
            yield capitalised(f"{_unproven(fit, unproven.pop(0))}.")
        else:
            yield capitalised(_nothing(fit, subject, unproven.pop(0) if unproven else None))
    else:
        opening = "beside the known, " if known else ""
        if unproven and fit.share(unproven[0]) > fit.share(main[0]):
            opening += f"{_unproven(fit, unproven.pop(0))}; "
        yield capitalised(opening + _leading(fit, main[0]))
        if len(main) > 1:
            yield f"There {'is' if len(main) == 2 else 'are'} also {_listed(fit, main[1:])}."
        if sum(map(fit.share, main)) < 1 / 2 and (swings := _swings(fit)):
            yield f"Most of the variance is in no cycle: the rest of the series {swings}."
    yield from (capitalised(f"{_unproven(fit, each)}.") for each in unproven)
    if known:
        sizes = words.listing(_amplitude(fit, cycle, 3) for cycle in known)
        periods = lengths(fit.series.axis, [cycle.period for cycle in known])
        if len(known) == 1:
            yield f"The known cycle of {periods} has an amplitude of {sizes}."
        else:
            yield f"The known cycles of {periods} have amplitudes of {sizes}."


def _leading(fit: CycleFit, cycle: Cycle) -> str:
    axis = fit.series.axis
    verdict = f"stands out from the noise (false-alarm probability {_chance(cycle.false_alarm)})"
    if fit.noiseless:
        verdict = "is present, with no noise"
    text = f"{_name(fit, cycle)} {verdict}: {_measures(fit, cycle)}."
    repeats = record_length(axis) / cycle.period
    if repeats < MIN_CYCLES and not (cycle.calendar or fit.noiseless):
        text += f" The record holds it only {repeats:.1f} times."
    if cycle.kind == "unclear":
        text += " The record cannot tell whether it is steady or drifts."
    elif cycle.kind == "drifting" and cycle.lengths:
        digits = 2 if cycle.lengths[1] > 1.15 * cycle.lengths[0] else 3
        text += f" Single cycles mostly last {length_range(axis, *cycle.lengths, digits)}."
    largest = max(cycle.sinusoids, key=lambda each: each.amplitude)
    if largest is not cycle.fundamental and cycle.track is None:
        text += f" Its largest part is its harmonic of {axis.say(largest.period, digits=3)}."
    return text


def _unproven(fit: CycleFit, cycle: Cycle) -> str:
    axis = fit.series.axis
    length = f"about {axis.say(cycle.period, digits=2)}"
    if cycle is fit.search.swing:
        return (
            f"a slow swing of {length} holds {words.percent(fit.share(cycle))} of the variance, "
            f"but the record has only {record_length(axis) / cycle.period:.1f} such swings, too "
            "few to tell a cycle from chance"
        )
    # Its turns are counted to within about a quarter.
    if match := period_name(axis, cycle.period, cycle.period**2 / record_length(axis) / 4):
        length += f" (the period of {match})"
    return (
        f"there is a probable cycle of {length}, though the record cannot prove it: "
        f"{_measures(fit, cycle)}"
    )


def _measures(fit: CycleFit, cycle: Cycle) -> str:
    """Say how large a cycle is, and when it peaks."""
    varies = cycle.kind != "steady" or cycle.modulated
    size = "a varying amplitude of about" if varies else "an amplitude of"
    size += f" {_amplitude(fit, cycle, 2 if varies else 3)}"
    about = " about the trend" if fit.settings.trend else ""
    text = f"it accounts for {words.percent(fit.share(cycle))} of the variance{about}, with {size}"
    # Beside a trend that was not fitted, a small share would say little about the cycle.
    if fit.share(cycle) < SMALL:
        text = f"it has {size}"
    for which, peak in ("next peak is", fit.next_peak), ("last peak was", fit.last_peak):
        if (time := peak(cycle)) is not None:
            return f"{text}, and its {which} around {_date(fit.series.axis, time, cycle)}"
    return text


def _amplitude(fit: CycleFit, cycle: Cycle, digits: int) -> str:
    size, unit = fit.amplitude(cycle), fit.series.lineage[-1].unit
    if (ends := fit.trough_and_peak(cycle)) is None:
        return amplitude(fit.series, significant(size, digits))
    # The ends need as many more digits as they are larger than their difference.
    more = int(np.clip(np.log10(max(map(abs, ends)) / (size + 1e-300)), 0, 6))
    low, high = (words.number(significant(end, digits + more), digits=9) for end in ends)
    return f"{words.number(significant(size, digits), unit)} (typically from {low} to {high})"


def _date(axis: Axis, time: Time, cycle: Cycle) -> str:
    """Date a peak no finer than to about a tenth of its cycle, unless that is steady."""
    label = axis.label(rough_time(axis, time, cycle.period))
    if not axis.dated or cycle.kind == "steady":
        return label
    years = Unit("year").convert(cycle.period, axis.unit)
    return label[:4] if years > 5 else label[:7] if years > 0.5 else label


def _name(fit: CycleFit, cycle: Cycle) -> str:
    """Name a cycle as precisely as its kind allows: "a drifting cycle of about 11.0 years"."""
    axis = fit.series.axis
    if cycle.calendar:
        name, multiple = calendar_periods(axis)[cycle.calendar[0]], cycle.calendar[1]
        if (name, multiple) in _CALENDAR:
            return f"{_CALENDAR[name, multiple]} cycle"
        return f"a cycle of {axis.say(cycle.period, digits=3)} (1/{multiple} of a {name})"
    if np.isnan(cycle.period_se) and np.isclose(cycle.period, 2 * axis.spacing, rtol=0.01, atol=0):
        return f"a cycle of {axis.say(cycle.period, digits=3)}, in which highs and lows alternate,"
    if cycle.kind == "steady":
        period = axis.say(cycle.period, cycle.period_se)
    else:
        period = f"about {axis.say(cycle.period, digits=_digits(axis, cycle))}"
    if match := period_name(axis, cycle.period, cycle.period_se):
        exact = cycle.kind == "steady" and cycle.period_se < 1e-4 * cycle.period
        period = f"{axis.say(cycle.period, digits=4) if exact else period} (the period of {match})"
    return f"a {_adjective(fit, cycle.kind)}cycle of {period}"


def _digits(axis: Axis, cycle: Cycle) -> int:
    """Count the digits of a mean length, such that the last is a third of its error or more."""
    factor = axis.unit.customary(cycle.period).convert(1.0, axis.unit)
    first, last = np.log10(factor * np.array([cycle.period, cycle.period_se / 3]))
    return int(np.clip(np.floor(first) - np.ceil(last) + 1, 2, 3))


def _listed(fit: CycleFit, cycles: Sequence[Cycle]) -> str:
    """Name the largest few, each with its share of the variance."""
    parts = [
        f"{_name(fit, cycle).rstrip(',')} with {words.percent(fit.share(cycle))}"
        for cycle in cycles[:MAX_NAMED]
    ]
    parts[0] += " of the variance"
    return words.listing(parts + [f"{len(cycles) - MAX_NAMED} more"] * (len(cycles) > MAX_NAMED))


def _adjective(fit: CycleFit, kind: str) -> str:
    return f"{kind} " if kind != "unclear" and fit.settings.drifting else ""


def _faint(fit: CycleFit, cycle: Cycle) -> bool:
    """Whether a cycle is a mere trace, such as the season that anomalies still hold.

    In white noise, the faintest cycle that the calendar does not explain is the only feature.
    """
    steps = np.diff(fit.search.residuals[fit.series.present])
    least = 0.05 if cycle.calendar else 0 if fit.search.steady.noise.kind == "white" else SMALL
    return bool(fit.share(cycle) < least and cycle.amplitude < np.std(steps))


def _nothing(fit: CycleFit, subject: str, swing: Cycle | None) -> str:
    search, axis = fit.search, fit.series.axis
    if fit.noiseless:
        fitted = "the known cycles" if search.cycles else "the trend"
        return f"{subject} is present: nothing of {fit.series.name} is left beside {fitted}."
    text = f"{subject} stands out from the noise at periods from {_band(fit)}"
    if search.found:
        size = _amplitude(fit, search.found[0], 2)
        text += f", apart from a trace of {_name(fit, search.found[0]).rstrip(',')} with an amplitude of {size}"
    if swing:
        return f"{text}: {_unproven(fit, swing)}."
    if swings := _swings(fit):
        return f"{text}: the series {swings}."
    if search.rejected and (best := search.rejected[0]).false_alarm < 0.3:
        return (
            f"{text}. The strongest candidate, {axis.say(best.period, digits=3)}, has a "
            f"false-alarm probability of {_chance(best.false_alarm)}."
        )
    if search.steady.noise.kind == "white":
        return f"{text}. What is left varies independently from one value to the next."
    return f"{text}."


def _swings(fit: CycleFit) -> str:
    """Say where the variance of the noise lies, if that is a band to speak of."""
    search, band, axis = fit.search, fit.search.irregular, fit.series.axis
    if search.probable or search.swing or search.steady.noise.kind in ("white", None):
        return ""
    if band is None:
        return "varies in large part too slowly for this record to show a period"
    # Half the variance of white noise lies at periods from 2.7 to 8 steps.
    if band[0] < 3.5 * axis.spacing:
        return ""
    return f"swings irregularly, mostly over periods of {length_range(axis, *band, 2)}"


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
        f"Periods from {_band(fit)} were searched for sinusoids, which were added one at a time "
        f"and fitted jointly with {', '.join(fixed)} and {model}. "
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


def _band(fit: CycleFit) -> str:
    return length_range(fit.series.axis, *fit.search.steady.band, 2)


def _chance(probability: float) -> str:
    return "below 0.001" if probability < 0.001 else f"{probability:.2g}"
