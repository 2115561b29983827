"""Values at uneven times, laid on the equal steps of the transform. Times count those steps.

Straight lines between values that lie d apart keep sinc²(d / P) of a sinusoid of period P. The map
is divided by that gain, and is marked where it is under a half. The test interpolates nothing: it
takes the errors of predicting each value from those before, which are white at any spacing.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import scipy

from epicycle.arrays import Flags, Floats, Ints
from epicycle.methods.noise.inference import Sample
from epicycle.methods.noise.regression import whitener
from epicycle.methods.wavelet.morlet import FOURIER, Coverage

LEAST_GAIN = 0.5
"""It takes 2.3 evenly spread values a period, or 4 at random times."""
RED_COLOUR = 0.5
"""The share of a red spectrum's slope that the tested values keep. In benchmarks/false_alarms.py,
none lets running means pass for cycles, and all of it loses a sixth of the bursts."""


@dataclass(frozen=True, eq=False)
class UnevenCoverage(Coverage):
    """How well the values about each row can show each period."""

    counts: Floats
    """The values in each step, over their mean number."""
    spans: Floats
    """The distance between the two values that each row lies between."""

    @classmethod
    def of(cls, t: Floats) -> UnevenCoverage:
        counts = np.bincount(np.rint(t).astype(np.int64))
        after = np.clip(np.searchsorted(t, np.arange(len(counts))), 1, len(t) - 1)
        return cls(np.ones(len(counts), dtype=bool), counts / counts.mean(), np.diff(t)[after - 1])

    def observed(self, rows: Ints, scale: float) -> Floats:
        return _under_wavelet(self.counts, rows, scale / math.sqrt(2))

    def noise_power(self, rows: Ints, scale: float) -> Floats:
        return np.maximum(self.observed(rows, scale), 1e-3)

    def sparse(self, rows: Ints, scale: float) -> Flags:
        return self._kept(rows, scale) <= LEAST_GAIN

    def gain(self, rows: Ints, scale: float) -> Floats:
        # The mean over a step smooths a little more.
        return np.maximum(self._kept(rows, scale), LEAST_GAIN) * np.sinc(1 / (FOURIER * scale))

    def _kept(self, rows: Ints, scale: float) -> Floats:
        return _under_wavelet(np.sinc(self.spans / (FOURIER * scale)) ** 2, rows, scale)


def _under_wavelet(values: Floats, rows: Ints, deviation: float) -> Floats:
    """Return the mean about each row, with Gaussian weights, over the part within the record."""
    n, size = len(values), scipy.fft.next_fast_len(len(values) + round(4 * deviation), real=True)
    bell = np.exp(-2 * (np.pi * deviation * np.fft.rfftfreq(size)) ** 2)
    rows = np.minimum(rows, n - 1)
    inside = scipy.special.ndtr((np.array([n - rows, -rows]) - 0.5) / deviation)
    return np.asarray(
        np.fft.irfft(np.fft.rfft(values, size) * bell, size)[rows] / (inside[0] - inside[1])
    )


def step_means(t: Floats, y: Floats) -> Floats:
    """Return the mean over each step of straight lines through the values, less the whole mean."""
    edges = np.arange(round(t[-1]) + 2) - 0.5
    both = np.union1d(t, edges)
    areas = scipy.integrate.cumulative_trapezoid(np.interp(both, t, y - y.mean()), both, initial=0)
    means = np.diff(areas[np.searchsorted(both, edges)])
    return np.asarray(means - means.mean())


def tested_values(t: Floats, y: Floats) -> Floats:
    """Return each step's sum of the standardised one-step errors, under a line and fitted noise.

    Noise that is smoother than the model leaves a hump in their spectrum, which is no cycle. So
    they get the model's colour back, and the spectrum that the test fits follows the rest.
    """
    found = Sample(t, y).regress(np.column_stack([np.ones(len(t)), t]))
    noise = found.fits[0].noise
    white = whitener(found.design, noise).whiten(found.design.rows)
    errors = white[-1] - np.linalg.lstsq(white[:-1].T, white[-1])[0] @ white[:-1]
    sums = np.bincount(np.rint(t).astype(np.int64), errors)
    sizes, rates = noise.exponentials
    angular = 2 * np.pi * np.fft.rfftfreq(len(sums))[1:, None]
    spectrum = (2 * rates / (rates**2 + angular**2) @ sizes).real + noise.white * t[-1] / len(t)
    colour = np.r_[0, np.abs(spectrum)] ** ((1 if noise.abcd.size else RED_COLOUR) / 2)
    return np.fft.irfft(np.fft.rfft(sums) * colour, len(sums))
