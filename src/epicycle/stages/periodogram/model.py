"""The spectrum that every method returns, and the choice of its peaks."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from epicycle.arrays import Floats, Ints
from epicycle.methods.spectral.estimators import HarmonicTest
from epicycle.methods.spectral.noise_levels import RedNoise


@dataclass(frozen=True, eq=False)
class Lines:
    """The harmonic F test in the band, and the `rows` of its maxima, highest first."""

    test: HarmonicTest
    rows: Ints
    false_alarm: Floats
    significant: Floats
    """The frequencies of the maxima that pass the `critical` F."""
    critical: float


@dataclass(frozen=True, eq=False)
class SpectralWindow:
    """The spectrum of the observing times, and the rows of its `strong` peaks."""

    frequency: Floats
    power: Floats
    strong: Ints


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Power and its two noise levels at rising frequencies, in cycles per unit of time."""

    frequency: Floats
    power: Floats
    white: Floats
    red: Floats
    noise: RedNoise
    peaks: Ints
    """The rows of the local maxima, highest first."""
    resolution: float
    """Peaks whose frequencies differ by less than this are not resolved."""
    method: str
    """Completes "The spectrum was estimated by"."""
    references: Sequence[str]
    columns: Mapping[str, Floats] = field(default_factory=dict)
    fisher: tuple[float, float] | None = None
    """Fisher's g and its p-value."""
    segment: int | None = None
    lines: Lines | None = None
    window: SpectralWindow | None = None


def local_maxima(values: Floats) -> Ints:
    """Return the rows of the local maxima, highest first, less those that are rounding error."""
    padded = np.r_[-np.inf, values, -np.inf]
    rows = np.flatnonzero((values > padded[:-2]) & (values >= padded[2:]))
    rows = rows[values[rows] >= 1e-20 * values.max()]
    return rows[np.argsort(-values[rows], kind="stable")]


def peaks_above(spectrum: Spectrum, level: Floats, record: float, limit: int) -> Ints:
    """Return the peaks above `level`, less those that a higher one's leakage could lift there."""
    rows = spectrum.peaks[spectrum.power[spectrum.peaks] > level[spectrum.peaks]]
    kept: list[int] = []
    while rows.size and len(kept) < limit:
        top, rows = int(rows[0]), rows[1:]
        kept.append(top)
        apart = np.abs(spectrum.frequency[rows] - spectrum.frequency[top])
        # Side lobes fall as 1/(pi*cycles), from a top that may be pi/2 higher than the grid saw.
        leak = np.sqrt(spectrum.power[top]) / (2 * apart * record)
        clear = np.sqrt(spectrum.power[rows]) - leak > np.sqrt(level[rows])
        rows = rows[clear & (apart > spectrum.resolution)]
    return np.array(kept, dtype=np.int64)


def distinct(frequency: Floats, rows: Ints, apart: float, limit: int) -> Ints:
    """Keep the first `limit` of these rows that lie `apart` from all that were kept before them."""
    kept: list[int] = []
    while rows.size and len(kept) < limit:
        kept.append(int(rows[0]))
        rows = rows[1:][np.abs(frequency[rows[1:]] - frequency[rows[0]]) > apart]
    return np.array(kept, dtype=np.int64)
