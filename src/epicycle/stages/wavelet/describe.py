"""The tables and sentences of wavelet."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.wavelet.morlet import FOURIER
from epicycle.methods.wavelet.patches import MIN_CYCLES, Patch
from epicycle.series.rounding import decimals_for, significant
from epicycle.series.units import DAY, YEAR
from epicycle.stage import Axis, Output, Series, Table, words
from epicycle.stages.common.relation_text import NO_CAUSE, pair_notes, phase_relation, shared_cycles
from epicycle.stages.common.scale import amplitude
from epicycle.stages.common.text import length_range, when
from epicycle.stages.wavelet import figures
from epicycle.stages.wavelet.fit import CoherenceMap, WaveletFit, WaveletMap
from epicycle.stages.wavelet.stage import Wavelet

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


def describe(stage: Wavelet, fit: WaveletFit) -> Output:
    test = (
        f"were tested by their length, at a level of {words.percent(stage.alpha)} for the whole map"
    )
    if (found := fit.coherence) is None:
        gaps = "with any gaps filled by an autoregression"
        if not fit.series.axis.regular:
            gaps = (
                f"on steps of {fit.power.axis.say(fit.power.axis.spacing)}, correcting for the "
                "amplitude that linear interpolation loses; the test took the one-step errors of "
                "a noise model at the true times"
            )
        return Output(
            tables=_tables(fit),
            figures=[figures.power_figure(fit)],
            findings=list(_power_findings(fit)),
            warnings=[*_warnings(fit.series), *_too_sparse(fit)],
            notes=list(_notes(fit.power)),
            method="The Morlet wavelet transform (Torrence and Compo 1998) was taken after "
            f"removing the mean, {gaps}. Unbroken runs of power "
            f"above the pointwise 95% level of a fitted noise spectrum {test}.",
            references=[TORRENCE_COMPO],
        )
    return Output(
        tables=_tables(fit),
        figures=[figures.coherence_figure(found)],
        findings=[_coherence_finding(found)],
        warnings=[*shared_cycles(found.both, found.pair), *_warnings(fit.series, found.driver)],
        notes=[*pair_notes(found.both, found.pair), *_notes(found)],
        method="Morlet wavelet coherence (Torrence and Compo 1998; Grinsted et al. 2004) was "
        "computed from the normal scores of both series, after removing trend, season and "
        f"autocorrelation. Unbroken runs of high coherence {test}.",
        references=[TORRENCE_COMPO, GRINSTED],
    )


def _tables(fit: WaveletFit) -> dict[str, Table]:
    axis, power = fit.series.axis, fit.power
    rows = np.arange(len(axis))
    if not axis.regular:  # The ridge is given at the series' own times.
        rows = np.minimum(np.rint(axis.t / power.axis.spacing), len(power.axis) - 1).astype(int)
    units = f"Period is in {axis.unit.plural}, and white noise has its variance as power."
    spectrum = {"period": power.periods, "power": power.spectrum}
    ridge = {
        "time": axis.times,
        "period": fit.ridge.period[rows] * power.axis.spacing,
        "amplitude": fit.ridge.amplitude[rows],
        "edge_affected": ~fit.ridge.clear[rows],
    }
    strongest = f"the strongest oscillation of {fit.series.label} at each time"
    tables = {
        "power": _long(power, f"Wavelet power. {units}", power=power.values.real),
        "spectrum": Table(f"The global wavelet spectrum. {units}", spectrum, show=False),
        "ridge": Table(
            f"The period ({axis.unit.plural}) and the amplitude of {strongest}.", ridge, show=False
        ),
        "patches": _patches(fit.coherence or power),
    }
    if found := fit.coherence:
        tables["coherence"] = _long(
            found,
            f"Wavelet coherence. Period is in {found.axis.unit.plural}, and phase in radians, "
            "positive where the driver leads.",
            coherence=np.abs(found.values) ** 2,
            phase=found.axis.direction * np.angle(found.values),
        )
    return tables


def _patches(found: WaveletMap) -> Table:
    axis, patches = found.axis, found.patches
    columns = {
        "start": axis.times[[patch.first for patch in patches]],
        "end": axis.times[[patch.last for patch in patches]],
        "period": axis.spacing * np.array([patch.period for patch in patches]),
        "false_alarm": np.array([patch.false_alarm for patch in patches]),
    }
    if isinstance(found, CoherenceMap):
        columns["phase"] = axis.direction * np.array([patch.phase for patch in patches])
        columns["lag"] = columns["phase"] * columns["period"] / (2 * np.pi)
    return Table(
        f"The significant patches, clearest first. Period is in {axis.unit.plural}. false_alarm is "
        "the chance that noise has so long a patch anywhere on the map.",
        columns,
    )


def _long(found: WaveletMap, caption: str, **maps: Floats) -> Table:
    """Write maps with a row for each time and period."""
    times, stride = found.axis.times[found.rows], found.rows[1]
    columns = {
        "time": np.repeat(times, len(found.scales)),
        "period": np.tile(found.periods, len(times)),
        **{name: values.T.ravel() for name, values in maps.items()},
        "edge_affected": ~found.clear.T.ravel(),
        "sparse": found.sparse.T.ravel(),
    }
    thinned = f" It holds one time in {stride:,}." if stride > 1 else ""
    return Table(caption + thinned, columns, show=False)


def _power_findings(fit: WaveletFit) -> Iterator[str]:
    series, axis, power = fit.series, fit.power.axis, fit.power
    if not power.patches:
        yield (
            f"The wavelet map of {series.name} has no significant patch. Its strongest swings "
            f"take about {axis.say(power.periods[power.peak], digits=2)}, but none lasts longer "
            "than those of noise with a like spectrum."
        )
        return
    if fit.change:
        row, *both = fit.change
        earlier, later = (axis.say(p * axis.spacing, digits=2) for p in both[:: axis.direction])
        yield (
            f"The strongest period of {series.name} changes around "
            f"{_rough(axis, row, max(both))}, from about {earlier} to about {later}."
        )
    yield f"The oscillation of {series.name} is significant {_listed(axis, power.patches)}."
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
        where = "the clearest patch" if fit.change or len(power.patches) > 1 else "that time"
        top = int(np.argmax(amplitudes * inside))
        yield (
            f"In {where} its period "
            f"{period}, and its amplitude is largest, "
            f"{amplitude(series, significant(amplitudes[top], 2))}, around "
            f"{_rough(axis, patch.first + top, patch.period)}."
        )


def _coherence_finding(found: CoherenceMap) -> str:
    both = found.both
    if not found.patches:
        return f"The wavelet coherence of {both.name} with {both.driver} has no significant patch."
    axis, patch = both.axis, found.patches[0]
    timing = phase_relation(both, axis.direction * patch.phase, patch.period * axis.spacing)
    return (
        f"The coherence of {both.name} with {both.driver} is significant "
        f"{_listed(axis, found.patches)}. "
        f"{'In the first of these' if len(found.patches) > 1 else 'There'}, {timing}. {NO_CAUSE}"
    )


def _warnings(*several: Series) -> Iterator[str]:
    for series in several:
        if series.filled is not None and (share := float(series.filled.mean())) > 0.1:
            yield (
                f"{words.percent(share)} of the values of {series.name} were interpolated, which "
                "smooths those stretches, and may make patches of the others. wavelet takes gaps "
                "as they are."
            )


def _too_sparse(fit: WaveletFit) -> Iterator[str]:
    if not fit.series.axis.regular and fit.power.clear.mean() < 0.1:
        yield (
            f"The values of {fit.series.name} are too sparse for nearly all of the map, which is "
            "hatched and not tested. detect_cycles finds a steady cycle in such a record."
        )


def _notes(found: WaveletMap) -> Iterator[str]:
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
    if not axis.regular:
        yield (
            "Where there are fewer than about three values to a period, the map is hatched and not "
            "tested."
        )
    elif found.coverage.share < 0.99:
        yield "Where over half of a wavelet falls in gaps, the map is hatched and not tested."


def _listed(axis: Axis, patches: tuple[Patch, ...]) -> str:
    """Word the clearest patches, with the chance of the least clear of those."""
    times: dict[str, list[str]] = {}
    for patch in patches[:_LISTED]:
        stretch = _stretch(axis, patch.first, patch.last, patch.period)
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


def _stretch(axis: Axis, first: int, last: int, period: float) -> str:
    start, end = (_rough(axis, row, period) for row in (first, last)[:: axis.direction])
    return f"from {start} to {end}"


def _rough(axis: Axis, row: int, period: float) -> str:
    """Word a time no finer than a wavelet of this period, in steps, can tell it."""
    if not (axis.dated or axis.regular):
        return when(axis, round(axis.times[row], decimals_for(period * axis.spacing / 2, 1)))
    seconds = period * axis.spacing * (axis.unit.seconds or 0)
    length = next((size for least, size in _DATE_LENGTHS if seconds > least), None)
    return when(axis, axis.times[row])[: length if axis.dated else None]
