"""A Monte Carlo test of the components against red noise, for all of them together.

The series chooses its own eigenvectors, so noise too has leading components that stand above what
surrogates put on the same vectors. A component is therefore judged by the whitened series' variance
along a sinusoid of its frequency, against the most that a surrogate has at any frequency.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import scipy

from epicycle.arrays import Flags, Floats
from epicycle.methods.ssa.components import Components
from epicycle.methods.wavelet.morlet import Coverage
from epicycle.methods.wavelet.significance import detrended, filled, noise_level, noise_spectrum

SURROGATES = 999
RED_ALLOWANCE = 5.0
"""The log-likelihood by which AR(1) may trail: about what BIC charges for two more parameters."""
_ENOUGH = 50
"""Surrogates are at most so many windows long. The cube root of their variance is then normal,
and its spread in a longer record follows from the length."""
_BATCH = 1_000_000
"""The most simulated values that are held at once."""


def false_alarms(
    y: Floats, found: Components, groups: Sequence[tuple[int, ...]], alpha: float
) -> tuple[Floats, Floats]:
    """Return each group's false-alarm probability, and the variance of noise on each vector.

    `y` has its gaps as NaN. Noise is AR(1) if that fits, and otherwise any spectrum without a peak.
    """
    n, window, present = len(y), len(found.vectors), ~np.isnan(y)
    y = detrended(filled(y))
    floor, rng = 1e-12 * y.var(), np.random.default_rng(0)
    drawn = present if present.sum() <= _ENOUGH * window else np.ones(_ENOUGH * window, dtype=bool)
    maxima = surrogate_maxima(np.packbits(drawn).tobytes(), len(drawn), window)
    maxima = (1 + (np.cbrt(maxima) - 1) * np.sqrt(drawn.sum() / present.sum())) ** 3
    frequencies = np.array([found.frequencies[list(group)].mean() for group in groups])
    ends = np.array([(group[0], group[-1]) for group in groups])
    overlaps = np.fft.irfft(np.abs(np.fft.rfft(found.vectors, 2 * window)) ** 2)[:, :window]
    chances, untested = np.ones(len(groups)), np.ones(len(groups), dtype=bool)

    def variances(noise: Floats) -> Floats:
        lagged = np.fft.irfft(noise, n)[:window]
        return np.asarray(np.maximum(2 * overlaps @ lagged - lagged[0], noise.min()))

    def heights(noise: Floats) -> Floats:
        white = np.fft.irfft(np.fft.rfft(y) / np.sqrt(noise), n)
        along = _along_sinusoids(white * present / noise_level(white, Coverage(present)), window)
        along = np.interp(frequencies, np.linspace(0, 0.5, len(along)), along)
        # A weak component is not vouched for by a strong one of the same frequency.
        own = (found.variances / variances(noise))[ends].mean(axis=1)
        # Less than a turn in the window cannot be told from a trend.
        return np.where(untested, np.minimum(along, own) * (frequencies * window >= 1), -np.inf)

    while untested.any():
        flexible = noise_spectrum(y / y.std(), alpha) * y.var() + floor
        suspect = frequencies[np.argmax(heights(flexible))]
        noise = _simplest_noise(y, flexible, suspect, 1 / window)
        best = int(np.argmax(tops := heights(noise)))
        chances[untested] = 1 - np.searchsorted(maxima, tops[untested]) / (SURROGATES + 1)
        if chances[best] > alpha + 1e-9:
            break
        # It is taken out, or its leakage would lift the others. The noise that goes with it is
        # made up, or the hole would lower the next fit.
        gain = np.sum(np.abs(np.fft.rfft(found.vectors[list(groups[best])], n)) ** 2, 0) / window
        lost = np.sqrt(noise * np.maximum(1 - (1 - gain) ** 2, 0))
        y = y - found.part(groups[best]) + np.fft.irfft(lost * np.fft.rfft(rng.normal(size=n)), n)
        untested[best] = False
    return np.round(chances, 3), variances(noise)


def _simplest_noise(y: Floats, flexible: Floats, frequency: float, reach: float) -> Floats:
    """Return the spectrum of AR(1) noise if it fits away from one frequency, or else `flexible`.

    Where it fits it is the surer model, since a flexible one takes in much of a true peak.
    """
    every, power = np.fft.rfftfreq(len(y)), np.abs(np.fft.rfft(y)) ** 2 / len(y)
    kept = (np.abs(every - frequency) > reach) & (every > 0)
    if frequency < 1.5 * reach or kept.sum() < 5:  # Nothing would show the noise on both sides.
        return flexible

    def red(root: float, rows: Flags) -> Floats:
        gains = 1 + root**2 - 2 * root * np.cos(2 * np.pi * every)
        return np.asarray((np.mean((power * gains)[rows]) + 1e-12 * flexible.max()) / gains)

    def misfit(noise: Floats) -> float:
        return float(np.sum((np.log(noise) + power / noise)[kept]))

    best = scipy.optimize.minimize_scalar(
        lambda root: misfit(red(root, kept)), bounds=(0, 1 - 1 / len(y))
    )
    return red(best.x, every > 0) if best.fun < misfit(flexible) + RED_ALLOWANCE else flexible


def _along_sinusoids(y: Floats, window: int) -> Floats:
    """Return the mean square of all windows' projections, at frequencies from 0 to 1/2."""
    n = y.shape[-1]
    size = scipy.fft.next_fast_len(n + window, real=True)
    products = scipy.fft.irfft(np.abs(scipy.fft.rfft(y, size)) ** 2, size)[..., :window]
    products[..., 0] /= 2
    return np.asarray(
        2 * scipy.fft.rfft(products * (1 - np.arange(window) / window), 4 * window).real / n
    )


@lru_cache(maxsize=4)
def surrogate_maxima(observed: bytes, n: int, window: int) -> Floats:
    """Return the sorted maxima of whitened surrogates. Many series of one shape share them."""
    present = np.unpackbits(np.frombuffer(observed, np.uint8), count=n)
    rng, maxima = np.random.default_rng(0), []
    for batch in np.array_split(
        np.arange(SURROGATES), min(n * SURROGATES // _BATCH + 1, SURROGATES)
    ):
        white = rng.standard_normal((len(batch), n), np.float32) * present
        white /= white.std(axis=1, keepdims=True)  # The noise's size is estimated too.
        maxima.append(_along_sinusoids(white, window)[:, 4:-4].max(axis=1))
    return np.sort(np.concatenate(maxima))
