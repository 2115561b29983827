"""The spectrum of a drifting cycle: a damped oscillator, driven by noise."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from epicycle.arrays import Floats

CUTOFF = 2.5
"""The spectrum ends at this multiple of its peak. Any smoothing would contradict a full tail."""


@dataclass(frozen=True)
class Oscillator:
    """A spectral peak. Its frequency is in cycles a record."""

    frequency: float
    quality: float
    """Q: the frequency over the peak's width at half its height."""
    height: float
    compact: bool = False
    """Whether the peak is a Gaussian, without tails, as that of a slowly changing period is."""

    @property
    def half_width(self) -> float:
        """Half the width at half height, with what the record's finite length adds."""
        return (self.frequency / self.quality + 1 / np.pi) / 2

    @property
    def power(self) -> float:
        """What it adds to the periodogram, roughly."""
        return np.pi * self.half_width * self.height

    def spectrum(self, k: Floats) -> Floats:
        frequency, quality = np.array([[self.frequency], [self.quality]])
        return self.height * shapes(k, frequency, quality, self.compact)[0]


def shapes(k: Floats, frequencies: Floats, qualities: Floats, compact: bool = False) -> Floats:
    """Return the expected periodogram at `k`, about 1 at its peak: a row for each oscillator."""
    peak, quality = frequencies[:, None], qualities[:, None]
    if compact:
        return 0.5 ** np.minimum((2 * (k - peak) / (peak / quality + 1 / np.pi)) ** 2, 100)
    natural = peak / np.sqrt(1 - 0.5 / quality**2)
    # The untapered periodogram's leakage has the tails of a peak 1/pi ordinates wide.
    width = (1 / quality + 1 / (np.pi * natural)) ** 2
    x, cut = (k / natural) ** 2, np.minimum(k / (CUTOFF * peak), 2) ** 2
    return width / ((x - 1) ** 2 + width * x) * np.exp(-cut * cut * cut)


def best_oscillator(
    k: Floats,
    power: Floats,
    counts: Floats,
    background: Floats,
    frequencies: Floats,
    qualities: Floats,
    compact: bool = False,
) -> tuple[Oscillator, float, float]:
    """Fit each oscillator, plus a multiple of `background`, to a part of a periodogram.

    Return the best, that multiple, and the log-likelihood. `counts` are the ordinates in each
    value of `power`. The updates are those of Itakura-Saito matrix factorisation.
    """
    frequencies, qualities = frequencies.ravel(), qualities.ravel()
    ratio, peaks = power / background, shapes(k, frequencies, qualities, compact) / background
    excess = np.maximum(peaks @ (counts * (ratio - 1)), 1.0)
    heights, scales = (excess / (peaks**2 @ counts))[:, None], np.ones((len(peaks), 1))
    for _ in range(10):
        inverse = 1 / (scales + heights * peaks)
        weighted = ratio * inverse * inverse
        heights *= (((peaks * weighted) @ counts) / ((peaks * inverse) @ counts))[:, None]
        scales *= ((weighted @ counts) / (inverse @ counts))[:, None]
    fitted = scales + heights * peaks
    likelihoods = -(np.log(fitted) + ratio / fitted) @ counts
    best = int(np.argmax(likelihoods))
    found = Oscillator(
        float(frequencies[best]), float(qualities[best]), float(heights[best, 0]), compact
    )
    return found, float(scales[best, 0]), float(likelihoods[best])
