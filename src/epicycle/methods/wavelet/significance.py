"""The test of a scalogram against the series' own noise spectrum."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
import scipy

from epicycle.arrays import Floats
from epicycle.methods.detect.gridding import Gridding
from epicycle.methods.detect.peaks import find_peaks
from epicycle.methods.detect.whittle import Periodogram, fit_background
from epicycle.methods.wavelet.morlet import Coverage, Progress, Transform
from epicycle.methods.wavelet.patches import Slice

LEVEL = math.log(20)
"""The pointwise 95% level of power, over its mean in noise."""
_STRETCHES = 6


def filled(y: Floats) -> Floats:
    """Remove the mean, and give each gap its expectation under an autoregression."""
    rows = np.flatnonzero(~np.isnan(y))
    gridding = Gridding.of(rows.astype(float), rows)
    return gridding.fill(y[rows], gridding.gap_model(y[rows]))


def detrended(y: Floats) -> Floats:
    rows = np.arange(len(y))
    return np.asarray(y - np.polynomial.Polynomial.fit(rows, y, 1)(rows))


def noise_spectrum(y: Floats, alpha: float) -> Floats:
    """Return the periodogram that complete values have without their peaks, from frequency zero.

    A chance peak that is taken out then stands above the noise, so peaks get half of `alpha`.
    """
    search = find_peaks(fit_background(Periodogram.of(y)), alpha / 2)
    k = np.maximum(np.arange(len(y) // 2 + 1.0), 1)
    # A peak's broad flanks may have taken the noise's place in the fit. They are no oscillation.
    valleys = np.minimum.accumulate(search.fit.at(k))
    return np.maximum(search.fit.at(k, search.noise), valleys)


def power_slices(
    y: Floats, coverage: Coverage, scales: Floats, alpha: float, progress: Progress
) -> Iterator[Slice]:
    """Compare the power of complete, detrended values with that of their noise, at each scale."""
    n, y = len(y), y / (y.std() or 1.0)
    white = np.fft.irfft(np.fft.rfft(y) / np.sqrt(noise_spectrum(y, alpha) + 1e-12), n)
    transform = Transform.of(white / noise_level(white, coverage))
    for scale in scales:
        stride = transform.stride(scale)
        power = np.abs(transform.at(scale, stride)) ** 2
        rows = stride * np.arange(len(power))
        level = LEVEL * coverage.noise_power(rows, scale)
        yield Slice(scale, stride, power > level, coverage.clear(rows, scale), power)
        progress()


def noise_level(white: Floats, coverage: Coverage) -> Floats | float:
    """Return the whitened noise's standard deviation through time, where that clearly changes.

    A stretch's is the median over its periodogram, which an oscillation hardly moves.
    """
    length = len(white) // _STRETCHES
    if length < 12:
        return 1.0
    stretches = (
        white[: length * _STRETCHES].reshape(_STRETCHES, length) * np.hanning(length) ** 0.25
    )
    power = np.abs(np.fft.rfft(stretches)[:, 1:]) ** 2
    centres = length * np.arange(_STRETCHES) + length // 2
    observed = coverage.observed(centres, length / 2)
    if np.count_nonzero(used := observed > 0.5) < 2:
        return 1.0
    logs = np.log(np.median(power, axis=1)[used] / observed[used] + 1e-300)
    # The log of the median of m exponential values has a variance of 1 / (m log²2).
    statistic = np.sum((logs - logs.mean()) ** 2) * power.shape[1] * math.log(2) ** 2
    if scipy.special.chdtrc(len(logs) - 1, statistic) > 0.01:
        return 1.0
    ratios = np.exp(logs) / np.exp(logs).mean()
    return np.sqrt(np.maximum(np.interp(np.arange(len(white)), centres[used], ratios), 1))
