"""From spectral peaks and groups of sinusoids to drifting cycles, each with its overtones."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.detect import phase
from epicycle.methods.detect.gridding import Gridding
from epicycle.methods.detect.grouping import (
    BROAD,
    DRIFT,
    MAX_WINDOW,
    MIN_SIDEBANDS,
    PROMINENT,
    Group,
)
from epicycle.methods.detect.oscillator import Oscillator, best_oscillator
from epicycle.methods.detect.overtones import MAX_ALONE, OVERTONE, calendar_harmonic
from epicycle.methods.detect.peaks import PeakSearch, belongs
from epicycle.methods.detect.results import Cycle, Sinusoid
from epicycle.methods.detect.whittle import Periodogram, fit_background
from epicycle.methods.spectral.lomb_scargle import fit_sinusoid

COHERENT = 0.7
"""A coherence that shows an overtone where the cycle drifts too little for the test."""
TAIL = 10.0
"""A wave on a peak's flank is a cycle of its own only if it is this many times as high."""
NARROW = 8.0
"""A peak of this quality, at a steady cycle or at a calendar period, is no cycle of its own."""


@dataclass(eq=False)
class Component:
    """A cycle that is not steady: a peak, a drifting group of sinusoids, or both."""

    oscillator: Oscillator
    false_alarm: float
    groups: list[Group] = field(default_factory=list)


def match_peaks(
    search: PeakSearch, groups: Sequence[Group], fixed: Sequence[Sinusoid], length: float
) -> tuple[list[Component], list[Sinusoid]]:
    """Give each peak the groups that are part of it. Drifting groups that are left stand alone.

    `fixed` are the known and the calendar's waves, and `length` is the period of ordinate 1. A
    peak that only surrounds a steady wave is dropped: the second list holds those waves.
    """
    left, components, modulated = list(groups), [], []
    n = search.fit.periodogram.bins.n
    for peak in search.peaks:
        own = peak.oscillator
        inside = [group for group in left if _is_part(group, own, length)]
        steady = [*fixed, *(g.waves[0] for g in left if g.oscillator is None and g not in inside)]
        if hosts := [wave for wave in steady if _surrounds(own, wave, length, n)]:
            modulated.append(max(hosts, key=lambda wave: wave.amplitude))
            continue
        left = [group for group in left if group not in inside]
        probabilities = [
            peak.false_alarm,
            *(w.false_alarm for group in inside for w in group.waves),
        ]
        components.append(Component(own, min(probabilities), inside))
    for group in left:
        if group.oscillator is None:
            continue
        centre = np.array([group.oscillator.frequency])
        host = next((c for c in components if _covers(c.oscillator, centre)), None)
        if host is None:
            components.append(host := Component(group.oscillator, 1.0))
        host.groups.append(group)
        host.false_alarm = min(host.false_alarm, *(wave.false_alarm for wave in group.waves))
    return components, modulated


def _is_part(group: Group, peak: Oscillator, length: float) -> bool:
    k = np.array([length / group.period])
    ratio = group.power / (float(peak.spectrum(k)[0]) + 1e-300)
    if not belongs(peak, k)[0]:
        return ratio < TAIL
    sidebands = peak.power > MIN_SIDEBANDS * group.power
    centred = peak.half_width < BROAD and abs(k[0] - peak.frequency) < peak.half_width + 1.5
    return group.oscillator is not None or ratio < PROMINENT or (centred and sidebands)


def _surrounds(peak: Oscillator, wave: Sinusoid, length: float, n: int) -> bool:
    """Whether a peak is only the modulation of a steady wave: weaker, or narrow and centred."""
    off = abs(length / wave.period - peak.frequency)
    if n * wave.amplitude**2 / 4 > peak.power:
        return off < peak.half_width + 1.5
    return peak.quality >= NARROW and off < max(peak.half_width, 1)


def _covers(peak: Oscillator, frequency: Floats) -> bool:
    return bool(belongs(peak, frequency)[0] and peak.spectrum(frequency)[0] > peak.height / 100)


@dataclass(frozen=True, eq=False)
class Remainder:
    """The series less its level and its steady cycles, with the spectrum of its noise."""

    t: Floats
    y: Floats
    gridding: Gridding
    filled: Floats
    search: PeakSearch

    @cached_property
    def periodogram(self) -> Periodogram:
        return Periodogram.of(self.filled)

    def wave(self, period: float, period_se: float, false_alarm: float) -> Sinusoid:
        fitted = Sinusoid.fitted(self.t, self.y, period)
        return replace(fitted, period_se=period_se, false_alarm=false_alarm)

    def at_times(self, values: Floats) -> Floats:
        """Take values on the grid to the times of the observations."""
        gridding = self.gridding
        if gridding.exact:
            return values[gridding.cells]
        return np.interp((self.t - gridding.start) / gridding.step, np.arange(len(values)), values)


class Described(NamedTuple):
    cycle: Cycle
    peak: Oscillator
    values: Floats
    """The cycle as filtered from the series, at the observed times."""


def describe(
    components: Sequence[Component], rest: Remainder, calendar: Sequence[float]
) -> list[Described]:
    """Measure each component: its mean length, its size, and whether it drifts."""
    gridding, found = rest.gridding, []
    peaks = [
        _refit(each.oscillator, rest) if each.groups else each.oscillator for each in components
    ]
    for component, peak in zip(components, peaks, strict=True):
        others = np.array([each.frequency for each in peaks if each.frequency != peak.frequency])
        observed = gridding.observed(gridding.length / peak.frequency)
        track = phase.follow(
            rest.filled, peak, rest.search.noise, rest.search.fit, others, observed
        )
        lengths = gridding.step * track.lengths
        period = float(lengths.mean()) if len(lengths) else gridding.length / peak.frequency
        period = max(period, 2 * gridding.step)
        error = track.frequency_se * period**2 / gridding.length
        values = rest.at_times(track.values)
        # The filter shrinks the cycle as it does the noise, so this is what the values explain.
        variance = max(
            float(values @ (rest.y - rest.y.mean())) / len(values), float(np.var(values))
        )
        drifts = not all(group.unclear for group in component.groups) or _drifts(peak, rest)
        cycle = Cycle(
            kind="drifting" if drifts else "unclear",
            waves=(rest.wave(period, error, component.false_alarm),),
            amplitude=math.sqrt(2 * variance),
            variance=variance,
            false_alarm=component.false_alarm,
            quality=peak.quality,
            lengths=tuple(np.quantile(lengths, [0.1, 0.9]).tolist()) if len(lengths) else None,
        )
        allowed = (peak.half_width + 0.5) / gridding.length
        match = calendar_harmonic(peak.frequency / gridding.length, allowed, calendar, 2)
        if match is not None and peak.quality >= 2 * NARROW:
            waves = (rest.wave(match[0] / match[1], error, component.false_alarm),)
            size, probability = cycle.amplitude, cycle.false_alarm
            cycle = Cycle(
                "steady", waves, size, variance, probability, calendar=match, modulated=True
            )
        found.append(Described(cycle, peak, values))
    return found


def _refit(peak: Oscillator, rest: Remainder) -> Oscillator:
    """Fit a peak again with all its sinusoids, on single ordinates, which resolve any quality."""
    if peak.half_width > MAX_WINDOW / 10:
        return peak
    half = min(max(peak.frequency / 2, 12), MAX_WINDOW)
    stop = min(peak.frequency + half, rest.periodogram.bins.edges[-1])
    k = np.arange(max(math.ceil(peak.frequency - half), 1), math.ceil(stop))
    power = np.abs(rest.periodogram.transform[k]) ** 2
    centres, widths = np.meshgrid(
        peak.frequency + min(peak.half_width, peak.frequency / 4) * np.linspace(-1, 1, 7),
        np.geomspace(0.25, min(peak.frequency / 1.5, half), 12),
    )
    background = rest.search.fit.at(k, rest.search.noise)
    return best_oscillator(
        k,
        power,
        np.ones(len(k)),
        background,
        centres.ravel(),
        (centres / widths).ravel(),
        peak.compact,
    )[0]


def _drifts(peak: Oscillator, rest: Remainder) -> bool:
    """Whether the peak is still there when the best sinusoid is taken out."""
    n, half = len(rest.filled), peak.half_width + 1
    start = max(round(4 * (peak.frequency - half)), 4)
    power = np.abs(np.fft.rfft(rest.filled, 4 * n)[start : round(4 * (peak.frequency + half))])
    phasor = np.exp(2j * np.pi * (start + int(np.argmax(power))) / (4 * n) * np.arange(n))
    weight, _ = fit_sinusoid(phasor, rest.filled)
    periodogram = Periodogram.of(rest.filled - (phasor * weight.conjugate()).real)
    without = fit_background(periodogram, rest.gridding.exact)
    gain = without.with_shapes(peak.spectrum(periodogram.bins.centres)[None]).likelihood
    return gain - without.likelihood > DRIFT


def tie_locked(
    cycles: Sequence[Cycle], rest: Remainder, steady: Floats
) -> tuple[list[Cycle], Floats]:
    """Join to each drifting cycle the overtones that keep in phase with it.

    `steady` holds the values of the steady waves, which may be overtones too. Also return the
    values of the overtones that were no cycles before.
    """
    gridding, added = rest.gridding, np.zeros(len(rest.t))
    left, done = sorted(cycles, key=lambda each: -each.period), []
    y = rest.y + steady
    transform = np.fft.rfft(gridding.detrended(y, gridding.gap_model(y)))
    while left:
        cycle = left.pop(0)
        for multiple in range(2, MAX_ALONE + 1) if cycle.kind != "steady" else ():
            period, error = cycle.period / multiple, cycle.period_se / multiple
            p_value, coherence, part = phase.locking(
                transform, gridding.length / cycle.period, multiple
            )
            near = [
                each
                for each in left
                if not (each.known or each.calendar)
                and abs(cycle.period / each.period - multiple) < phase.BAND
            ]
            same = [each for each in near if abs(cycle.period / each.period - multiple) < 0.2]
            values = rest.at_times(np.fft.irfft(part, gridding.grid.length))
            variance = sum(each.variance for each in same) if same else float(np.var(values))
            if same and (p_value < OVERTONE or coherence > COHERENT):
                left = [each for each in left if each not in same]
                p_value = min(each.false_alarm for each in same)
            elif not near and p_value < OVERTONE and variance > cycle.variance / 200:
                added += values
            else:
                continue
            wave = replace(rest, y=y).wave(period, error, p_value)
            cycle = replace(cycle, waves=(*cycle.waves, wave), variance=cycle.variance + variance)
        done.append(cycle)
    return done, added
