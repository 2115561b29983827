"""Squared coherence and phase at the Fourier frequencies k/n, with a test for the whole band."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import scipy

from epicycle.arrays import Complexes, Floats
from epicycle.methods.relation.prewhiten import Deterministic, Pair


@dataclass(frozen=True, eq=False)
class BandTest:
    """The whitened series' coherency; its angle is positive where the driver leads."""

    coherency: Complexes
    ordinates: Floats
    """How many independent ones each estimate holds. Its window stops at the band's ends."""
    window: int

    def false_alarms(self) -> Floats:
        """Return the chance that unrelated series reach each coherence anywhere in the band."""
        coherence = np.minimum(np.abs(self.coherency) ** 2, 1 - 1e-15)
        return self._chance(-(self.ordinates - 1) * np.log1p(-coherence))

    def level(self, alpha: float) -> Floats:
        """Return the coherence whose false-alarm probability is `alpha`."""
        heights = np.linspace(60, 0.5, 600)
        height = np.interp(math.log(alpha), np.log(self._chance(heights)), heights)
        return -np.expm1(-height / (self.ordinates - 1))

    def _chance(self, height: Floats) -> Floats:
        """One estimate passes `height` with chance exp(-height). Neighbours pass it in clumps.

        The clumps' rate is Siegmund's, for a moving sum of `window` terms.
        """
        half = np.sqrt(height / self.window) + 1e-9
        below, density = scipy.special.ndtr(half), np.exp(-(half**2) / 2) / math.sqrt(2 * np.pi)
        rate = 2 * half * (below - 0.5) / (half * below + density)
        return -np.expm1(-np.exp(-height) * (1 + len(self.ordinates) * np.minimum(rate, 1)))


def coherency(values: Floats, window: int) -> Complexes:
    """Estimate it from two columns less their lines, as R's spec.pgram does. Gaps count as zero."""
    line = Deterministic(len(values), 1)
    n, half = len(values), window // 2
    series, driver = (np.fft.fft(np.nan_to_num(line.residuals(y))) for y in values.T)
    spectra = np.array([driver * series.conj(), np.abs(series) ** 2, np.abs(driver) ** 2])
    spectra[:, 0] = spectra[:, 1].real
    return _smoothed(spectra[:, np.arange(1 - half, n // 2 + half + 1) % n], window)


def scan_frequencies(pair: Pair, window: int, delay: int = 0) -> BandTest:
    """Estimate the whitened coherency with the series moved back by a known `delay`.

    A delay turns the phase within each window, which would otherwise lower the coherence.
    """
    n, half = pair.terms.n, window // 2
    if pair.empty:
        return BandTest(np.zeros(n // 2, dtype=complex), np.full(n // 2, 2.0), window)
    k, inner = np.arange(1, n // 2 + 1), slice(1, (n + 1) // 2)
    series, driver = pair.series.transform(n)[inner], pair.driver.transform(n)[inner]
    turn = np.exp(2j * np.pi * k * delay / n)
    cross = driver * series.conj() / turn[: len(series)]
    spectra = np.array([cross, np.abs(series) ** 2, np.abs(driver) ** 2])
    smoothed = _smoothed(np.pad(spectra, [(0, 0), (half, half + len(k) - len(series))]), window)
    held = np.minimum(k + half, len(series)) - np.maximum(k - half, 1) + 1
    # Each sinusoid that was taken out has emptied one ordinate, and so has the trend.
    emptied = np.r_[np.array(pair.terms.frequencies) * n, 1 : (pair.terms.degree + 3) // 2]
    lost = sum(np.abs(k - each) <= half + 0.5 for each in emptied)
    # Gaps, or a variance that changes alike in both, make neighbouring ordinates correlated.
    own, other = (np.fft.fft(each.scores**2)[:window] for each in (pair.series, pair.driver))
    shared = (own * other.conj()).real / (own[0] * other[0]).real
    inflation = max(2 * shared @ (1 - np.arange(window) / window) - 1, 1)
    return BandTest(smoothed * turn, np.maximum((held - lost) / inflation, 1.001), window)


def _smoothed(spectra: Complexes, window: int) -> Complexes:
    """Return the coherency from moving sums of a cross-periodogram and the two periodograms."""
    cross, own, other = (np.convolve(each, np.ones(window), "valid") for each in spectra)
    return np.asarray(cross / np.sqrt(own.real * other.real + 1e-300))
