"""One answer from the two tests: for steady sinusoids, and for the peaks of drifting cycles.

Each test gets half of alpha, and a cycle's false-alarm probability is twice its smaller one.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.detect import drifting, expected, few_repeats, swings
from epicycle.methods.detect.gridding import Gridding
from epicycle.methods.detect.grouping import Group
from epicycle.methods.detect.harmonics import tie_harmonics
from epicycle.methods.detect.oscillator import Oscillator
from epicycle.methods.detect.peaks import belongs, find_peaks
from epicycle.methods.detect.probable import is_peak, with_probable
from epicycle.methods.detect.results import (
    Candidate,
    Cycle,
    CycleSearch,
    FittedSpectrum,
    Sinusoid,
    total,
)
from epicycle.methods.detect.scaled import find_steps
from epicycle.methods.detect.steady import Settings
from epicycle.methods.detect.steady_cycles import (
    SteadyCycles,
    filtered,
    find_with_fundamentals,
    partly_observed,
    single,
)
from epicycle.methods.detect.whittle import Periodogram

Tested = TypeVar("Tested", Cycle, Sinusoid, Candidate)
DEFAULTS = Settings()
CLEAR = 5e-4
"""The probability, in one of the two tests, that is reported as below 0.001."""
SMALL = 0.02
"""A cycle with less of the variance is a detail."""


def detect(
    t: Floats,
    y: Floats,
    errors: Floats | None = None,
    settings: Settings = DEFAULTS,
    progress: Callable[[int, int], None] = lambda done, total: None,
    level: Floats | None = None,
) -> CycleSearch:
    """Find the cycles that stand out from white or autocorrelated noise, steady or drifting.

    `t`, `y` and the positive measurement `errors` have shape (n,). Times rise strictly, and a NaN
    in `y` is a gap. Periods are in the unit of `t`, and phases count from t = 0. `level` is
    one that was fitted to the series and removed, such as a curve or shifts.
    """
    present = ~np.isnan(y)
    t, y = np.asarray(t, dtype=float)[present], np.asarray(y, dtype=float)[present]
    errors = None if errors is None else errors[present]
    level = None if level is None else level[present]
    progress(0, 2)
    if settings.drifting:
        settings = replace(settings, alpha=settings.alpha / 2)
    steady = find_with_fundamentals(t, y, errors, settings)
    progress(1, 2)
    tide = settings.tide or math.inf
    # It takes 28 tides, from one spring tide to the next, to tell them from half a day.
    near = np.abs(1 / steady.periods - 1 / tide) < steady.resolution / 4
    if tidal := bool(near.any() and 28 * tide * steady.resolution < 1):
        settings = replace(settings, calendar=tuple(p for p in settings.calendar if p > 2 * tide))
    weights = errors if steady.noise.weighted else None
    gridding = Gridding.of(t, find_steps(t, settings.step), weights)
    searched = steady.residuals + total(steady.found, t)
    variance = float(np.var(searched + total([s for s in steady.sinusoids if s.known], t)))
    lines = SteadyCycles(t, steady, gridding, settings).confirmed()
    cycles = tuple(single(each, t) for each in lines.search.sinusoids)
    found = CycleSearch(cycles, steady, lines.search.residuals, variance, rejected=steady.rejected)
    found = replace(found, tidal=tidal)
    if settings.drifting:
        found = _both_tests(found, lines, searched, level)
    # A sinusoid below two steps of the grid has no place in its periodogram.
    resolved = all(cycle.period > 1.99 * gridding.step for cycle in found.found)
    if settings.explain and steady.noise.kind is not None:
        found = replace(found, smooth=filtered(t, found.residuals))
        if resolved:
            whole = swings.middle_half(searched, gridding)
            left = swings.strongest_band(found.residuals, gridding)
            found = replace(found, middle_half=whole, irregular=left)
    residuals = np.full(len(present), np.nan)
    residuals[present] = found.residuals
    found = replace(found, residuals=residuals, spectrum=found.spectrum if resolved else None)
    return _capped(found, settings.max_harmonics)


def _both_tests(
    found: CycleSearch, lines: SteadyCycles, searched: Floats, level: Floats | None
) -> CycleSearch:
    """Test for peaks beside the steady cycles. `searched` is the series less its fixed terms."""
    t, steady, gridding, settings = lines.t, lines.search, lines.gridding, lines.settings
    known = [lines.cycle(Group((each,), 0.0)) for each in steady.sinusoids if each.known]
    as_steady = {group: lines.cycle(group) for group in lines.groups()}
    if steady.noise.kind is None:
        cycles = tie_harmonics([*known, *as_steady.values()], steady.resolution, t)
        return _finished(found, cycles)
    seasons = [cycle for cycle in as_steady.values() if cycle.calendar]
    seasons += lines.weak_harmonics(known + seasons)
    free = [group for group, cycle in as_steady.items() if not cycle.calendar]

    def without(groups: Sequence[Group]) -> tuple[list[Cycle], Floats, Floats, float]:
        cycles = seasons + [as_steady[group] for group in groups if group.oscillator is None]
        y = searched - total([cycle.fundamental for cycle in cycles], t)
        model = gridding.gap_model(y)
        return cycles, y, gridding.detrended(y, model), gridding.dispersion(model)

    cycles, y, filled, dispersion = without(free)
    if {cycle.fundamental for cycle in cycles} == set(steady.found):
        background = lines.background
    else:
        background = lines.background_of(filled)
    low, high = (gridding.length / period for period in steady.band[::-1])
    search = find_peaks(
        background, settings.alpha, low, high, len(cycles) == len(seasons), dispersion
    )
    hosts = [cycle.fundamental for cycle in known + seasons]
    components, modulated = drifting.match_peaks(search, free, hosts, gridding.length)
    left = [group for group in free if not any(group in each.groups for each in components)]
    if len(left) < len(free):
        cycles, y, filled, _ = without(left)
    cycles = [
        replace(c, modulated=True) if c.fundamental in modulated else c for c in known + cycles
    ]

    rest = drifting.Remainder(t, y, gridding, filled, search)
    measured, peaks, values = drifting.measure(components, rest, settings.calendar)
    cycles = tie_harmonics(cycles + measured, steady.resolution, t)
    if measured:
        others = total([as_steady[group].fundamental for group in left], t)
        cycles, locked = drifting.tie_locked(cycles, rest, others)
        y = y - locked - values
    tested = cycles
    for revise in (
        partial(expected.with_alternation, lines=lines),
        partial(expected.with_suggested, lines=lines),
        partial(_without_sampling, t=t, variance=found.variance),
        partial(few_repeats.merged, lines=lines),
        partial(_without_level_made, level=level, lines=lines),
        partial(few_repeats.shown, lines=lines, level=0.0 if level is None else level),
    ):
        before, cycles = cycles, revise(cycles, y)
        y = y + total(_others(before, cycles), t) - total(_others(cycles, before), t)
    rejected = [
        _doubled(each)
        for each in found.rejected
        if not any(belongs(peak, np.array([gridding.length / each.period]))[0] for peak in peaks)
    ]
    found = replace(found, residuals=y, rejected=tuple(rejected))
    found = _finished(found, few_repeats.timed(cycles, y, gridding))
    if not settings.explain:
        return found
    misses = [Candidate(c.period, c.amplitude, c.false_alarm) for c in _others(tested, cycles)]
    if miss := search.near_miss:
        period = gridding.length / miss.oscillator.frequency
        misses.append(Candidate(period, math.nan, miss.false_alarm))
    found = with_probable(found, [*rejected, *map(_doubled, misses)], level, lines)
    found = swings.with_swing(found, level, lines)
    return replace(found, spectrum=_fitted_spectrum(searched, rest, peaks, steady.periods))


def _others(cycles: Sequence[Cycle], besides: Sequence[Cycle]) -> list[Cycle]:
    return [cycle for cycle in cycles if not any(cycle is each for each in besides)]


def _without_sampling(cycles: list[Cycle], _: Floats, t: Floats, variance: float) -> list[Cycle]:
    """Drop a small cycle with the rhythm of the times, such as a day in nightly observations.

    It is an alias of the level, and comes from who observed when.
    """
    return [
        cycle
        for cycle in cycles
        if cycle.known or cycle.variance > SMALL * variance or not partly_observed(t, cycle.period)
    ]


def _without_level_made(
    cycles: list[Cycle], residuals: Floats, level: Floats | None, lines: SteadyCycles
) -> list[Cycle]:
    """Drop a cycle that only just passed, unless it was a peak before the level was removed.

    A fitted level takes the long periods from the noise, which leaves a peak at shorter ones.
    """
    weak = [c for c in cycles if c.false_alarm > CLEAR and not (c.known or c.calendar)]
    if level is None or not weak:
        return cycles
    whole = lines.gridding.completed(residuals + total(weak, lines.t) + level)
    peaks = is_peak(whole, lines.gridding.length / np.array([cycle.period for cycle in weak]))
    return _others(cycles, [cycle for cycle, peak in zip(weak, peaks, strict=True) if not peak])


def _finished(found: CycleSearch, cycles: Sequence[Cycle]) -> CycleSearch:
    """Allow for the two tests in each probability, and put the largest cycle first."""
    finished = (
        replace(
            cycle if cycle.known else _doubled(cycle),
            sinusoids=tuple(each if each.known else _doubled(each) for each in cycle.sinusoids),
        )
        for cycle in sorted(cycles, key=lambda cycle: -cycle.variance)
    )
    return replace(found, cycles=tuple(finished))


def _doubled(tested: Tested) -> Tested:
    return replace(tested, false_alarm=min(2 * tested.false_alarm, 1.0))


def _capped(found: CycleSearch, limit: int) -> CycleSearch:
    """Keep `limit` sinusoids beside the known: the largest cycles, then the largest harmonics."""
    fundamentals = [cycle.fundamental for cycle in found.found]
    rest = [each for cycle in found.cycles for each in cycle.sinusoids[1:]]
    dropped = (fundamentals + sorted(rest, key=lambda each: -each.amplitude))[limit:]
    cycles = [
        replace(cycle, sinusoids=tuple(each for each in cycle.sinusoids if each not in dropped))
        for cycle in found.cycles
        if cycle.fundamental not in dropped
    ]
    return replace(found, cycles=tuple(cycles), capped=bool(dropped))


def _fitted_spectrum(
    y: Floats, rest: drifting.Remainder, peaks: Sequence[Oscillator], lines: Floats
) -> FittedSpectrum:
    gridding, search = rest.gridding, rest.search
    periodogram = Periodogram.of(gridding.completed(y))
    bins, power = periodogram.bins, periodogram.power.copy()
    # The mean of a wide bin would hide a line.
    for k in (gridding.length / lines).tolist():
        if (row := int(np.searchsorted(bins.edges, k + 0.5)) - 1) in range(len(power)):
            near = periodogram.transform[math.floor(k) : math.ceil(k) + 1]
            power[row] = max(power[row], np.abs(near).max() ** 2)
    fitted = search.noise + sum(peak.spectrum(bins.centres) for peak in peaks)
    return FittedSpectrum(gridding.length / bins.centres, power, search.noise, fitted)
