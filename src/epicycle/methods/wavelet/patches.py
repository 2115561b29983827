"""Patches of a wavelet map whose false-alarm probability holds for the whole map.

Some of every map of noise passes a pointwise level. What noise seldom does is to stay above it for
long, so the statistic is the length of an unbroken run at one scale, in e-folding times. The run's
chance is multiplied by the number of places for it at that scale, and by the number of octaves.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from epicycle.arrays import Complexes, Flags, Floats, Ints
from epicycle.methods.wavelet.morlet import EFOLDING, FOURIER, scales

PER_OCTAVE = 8
"""The test's own scales, whatever those of the map."""
MIN_PERIOD = 2.9
MIN_CYCLES = 4


@dataclass(frozen=True)
class RunLaw:
    """Noise starts `exp(log_rate - decay * L)` runs longer than L, per octave and e-folding time.

    benchmarks/fit_constants.py fits the constants so that a chance of 0.05 is right in white noise,
    whatever its length.
    """

    log_rate: float
    decay: float


POWER_LAW = RunLaw(log_rate=-1.25, decay=1.74)
COHERENCE_LAW = RunLaw(log_rate=-0.6, decay=1.04)


@dataclass(frozen=True, eq=False)
class Slice:
    """One scale of a map, at every `stride`-th row."""

    scale: float
    stride: int
    high: Flags
    clear: Flags
    """Where neither the ends nor gaps affect it."""
    weights: Floats | Complexes
    """What is summed over a patch: its power, or its cross-power."""

    def runs(self) -> tuple[Ints, Ints, Floats, Floats]:
        """Return each run's first and last place, its length, and the room that there is for it."""
        edges = np.flatnonzero(np.diff(self.high & self.clear, prepend=False, append=False))
        unit = self.stride / (EFOLDING * self.scale)
        lengths = (edges[1::2] - edges[::2]) * unit
        return edges[::2], edges[1::2] - 1, lengths, self.clear.sum() * unit - lengths + 1


@dataclass(frozen=True)
class Run:
    """A significant run, with the size and the phase of the sum of its weights."""

    scale: float
    first: int
    last: int
    false_alarm: float
    weight: float
    phase: float


@dataclass(frozen=True)
class Patch:
    """Significant runs that touch, at neighbouring scales."""

    runs: tuple[Run, ...]

    @property
    def first(self) -> int:
        return min(run.first for run in self.runs)

    @property
    def last(self) -> int:
        return max(run.last for run in self.runs)

    @property
    def false_alarm(self) -> float:
        return min(run.false_alarm for run in self.runs)

    @property
    def period(self) -> float:
        """The weighted geometric mean."""
        logs, weights = np.array([(math.log(run.scale), run.weight) for run in self.runs]).T
        return FOURIER * math.exp(np.average(logs, weights=weights))

    @property
    def weight(self) -> float:
        return sum(run.weight for run in self.runs)

    @property
    def phase(self) -> float:
        return float(np.angle(sum(cmath.rect(run.weight, run.phase) for run in self.runs)))


def tested_scales(n: int, shortest: float, longest: float) -> Floats:
    return scales(PER_OCTAVE, max(shortest, MIN_PERIOD), min(longest, n / MIN_CYCLES))


def octaves(count: int) -> float:
    """Return the octaves that `count` scales cover. A single one already covers part of one."""
    return (count + 2) / PER_OCTAVE


def find_patches(
    slices: Iterable[Slice], count: int, law: RunLaw, alpha: float
) -> tuple[Patch, ...]:
    """Test `count` slices at rising scales. The clearest patch, or the largest, comes first."""
    runs: list[Run] = []
    parents: list[int] = []  # A forest in which touching runs share a root.

    def root(index: int) -> int:
        while parents[index] != index:
            index = parents[index]
        return index

    before, firsts, lasts = 0, np.empty(0), np.empty(0)
    for each in slices:
        first, last, lengths, room = each.runs()
        chances = -np.expm1(-octaves(count) * room * np.exp(law.log_rate - law.decay * lengths))
        passing, start = chances < alpha, len(runs)
        first, last = first[passing] * each.stride, last[passing] * each.stride
        for a, b, chance in zip(first.tolist(), last.tolist(), chances[passing], strict=True):
            weight = each.weights[a // each.stride : b // each.stride + 1].sum() * each.stride
            parents.append(len(runs))
            for other in range(np.searchsorted(lasts, a), np.searchsorted(firsts, b, "right")):
                parents[root(before + other)] = len(runs)
            runs.append(Run(each.scale, a, b, float(chance), *cmath.polar(weight)))
        before, firsts, lasts = start, first, last
    groups: dict[int, list[Run]] = {}
    for index, run in enumerate(runs):
        groups.setdefault(root(index), []).append(run)
    patches = (Patch(tuple(group)) for group in groups.values())
    return tuple(sorted(patches, key=lambda patch: (max(patch.false_alarm, 1e-3), -patch.weight)))
