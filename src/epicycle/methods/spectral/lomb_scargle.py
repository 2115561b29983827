"""The scan of Lomb (1976) and Scargle: how much one sinusoid explains, at each of many frequencies.

Weights and the floating mean follow Zechmeister and Kürster (2009).
"""

from __future__ import annotations

import numpy as np

from epicycle.arrays import Complexes, Floats
from epicycle.methods.spectral.sums import ACCURACY, Transform, at_even_frequencies

BLOCK = 1 << 20
"""A periodogram is computed this many frequencies at a time, which bounds its memory."""


class Scan:
    """Scans any number of series that share their times and weights, with one transform each.

    With a `floating_mean`, a constant is fitted beside each sinusoid.
    """

    def __init__(self, transform: Transform, weights: Floats, *, floating_mean: bool) -> None:
        self.transform, self.weights, self.floating_mean = transform, weights, floating_mean
        self.total = float(weights.sum())
        size: Floats | float = 1.0
        doubled = transform.doubled(weights) / self.total
        if floating_mean:
            mean = transform.sums(weights) / self.total
            size, doubled = 1 - np.abs(mean) ** 2, doubled - mean**2
        self._turn, major, minor = _principal_axes(size, doubled, transform.accuracy)
        self._major, self._minor = major / self.total, minor / self.total

    def explained(self, y: Floats) -> Floats:
        """Return by how much each frequency's sinusoid lowers the weighted sum of squares."""
        if self.floating_mean:
            y = y - self.weights @ y / self.total
        sums = self.transform.sums(self.weights * y) * self._turn
        return sums.real**2 * self._major + sums.imag**2 * self._minor


def fit_sinusoid(phasor: Complexes, y: Floats) -> tuple[complex, float]:
    """Fit `a*cos + b*sin`, given `cos + i*sin`. Return a + ib, and the sum of squares explained."""
    n = len(y)
    turn, major, minor = _principal_axes(1.0, phasor @ phasor / n, ACCURACY)
    total = complex(*(y @ phasor.view(float).reshape(-1, 2))) * complex(turn)
    along, across = total.real * float(major) / n, total.imag * float(minor) / n
    return complex(along, across) / complex(turn), along * total.real + across * total.imag


def power(transform: Transform, y: Floats, weights: Floats) -> Floats:
    """Return the share of the variance that a sinusoid explains. The `weights` sum to one."""
    explained = Scan(transform, weights, floating_mean=True).explained(y)
    return np.minimum(explained / (weights @ (y - weights @ y) ** 2), 1.0)


def periodogram(t: Floats, y: Floats, weights: Floats, frequencies: Floats) -> Floats:
    """Return the `power` at evenly spaced frequencies."""
    transforms = (at_even_frequencies(t, block) for block in _blocks(frequencies))
    return np.concatenate([power(each, y, weights) for each in transforms])


def window(t: Floats, weights: Floats, frequencies: Floats) -> Floats:
    """Return the spectral window at evenly spaced frequencies; it is 1 at frequency zero."""
    transforms = (at_even_frequencies(t, block) for block in _blocks(frequencies))
    return np.concatenate([np.abs(each.sums(weights)) ** 2 for each in transforms])


def _blocks(frequencies: Floats) -> list[Floats]:
    return np.array_split(frequencies, -(-len(frequencies) // BLOCK))


def _principal_axes(
    size: Floats | float, doubled: Complexes, accuracy: float
) -> tuple[Complexes, Floats, Floats]:
    """Return the turn that makes a cosine and a sine orthogonal, and 1 over their mean squares.

    `size` and `doubled` are the means of |z|² and z², for z = cos + i*sin. This is Lomb's shift of
    time. A column that vanishes, as the sine does at two steps, gets zero.
    """
    skew = np.abs(doubled)
    turn, floor = np.exp(-0.5j * np.angle(doubled)), 10 * accuracy
    major, minor = size + skew, size - skew
    return turn, 2 * (major > floor) / (major + 1e-300), 2 * (minor > floor) / (minor + 1e-300)
