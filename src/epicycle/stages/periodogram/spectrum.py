"""What every method of the periodogram stage returns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from epicycle.arrays import Floats, Ints
from epicycle.methods.spectral.noise_levels import RedNoise
from epicycle.stage import Figure, Table


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Power at rising frequencies, in cycles for each unit of time."""

    frequency: Floats
    power: Floats
    white: Floats
    red: Floats
    noise: RedNoise
    peaks: Ints
    """The rows of the local maxima, highest first."""
    resolution: float
    """Peaks whose frequencies differ by less than this belong to one."""
    method: str
    """Completes "The spectrum was estimated by"."""
    references: Sequence[str]
    columns: Mapping[str, Floats] = field(default_factory=dict)
    """The method's further columns."""
    extras: Extras = field(default_factory=lambda: Extras())


@dataclass(frozen=True, eq=False)
class Extras:
    """What only one method has to show."""

    results: Mapping[str, Any] = field(default_factory=dict)
    tables: Mapping[str, Table] = field(default_factory=dict)
    figures: Sequence[Figure] = ()
    findings: Sequence[str] = ()
    warnings: Sequence[str] = ()
    notes: Sequence[str] = ()


def local_maxima(values: Floats) -> Ints:
    """Return the rows that stand above their neighbours, highest first; an end has only one.

    Maxima that are mere rounding error beside the highest are left out.
    """
    padded = np.r_[-np.inf, values, -np.inf]
    rows = np.flatnonzero((values > padded[:-2]) & (values >= padded[2:]))
    rows = rows[values[rows] >= 1e-20 * values.max()]
    return rows[np.argsort(-values[rows], kind="stable")]


def standing(spectrum: Spectrum, level: Floats, record: float, most: int) -> Ints:
    """Return the peaks above `level`, less those that a higher one's leakage could lift there."""
    rows = spectrum.peaks[spectrum.power[spectrum.peaks] > level[spectrum.peaks]]
    kept: list[int] = []
    while rows.size and len(kept) < most:
        top, rows = int(rows[0]), rows[1:]
        kept.append(top)
        apart = np.abs(spectrum.frequency[rows] - spectrum.frequency[top])
        # Side lobes fall as 1/(pi*turns), from a top that may be pi/2 higher than the grid saw.
        leak = np.sqrt(spectrum.power[top]) / (2 * apart * record)
        clear = np.sqrt(spectrum.power[rows]) - leak > np.sqrt(level[rows])
        rows = rows[clear & (apart > spectrum.resolution)]
    return np.array(kept, dtype=np.int64)


def distinct(frequency: Floats, rows: Ints, apart: float, most: int) -> Ints:
    """Keep the first `most` of these rows that lie `apart` from all that were kept before them."""
    kept: list[int] = []
    while rows.size and len(kept) < most:
        kept.append(int(rows[0]))
        rows = rows[1:][np.abs(frequency[rows[1:]] - frequency[rows[0]]) > apart]
    return np.array(kept, dtype=np.int64)
