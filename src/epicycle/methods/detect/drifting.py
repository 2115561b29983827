"""From spectral peaks and groups of sinusoids to drifting cycles, each with its harmonics."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.detect import phase
from epicycle.methods.detect.gridding import Gridding
from epicycle.methods.detect.grouping import (
    BARELY_RESOLVED,
    DRIFT,
    MAX_WINDOW,
    MIN_WINDOW,
    PROMINENT,
    Group,
    neighbourhood,
)
from epicycle.methods.detect.harmonics import HARMONIC_LEVEL, MAX_ALONE, calendar_harmonic
from epicycle.methods.detect.oscillator import Oscillator, best_oscillator
from epicycle.methods.detect.peaks import PeakSearch, belongs
from epicycle.methods.detect.results import Cycle, Sinusoid, Track, total
from epicycle.methods.detect.whittle import Periodogram, fit_background
from epicycle.methods.spectral.lomb_scargle import fit_sinusoid
from epicycle.series.cycles import CycleKind

NARROW = 8.0
"""A peak of this quality, at a steady cycle or at a calendar period, is no cycle of its own."""
TRACE = 0.005
"""A harmonic with less than this share of its cycle's variance is no visible part of its shape."""


@dataclass(frozen=True, eq=False)
class Component:
    """A cycle that is not steady: a peak, a drifting group of sinusoids, or both."""

    oscillator: Oscillator
    peak_false_alarm: float
    groups: list[Group] = field(default_factory=list)

    @property
    def false_alarm(self) -> float:
        parts = (each for group in self.groups for each in group.sinusoids)
        return min([self.peak_false_alarm, *(each.false_alarm for each in parts)])


def match_peaks(
    search: PeakSearch, groups: Sequence[Group], fixed: Sequence[Sinusoid], length: float
) -> tuple[list[Component], list[Sinusoid]]:
    """Give each peak the groups that are part of it. Drifting groups that are left stand alone.

    `fixed` are the known and the calendar's sinusoids, and `length` is the period of ordinate 1. A
    peak that only surrounds a steady sinusoid is dropped: the second list holds those sinusoids.
    """
    left, components, modulated = list(groups), [], []
    n = search.fit.periodogram.bins.n
    for peak in search.peaks:
        own = peak.oscillator
        inside = [group for group in left if _is_part(group, own, length)]
        steady = [*fixed, *(g.strongest for g in left if not g.oscillator and g not in inside)]
        if hosts := [each for each in steady if _surrounds(own, each, length, n)]:
            modulated.append(max(hosts, key=lambda each: each.amplitude))
            continue
        left = [group for group in left if group not in inside]
        components.append(Component(own, peak.false_alarm, inside))
    for group in left:
        if group.oscillator is None:
            continue
        centre = np.array([group.oscillator.frequency])
        host = next((c for c in components if belongs(c.oscillator, centre)[0]), None)
        if host is None:
            components.append(host := Component(group.oscillator, 1.0))
        host.groups.append(group)
    return components, modulated


def _is_part(group: Group, peak: Oscillator, length: float) -> bool:
    k = np.array([length / group.period])
    prominent = group.oscillator is None and group.power >= PROMINENT * peak.spectrum(k)[0]
    return bool(belongs(peak, k)[0] and not prominent)


def _surrounds(peak: Oscillator, sinusoid: Sinusoid, length: float, n: int) -> bool:
    """Whether a peak is only the modulation of a steady sinusoid: weaker, or narrow and centred."""
    off = abs(length / sinusoid.period - peak.frequency)
    if n * sinusoid.amplitude**2 / 4 > peak.power:
        return off < peak.half_width + BARELY_RESOLVED
    return peak.quality >= NARROW and off < max(peak.half_width, 1)


@dataclass(frozen=True, eq=False)
class Remainder:
    """The series less its level and its steady cycles, with the spectrum of its noise."""

    t: Floats
    y: Floats
    gridding: Gridding
    filled: Floats
    search: PeakSearch

    def sinusoid(self, period: float, period_se: float, false_alarm: float) -> Sinusoid:
        fitted = Sinusoid.fitted(self.t, self.y, period)
        return replace(fitted, period_se=period_se, false_alarm=false_alarm)


def measure(
    components: Sequence[Component], rest: Remainder, calendar: Sequence[float]
) -> tuple[list[Cycle], list[Oscillator], Floats]:
    """Measure each component: its mean length, its size, and whether it drifts.

    Also return their peaks, and their sum as filtered from the series, at the observed times.
    """
    gridding, search, cycles, filtered = rest.gridding, rest.search, [], np.zeros(len(rest.t))
    peaks = [_refit(c.oscillator, rest) if c.groups else c.oscillator for c in components]
    for component, peak in zip(components, peaks, strict=True):
        others = np.array([each.frequency for each in peaks if each.frequency != peak.frequency])
        observed = gridding.observed(gridding.length / peak.frequency)
        values, steps, frequency_se = phase.follow(
            rest.filled, peak, search.noise, search.fit, others, observed
        )
        track = Track(gridding.times, values)
        values, lengths = gridding.at_times(values, rest.t), gridding.step * steps
        period = float(lengths.mean()) if len(lengths) else gridding.length / peak.frequency
        period = max(period, 2 * gridding.step)
        error = frequency_se * period**2 / gridding.length
        # The filter shrinks the cycle as it does the noise, so this is what the values explain.
        explained = float(values @ (rest.y - rest.y.mean())) / len(values)
        variance = max(explained, float(np.var(values)))
        allowed = (peak.half_width + 0.5) / gridding.length
        match = calendar_harmonic(peak.frequency / gridding.length, allowed, calendar, 2)
        match = match if peak.quality >= 2 * NARROW else None
        chance = component.false_alarm
        sinusoid = rest.sinusoid(match[0] / match[1] if match else period, error, chance)
        cycle = Cycle("steady", (sinusoid,), math.sqrt(2 * variance), variance, chance, track=track)
        if match:
            cycle = replace(cycle, calendar=match, modulated=True)
        else:
            drifts = not all(group.unclear for group in component.groups) or _drifts(peak, rest)
            usual = tuple(np.quantile(lengths, [0.1, 0.9]).tolist()) if len(lengths) else None
            kind: CycleKind = "drifting" if drifts else "unclear"
            cycle = replace(cycle, kind=kind, quality=peak.quality, lengths=usual)
        cycles.append(cycle)
        filtered += values
    return cycles, peaks, filtered


def _refit(peak: Oscillator, rest: Remainder) -> Oscillator:
    """Fit a peak again with all its sinusoids, on single ordinates, which resolve any quality."""
    if peak.half_width > MAX_WINDOW / 10:  # The bins resolve it, and its flanks would not fit in.
        return peak
    periodogram = Periodogram.of(rest.filled)
    rows = neighbourhood(peak.frequency, periodogram.bins)
    k, power = rows.astype(float), np.abs(periodogram.transform[rows]) ** 2
    widest = min(peak.frequency / 1.5, max(peak.frequency / 2, MIN_WINDOW), MAX_WINDOW)
    centres, widths = np.meshgrid(
        peak.frequency + min(peak.half_width, peak.frequency / 4) * np.linspace(-1, 1, 7),
        np.geomspace(0.25, widest, 12),
    )
    noise = rest.search.fit.at(k, rest.search.noise)
    return best_oscillator(
        k, power, np.ones(len(k)), noise, centres, centres / widths, peak.compact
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
    """Join to each drifting cycle the harmonics that keep in phase with it.

    `steady` holds the values of the steady sinusoids, which may be harmonics too. Also return the
    values of the harmonics that were no cycles before.
    """
    gridding, added = rest.gridding, np.zeros(len(rest.t))
    left, done = sorted(cycles, key=lambda each: -each.period), []
    y = rest.y + steady
    transform = np.fft.rfft(gridding.completed(y))
    while left:
        cycle = left.pop(0)
        for multiple in range(2, MAX_ALONE + 1) if cycle.kind != "steady" else ():
            period, error = cycle.period / multiple, cycle.period_se / multiple
            p_value, part = phase.locking(transform, gridding.length / cycle.period, multiple)
            free = (each for each in left if not (each.known or each.calendar))
            offsets = [(each, abs(cycle.period / each.period - multiple)) for each in free]
            near = any(offset < phase.BAND for _, offset in offsets)
            same = [each for each, offset in offsets if offset < phase.BAND / 2]
            on_grid: Floats = np.fft.irfft(part, gridding.grid.length)
            values = gridding.at_times(on_grid, rest.t)
            variance = sum(each.variance for each in same) if same else float(np.var(values))
            if same and p_value < HARMONIC_LEVEL:
                left = [each for each in left if each not in same]
                p_value = min(each.false_alarm for each in same)
                on_grid = total(same, gridding.times)
            elif not near and p_value < HARMONIC_LEVEL and variance > TRACE * cycle.variance:
                added += values
            else:
                continue
            sinusoid = replace(rest, y=y).sinusoid(period, error, p_value)
            cycle = replace(
                cycle,
                sinusoids=(*cycle.sinusoids, sinusoid),
                variance=cycle.variance + variance,
                track=cycle.track and cycle.track.plus(on_grid),
            )
        done.append(cycle)
    return done, added
