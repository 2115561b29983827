"""A drifting cycle's phase through time: the lengths of single cycles, and harmonics locked to it.

Frequencies count the cycles in the record, and times and lengths are in steps.
"""

from __future__ import annotations

import math

import numpy as np
import scipy

from epicycle.arrays import Complexes, Flags, Floats
from epicycle.methods.detect.laws import ERROR_LAW
from epicycle.methods.detect.oscillator import Oscillator
from epicycle.methods.detect.whittle import SpectrumFit

BAND = 0.4
"""A cycle is followed within this share of its frequency on either side."""
FAINT = 0.25
"""Below this share of its typical amplitude, a cycle's phase is not trusted."""


def follow(
    y: Floats, peak: Oscillator, noise: Floats, fit: SpectrumFit, others: Floats, observed: Flags
) -> tuple[Floats, Floats, float]:
    """Filter a cycle from the complete series `y`, and measure its lengths where `observed`.

    Return its values, the lengths of single cycles from four starts in each, and the standard
    error of its frequency. The filter is Wiener's, for the peak against the `noise` in the bins of
    `fit`. It ends halfway to the frequencies of any `others`.
    """
    n, centre = len(y), peak.frequency
    length = scipy.fft.next_fast_len(2 * n)
    k = np.arange(1, length // 2) * n / length
    below = min(BAND * centre, (centre - others[others < centre]).min(initial=np.inf) * 0.6)
    above = min(BAND * centre, (others[others > centre] - centre).min(initial=np.inf) * 0.6)
    # The edges are tapered, since a sharp one would ring.
    out = np.maximum((centre - k) / below, (k - centre) / above)
    rows = np.flatnonzero(out < 1.25)
    taper = np.sin(np.pi * np.clip(1.25 - out[rows], 0, 0.5)) ** 2
    own = peak.spectrum(k[rows])
    total = own + fit.at(k[rows], noise)
    band = 2 * scipy.fft.rfft(y, length)[rows + 1] * taper

    def analytic(gain: Floats) -> Complexes:
        spectrum = np.zeros(length, dtype=complex)
        spectrum[rows + 1] = band * gain
        return np.array(scipy.fft.ifft(spectrum, overwrite_x=True)[:n])

    # Wiener's gain gives the best estimate, but one that is steadier than the cycle. Its square
    # root keeps the cycle's spectrum, and so the scatter of the lengths.
    lengths = _lengths(analytic(np.sqrt(own / total)), observed)
    # Fisher's information on the peak's place, and the scatter of the lengths, both bound it.
    information = np.sum(np.gradient(own, k[rows]) ** 2 / total**2) * n / length
    error = 1 / math.sqrt(information + 1e-300)
    if len(lengths):
        scatter = np.std(lengths) / np.mean(lengths) * centre / math.sqrt(len(lengths) / 4)
        error = max(error, float(scatter))
    return analytic(own / total).real, lengths, ERROR_LAW.filtering * error


def _lengths(signal: Complexes, observed: Flags) -> Floats:
    amplitude = np.abs(signal)
    turns = np.maximum.accumulate(np.unwrap(np.angle(signal))) / (2 * np.pi)
    steps = np.arange(len(signal))
    # The filter bends the phase near the ends.
    crossings = np.interp(np.arange(turns[0] + 0.25, turns[-1] - 0.25, 0.25), turns, steps)
    lengths = crossings[4:] - crossings[:-4]
    doubtful = ~observed | (amplitude < FAINT * math.sqrt(np.mean(amplitude[observed] ** 2)))
    counts = np.interp(crossings, steps, np.cumsum(doubtful))
    # A length counts if three quarters of it are sound, provided that two cycles are left.
    trusted = counts[4:] - counts[:-4] < 0.25 * lengths
    return lengths[trusted] if trusted.sum() >= 8 else lengths


def locking(transform: Complexes, frequency: float, multiple: int) -> tuple[float, Complexes]:
    """Test whether the band at a `multiple` of a cycle's frequency keeps in phase with the cycle.

    `transform` is the series' Fourier transform. Return the p-value, and the transform of
    the part that is locked.
    """
    part = np.zeros(len(transform), dtype=complex)
    if (multiple + BAND / 2) * frequency > len(transform):
        return 1.0, part
    length = scipy.fft.next_fast_len(math.ceil(2 * multiple * frequency) + 2)
    first, second = np.zeros((2, length), dtype=complex)
    bands = [
        slice(math.ceil((m - BAND) * frequency), min(int((m + BAND) * frequency) + 1, len(part)))
        for m in (1, multiple)
    ]
    first[bands[0]], second[bands[1]] = transform[bands[0]], transform[bands[1]]
    cycle = scipy.fft.ifft(first)
    reference = scipy.fft.fft(np.abs(cycle) * np.exp(1j * multiple * np.angle(cycle)))
    products = np.conj(reference) * second
    total, size = products.sum(), np.sum(np.abs(reference) ** 2)
    part[bands[1]] = total / size * reference[bands[1]]
    p_value = math.exp(-(abs(total) ** 2) / (np.sum(np.abs(products) ** 2) + 1e-300))
    return p_value, part
