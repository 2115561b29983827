"""The likelihood-ratio statistic of a sinusoid, and its false-alarm probability over the band."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.detect.laws import SINUSOID_LAW
from epicycle.methods.detect.noise import Noise

NYQUIST_SHARE = 0.02
"""The share of alpha for a period of exactly two steps, which has a test of its own."""
HALF_WIDTHS = (16, 64, 256)
"""How far, in resolution widths, the neighbourhoods of a sinusoid reach on each side."""


def bandwidth(t: Floats, low: float, high: float) -> float:
    """Return Baluev's W: about the number of independent frequencies from `low` to `high`."""
    return SINUSOID_LAW.bandwidth_factor * (high - low) * math.sqrt(4 * math.pi * float(np.var(t)))


def false_alarm(z: float, width: float) -> float:
    """Return the chance that noise has a peak above `z`, half a drop in deviance (Baluev 2008)."""
    if z <= 0:
        return 1.0
    peak = max(z, 0.5)
    crossings = width * math.sqrt(peak) * math.exp(-peak)
    return min(-math.expm1(-crossings) + math.exp(-crossings - z), 1.0)


def threshold(alpha: float, width: float) -> float:
    """Invert `false_alarm`."""
    low, high = 0.0, 800.0
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (middle, high) if false_alarm(middle, width) > alpha else (low, middle)
    return high


def at_nyquist(z: float, width: float) -> float:
    """Raise `z` for a sinusoid of exactly two steps, whose period and phase were not free."""
    probability = math.erfc(math.sqrt(z)) / NYQUIST_SHARE
    return max(z, threshold(probability, width)) if 1e-300 < probability < 1 else z


def residual_df_share(n: int, fixed: int, cycles: int, size: int) -> float:
    """Return the share of the observations that is not used up by the cycles and the noise."""
    return max(1 - (3 * cycles + size) / (n - fixed), 0.0)


def statistic(without: Iterable[Noise], chosen: Noise, n: int, fixed: int, cycles: int) -> float:
    """Return z: half the drop in deviance from the best fit `without` some cycles to `chosen`.

    Any family may explain the series without them, not only the one that BIC prefers: a few
    sinusoids can pass for red noise as easily as the reverse. The drop shrinks by the share of the
    observations that the fit with all its `cycles` uses up, which matters in short series.
    """

    def penalised(noise: Noise) -> float:
        extra = noise.size - chosen.size
        # An oscillator can tune itself to any peak, and so pays the full BIC penalty.
        lenient = extra > 0 and noise.family.kind != "oscillator"
        return noise.deviance + extra * (SINUSOID_LAW.parameter_penalty if lenient else math.log(n))

    drop = min(map(penalised, without)) - chosen.deviance
    return residual_df_share(n, fixed, cycles, chosen.size) * drop / 2


def local_level(
    frequency: float, grid: Floats, strength: Floats, taken: Floats, n: int
) -> tuple[float, float] | None:
    """Return the power around `frequency`, and the resolution widths that it is the mean of.

    No family fits a long record at every scale. `strength` is the whitened residual's power on
    `grid`, with a mean of 1 where the model is right. The answer is None unless BIC prefers a
    higher level for one of the neighbourhoods.
    """
    best, found = math.log(n), None
    for half_width in HALF_WIDTHS:
        level, count = mean_level(frequency, grid, strength, taken, half_width)
        if count >= 1 and level > 1 and (gain := 2 * count * (level - 1 - math.log(level))) > best:
            best, found = gain, (level, count)
    return found


def mean_level(
    frequency: float, grid: Floats, strength: Floats, taken: Floats, half_width: float
) -> tuple[float, float]:
    """Return the mean power within `half_width` of a frequency, and the widths that it covers."""
    spacing = float(grid[-1] - grid[0]) / max(len(grid) - 1, 1)
    start, stop = np.searchsorted(grid, [frequency - half_width, frequency + half_width]).tolist()
    # Each fitted sinusoid has emptied one resolution width.
    count = (stop - start) * spacing - int(np.sum(np.abs(taken - frequency) < half_width))
    return float(strength[start:stop].sum()) * spacing / max(count, 1), count


def local_statistic(strength: float, local: tuple[float, float] | None) -> float:
    """Return z for a sinusoid of this strength over its local level, as an F test gives it."""
    if local is None:
        return max(strength, 0.0)
    level, count = local
    return count * math.log1p(max(strength, 0.0) / (level * count))
