"""Steady sinusoids that are one cycle's shape, and those that a calendar explains."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.detect.results import Cycle, Sinusoid, total

HARMONIC_LEVEL = 0.005
"""The p-value below which a cycle has a harmonic, at a period that needs no search."""
MAX_MULTIPLE = 12
"""Higher multiples lie so close together that many a period is near one by chance."""
MAX_ALONE = 4
"""A higher harmonic of the calendar counts as one only beside its fundamental."""
MAX_EXCESS = 3.0
"""A sinusoid this many times as large as another is no part of that one's shape. So the tide of
12.42 hours stays apart from the slight one of 24.84."""


def calendar_harmonic(
    frequency: float, tolerance: float, calendar: Sequence[float], limit: int = MAX_ALONE
) -> tuple[float, int] | None:
    """Return the shortest calendar period of which a frequency is a multiple, and that multiple."""
    for period in sorted(calendar):
        multiple = round(frequency * period)
        if 1 <= multiple <= limit and abs(frequency - multiple / period) <= tolerance:
            return period, multiple
    return None


def tolerance(sinusoid: Sinusoid, resolution: float) -> float:
    """Return by how much a sinusoid's frequency may differ from an exact one.

    The standard error assumes a fixed amplitude and phase, which no real season has, least of
    all a faint one. Yet a strong tide of 23.93 hours is no daily cycle.
    """
    error = 0.0 if math.isnan(sinusoid.period_se) else sinusoid.period_se / sinusoid.period**2
    limit = min(0.001 / sinusoid.period, 0.15 * resolution)
    if error > 0.05 * resolution:  # A faint harmonic of a changing season lies further off.
        limit = min(0.01 / sinusoid.period, resolution)
    return max(3 * error, min(10 * error, limit), 1e-7 * resolution)


def is_multiple(sinusoid: Sinusoid, base: Sinusoid, resolution: float, exact: bool = False) -> bool:
    """Whether a sinusoid's frequency is a multiple of that of `base`, which may be `exact`.

    A frequency can meet a multiple by chance, above all one of a weak, long sinusoid. That chance
    must be small for a high multiple, and for a sinusoid well above its supposed fundamental.
    """
    multiple = round(base.period / sinusoid.period)
    bases = 0 if exact else multiple * tolerance(base, resolution)
    allowed = min(math.hypot(tolerance(sinusoid, resolution), bases), 0.75 * resolution)
    doubtful = multiple > MAX_MULTIPLE or (not exact and sinusoid.amplitude > 1.5 * base.amplitude)
    by_chance = 2 * allowed * base.period
    # An exact period was expected beforehand, and so needs less evidence.
    if multiple < 2 or (doubtful and by_chance > (0.1 if exact else 0.02)):
        return False
    return abs(1 / sinusoid.period - multiple / base.period) <= allowed


def tie_harmonics(cycles: Sequence[Cycle], resolution: float, t: Floats) -> list[Cycle]:
    """Join each steady cycle to the longer one of whose frequency its own is a multiple.

    The periods of a cycle's sinusoids become exact fractions of one. They keep their phases at the
    mean of the times `t`.
    """
    families: list[tuple[Cycle, dict[int, Cycle]]] = []
    for cycle in sorted(cycles, key=lambda each: -each.period):
        for base, members in reversed(families):
            multiple = round(base.period / cycle.period)
            if multiple not in members and _is_harmonic(cycle, base, multiple, resolution):
                members[multiple] = cycle
                break
        else:
            families.append((cycle, {1: cycle}))
    return [_joined(base, members, t) for base, members in families]


def _is_harmonic(cycle: Cycle, base: Cycle, multiple: int, resolution: float) -> bool:
    if cycle.known or {cycle.kind, base.kind} != {"steady"}:
        return False
    if cycle.calendar:
        return base.calendar == (cycle.calendar[0], 1) and multiple == cycle.calendar[1]
    exact = base.known or base.calendar is not None
    if not exact and cycle.amplitude > MAX_EXCESS * base.amplitude:
        return False
    return is_multiple(cycle.fundamental, base.fundamental, resolution, exact)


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
    sinusoids, two_steps = [], 2 * float(np.median(np.diff(t)))
    for multiple, member in members.items():
        own = max(period / multiple, two_steps if member.period >= two_steps * (1 - 1e-9) else 0)
        sinusoid = member.fundamental.with_period(own, float(t.mean()))
        sinusoids += [replace(sinusoid, period_se=error / multiple), *member.sinusoids[1:]]
    values, track = total(sinusoids, t), base.track
    if track:
        track = track.plus(total(sinusoids[len(base.sinusoids) :], track.times))
        values = np.interp(t, track.times, track.values)
    variance = float(np.var(values))
    return replace(
        base,
        # As observed: where part of the period never is, large sinusoids can cancel in the rest.
        amplitude=math.sqrt(2 * variance) if track else float(np.ptp(values)) / 2,
        sinusoids=tuple(sinusoids),
        variance=variance,
        track=track,
        false_alarm=min(each.false_alarm for each in members.values()),
    )
