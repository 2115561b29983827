"""The test for drifting cycles: does the spectrum have a peak that no background can follow?

The statistic is the gain in Whittle's log-likelihood from adding an oscillator to the background,
less 1.5 log Q, at the best of a grid of frequencies and qualities Q.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from epicycle.arrays import Flags, Floats, Ints
from epicycle.methods.detect import oscillator
from epicycle.methods.detect.laws import PEAK_LAW, QUALITY_PENALTY
from epicycle.methods.detect.oscillator import Oscillator, best_oscillator
from epicycle.methods.detect.whittle import Bins, SpectrumFit

FORMS = (*((quality, False) for quality in (1, 2, 4, 8, 16, 32)), (2, True), (5, True))
"""The quality of each form of peak, and whether it is compact."""
PER_WIDTH = 3
"""Candidates to a peak's width."""
MAX_QUALITY = 64
"""Refining may double the highest quality of the grid."""
COMPACT_PENALTY = 3.0
"""For a peak without tails, which only a cycle with hardly any noise needs."""
MIN_CYCLES = 4
"""A peak is sought only at periods that the record holds this often."""
MIN_STEPS = 3
"""At shorter periods, a peak cannot be told from a background that rises to two steps."""
MIN_LENGTH = 2 * MIN_CYCLES * MIN_STEPS
"""The steps that leave an octave to search."""
MAX_PEAKS = 8
"""Bounds the work. Each peak takes up to an octave, so few spectra have room for more."""
MIN_RISE = 1.3
"""The least factor by which a peak raises the spectrum. In a long series, less is significant."""
MIN_SIDE_LOBE = 2.0
"""The same among the side lobes of a running mean, which filled gaps distort."""
FURTHER = 4
"""Multiplies the false-alarm probability of a peak beside another cycle, which is never removed
exactly."""


@dataclass(frozen=True)
class Peak:
    oscillator: Oscillator
    false_alarm: float


@dataclass(frozen=True, eq=False)
class PeakSearch:
    peaks: tuple[Peak, ...]
    """Those that passed."""
    fit: SpectrumFit
    """The background and the peaks together."""
    noise: Floats
    """The background's part of that fit."""
    near_miss: Peak | None = None
    """The best of those that failed."""


class _Candidates(NamedTuple):
    frequencies: Floats
    forms: Ints
    shapes: Floats


def find_peaks(
    background: SpectrumFit,
    alpha: float,
    low: float = 0.0,
    high: float = math.inf,
    first: bool = True,
    dispersion: float = 1.0,
) -> PeakSearch:
    """Test for peaks from `low` to `high` cycles a record, each beside those found before it.

    Unless this is the search for the `first` cycle, every peak is a `FURTHER` one. `dispersion` is
    the least factor by which a gain in likelihood overstates the evidence.
    """
    bins, fit = background.periodogram.bins, background
    allowed, grid = in_band(bins, low, high)
    # A narrow band saves fewer trials than it leaves out, since broad peaks reach into it. With its
    # own count, noise in a long series passed twice as often as it should.
    trials = math.sqrt(PEAK_LAW.trials(*grid) * PEAK_LAW.trials(*in_band(bins, 0, math.inf)[1]))
    passed: list[Peak] = []
    near_miss = None
    while (
        len(grid[0]) and len(passed) < MAX_PEAKS and (best := best_peak(fit, allowed, dispersion))
    ):
        statistic, found, more = best
        probability = PEAK_LAW.false_alarm(statistic, trials)
        probability *= 1 if first and not passed else FURTHER
        if probability >= alpha:
            near_miss = Peak(found, probability)
            break
        found, fit = _refine(fit, found, more)
        passed.append(Peak(found, probability))
        allowed &= ~belongs(found, _candidates(bins).frequencies)
    count = len(background.shapes)
    noise = fit.heights[:count] @ fit.shapes[:count]
    # Also fitted, but not reported: a peak outside the band, whose flank can pass, and a low one.
    peaks = [
        Peak(replace(peak.oscillator, height=height), peak.false_alarm)
        for peak, height in zip(passed, fit.heights[count:].tolist(), strict=True)
        if low <= peak.oscillator.frequency <= high
        and height > 0
        and _rises(peak.oscillator, fit, background)
    ]
    return PeakSearch(tuple(peaks), fit, np.maximum(noise, 1e-6 * fit.spectrum), near_miss)


def in_band(bins: Bins, low: float, high: float) -> tuple[Flags, tuple[Floats, Floats]]:
    """Mark a band's candidates. Also return the frequencies and qualities that the law counts."""
    frequencies, forms, _ = _candidates(bins)
    qualities, compact = np.array(FORMS, dtype=float)[forms].T
    slack = 1 + 1 / (2 * PER_WIDTH * qualities)
    allowed = (frequencies * slack >= low) & (frequencies <= high * slack)
    counted = allowed & (compact == 0)
    return allowed, (frequencies[counted], qualities[counted])


def best_peak(
    fit: SpectrumFit, allowed: Flags, dispersion: float = 1.0
) -> tuple[float, Oscillator, SpectrumFit] | None:
    """Return the best allowed candidate's statistic, the candidate, and the fit with it."""
    if (best := _best_candidate(fit, allowed)) is None:
        return None
    found, more = best
    gain = (more.likelihood - fit.likelihood) / max(_dispersion(more, found), dispersion)
    return gain - _penalty(found), found, more


def belongs(peak: Oscillator, frequencies: Floats) -> Flags:
    """Mark the frequencies that are too near a peak to be another cycle."""
    # Three widths of the peak: at least a third of an octave, and short of two thirds, which
    # leaves room for its second harmonic.
    width = np.clip(6 * peak.half_width / peak.frequency, 0.22, 0.45)
    return np.abs(np.log(frequencies / peak.frequency)) < width


def _refine(
    without: SpectrumFit, found: Oscillator, fit: SpectrumFit
) -> tuple[Oscillator, SpectrumFit]:
    """Move the oscillator that is the last shape of `fit` off the grid, to where it fits best."""
    periodogram = fit.periodogram
    bins = periodogram.bins
    for spread in (1.0, 0.4):
        rest = np.maximum(fit.heights[:-1] @ fit.shapes[:-1], 1e-6 * fit.spectrum)
        shift = min(2 * found.half_width / found.frequency + 0.04, 0.3) * spread
        frequencies, qualities = np.meshgrid(
            np.minimum(found.frequency * np.exp(np.linspace(-shift, shift, 9)), 0.45 * bins.n),
            np.clip(found.quality * 2 ** (spread * np.linspace(-1, 1, 5)), 1, MAX_QUALITY),
        )
        power, counts = periodogram.power, bins.counts
        moved, _, _ = best_oscillator(
            bins.centres, power, counts, rest, frequencies, qualities, found.compact
        )
        if (other := without.with_shapes(_shape(bins, moved))).likelihood > fit.likelihood:
            found, fit = moved, other
    return replace(found, height=float(fit.heights[-1])), fit


def _rises(peak: Oscillator, fit: SpectrumFit, background: SpectrumFit) -> bool:
    """Whether a peak is high enough to be more than a flaw of the background's shapes."""
    k, width = np.array([peak.frequency]), background.running_mean or 0
    side_lobe = peak.frequency * width > background.periodogram.bins.n
    return bool(fit.at(k)[0] > (MIN_SIDE_LOBE if side_lobe else MIN_RISE) * background.at(k)[0])


def _penalty(peak: Oscillator) -> float:
    return QUALITY_PENALTY * math.log(peak.quality) + COMPACT_PENALTY * peak.compact


def _shape(bins: Bins, peak: Oscillator) -> Floats:
    return replace(peak, height=1.0).spectrum(bins.centres)[None]


@lru_cache(maxsize=4)
def _candidates(bins: Bins) -> _Candidates:
    """Lay out the grid."""
    span = math.log(bins.n / MIN_STEPS / MIN_CYCLES) if bins.n >= MIN_LENGTH else 0.0
    grids = [
        MIN_CYCLES * np.exp(np.arange(0, span, 1 / (PER_WIDTH * quality))) for quality, _ in FORMS
    ]
    forms = np.repeat(np.arange(len(FORMS)), [len(each) for each in grids])
    shapes = [
        oscillator.shapes(bins.centres, grid, np.full(len(grid), float(quality)), compact)
        for grid, (quality, compact) in zip(grids, FORMS, strict=True)
    ]
    return _Candidates(np.concatenate(grids), forms, np.vstack(shapes))


def _best_candidate(fit: SpectrumFit, allowed: Flags) -> tuple[Oscillator, SpectrumFit] | None:
    """Rank the grid by the score test, and refit with the best candidate of each form."""
    bins = fit.periodogram.bins
    frequencies, forms, shapes = _candidates(bins)
    weights = np.sqrt(bins.counts) / fit.spectrum
    basis = np.linalg.qr((fit.shapes[fit.heights > 0] * weights).T)[0]
    weighted = shapes * weights
    own = np.einsum("ij,ij->i", weighted, weighted)
    information = own - ((weighted @ basis) ** 2).sum(axis=1) + 1e-3 * own + 1e-300
    scores = weighted @ ((fit.periodogram.power - fit.spectrum) * weights) / np.sqrt(information)
    trials = []
    for form in np.unique(forms[allowed]).tolist():
        row = int(np.argmax(np.where(allowed & (forms == form), scores, -np.inf)))
        quality, compact = FORMS[form]
        peak = Oscillator(float(frequencies[row]), float(quality), 1.0, compact)
        # Twice the gain that the score promises. A form that falls short even so is not refitted.
        trials.append((max(scores[row], 0) ** 2 - _penalty(peak), peak))
    best, statistic = None, -math.inf
    for bound, peak in sorted(trials, key=lambda trial: -trial[0]):
        if bound < 0:
            break
        more = fit.with_shapes(_shape(bins, peak))
        if (value := more.likelihood - fit.likelihood - _penalty(peak)) > statistic:
            best, statistic = (peak, more), value
    return best


def _dispersion(fit: SpectrumFit, peak: Oscillator) -> float:
    """Return the factor by which correlation between ordinates inflates a gain in likelihood.

    Ordinates j apart are correlated if the variance of the whitened series changes j times in the
    record, as it does with long gaps, or with noise that grows or comes in bursts.
    """
    transform, n = fit.periodogram.transform, fit.periodogram.bins.n
    j = np.arange(1.0, len(transform))
    whitened = np.fft.irfft(np.r_[0, transform[1:] / np.sqrt(fit.at(j))], n)
    # Clipped, or the two ends of a series with hardly any noise would be all that counts.
    squares = np.minimum(whitened**2, np.quantile(whitened**2, 0.97))
    changes = np.abs(np.fft.rfft(squares)) ** 2
    overlap = 1 / (1 + (j / (2 * peak.half_width)) ** 2)
    return max(1 + 2 * float(overlap @ (changes[1:] - changes[1:].mean()) / changes[0]), 1.0)
