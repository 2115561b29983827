"""Spectra of n values at equal steps. Frequencies are in cycles a step.

All share the periodogram's scale, on which white noise has its variance at every frequency.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy

from epicycle.arrays import Complexes, Floats
from epicycle.methods.correlation import lag_products
from epicycle.methods.harmonic.sinusoids import angle

PADDING = 4
"""The harmonic F test misses a line that falls between its frequencies, so they lie closer."""
_REFINED = 10
_TINY = np.finfo(float).tiny


@dataclass(frozen=True, eq=False)
class Estimate:
    """A spectrum at m frequencies above zero, with what its noise levels need."""

    frequency: Floats
    power: Floats
    dof: Floats
    """In noise each power is a scaled chi-squared with so many degrees of freedom."""
    lag_window: Floats
    """The tapers' autocorrelation: the weight that the estimate gives to each lag from 0."""


@dataclass(frozen=True, eq=False)
class HarmonicTest:
    """Thomson's test for a pure sinusoid at each frequency of a padded grid."""

    frequency: Floats
    amplitude: Floats
    f: Floats
    p_value: Floats


def fourier(y: Floats) -> tuple[Estimate, Complexes]:
    """Return the periodogram at k/n, and the coefficients `cos + i*sin` for t = 1..n."""
    n = len(y)
    sums = np.fft.rfft(np.roll(y - y.mean(), 1))[1:]  # t = n is t = 0 at these frequencies.
    frequency = np.arange(1, len(sums) + 1) / n
    dof = np.where(frequency == 0.5, 1.0, 2.0)
    estimate = Estimate(frequency, np.abs(sums) ** 2 / n, dof, 1 - np.arange(n) / n)
    return estimate, np.conj(sums) * dof / n


def welch(y: Floats, length: int) -> Estimate:
    """Average the periodograms of Hann-tapered segments that overlap by half (Welch 1967)."""
    taper = np.sin(np.pi * np.arange(length) / length) ** 2
    taper /= np.linalg.norm(taper)
    hop = length - length // 2
    segments = np.lib.stride_tricks.sliding_window_view(y, length)[::hop]
    tapered = (segments - segments.mean(axis=1, keepdims=True)) * taper
    power = np.mean(np.abs(np.fft.rfft(tapered)[:, 1:]) ** 2, axis=0)
    frequency = np.arange(1, len(power) + 1) / length
    lag_window, count = lag_products(taper), len(segments)
    dof = 2 * count / (1 + 2 * (1 - 1 / count) * lag_window[hop] ** 2)
    return Estimate(
        frequency, power, np.where(frequency > 0.5 - 0.75 / length, dof / 2, dof), lag_window
    )


def taper_count(bandwidth: float) -> int:
    return int(2 * bandwidth) - 1


def multitaper(y: Floats, bandwidth: float) -> tuple[Estimate, HarmonicTest]:
    """Average over Slepian tapers of half-width `bandwidth / n`; test for lines (Thomson 1982)."""
    n, count = len(y), taper_count(bandwidth)
    tapers = scipy.signal.windows.dpss(n, bandwidth, count, norm=2)
    centred, gains = y - y.mean(), tapers.sum(axis=1)
    size = PADDING * n
    total, along, lag_window = np.zeros(size // 2), np.zeros(size // 2, dtype=complex), np.zeros(n)
    for taper, gain in zip(tapers, gains, strict=True):
        sums = scipy.fft.rfft(taper * centred, size)[1:]
        total += np.abs(sums) ** 2
        along += gain * sums
        lag_window += lag_products(taper) / count
    frequency = np.arange(1, size // 2 + 1) / size
    # Within the bandwidth of either end, a frequency's band overlaps its own mirror image.
    margin = np.minimum(frequency, 0.5 - frequency) * n / bandwidth
    coarse = slice(PADDING - 1, None, PADDING)
    dof = np.where(margin[coarse] < 0.5, count, 2.0 * count)
    estimate = Estimate(frequency[coarse], total[coarse] / count, dof, lag_window)
    clear = margin > 0.5
    frequency, total, along = frequency[clear], total[clear], along[clear]
    _refine(tapers, centred, frequency, total, along)
    height = np.abs(along) / (gains @ gains)
    left = np.clip(1 - height**2 * (gains @ gains) / np.maximum(total, _TINY), 1e-16, 1)
    f = (count - 1) * (1 / left - 1)
    return estimate, HarmonicTest(frequency, 2 * height, f, left ** (count - 1))


def _refine(tapers: Floats, y: Floats, frequency: Floats, total: Floats, along: Complexes) -> None:
    """Move the best lines, in place, to their exact frequencies, since F peaks narrowly."""
    gains, t = tapers.sum(axis=1), np.arange(len(y), dtype=float)
    left = 1 - np.abs(along) ** 2 / (gains @ gains) / np.maximum(total, _TINY)
    dips = 1 + np.flatnonzero((left[1:-1] < left[:-2]) & (left[1:-1] < left[2:]))
    # On the grid, chance can give a better F than a strong line has. Power tells them apart.
    strength = total[dips] / np.maximum(left[dips], 1e-16)
    for row in np.union1d(
        dips[np.argsort(left[dips])[:_REFINED]], dips[np.argsort(-strength)[:_REFINED]]
    ):
        before, here, after = left[row - 1 : row + 2]
        moved = frequency[row] + (before - after) / (before - 2 * here + after) / (
            2 * PADDING * len(y)
        )
        angles = angle(t, 1 / moved)
        sums = tapers @ (y * np.cos(angles)) - 1j * (tapers @ (y * np.sin(angles)))
        energy = np.sum(np.abs(sums) ** 2)
        if abs(gains @ sums) ** 2 * total[row] > abs(along[row]) ** 2 * energy:
            frequency[row], total[row], along[row] = moved, energy, gains @ sums


def line_false_alarm(f: Floats, bandwidth: float, widths: float) -> Floats:
    """Return the chance of so high an F in a band that holds `widths` Fourier frequencies.

    Rice's formula gives the number of times that F rises through that height. The higher a peak
    of F, the narrower it is, so no fixed number of independent tests would serve.
    """
    dof = taper_count(bandwidth) - 1
    single = (1 + f / dof) ** -dof
    return -np.expm1(-single * (1 + widths * np.sqrt(np.pi / 3 * np.maximum(f, 0.5))))
