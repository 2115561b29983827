"""Covariances of noise: sums of exponentials and damped cosines, and running means.

Each covariance K here has `logdet`, and `whiten`, which turns rows x, shape (k, n), into rows w
with w @ w.T = x @ inv(K) @ x.T. `in_time` gives a whitened row one value for each observation.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np
import scipy

from epicycle.arrays import Floats

MAX_WIDTH = 61


@dataclass(frozen=True, eq=False)
class Kernel:
    """The sum of variance * exp(-rate * lag), and of exp(-c lag) (a cos(d lag) + b sin(d lag))."""

    variances: Floats = field(default_factory=lambda: np.empty(0))
    rates: Floats = field(default_factory=lambda: np.empty(0))
    abcd: Floats = field(default_factory=lambda: np.empty((4, 0)))


def exponentials(shares: Floats, rates: Floats, spacing: float) -> Kernel:
    """Mix exponentials, scaled so that the semivariance at one `spacing` is 1."""
    return Kernel(shares / (shares @ -np.expm1(-rates * spacing)), rates)


def oscillator(angular: float, quality: float) -> Kernel:
    """A damped oscillator of unit variance, driven by white noise."""
    damping = angular / (2 * quality)
    # The two forms meet at a quality of 1/2, where both are singular.
    root = max(math.sqrt(abs(4 * quality**2 - 1)), 0.02)
    if quality >= 0.5:
        return Kernel(abcd=np.array([[1.0], [1 / root], [damping], [damping * root]]))
    signs = np.array([1.0, -1.0])
    return Kernel((1 + signs / root) / 2, damping * (1 - signs * root))


def damped_cosine(angular: float, quality: float) -> Kernel:
    """A damped cosine of unit variance: as rough as red noise, where an oscillator is smooth."""
    return Kernel(abcd=np.array([[1.0], [0.0], [angular / (2 * quality)], [angular]]))


class Independent:
    """White noise, with a variance for each observation or the same for all."""

    def __init__(self, variances: Floats | None = None) -> None:
        self.weights = 1.0 if variances is None else variances**-0.5
        self.logdet = 0.0 if variances is None else float(np.log(variances).sum())

    def whiten(self, rows: Floats) -> Floats:
        return rows * self.weights

    def in_time(self, whitened: Floats) -> Floats:
        return whitened


class Semiseparable:
    """A kernel at any times, factored in linear time (Foreman-Mackey et al. 2017)."""

    def __init__(self, kernel: Kernel, t: Floats, white: Floats) -> None:
        from celerite2 import driver

        n, rank = len(t), len(kernel.rates) + 2 * kernel.abcd.shape[1]
        blanks = np.empty(n), np.empty((n, rank)), np.empty((n, rank))
        self.t, self.solve = t, driver.solve_lower
        self.c = np.concatenate([kernel.rates, kernel.abcd[2].repeat(2)])
        a, self.u, v = driver.get_celerite_matrices(
            kernel.variances, *kernel.abcd[[0, 1, 3]], t, white, *blanks
        )
        try:
            pivots, self.w = driver.factor(t, self.c, a, self.u, v, a, v.copy())
        except driver.LinAlgError:
            raise np.linalg.LinAlgError from None
        self.spread = np.sqrt(pivots)
        self.logdet = float(np.log(pivots).sum())

    def whiten(self, rows: Floats) -> Floats:
        columns = np.array(rows.T, order="C")
        solved = self.solve(self.t, self.c, self.u, self.w, columns, columns)
        return np.divide(solved.T, self.spread, order="C")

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

    Second differences of a mean over w steps have a correlation of about -1/2 at lag w.
    """
    bends = np.diff(y, 2)
    sums = np.fft.irfft(np.abs(np.fft.rfft(bends, 2 * len(bends))) ** 2)
    width = 3 + int(np.argmin(sums[3 : min(len(y) // 4, MAX_WIDTH) + 1]))
    return width if sums[width] < -0.3 * sums[0] else None


class RunningMean:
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
        self.ar, (self.root, failed) = ar, scipy.linalg.lapack.dpbtrf(band, lower=1)
        if failed:
            raise np.linalg.LinAlgError
        self.logdet = 2 * float(np.log(self.root[0]).sum())

    def whiten(self, rows: Floats) -> Floats:
        filtered = rows.copy()
        filtered[:, 1:] -= self.ar * rows[:, :-1]
        return scipy.linalg.lapack.dtbtrs(self.root, filtered.T, uplo="L")[0].T

    def in_time(self, whitened: Floats) -> Floats:
        return whitened


class Boxcar(Independent):
    """The covariance of a running mean of white noise, plus white noise, at any times."""

    def __init__(self, t: Floats, width: float, white: float) -> None:
        rows = np.arange(len(t))
        count = int((np.searchsorted(t, t + width) - rows).max())
        if count > 2 * MAX_WIDTH:
            raise np.linalg.LinAlgError
        later = np.r_[t, np.full(count, np.inf)][np.arange(count)[:, None] + rows]
        band = np.maximum(1 - (later - t) / width, 0)
        band[0] += white
        self.width, (self.root, failed) = width, scipy.linalg.lapack.dpbtrf(band, lower=1)
        if failed:
            raise np.linalg.LinAlgError
        self.logdet = 2 * float(np.log(self.root[0]).sum())

    def whiten(self, rows: Floats) -> Floats:
        return scipy.linalg.lapack.dtbtrs(self.root, rows.T, uplo="L")[0].T
