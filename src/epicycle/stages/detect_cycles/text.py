"""What detect_cycles says: findings, caveats, notes and the methods paragraph."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from epicycle.methods.detect import Sinusoid
from epicycle.stage import words
from epicycle.stages.common.periods import record_length
from epicycle.stages.common.plots import period_list, rough_time
from epicycle.stages.common.references import BALUEV
from epicycle.stages.common.text import per_time, rounded
from epicycle.stages.common.weights import unusable_errors
from epicycle.stages.detect_cycles.show import Found, noise_name

FEW_VALUES = 30
SCHWARZ = (
    "Schwarz, G. (1978). Estimating the dimension of a model. Annals of Statistics 6, 461-464."
)
CELERITE = (
    "Foreman-Mackey, D., Agol, E., Ambikasaran, S. and Angus, R. (2017). Fast and scalable "
    "Gaussian process modeling with applications to astronomical time series. Astronomical "
    "Journal 154, 220."
)


def findings(found: Found) -> Iterator[str]:
    detection, axis = found.detection, found.series.axis
    known = [cycle for cycle in detection.cycles if cycle.known]
    if detection.found:
        yield _leading(found, detection.found[0], "A further" if known else "A")
    else:
        yield _nothing(found, "No further cycle" if known else "No cycle")
    if others := [cycle.period for cycle in detection.found[1:]]:
        yield (
            f"There {'is' if len(others) == 1 else 'are'} also "
            f"{words.count(len(others), 'smaller cycle')}, of "
            f"{period_list(axis, np.array([rounded(p, 4) for p in others]))}. "
            f"The whole fit explains {words.percent(found.r2)} of the variance."
        )
    if (swing := detection.noise.period) is not None and not any(
        0.7 < cycle.period / swing < 1.4 for cycle in detection.cycles
    ):
        yield (
            f"The series {'also' if detection.cycles else 'does'} "
            f"{'swings' if detection.cycles else 'swing'} over about "
            f"{axis.say(rounded(swing, 2))}, but not regularly enough to count as a cycle."
        )
    if known:
        sizes = words.listing(words.number(cycle.amplitude) for cycle in known)
        listed = period_list(axis, np.array([cycle.period for cycle in known]))
        one = len(known) == 1
        yield (
            f"The known {'cycle' if one else 'cycles'} of {listed} "
            f"{'has an amplitude' if one else 'have amplitudes'} of "
            + f"{sizes} {found.series.unit}".strip()
            + "."
        )


def _leading(found: Found, cycle: Sinusoid, article: str) -> str:
    series, axis = found.series, found.series.axis
    peak = found.next_peaks[found.detection.cycles.index(cycle)]
    size = (
        f"Its amplitude is {words.number(cycle.amplitude, series.unit)}, and its next peak is "
        f"around {axis.label(rough_time(axis, peak, cycle.period))}."
    )
    if found.detection.noise.kind is None:
        return f"{article} cycle of {axis.say(cycle.period)} is present, with no noise. {size}"
    return (
        f"{article} cycle of {axis.say(cycle.period, cycle.period_se)} stands out from the noise "
        f"(false-alarm probability {_chance(cycle.false_alarm)}). {size}"
    )


def _nothing(found: Found, subject: str) -> str:
    detection, axis = found.detection, found.series.axis
    if detection.noise.kind is None:
        fitted = "the known cycles" if detection.cycles else "the trend"
        return f"{subject} is present: nothing of {found.series.name} is left beside {fitted}."
    text = f"{subject} stands out from the noise at periods {_band(found)}."
    if detection.rejected:
        best = detection.rejected[0]
        text += (
            f" The strongest candidate, {axis.say(rounded(best.period, 4))}, has a false-alarm "
            f"probability {'of ' * (0.001 <= best.false_alarm < 0.99)}{_chance(best.false_alarm)}."
        )
    return text


def caveats(found: Found) -> Iterator[str]:
    detection, series, axis = found.detection, found.series, found.series.axis
    if not found.automatic and detection.found and detection.noise.kind is not None:
        yield (
            f"The noise was taken to be {noise_name(detection.noise)}. If it is of another kind, "
            "the false-alarm probabilities are too small. Leave noise out to have it chosen."
        )
    if series.n < FEW_VALUES and detection.noise.kind is not None:
        yield (
            f"With only {series.n} values, none but a very strong cycle can be told from noise. "
            "That a cycle is not found does not show that it is absent."
        )
    if detection.capped:
        yield (
            f"More cycles passed the test than the {len(detection.found)} that are reported. "
            "Raise max_harmonics to see them."
        )
    if count := int(unusable_errors(series).sum()):
        yield (
            f"The measurement errors were not used, because {count:,} of them "
            f"{'is' if count == 1 else 'are'} missing or not above zero."
        )
    if series.filled is not None and series.filled.any() and detection.found:
        yield (
            "Interpolated values are smoother than real ones, which the test does not allow for. "
            "detect_cycles takes gaps: give it the series from before the interpolation."
        )
    if detection.found and (series.lookahead or detection.noise.width):
        yield (
            f"The values of {series.name} seem to be smoothed, and smoothing can make noise look "
            "like a cycle. If you have the series from before the smoothing, search that."
        )
    for cycle in detection.found:
        yield from _doubts(found, cycle)
    close = {
        cycle.period
        for pair in combinations(detection.cycles, 2)
        if abs(1 / pair[0].period - 1 / pair[1].period) < 2.5 * detection.resolution
        and not (pair[0].known and pair[1].known)
        for cycle in pair
    }
    if close and detection.noise.kind is not None:
        listed = period_list(axis, np.array([rounded(p, 4) for p in sorted(close)]))
        yield (
            f"The periods of {listed} lie close together. One cycle whose length or strength "
            "varies shows up in this way, and then keeps time less well than the standard errors "
            "say."
        )


def _doubts(found: Found, cycle: Sinusoid) -> Iterator[str]:
    axis, detection = found.series.axis, found.detection
    said = f"The cycle of {axis.say(cycle.period, cycle.period_se)}"
    if detection.noise.kind is None:
        return
    if cycle.alias is not None:
        yield (
            f"{said} may be an alias: at these sampling times, {axis.say(cycle.alias)} fits "
            "nearly as well."
        )
    ends = zip(detection.band, ("Lower min_period", "Raise max_period"), strict=True)
    for end, remedy in ends:
        at_end = abs(1 / cycle.period - 1 / end) < 0.01 * detection.resolution
        if at_end and not np.isnan(cycle.period_se):
            yield f"{said} lies at the end of the band, and may truly lie beyond. {remedy}."
            return
    if (turns := record_length(axis) / cycle.period) < 3:
        yield f"{said} turns only {turns:.1f} times in the record, too few to show that it repeats."


def notes(found: Found) -> Iterator[str]:
    detection, series, axis = found.detection, found.series, found.series.axis
    if detection.noise.kind is None:
        yield "The fit leaves nothing but rounding, so there was no noise to test against."
    else:
        yield (
            f"The noise is {_noise(found)}. Its standard deviation is "
            f"{words.number(detection.noise.sd, series.unit)}."
        )
    if series.errors is not None and not unusable_errors(series).any():
        yield (
            "The measurement errors set the relative weights; their scale was fitted."
            if detection.noise.weighted
            else "The values have equal weights: unequal ones, from the measurement errors, "
            "did not describe the scatter better."
        )
    if found.trend:
        yield f"The trend is {words.number(detection.slope, series.unit)} {per_time(axis)}."
    for cycle in detection.found:
        if (base := _fundamental(found, cycle)) is not None:
            yield (
                f"The period of {axis.say(cycle.period, cycle.period_se)} is "
                f"1/{base.period / cycle.period:.0f} of {axis.say(base.period, base.period_se)}: "
                "it probably describes the shape of that cycle, not a cycle of its own."
            )


def _fundamental(found: Found, cycle: Sinusoid) -> Sinusoid | None:
    """Return the largest cycle of which this one is a harmonic, within their errors."""
    for base in found.detection.cycles:
        k = round(base.period / cycle.period)
        error = np.hypot(*np.nan_to_num([base.period_se, k * cycle.period_se]))
        if 2 <= k <= 8 and abs(base.period - k * cycle.period) <= 3 * error + 1e-6 * base.period:
            return base
    return None


def _noise(found: Found) -> str:
    noise, axis = found.detection.noise, found.series.axis
    name = noise_name(noise)
    if noise.coefficients:
        listed = words.listing(f"{each:.2f}" for each in noise.coefficients)
        plural = "s" * (len(noise.coefficients) > 1)
        return f"autocorrelated: {name}, with coefficient{plural} {listed}"
    if noise.width is not None:
        return f"autocorrelated, like a running mean over {noise.width} steps"
    if noise.slope is not None:
        return f"stronger at long periods: a power law of slope {noise.slope:.1f}, plus white noise"
    if noise.memory is None:
        return "white: each value is independent of the others"
    if noise.memory > record_length(axis):
        return f"autocorrelated ({name}), and wanders like a random walk"
    return f"autocorrelated ({name}), with a memory of {axis.say(rounded(noise.memory, 2))}"


def method(found: Found) -> str:
    detection = found.detection
    known = np.array([cycle.period for cycle in detection.cycles if cycle.known])
    fixed = ["a linear trend" if found.trend else "the mean"]
    fixed += [f"known cycles of {period_list(found.series.axis, known)}"] * bool(len(known))
    model = "a noise model"
    if found.automatic:
        model += " chosen by BIC (Schwarz 1978)"
    if _continuous(found):
        model += " in continuous time (Foreman-Mackey et al. 2017)"
    return (
        f"Periods {_band(found)} were searched evenly in frequency. Sinusoids were added one at a "
        f"time and fitted jointly, by maximum likelihood, with {', '.join(fixed)} and {model} "
        f"({noise_name(detection.noise)}). A cycle was kept if the false-alarm probability of its "
        f"likelihood ratio, corrected for the band searched (Baluev 2008), was below "
        f"{found.alpha:g}."
    )


def references(found: Found) -> list[str]:
    return [BALUEV, *[SCHWARZ] * found.automatic, *[CELERITE] * _continuous(found)]


def _continuous(found: Found) -> bool:
    return not found.series.axis.regular and found.detection.noise.kind not in (None, "white")


def _band(found: Found) -> str:
    low, high = (f"{rounded(end, 4):.10g}" for end in found.detection.band)
    return f"from {low} to {found.series.axis.unit.say(high)}"


def _chance(probability: float) -> str:
    if probability >= 0.99:
        return "near 1"
    return "below 0.001" if probability < 0.001 else f"{probability:.2g}"
