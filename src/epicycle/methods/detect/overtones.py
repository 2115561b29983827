"""Steady waves that are one cycle's shape, and those that a calendar explains."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.detect.results import Cycle, Sinusoid, total

OVERTONE = 0.005
"""The p-value below which a cycle has an overtone, at a period that needs no search."""
MAX_MULTIPLE = 12
MAX_ALONE = 4
"""A higher harmonic of the calendar counts as one only beside its fundamental."""


def calendar_harmonic(
    frequency: float, tolerance: float, calendar: Sequence[float], limit: int = MAX_ALONE
) -> tuple[float, int] | None:
    """Return the shortest calendar period of which a frequency is a multiple, and that multiple."""
    for period in sorted(calendar):
        multiple = round(frequency * period)
        if 1 <= multiple <= limit and abs(frequency - multiple / period) <= tolerance:
            return period, multiple
    return None


def tolerance(wave: Sinusoid, resolution: float) -> float:
    """Return by how much a wave's frequency may differ from an exact one.

    The standard error assumes a fixed amplitude and phase, which no real season has, least of
    all a faint one. Yet a strong tide of 23.93 hours is no daily cycle.
    """
    error = 0.0 if math.isnan(wave.period_se) else wave.period_se / wave.period**2
    limit = min(0.001 / wave.period, 0.15 * resolution)
    if error > 0.05 * resolution:
        limit = min(0.01 / wave.period, resolution)
    return max(3 * error, min(10 * error, limit), 1e-7 * resolution)


def is_multiple(wave: Sinusoid, base: Sinusoid, resolution: float, exact: bool = False) -> bool:
    """Whether a wave's frequency is a multiple of that of `base`, which may be `exact`.

    A frequency can meet a multiple by chance, above all one of a weak, long wave. That chance
    must be small for a high multiple, and for a wave that is larger than its supposed fundamental.
    """
    multiple = round(base.period / wave.period)
    bases = 0 if exact else multiple * tolerance(base, resolution)
    allowed = min(math.hypot(tolerance(wave, resolution), bases), 0.75 * resolution)
    doubtful = multiple > MAX_MULTIPLE or (not exact and wave.amplitude > 1.5 * base.amplitude)
    if multiple < 2 or (doubtful and 2 * allowed * base.period > (0.1 if exact else 0.02)):
        return False
    return abs(1 / wave.period - multiple / base.period) <= allowed


def tie_overtones(cycles: Sequence[Cycle], resolution: float, t: Floats) -> list[Cycle]:
    """Join each steady cycle to the longer one of whose frequency its own is a multiple.

    The periods of a cycle's waves become exact fractions of one. They keep their phases at the
    mean of the times `t`.
    """
    families: list[tuple[Cycle, dict[int, Cycle]]] = []
    for cycle in sorted(cycles, key=lambda each: -each.period):
        for base, members in reversed(families):
            multiple = round(base.period / cycle.period)
            if multiple not in members and _is_overtone(cycle, base, multiple, resolution):
                members[multiple] = cycle
                break
        else:
            families.append((cycle, {1: cycle}))
    return [_joined(base, members, t) for base, members in families]


def _is_overtone(cycle: Cycle, base: Cycle, multiple: int, resolution: float) -> bool:
    if cycle.known or {cycle.kind, base.kind} != {"steady"}:
        return False
    if cycle.calendar:
        return base.calendar == (cycle.calendar[0], 1) and multiple == cycle.calendar[1]
    exact = base.known or base.calendar is not None
    return is_multiple(cycle.waves[0], base.waves[0], resolution, exact)


def _joined(base: Cycle, members: dict[int, Cycle], t: Floats) -> Cycle:
    if len(members) == 1:
        return base
    period, error = base.period, base.period_se
    estimates = np.array([(m * each.period, m * each.period_se) for m, each in members.items()])
    estimates = estimates[estimates[:, 1] > 0]
    if not base.known and base.calendar is None and len(estimates):
        weights = (estimates[:, 1].min() / estimates[:, 1]) ** 2
        period = float(np.average(estimates[:, 0], weights=weights))
        error = float(estimates[:, 1].min() / math.sqrt(weights.sum()))
    waves, two_steps = [], 2 * float(np.median(np.diff(t)))
    for multiple, member in members.items():
        own = max(period / multiple, two_steps if member.period >= two_steps * (1 - 1e-9) else 0)
        wave = member.waves[0].with_period(own, float(t.mean()))
        waves.append(replace(wave, period_se=error / multiple))
    variance = float(np.var(total(waves, t)))
    return replace(
        base,
        # Where part of the period is never observed, large waves can cancel in the rest.
        amplitude=base.amplitude if base.variance < 1.5 * variance else math.sqrt(2 * variance),
        waves=tuple(waves),
        variance=variance,
        false_alarm=min(each.false_alarm for each in members.values()),
    )
