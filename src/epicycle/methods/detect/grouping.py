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
from epicycle.methods.detect.whittle import Bins, SpectrumFit

DRIFT = 1.35
"""The gain in log-likelihood that shows an oscillator: the 5% point of a one-sided test."""
SUSPECT = 0.35
"""A gain that few steady cycles reach, but most of the drifting ones that fall short of `DRIFT`."""
MIN_SIDEBANDS = 0.1
"""A sinusoid is steady if the power beside it, however significant, is below this share."""
PROMINENT = 40.0
"""A sinusoid this far above the spectrum of a `BROAD` oscillator is no part of it."""
BROAD = 4.0
"""A half-width, in resolution widths, from which a line stands clear of a peak's own scatter."""
UNRESOLVED = 1.05
"""The search keeps sinusoids one resolution width apart. A pair at that limit is one cycle."""
BARELY_RESOLVED = 1.5
"""In resolution widths. A burst of one cycle shows as two sinusoids about so far apart."""
REACH = 0.3
"""A cycle's sinusoids lie within this share of its frequency, short of any harmonic's."""
MIN_WINDOW, MAX_WINDOW = 12, 200
"""Ordinates on each side of a peak: enough to show the background, and few enough to be quick."""
MAX_MEMBERS = 16
"""Bounds the work, which is one fit for each."""


@dataclass(frozen=True, eq=False)
class Group:
    """The sinusoids of one cycle, the strongest first."""

    sinusoids: tuple[Sinusoid, ...]
    power: float
    """What the first adds to the periodogram."""
    oscillator: Oscillator | None = None
    """Its spectrum, unless it is steady."""
    unclear: bool = False
    """Whether the evidence that it drifts is weak."""

    @property
    def strongest(self) -> Sinusoid:
        return self.sinusoids[0]

    @property
    def period(self) -> float:
        """That of the mean frequency, weighted by power."""
        weights = [each.amplitude**2 for each in self.sinusoids]
        return 1 / float(np.average([1 / each.period for each in self.sinusoids], weights=weights))


def group_sinusoids(
    sinusoids: Sequence[Sinusoid],
    apart: Sequence[Sinusoid],
    transform: Callable[[Sinusoid], Complexes],
    residual: SpectrumFit,
    length: float,
    resolution: float,
) -> list[Group]:
    """Group sinusoids, given largest first. `residual` is the background of what they all leave.

    `transform` gives what a sinusoid adds to the Fourier transform of the series, whose first
    ordinate has the period `length`. The sinusoids that are `apart` join no larger one.
    """
    left, groups = list(sinusoids), []
    while left:
        first = left.pop(0)
        centre = length / first.period
        k = neighbourhood(centre, residual.periodogram.bins)
        reach = min(max(REACH * centre, UNRESOLVED), MAX_WINDOW)
        near = [each for each in left if abs(length / each.period - centre) < reach]
        near = [each for each in near if each not in apart]
        near.sort(key=lambda each: abs(1 / each.period - 1 / first.period))
        members = [first, *near[:MAX_MEMBERS]]
        least = _unresolved(np.array([1 / each.period for each in members]) / resolution)
        if centre + 1 < residual.periodogram.bins.edges[-1]:
            parts = np.array([transform(each)[k] for each in members])
            group = _best_group(members, least, parts, k, residual, length)
        else:
            group = Group(tuple(members[:least]), math.inf)
        left = [each for each in left if each not in group.sinusoids]
        groups.append(group)
    return groups


def neighbourhood(centre: float, bins: Bins) -> Ints:
    """Return the ordinates within half of a frequency, to which a peak there is fitted."""
    half = min(max(centre / 2, MIN_WINDOW), MAX_WINDOW)
    stop = min(centre + half, bins.edges[-1])
    return np.arange(max(math.ceil(centre - half), 1), math.ceil(stop))


def _unresolved(frequencies: Floats) -> int:
    """Count the first sinusoids, up to the last that unresolved pairs chain to the first."""
    apart = np.abs(frequencies[:, None] - frequencies)
    joined = apart[0] == 0
    for _ in frequencies:
        joined = (apart[joined] < UNRESOLVED).any(axis=0)
    return int(np.flatnonzero(joined)[-1]) + 1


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
    # Only strong sinusoids can be told from one modulated one when they are barely resolved.
    barely = len(members) > 1 and abs(frequencies[1] - frequencies[0]) < BARELY_RESOLVED
    if barely and strengths[1] < 2 * PROMINENT:
        least = max(least, 2)
    ratio = np.abs(transform) ** 2 / background
    none = -len(k) * (math.log(ratio.mean()) + 1) - costs[1:].sum()
    widths = 2.0 ** np.arange(-2, math.log2(min(len(k) / 2, frequencies[0] / 1.5)))
    group = Group((members[0],), float(powers[0]))
    best = none + SUSPECT if least == 1 else -math.inf
    for count in range(least, len(members) + 1):
        power = np.abs(transform + parts[1:count].sum(axis=0)) ** 2
        centre = float(np.average(frequencies[:count], weights=powers[:count]))
        peak, scale, likelihood = best_oscillator(
            k, power, np.ones(len(k)), background, np.full(len(widths), centre), centre / widths
        )
        score = likelihood - costs[count:].sum()
        unclear = least == 1 and score < none + DRIFT
        if score <= best or (unclear and count > 1):
            continue
        best, own = score, peak.spectrum(k)
        sidebands = float(power @ (own / (own + scale * background)))
        around = peak.spectrum(frequencies[:1])[0] + scale * residual.at(frequencies[:1])[0]
        within = peak.half_width < BROAD or powers[0] < PROMINENT * around
        drifts = sidebands > MIN_SIDEBANDS * powers[0] and (least > 1 or within)
        group = Group(tuple(members[:count]), float(powers[0]), peak if drifts else None, unclear)
    return group
