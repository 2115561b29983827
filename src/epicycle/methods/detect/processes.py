"""The covariances that only this search needs: of white noise, by spectrum, and running means."""

from __future__ import annotations

import math

import numpy as np
import scipy

from epicycle.arrays import Floats
from epicycle.methods.noise.kernel import Kernel

MAX_WIDTH = 61
"""The widest running mean, in steps: five years of months, centred."""


def exponentials(shares: Floats, rates: Floats, spacing: float) -> Kernel:
    """Mix exponentials, scaled so that the semivariance at one `spacing` is 1."""
    return Kernel(shares / (shares @ -np.expm1(-rates * spacing)), rates)


class Independent:
    """White noise, with a variance for each observation or the same for all."""

    def __init__(self, variances: Floats | None = None) -> None:
        self.weights = 1.0 if variances is None else variances**-0.5
        self.logdet = 0.0 if variances is None else float(np.log(variances).sum())

    def whiten(self, rows: Floats) -> Floats:
        return rows * self.weights

    def in_time(self, whitened: Floats) -> Floats:
        return whitened


class Spectral(Independent):
    """Noise on equal steps without gaps, whose cosine transform has independent terms.

    That is exact for a random walk plus white noise, and differs from stationary noise of the
    same spectrum only near the two ends. `whiten` takes rows that are already transformed.
    """

    def in_time(self, whitened: Floats) -> Floats:
        return np.asarray(scipy.fft.idct(whitened, norm="ortho"))


def sampled_spectrum(kernel: Kernel, spacing: float, haversines: Floats) -> Floats:
    """Return the spectrum of exponentials on equal steps, given sin(pi * frequency * step)^2."""
    spectrum = np.zeros(len(haversines))
    for variance, rate in zip(kernel.variances.tolist(), kernel.rates.tolist(), strict=True):
        half = rate * spacing / 2
        spectrum += variance * math.sinh(2 * half) / 2 / (math.sinh(half) ** 2 + haversines)
    return spectrum


def cosine_transform(rows: Floats) -> Floats:
    """Return the orthonormal DCT-II of each row."""
    return np.asarray(scipy.fft.dct(rows, norm="ortho"))


def running_width(y: Floats) -> int | None:
    """Return the width of the running mean that `y` seems to be, if it seems to be one.

    Second differences of a mean over w steps have a correlation of about -1/2 at lag w, and
    measurement noise weakens it.
    """
    bends = np.diff(y, 2)
    sums = np.fft.irfft(np.abs(np.fft.rfft(bends, 2 * len(bends))) ** 2)
    width = 3 + int(np.argmin(sums[3 : min(len(y) // 4, MAX_WIDTH) + 1]))
    return width if sums[width] < -0.3 * sums[0] else None


class Banded(Independent):
    """A covariance, given by its diagonal and those below it."""

    def __init__(self, band: Floats) -> None:
        self.root, failed = scipy.linalg.lapack.dpbtrf(band, lower=1)
        if failed:
            raise np.linalg.LinAlgError
        self.logdet = 2 * float(np.log(self.root[0]).sum())

    def whiten(self, rows: Floats) -> Floats:
        return scipy.linalg.lapack.dtbtrs(self.root, rows.T, uplo="L")[0].T


class RunningMean(Banded):
    """The covariance of a running mean of ARMA(1, 1) noise, plus white noise.

    Its spectrum has ripples, which pass for cycles under any smoother model (Slutzky 1937). It
    needs equal steps without gaps. Once the AR term is taken out, it is banded (Ansley 1979).
    """

    def __init__(self, n: int, width: int, ar: float, ma: float, white: float) -> None:
        taps = np.convolve(np.full(width, 1 / width), [1.0, ma])
        lagged = np.correlate(taps, taps, "full")[width:]
        band = np.repeat(lagged[:, None], n, axis=1)
        # The first value has no predecessor to take out, and so keeps its whole past.
        first = np.correlate(lagged, ar ** np.arange(width + 1), "full")[width:]
        band[:, 0] = first
        band[0, 0] = (2 * first[0] - lagged[0]) / (1 - ar * ar)
        band[0] += white
        band[0, 1:] += white * ar * ar
        band[1] -= white * ar
        super().__init__(band)
        self.ar = ar

    def whiten(self, rows: Floats) -> Floats:
        filtered = rows.copy()
        filtered[:, 1:] -= self.ar * rows[:, :-1]
        return super().whiten(filtered)


class Boxcar(Banded):
    """The covariance of a running mean of white noise, plus white noise, at any times."""

    def __init__(self, t: Floats, width: float, white: float) -> None:
        rows = np.arange(len(t))
        count = int((np.searchsorted(t, t + width) - rows).max())
        if count > 2 * MAX_WIDTH:
            raise np.linalg.LinAlgError
        later = np.r_[t, np.full(count, np.inf)][np.arange(count)[:, None] + rows]
        band = np.maximum(1 - (later - t) / width, 0)
        band[0] += white
        super().__init__(band)
        self.width = width
