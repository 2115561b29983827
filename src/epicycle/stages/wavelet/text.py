"""The findings, warnings, notes and references of wavelet."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from epicycle.methods.wavelet.morlet import FOURIER
from epicycle.methods.wavelet.patches import MIN_CYCLES, Patch
from epicycle.series.rounding import significant
from epicycle.series.units import DAY, YEAR
from epicycle.stage import Axis, Series, words
from epicycle.stages.common.relation import Aligned
from epicycle.stages.common.relation_text import NO_CAUSE, phase_relation
from epicycle.stages.common.scale import amplitude
from epicycle.stages.common.text import length_range, when
from epicycle.stages.wavelet.fit import WaveletFit, WaveletMap

TORRENCE_COMPO = (
    "Torrence, C. and Compo, G. P. (1998). A practical guide to wavelet analysis. Bulletin of the "
    "American Meteorological Society 79, 61-78."
)
GRINSTED = (
    "Grinsted, A., Moore, J. C. and Jevrejeva, S. (2004). Application of the cross wavelet "
    "transform and wavelet coherence to geophysical time series. Nonlinear Processes in Geophysics "
    "11, 561-566."
)
_LISTED = 3
_DATE_LENGTHS = (0.9 * YEAR, 4), (27 * DAY, 7), (0.9 * DAY, 10)
"""From a period of so many seconds on, a date keeps so many characters."""


def power_findings(fit: WaveletFit) -> Iterator[str]:
    series, axis, power = fit.series, fit.series.axis, fit.power
    if not power.patches:
        yield (
            f"The wavelet map of {series.name} has no significant patch. Its strongest swings "
            f"take about {axis.say(power.periods[power.peak], digits=2)}, but none lasts longer "
            "than those of noise with a like spectrum."
        )
        return
    yield f"The oscillation of {series.name} is significant {_patches(axis, power.patches)}."
    patch = power.patches[0]
    rows = slice(patch.first, patch.last + 1)
    periods, amplitudes = fit.ridge.period[rows], fit.ridge.amplitude[rows]
    scales = [run.scale for run in patch.runs]
    inside = (periods > 0.95 * min(scales)) & (periods < 1.15 * max(scales))
    if inside.mean() > 0.8:
        shortest, longest = axis.spacing * np.quantile(periods[inside], [0.05, 0.95])
        period = f"is mostly {length_range(axis, shortest, longest, 2)}"
        if longest < 1.12 * shortest:
            period = f"stays near {axis.say(np.sqrt(shortest * longest), digits=3)}"
        top = int(np.argmax(amplitudes * inside))
        yield (
            f"In {'the first of these' if len(power.patches) > 1 else 'that time'} its period "
            f"{period}, and its amplitude is largest, "
            f"{amplitude(series, significant(amplitudes[top], 2))}, around "
            f"{_rough(axis, patch.first + top, patch)}."
        )


def coherence_finding(both: Aligned, found: WaveletMap) -> str:
    if not found.patches:
        return f"The wavelet coherence of {both.name} with {both.driver} has no significant patch."
    axis, patch = both.axis, found.patches[0]
    timing = phase_relation(both, axis.direction * patch.phase, patch.period * axis.spacing)
    return (
        f"The coherence of {both.name} with {both.driver} is significant "
        f"{_patches(axis, found.patches)}. "
        f"{'In the first of these' if len(found.patches) > 1 else 'There'}, {timing}. {NO_CAUSE}"
    )


def warnings(*several: Series) -> Iterator[str]:
    for series in several:
        if series.filled is not None and (share := float(series.filled.mean())) > 0.1:
            yield (
                f"{words.percent(share)} of the values of {series.name} were interpolated, which "
                "smooths those stretches, and may make patches of the others. wavelet takes gaps "
                "as they are."
            )


def notes(found: WaveletMap) -> Iterator[str]:
    axis = found.axis
    if found.tested.size:
        shortest, longest = FOURIER * axis.spacing * found.tested[[0, -1]]
        band = length_range(axis, shortest, longest, 2)
        yield (
            f"Periods of {band} were tested, outside the hatching. The map shows when an "
            "oscillation is present; a weak one that lasts is found more surely by a test of the "
            "whole record."
        )
    else:
        yield (
            "Nothing was tested. That needs variation about a line, at periods from three steps "
            f"up to 1/{MIN_CYCLES} of the record."
        )
    if found.coverage.share < 0.99:
        yield "Where over half of a wavelet falls in gaps, the map is hatched and not tested."


def power_method(alpha: float) -> str:
    return (
        "The Morlet wavelet transform (Torrence and Compo 1998) was taken after removing the mean, "
        "with any gaps filled by an autoregression. Unbroken runs of power above the pointwise 95% "
        "level of a fitted noise spectrum were tested by their length, at a level of "
        f"{words.percent(alpha)} for the whole map."
    )


def coherence_method(alpha: float) -> str:
    return (
        "Morlet wavelet coherence (Torrence and Compo 1998; Grinsted et al. 2004) was computed "
        "from the normal scores of both series, after removing trend, season and autocorrelation. "
        "Unbroken runs of high coherence were tested by their length, at a level of "
        f"{words.percent(alpha)} for the whole map."
    )


def _patches(axis: Axis, patches: tuple[Patch, ...]) -> str:
    """Word the clearest patches, with the chance of the least clear of those."""
    times: dict[str, list[str]] = {}
    for patch in patches[:_LISTED]:
        first, last = (_rough(axis, row, patch) for row in (patch.first, patch.last))
        stretch = f"from {last} to {first}" if axis.ages else f"from {first} to {last}"
        times.setdefault(axis.say(patch.period * axis.spacing, digits=2), []).append(stretch)
    listed = [f"near {period} {words.listing(each)}" for period, each in times.items()]
    listed[0] = listed[0].replace("near", "at periods near", 1)
    chance = words.probability(
        max(each.false_alarm for each in patches[:_LISTED]), "false-alarm probability"
    )
    if len(patches) > 1:
        chance = chance.replace("=", "at most")
    further = words.count(len(patches) - _LISTED, "further patch", "further patches")
    return f"{words.listing(listed)} ({chance}){f', and in {further}' * (len(patches) > _LISTED)}"


def _rough(axis: Axis, row: int, patch: Patch) -> str:
    """Word a time no finer than a wavelet of this period can tell it."""
    seconds = patch.period * axis.spacing * (axis.unit.seconds or 0)
    length = next((size for least, size in _DATE_LENGTHS if seconds > least), None)
    return when(axis, axis.times[row])[: length if axis.dated else None]
