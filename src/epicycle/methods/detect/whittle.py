"""A spectrum fitted to a periodogram by Whittle's likelihood, as a non-negative sum of shapes.

Frequencies count the cycles in the record, so the periodogram's ordinates lie at k = 1, 2, ...
The shapes of the background fall with frequency, or rise to the Nyquist frequency. No sum of them
has a peak in between, apart from the side lobes of a running mean.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
import scipy

from epicycle.arrays import Complexes, Floats, Ints
from epicycle.methods.detect.processes import MAX_WIDTH

BINS_PER_LOG = 48
"""Ordinates are averaged in bins whose width is their frequency over this."""
CONVERGED = 0.02
"""A gain in log-likelihood that moves a probability by 4% at most."""
STEEP = 10.0
"""A series is smooth if its background falls by this factor within an octave."""


@dataclass(frozen=True, eq=False)
class Bins:
    """The bins of the periodogram of `n` values, without frequency zero and Nyquist's."""

    n: int
    edges: Ints
    counts: Floats
    centres: Floats

    def mean(self, ordinates: Floats) -> Floats:
        return np.add.reduceat(ordinates[: self.edges[-1]], self.edges[:-1]) / self.counts

    @cached_property
    def shapes(self) -> Floats:
        """The shapes of the background, one in each row."""
        u = np.tan(np.pi * self.centres / self.n)
        gentle = u[0] * 1.6 ** np.arange(math.log(16 / u[0], 1.6))
        steep = 2 * u[0] * 1.3 ** np.arange(math.log(2 / u[0], 1.3))
        return np.vstack(
            [
                np.ones(len(u)),
                (u[0] / u) ** 2,
                np.exp(-np.minimum((u / gentle[:, None]) ** 2, 100)),
                np.exp(-np.minimum((u / steep[:, None]) ** 6, 100)),
                u**2 / (u**2 + np.array([[1.0], [9.0], [100.0]])),
            ]
        )


@lru_cache(maxsize=8)
def bins_of(n: int) -> Bins:
    edges, stop = [1], (n + 1) // 2
    while edges[-1] < stop:
        edges.append(min(edges[-1] + max(1, round(edges[-1] / BINS_PER_LOG)), stop))
    counts = np.diff(edges).astype(float)
    return Bins(n, np.array(edges), counts, edges[:-1] + (counts - 1) / 2)


@dataclass(frozen=True, eq=False)
class Periodogram:
    """The untapered periodogram of a complete series. White noise has its variance as power."""

    bins: Bins
    transform: Complexes
    """The Fourier transform over sqrt(n), from frequency zero."""
    power: Floats
    """The mean of each bin."""

    @classmethod
    def of(cls, y: Floats) -> Periodogram:
        transform, bins = np.fft.rfft(y, norm="ortho"), bins_of(len(y))
        power = bins.mean(np.abs(transform) ** 2)
        return cls(bins, transform, power + 1e-14 * power.max() + 1e-300)


@dataclass(frozen=True, eq=False)
class SpectrumFit:
    """A periodogram's fitted spectrum: `heights @ shapes`, at each bin."""

    periodogram: Periodogram
    shapes: Floats
    heights: Floats
    spectrum: Floats
    likelihood: float
    running_mean: float | None = None
    """The width, in steps, of a running mean whose gain is among the shapes."""

    def at(self, k: Floats, spectrum: Floats | None = None) -> Floats:
        """Interpolate the spectrum, or another with the same bins, to any frequencies."""
        logs = np.log((self.spectrum if spectrum is None else spectrum) + 1e-300)
        return np.exp(np.interp(np.log(k), np.log(self.periodogram.bins.centres), logs))

    @property
    def smooth(self) -> bool:
        """Whether it falls as only that of a filtered series does."""
        centres = self.periodogram.bins.centres
        # The first few ordinates fall steeply under any trend.
        falls = (self.spectrum / self.at(2 * centres))[3:]
        return self.running_mean is not None or bool(falls.max(initial=0) > STEEP)

    def with_shapes(self, shapes: Floats) -> SpectrumFit:
        """Add shapes, and fit all heights again."""
        heights = np.concatenate([self.heights, np.zeros(len(shapes))])
        return _maximise(replace(self, shapes=np.vstack([self.shapes, shapes]), heights=heights))

    def with_running_mean(self, width: float) -> SpectrumFit:
        """Add the shapes of white or red noise after a running mean over `width` steps."""
        bins = self.periodogram.bins
        f = np.arange(bins.edges[-1]) / bins.n
        gain = bins.mean((np.sinc(width * f) / np.sinc(f)) ** 2)
        corners = np.array([0.01, 0.03, 0.1, 0.3, 1.0, np.inf])[:, None]
        shapes = gain / (1 + (np.tan(np.pi * bins.centres / bins.n) / corners) ** 2)
        return replace(self.with_shapes(shapes), running_mean=width)


def fit_background(
    periodogram: Periodogram, whole_widths: bool = True, width: float | None = None
) -> SpectrumFit:
    """Fit the spectrum without peaks.

    The `width` of a running mean, in steps, is estimated unless it is given.
    """
    power, shapes = periodogram.power, periodogram.bins.shapes
    rough = np.convolve(np.pad(power, 2, mode="edge"), np.full(5, 0.2), "valid")
    heights = _least_squares(periodogram, shapes, rough)
    heights[0] += 0.1 * rough.min()
    spectrum = heights @ shapes
    start = SpectrumFit(periodogram, shapes, heights, spectrum, _likelihood(periodogram, spectrum))
    fit = _maximise(start)
    if width is not None:
        return fit.with_running_mean(width)
    if (width := _running_width(fit, 1 if whole_widths else 4)) is None:
        return fit
    filtered = fit.with_running_mean(width)
    # Its ripple must gain what AIC asks for a width and a height.
    return filtered if filtered.likelihood > fit.likelihood + 2 else fit


def _running_width(fit: SpectrumFit, per_step: int) -> float | None:
    """A mean over m steps leaves the whitened series a negative correlation at lag m."""
    bins = fit.periodogram.bins
    widest = min(MAX_WIDTH, bins.n // 8)
    if widest < 3:  # A mean of two has no ripple.
        return None
    whitened = np.abs(fit.periodogram.transform[1 : bins.edges[-1]]) ** 2
    whitened /= np.repeat(fit.spectrum, np.diff(bins.edges))
    sums = per_step * np.fft.irfft(np.r_[0, whitened - 1], per_step * bins.n)
    z = -math.sqrt(bins.n) * sums[3 * per_step : widest * per_step + 1]
    return 3 + int(np.argmax(z)) / per_step if z.max() > 2 else None


def _likelihood(periodogram: Periodogram, spectrum: Floats) -> float:
    return -float(periodogram.bins.counts @ (np.log(spectrum) + periodogram.power / spectrum))


def _least_squares(periodogram: Periodogram, shapes: Floats, spectrum: Floats) -> Floats:
    """One step of Fisher scoring: non-negative least squares, weighted by `spectrum`."""
    weights = np.sqrt(periodogram.bins.counts) / spectrum
    design = shapes * weights
    sizes = design.max(axis=1) + 1e-300
    design /= sizes[:, None]
    heights, _ = scipy.optimize.nnls(design.T, periodogram.power * weights, maxiter=50 * len(sizes))
    return heights / sizes


def _maximise(fit: SpectrumFit) -> SpectrumFit:
    heights, spectrum, likelihood = fit.heights, fit.spectrum, fit.likelihood
    for _ in range(40):
        target = _least_squares(fit.periodogram, fit.shapes, spectrum)
        change = target @ fit.shapes - spectrum
        for share in (1, 0.5, 0.2, 0.05):
            trial = np.maximum(spectrum + share * change, 1e-6 * spectrum)
            if (gain := _likelihood(fit.periodogram, trial) - likelihood) > 0:
                break
        else:
            break
        heights = heights + share * (target - heights)
        spectrum, likelihood = trial, likelihood + gain
        if gain < CONVERGED:
            break
    return replace(fit, heights=heights, spectrum=spectrum, likelihood=likelihood)
