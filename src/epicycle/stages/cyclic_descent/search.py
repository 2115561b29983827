"""The grid of a descent, and what a descent leaves."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from epicycle.arrays import Flags, Floats, Time
from epicycle.methods.harmonic import waves
from epicycle.methods.harmonic.descent import Step
from epicycle.stage import AnalysisError, Axis, Series, words
from epicycle.stages.common.plots import Waves, short, thin_spectrum

MAX_GRID = 10_000_000
SCAN_ROWS = 2000


@dataclass(frozen=True, eq=False)
class Grid:
    periods: Floats
    step: float
    allowed: Flags
    missed: Floats
    """The periods that were to be excluded, but are not on the grid."""

    @classmethod
    def of(cls, axis: Axis, band: tuple[float, float], step: float, exclude: Floats) -> Grid:
        shortest, longest = band
        count = math.floor(max(longest - shortest, 0) / step + 1e-6) + 1
        if count > MAX_GRID:
            raise AnalysisError(
                f"The grid would have {count:,} periods, and the limit is {MAX_GRID:,}. Use a "
                f"step above {axis.say(step)}, or narrow min_period and max_period."
            )
        periods = shortest + step * np.arange(count)
        if round(shortest, 6) == shortest and round(step, 6) == step and longest < 1e9:
            periods = periods.round(6)  # 3.3, not 3.3000000000000003
        places = (exclude - shortest) / step
        rows = np.rint(places)
        hit = (np.abs(places - rows) < 1e-3) & (rows >= 0) & (rows < count)
        allowed = np.ones(count, dtype=bool)
        allowed[rows[hit].astype(np.int64)] = False
        if not allowed.any():
            raise AnalysisError(
                "The grid of periods is empty: exclude lists every one of them. Exclude fewer, or "
                "widen min_period and max_period."
            )
        return cls(periods, step, allowed, exclude[~hit])

    def describe(self, axis: Axis) -> str:
        ends = f"from {short(self.periods[0])} to {axis.unit.say(short(self.periods[-1]))}"
        return f"{words.count(len(self.periods), 'period')} {ends} in steps of {short(self.step)}"


@dataclass(frozen=True, eq=False)
class Scan:
    """The reciprocal RSS by period in one step, thinned with its peaks kept."""

    periods: Floats
    rrss: Floats

    @classmethod
    def of(cls, periods: Floats, rss: Floats, total: float) -> Scan:
        rows = thin_spectrum(periods, rss, SCAN_ROWS)
        # An exact fit leaves zero, which has no reciprocal.
        return cls(periods[rows], 1 / np.maximum(rss[rows], 1e-30 * total))


@dataclass(frozen=True, eq=False)
class Search:
    """A finished descent. `steps` may end with a rejected one, beyond the `count` accepted."""

    series: Series
    origin: Time
    level: Floats
    """The mean or line that was removed, for each row of the series."""
    total: float
    """The sum of squares about `level`."""
    grid: Grid
    steps: list[Step]
    count: int
    scans: list[Scan]
    """Those of the first steps."""
    exact: bool
    """Whether it stopped because the series has no noise."""

    def column(self, name: str) -> Floats:
        return np.array([getattr(step, name) for step in self.steps], dtype=float)

    @property
    def periods(self) -> Floats:
        """The accepted periods."""
        return self.column("period")[: self.count]

    @property
    def r2(self) -> Floats:
        return 1 - self.column("rss") / self.total

    @property
    def waves(self) -> Waves:
        periods = self.column("period")
        amplitudes, phases, _ = waves.polar(periods, self.column("cos"), self.column("sin"))
        return Waves(periods, amplitudes, phases, self.origin)
