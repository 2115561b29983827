"""Periods that need no search, and so get a small share of alpha for a test of their own.

They are two steps, which any regular series may show, and those that the axis suggests.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy

from epicycle.arrays import Floats
from epicycle.methods.detect import significance
from epicycle.methods.detect.harmonics import calendar_harmonic, tie_harmonics
from epicycle.methods.detect.peaks import MAX_QUALITY
from epicycle.methods.detect.results import Cycle, Sinusoid, Track, total
from epicycle.methods.detect.steady_cycles import SteadyCycles, single

SUGGESTED_SHARE = 0.2
"""Of one test's level, for all the suggested periods together."""
ALTERNATION_SHARE = 0.08
"""The same for two steps. Differenced noise, whose power rises that far, then passes 1 in 100."""
MIN_TERMS = 5
"""The cosine terms for an alternation's changing size: as many as the three highest frequencies."""
MIN_RISE = 4.0
"""The least factor by which an alternation exceeds the power at 2.2 to 4 steps. In a long series
less is significant, such as the 2.5 of an AR(1) of -0.5."""


def with_suggested(cycles: list[Cycle], residuals: Floats, lines: SteadyCycles) -> list[Cycle]:
    """Add the sinusoids, at the periods of `Settings.suggested`, that exceed the background."""
    t, gridding, settings = lines.t, lines.gridding, lines.settings
    (shortest, longest), resolution = lines.search.band, lines.search.resolution
    suggested = [each for each in settings.suggested if shortest < each[0] < longest]
    white = lines.search.noise.kind == "white"
    for period, spread in suggested:
        reach = resolution + spread / period
        near = (
            abs(1 / sinusoid.period - 1 / period) < reach + 1 / (cycle.quality * period)
            for cycle in cycles
            for sinusoid in cycle.sinusoids
        )
        if any(near) or calendar_harmonic(1 / period, reach, settings.calendar):
            continue
        # On the grid, so that a densely sampled part of the record does not decide the fit.
        times, y = t, residuals
        if not gridding.exact:
            times, y = gridding.times, gridding.completed(y)
        frequencies = (1 + spread * np.linspace(-1, 1, int(8 * reach / resolution) - 5)) / period
        best = max((Sinusoid.fitted(times, y, 1 / f) for f in frequencies), key=_amplitude)
        rest = replace(lines, search=replace(lines.search, residuals=residuals - best.at(t)))
        # No other test stands behind this one, and a steep background rests on few ordinates.
        z = rest.statistic(best, rest.background, trust=1 if white else 0.7)
        width = significance.bandwidth(t / np.ptp(t), *frequencies[[0, -1]] / resolution)
        chance = significance.false_alarm(z, width) * len(suggested) / SUGGESTED_SHARE
        if chance < settings.alpha:
            error = math.sqrt(1.5 / z) / math.pi * resolution * best.period**2
            cycle = single(replace(best, period_se=error, false_alarm=chance), t)
            # So weak a sinusoid cannot show whether it keeps time.
            cycles = [*cycles, replace(cycle, kind="unclear", quality=min(1 / spread, MAX_QUALITY))]
            residuals = rest.search.residuals
    return cycles


def _amplitude(sinusoid: Sinusoid) -> float:
    return sinusoid.amplitude


def with_alternation(cycles: list[Cycle], residuals: Floats, lines: SteadyCycles) -> list[Cycle]:
    """Add a cycle of two steps whose size may change, in place of any cycles that are part of it.

    An autoregression mimics such a cycle, and the test for peaks stops at three steps. With every
    other sign changed it is a slow curve, whose cosine terms are compared with later ones by F.
    """
    t, gridding, search = lines.t, lines.gridding, lines.search
    n, period = gridding.grid.length, 2 * gridding.step
    terms = max(MIN_TERMS, n // 25)
    flank = slice(max(terms, n // 11), n // 2)
    if not gridding.exact or search.band[0] > 1.001 * period or n // 2 <= terms + 1:
        return cycles

    def is_near(sinusoid: Sinusoid) -> bool:
        return (1 / period - 1 / sinusoid.period) * gridding.length < terms / 2

    parts = [cycle for cycle in cycles if any(map(is_near, cycle.sinusoids))]
    if any(each.known or each.calendar or not is_near(each.fundamental) for each in parts):
        return cycles
    signs, y = (-1.0) ** np.arange(n), residuals + total(parts, t)
    model = gridding.gap_model(residuals)
    weights, left = (
        scipy.fft.dct(signs * gridding.detrended(each, model), norm="ortho")
        for each in (y, residuals)
    )
    noise = float(np.mean(weights[flank] ** 2)) + 1e-300
    rise, seen = float(np.mean(weights[:terms] ** 2)) / noise, len(t) / n
    p_value = scipy.special.fdtrc(terms * seen, len(weights[flank]) * seen, rise)
    chance = min([float(p_value) / ALTERNATION_SHARE, *(each.false_alarm for each in parts)])
    explained = len(parts) == 1 and np.mean(left[:terms] ** 2) < 2 * noise
    if rise < MIN_RISE or chance >= lines.settings.alpha or explained:
        return cycles

    envelope = scipy.fft.idct(weights[:terms], n=n, norm="ortho") * (1 - 1 / rise)
    mean, variance = float(envelope.mean()), float(np.mean(envelope**2))
    turn = mean * np.exp(2j * np.pi * math.remainder(gridding.start / period, 1))
    sinusoid = Sinusoid(period, math.nan, float(turn.real), float(turn.imag), chance)
    track = Track(gridding.times, signs * envelope)
    cycle = Cycle("steady", (sinusoid,), math.sqrt(variance), variance, chance, track=track)
    # It keeps time if the same steps stay the higher, so that a fixed sinusoid holds most of it.
    if mean**2 < variance / 2:
        cycle = replace(cycle, kind="drifting", quality=n / terms)
    others = [each for each in cycles if each not in parts]
    return _tied(replace(cycle, modulated=True), others, search.resolution, t)


def _tied(alternation: Cycle, others: Sequence[Cycle], resolution: float, t: Floats) -> list[Cycle]:
    """Join an alternation to a larger cycle of about four steps, whose harmonic it is."""
    for host in others:
        near = abs(host.period / alternation.period - 2) < 0.1
        if near and host.track and alternation.track and host.variance > alternation.variance:
            joined = replace(
                host,
                sinusoids=(*host.sinusoids, alternation.fundamental),
                variance=host.variance + alternation.variance,
                track=host.track.plus(alternation.track.values),
            )
            return [joined if each is host else each for each in others]
    return tie_harmonics([*others, alternation], resolution, t)
