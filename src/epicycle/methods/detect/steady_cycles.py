"""From the sinusoids that passed the test to steady cycles, and to groups that may drift."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from epicycle.arrays import Complexes, Floats
from epicycle.methods.detect import significance
from epicycle.methods.detect.aliases import MIN_WINDOW
from epicycle.methods.detect.gridding import Gridding
from epicycle.methods.detect.grouping import Group, group_sinusoids
from epicycle.methods.detect.harmonics import (
    HARMONIC_LEVEL,
    calendar_harmonic,
    is_multiple,
    tolerance,
)
from epicycle.methods.detect.results import Cycle, Detection, Sinusoid, total
from epicycle.methods.detect.steady import Settings, find_sinusoids
from epicycle.methods.detect.whittle import Periodogram, SpectrumFit, fit_background
from epicycle.methods.noise.autoregression import Autoregression

MIN_NEIGHBOURS = 10
"""The background is as sure as a mean of this many ordinates, or of all at lower frequencies."""
MIN_ROUGHNESS = 0.38
"""The ratio in `filtered`, which is 0.87 for white noise and 0.7 for a random walk."""
SEASON_HARMONICS = 6
"""All that a year of months has."""
MIN_TO_REPEAT = 30
"""A shorter series has no values to spare for a fundamental that the search did not find."""


def find_with_fundamentals(
    t: Floats, y: Floats, errors: Floats | None, settings: Settings
) -> Detection:
    """Search for sinusoids, and again with any calendar period of which only harmonics show.

    One harmonic is enough where part of the calendar is never observed: May to September cannot
    tell a cycle of 6 months from one of 12.
    """
    first = find_sinusoids(t, y, errors, settings)
    harmonics: dict[float, dict[int, Sinusoid]] = {}
    for sinusoid in first.sinusoids:
        if match := match_calendar(sinusoid, first, settings.calendar):
            harmonics.setdefault(match[0], {}).setdefault(match[1], sinusoid)
    missing = {
        period: min(each.false_alarm for each in sinusoids.values())
        for period, sinusoids in harmonics.items()
        if 1 not in sinusoids
        and not any(each.known for each in sinusoids.values())
        and period <= first.band[1]
        and (len(sinusoids) > 1 or partly_observed(t, period))
    }
    if not missing or len(t) < MIN_TO_REPEAT:
        return first
    second = find_sinusoids(t, y, errors, replace(settings, known=(*settings.known, *missing)))
    sinusoids = [
        replace(each, known=False, false_alarm=missing[each.period])
        if each.period in missing
        else each
        for each in second.sinusoids
    ]
    return replace(second, sinusoids=tuple(sinusoids))


def match_calendar(
    sinusoid: Sinusoid, search: Detection, calendar: Sequence[float]
) -> tuple[float, int] | None:
    """Match a sinusoid to a calendar period. The longest is the year, whose seasons may shift."""
    allowed = tolerance(sinusoid, search.resolution)
    match = calendar_harmonic(1 / sinusoid.period, allowed, calendar)
    shifted = min(7 * allowed, search.resolution / 4)
    return match or calendar_harmonic(1 / sinusoid.period, shifted, sorted(calendar)[-1:])


def partly_observed(t: Floats, period: float) -> bool:
    """Whether the times crowd into one part of a period."""
    return bool(abs(np.mean(np.exp(2j * np.pi * t / period))) > MIN_WINDOW)


def filtered(t: Floats, y: Floats) -> bool:
    """Whether the values are smooth: near the line through their neighbours, for their steps."""
    share = (t[1:-1] - t[:-2]) / (t[2:] - t[:-2])
    bends = y[1:-1] - y[:-2] - share * (y[2:] - y[:-2])
    return bool(np.abs(bends).mean() < MIN_ROUGHNESS * np.abs(np.diff(y)).mean())


def single(sinusoid: Sinusoid, t: Floats) -> Cycle:
    """Return the steady cycle that is one sinusoid."""
    variance = float(np.var(sinusoid.at(t)))
    return Cycle("steady", (sinusoid,), sinusoid.amplitude, variance, sinusoid.false_alarm)


@dataclass(frozen=True, eq=False)
class SteadyCycles:
    """A search for sinusoids at the times `t`, beside the periodogram of what it leaves."""

    t: Floats
    search: Detection
    gridding: Gridding
    settings: Settings

    @cached_property
    def background(self) -> SpectrumFit:
        return self.background_of(self.gridding.detrended(self.search.residuals, self._gap_model))

    def background_of(self, filled: Floats) -> SpectrumFit:
        """Fit a background, with the running mean that the search's noise is, if it is one."""
        gridding, width = self.gridding, self.search.noise.width
        steps = width and width / gridding.step
        return fit_background(Periodogram.of(filled), gridding.exact, steps)

    def confirmed(self) -> SteadyCycles:
        """Drop the sinusoids that do not also exceed the background, where that is needed.

        It is in a long series, and in a smoothed one: the search's noise models cannot follow so
        steep a spectrum, and what they miss passes for sinusoids.
        """
        search = self.search
        if self.settings.noise != "auto" or search.noise.kind is None or not search.found:
            return self
        # A few sinusoids fit any short stretch of filtered noise, so what they leave says nothing.
        whole = None
        if filtered(self.t, search.residuals):
            y = search.residuals + total(search.found, self.t)
            whole = self.background_of(self.gridding.completed(y))
        elif not (search.local or self.background.smooth):
            return self
        lines = self
        while True:
            search, background = lines.search, whole or lines.background
            tested = {each: lines._retested(each, background) for each in search.sinusoids}
            failed = [s for s in search.found if tested[s].false_alarm > self.settings.alpha]
            if not failed:
                return replace(self, search=replace(search, sinusoids=tuple(tested.values())))
            # They go back into the noise, which may be what the others stood out from.
            kept = tuple(each for each in search.sinusoids if each not in failed)
            residuals = search.residuals + total(failed, self.t)
            lines = replace(self, search=replace(search, sinusoids=kept, residuals=residuals))

    def groups(self) -> list[Group]:
        """Group the sinusoids that are one cycle. Harmonics and the calendar's join no other."""
        search, sinusoids = self.search, self.search.found
        if search.noise.kind is None or not sinusoids:
            return [Group((each,), math.inf) for each in sinusoids]
        length, width = self.gridding.length, search.resolution
        apart = [s for s in sinusoids if self._calendar(s) or is_multiple(s, sinusoids[0], width)]
        return group_sinusoids(sinusoids, apart, self._transform, self.background, length, width)

    def cycle(self, group: Group) -> Cycle:
        """Make the steady cycle that a group would be. The calendar's gets its exact period."""
        sinusoid, peak, resolution = group.strongest, group.oscillator, self.search.resolution
        modulated = len(group.sinusoids) > 1 or (peak is not None and not group.unclear)
        match = self._calendar(sinusoid)
        size = sinusoid.amplitude
        if match and not sinusoid.known:
            shift = abs(1 / sinusoid.period - match[1] / match[0]) / resolution
            # It keeps this share of its amplitude when it is fitted so far from its frequency.
            kept = float(np.sinc(shift))
            sinusoid = sinusoid.with_period(match[0] / match[1], float(self.t.mean()))
            sinusoid = replace(
                sinusoid, cos=kept * sinusoid.cos, sin=kept * sinusoid.sin, aliases=()
            )
            # Its timing varies if it gains a third of a turn on the calendar, and surely so.
            modulated |= (
                shift > 0.3 and shift * resolution * sinusoid.period**2 > 3 * sinusoid.period_se
            )
        return replace(
            single(sinusoid, self.t), amplitude=size, calendar=match, modulated=modulated
        )

    def weak_harmonics(self, cycles: Sequence[Cycle]) -> list[Cycle]:
        """Test the missing harmonics of each calendar cycle. Their periods need no search."""
        search, found = self.search, list[Sinusoid]()
        shortest = max(search.band[0], 2 * self.gridding.step) * (1 - 1e-9)
        for base in (cycle.period for cycle in cycles if cycle.calendar == (cycle.period, 1)):
            if partly_observed(self.t, base):
                continue
            last = min(int(base / shortest), SEASON_HARMONICS)
            for period in base / np.arange(2, last + 1):
                if np.abs(1 / search.periods - 1 / period).min() < search.resolution:
                    continue
                sinusoid = Sinusoid.fitted(self.t, search.residuals - total(found, self.t), period)
                p_value = math.exp(-self.statistic(sinusoid, self.background))
                if p_value < HARMONIC_LEVEL:
                    found.append(replace(sinusoid, false_alarm=p_value))
        return [self.cycle(Group((each,), 0.0)) for each in found]

    @cached_property
    def _gap_model(self) -> Autoregression | None:
        return self.gridding.gap_model(self.search.residuals)

    def _calendar(self, sinusoid: Sinusoid) -> tuple[float, int] | None:
        """Match the nearest sinusoid to each calendar period; loosely to a season's harmonics."""
        search, calendar = self.search, self.settings.calendar
        match = match_calendar(sinusoid, search, calendar)
        if match is None and search.noise.kind is not None:
            # The more often a season repeats, the less likely is a match by chance.
            repeats = 1 / (search.resolution * max(self._seasons, default=math.inf))
            limit = max(SEASON_HARMONICS, int(repeats))
            allowed = search.resolution / 2
            match = calendar_harmonic(1 / sinusoid.period, allowed, self._seasons, limit)
        if match is None or sinusoid.known:
            return match
        off = np.abs(1 / np.r_[sinusoid.period, search.periods] - match[1] / match[0])
        return match if off[0] <= off.min() else None

    @cached_property
    def _seasons(self) -> list[float]:
        """The calendar's periods whose fundamental is among the sinusoids."""
        matches = (
            match_calendar(s, self.search, self.settings.calendar) for s in self.search.sinusoids
        )
        return [match[0] for match in matches if match and match[1] == 1]

    def _transform(self, sinusoid: Sinusoid) -> Complexes:
        filled = self.gridding.detrended(sinusoid.at(self.t), self._gap_model)
        return np.fft.rfft(filled, norm="ortho")

    def statistic(self, sinusoid: Sinusoid, background: SpectrumFit, trust: float = 1.0) -> float:
        """Return z for a sinusoid's power over a background, which less `trust` makes less sure."""
        k, power = self.gridding.length / sinusoid.period, np.abs(self._transform(sinusoid)) ** 2
        near = power[max(round(k) - 3, 1) : round(k) + 4] if k < len(power) else power
        # At two steps a sinusoid has one degree of freedom, not two.
        share = 0.5 if abs(2 * k - self.gridding.grid.length) < 0.1 else 1.0
        local = float(background.at(np.array([k]))[0]), trust * max(k, MIN_NEIGHBOURS)
        return significance.local_statistic(share * float(near.sum()), local)

    def _retested(self, sinusoid: Sinusoid, background: SpectrumFit) -> Sinusoid:
        if sinusoid.known or self._calendar(sinusoid):
            return sinusoid
        z = self.statistic(sinusoid, background)
        probability = significance.false_alarm(z, self.search.width)
        return replace(sinusoid, false_alarm=max(sinusoid.false_alarm, probability))
