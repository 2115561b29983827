"""The spectrum that every method returns, and the choice of its peaks."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from epicycle.arrays import Floats, Ints
from epicycle.methods.noise.kernel import Kernel
from epicycle.methods.spectral.estimators import HarmonicTest
from epicycle.stage import Fitted, Series
from epicycle.stage.figures import thin
from epicycle.stages.common.periods import record_length

MAX_ROWS = 50_000
MAX_PEAKS = 1000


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
class Spectrum(Fitted):
    """Power and its two noise levels at rising frequencies, in cycles per unit of time."""

    series: Series
    frequency: Floats
    power: Floats
    white: Floats
    red: Floats
    noise: Kernel
    peaks: Ints
    """The rows of the local maxima, highest first."""
    resolution: float
    """Peaks whose frequencies differ by less than this are not resolved."""
    columns: Mapping[str, Floats] = field(default_factory=dict)
    fisher: tuple[float, float] | None = None
    """Fisher's g and its p-value."""
    segment: int | None = None
    lines: Lines | None = None
    window: SpectralWindow | None = None
    thinned: bool = False

    def results(self) -> dict[str, Any]:
        return {
            "peak_period": 1 / self.frequency[self.peaks[0]] if self.peaks.size else None,
            "n_above_white": len(self.peaks_above(self.white)),
            "n_above_red": len(self.peaks_above(self.red)),
            "red_correlation": round(self.red_correlation, 3),
            **dict(zip(("fisher_g", "fisher_p_value"), self.fisher or (), strict=False)),
            **({"n_lines": self.lines.significant.size} if self.lines else {}),
        }

    @property
    def red_correlation(self) -> float:
        variance, covariance = self.noise.autocovariance(np.array([0, self.series.axis.spacing]))
        return float(covariance / variance)

    def peaks_above(self, level: Floats) -> Ints:
        """Return the peaks above `level`, less those that a higher one's leakage could lift."""
        rows = self.peaks[self.power[self.peaks] > level[self.peaks]]
        record, kept = record_length(self.series.axis), list[int]()
        while rows.size and len(kept) < MAX_PEAKS:
            top, rows = int(rows[0]), rows[1:]
            kept.append(top)
            apart = np.abs(self.frequency[rows] - self.frequency[top])
            # Side lobes fall as 1/(pi*cycles), from a top up to pi/2 higher than the grid saw.
            leak = np.sqrt(self.power[top]) / (2 * apart * record)
            clear = np.sqrt(self.power[rows]) - leak > np.sqrt(level[rows])
            rows = rows[clear & (apart > self.resolution)]
        return np.array(kept, dtype=np.int64)

    def shortened(self) -> Spectrum:
        """Thin a long spectrum. It keeps its highest peaks, and those above either level."""
        if len(self.power) <= MAX_ROWS:
            return self
        notable = np.r_[
            self.peaks[:MAX_PEAKS], self.peaks_above(self.white), self.peaks_above(self.red)
        ]
        rows = np.union1d(thin(self.power, MAX_ROWS, -np.log(self.frequency)), notable)
        return replace(
            self,
            **{name: getattr(self, name)[rows] for name in ("frequency", "power", "white", "red")},
            peaks=np.searchsorted(rows, self.peaks[np.isin(self.peaks, notable)]),
            columns={name: cells[rows] for name, cells in self.columns.items()},
            thinned=True,
        )


def local_maxima(values: Floats) -> Ints:
    """Return the rows of the local maxima, highest first, less those that are rounding error."""
    padded = np.r_[-np.inf, values, -np.inf]
    rows = np.flatnonzero((values > padded[:-2]) & (values >= padded[2:]))
    rows = rows[values[rows] >= 1e-20 * values.max()]
    return rows[np.argsort(-values[rows], kind="stable")]


def distinct(frequency: Floats, rows: Ints, apart: float, limit: int) -> Ints:
    """Keep the first `limit` of these rows that lie `apart` from all that were kept before them."""
    kept: list[int] = []
    while rows.size and len(kept) < limit:
        kept.append(int(rows[0]))
        rows = rows[1:][np.abs(frequency[rows[1:]] - frequency[rows[0]]) > apart]
    return np.array(kept, dtype=np.int64)
