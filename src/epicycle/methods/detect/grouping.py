"""Which neighbouring sinusoids are one cycle, and whether that cycle drifts.

A search for sinusoids splits a drifting cycle into several. Around each, the periodogram is
therefore explained both by sinusoids and by one oscillator, and the shorter description wins.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from epicycle.arrays import Complexes, Floats, Ints
from epicycle.methods.detect.oscillator import Oscillator, best_oscillator
from epicycle.methods.detect.results import Sinusoid
from epicycle.methods.detect.whittle import SpectrumFit

DRIFT = 1.35
"""The gain in log-likelihood that shows an oscillator: the 5% point of a one-sided test."""
SUSPECT = 0.35
"""A gain that few steady waves reach, but most of the drifting ones that fall short of `DRIFT`."""
MIN_SIDEBANDS = 0.1
"""A wave is steady if the power beside it is below this share of its own, however significant."""
PROMINENT = 40.0
"""A wave this far above the spectrum of a `BROAD` oscillator is no part of it."""
BROAD = 4.0
"""A half-width, in resolution widths."""
UNRESOLVED = 1.05
"""The search keeps waves one resolution width apart. A pair at that limit is one modulated wave."""
MAX_WINDOW = 200
MAX_MEMBERS = 16


@dataclass(frozen=True, eq=False)
class Group:
    """The sinusoids of one cycle, the strongest first."""

    waves: tuple[Sinusoid, ...]
    power: float
    """What the first adds to the periodogram."""
    oscillator: Oscillator | None = None
    """Its spectrum, unless it is steady."""
    unclear: bool = False
    """Whether the evidence that it drifts is weak."""

    @property
    def period(self) -> float:
        """That of the mean frequency, weighted by power."""
        weights = [each.amplitude**2 for each in self.waves]
        return 1 / float(np.average([1 / each.period for each in self.waves], weights=weights))


def group_sinusoids(
    waves: Sequence[Sinusoid],
    apart: Sequence[Sinusoid],
    transform: Callable[[Sinusoid], Complexes],
    residual: SpectrumFit,
    length: float,
    resolution: float,
) -> list[Group]:
    """Group waves, given largest first. `residual` is the background of what they all leave.

    `transform` gives what a wave adds to the Fourier transform of the series, whose first ordinate
    has the period `length`. The waves that are `apart` join no larger one.
    """
    left, groups = list(waves), []
    while left:
        first = left.pop(0)
        centre = length / first.period
        half = min(max(centre / 2, 12), MAX_WINDOW)
        reach = max(0.3 * centre, UNRESOLVED)
        stop = min(centre + half, residual.periodogram.bins.edges[-1])
        k = np.arange(max(math.ceil(centre - half), 1), math.ceil(stop))
        near = [each for each in left if abs(length / each.period - centre) < min(half, reach)]
        near = [each for each in near if each not in apart]
        near.sort(key=lambda each: abs(1 / each.period - 1 / first.period))
        members = [first, *near[:MAX_MEMBERS]]
        least = _unresolved(np.array([1 / each.period for each in members]) / resolution)
        if centre + 1 < stop:
            parts = np.array([transform(each)[k] for each in members])
            group = _best_group(members, least, parts, k, residual, length)
        else:
            group = Group(tuple(members[:least]), math.inf)
        left = [each for each in left if each not in group.waves]
        groups.append(group)
    return groups


def _unresolved(frequencies: Floats) -> int:
    """Count the first waves, up to the last that a chain of unresolved pairs joins to the first."""
    apart = np.abs(frequencies[:, None] - frequencies)
    counts = []
    # Several in a row that are barely resolved are one cycle too, such as one that slows or fades.
    for limit, least in ((UNRESOLVED, 2), (1.7, 3), (2.0, 4)):
        joined = apart[0] == 0
        for _ in frequencies:
            joined = (apart[joined] < limit).any(axis=0)
        counts.append(int(np.flatnonzero(joined)[-1]) + 1 if joined.sum() >= least else 1)
    return max(counts)


def _best_group(
    members: list[Sinusoid],
    least: int,
    parts: Complexes,
    rows: Ints,
    residual: SpectrumFit,
    length: float,
) -> Group:
    """Choose how many of the nearest `members`, at least `least`, an oscillator replaces.

    `parts` holds each member's transform at the ordinates `rows`.
    """
    k = rows.astype(float)
    background, transform = residual.at(k), residual.periodogram.transform[rows]
    powers = np.sum(np.abs(parts) ** 2, axis=1)
    frequencies = np.array([length / each.period for each in members])
    strengths = powers / residual.at(frequencies)
    # What it takes to describe a sinusoid: its place, and three numbers to the noise's precision.
    costs = math.log(residual.periodogram.bins.n / 2) + 1.5 * np.log1p(strengths)
    # Only strong waves can be told from one modulated wave when they are barely resolved.
    if (
        len(members) > 1
        and abs(frequencies[1] - frequencies[0]) < 1.5
        and strengths[1] < 2 * PROMINENT
    ):
        least = max(least, 2)
    ratio = np.abs(transform) ** 2 / background
    none = -len(k) * (math.log(ratio.mean()) + 1) - costs[1:].sum()
    widths = 2.0 ** np.arange(-2, math.log2(min(len(k) / 2, frequencies[0] / 1.5)))
    best, group = (
        none + SUSPECT if least == 1 else -math.inf,
        Group((members[0],), float(powers[0])),
    )
    for count in range(least, len(members) + 1):
        power = np.abs(transform + parts[1:count].sum(axis=0)) ** 2
        centre = float(np.average(frequencies[:count], weights=powers[:count]))
        peak, scale, likelihood = best_oscillator(
            k, power, np.ones(len(k)), background, np.full(len(widths), centre), centre / widths
        )
        unclear = least == 1 and likelihood - costs[count:].sum() < none + DRIFT
        if likelihood - costs[count:].sum() <= best or (unclear and count > 1):
            continue
        best, own = likelihood - costs[count:].sum(), peak.spectrum(k)
        sidebands = float(power @ (own / (own + scale * background)))
        prominence = powers[0] / (
            peak.spectrum(frequencies[:1]) + scale * residual.at(frequencies[:1])
        )
        within = peak.half_width < BROAD or prominence[0] < PROMINENT
        drifts = sidebands > MIN_SIDEBANDS * powers[0] and (least > 1 or within)
        group = Group(tuple(members[:count]), float(powers[0]), peak if drifts else None, unclear)
    return group
