"""Noise that is a running mean, on equal steps without gaps.

Its spectrum has ripples, which pass for cycles under any smoother model (Slutzky 1937).
"""

from __future__ import annotations

import numpy as np
import scipy

from epicycle.arrays import Floats

MAX_WIDTH = 61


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

    Once the AR term is taken out, the covariance is banded (Ansley 1979).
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
