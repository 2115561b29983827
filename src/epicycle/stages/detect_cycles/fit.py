"""A search for cycles, with the series and the settings that it came from."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epicycle.arrays import Flags, Floats, Time
from epicycle.methods.detect import Cycle, CycleSearch, NoiseModel, Settings, Sinusoid
from epicycle.methods.detect.steady_cycles import partly_observed
from epicycle.methods.harmonic import waves
from epicycle.stage import Series


@dataclass(frozen=True, eq=False)
class CycleFit:
    series: Series
    """What was searched, on the rows of `original`: each outlier is a gap."""
    original: Series
    outliers: Flags
    """Which values are gross outliers, whether or not they were left out."""
    settings: Settings
    search: CycleSearch
    origin: Time

    @property
    def leading(self) -> Cycle | None:
        """The cycle that the results describe: the largest that was found, or else known."""
        search = self.search
        return next(iter((self.settings.drifting and search.found) or search.cycles), None)

    @property
    def noiseless(self) -> bool:
        return self.search.steady.noise.kind is None

    @property
    def r2(self) -> float:
        share = np.nanstd(self.search.residuals) / np.nanstd(self.series.values)
        return max(1 - float(share) ** 2, 0.0) if self.search.cycles or self.settings.trend else 0.0

    def share(self, cycle: Cycle) -> float:
        """Return a cycle's share of the variance about the mean or the trend."""
        return min(cycle.variance / self.search.variance, 1.0)

    def column(self, name: str) -> Floats:
        return np.array([getattr(wave, name) for wave in self.search.waves], dtype=float)

    @cached_property
    def polar(self) -> tuple[Floats, Floats, Floats]:
        """Each wave's amplitude, phase and lag."""
        return waves.polar(self.column("period"), self.column("cos"), self.column("sin"))

    def next_peak(self, cycle: Cycle) -> Time | None:
        """Return a steady cycle's first maximum after the record. Ages have no such time."""
        axis = self.series.axis
        if cycle.kind != "steady" or axis.ages:
            return None
        # Overtones are free to put the maximum where nothing is observed.
        if len(cycle.waves) > 1 and partly_observed(axis.t[self.series.present], cycle.period):
            return None
        end = float(axis.since(self.origin, axis.times[-1:])[0])
        peak = waves.next_peak(np.array([cycle.period]), np.array([_lag(cycle.waves)]), end)
        time: Time = axis.time_at(peak, self.origin)[0]
        return time


def _lag(parts: tuple[Sinusoid, ...]) -> float:
    """Return a time at which a fundamental and its overtones, added up, are highest."""
    first = parts[0]
    t = first.period * (np.arctan2(first.sin, first.cos) / (2 * np.pi) + np.arange(720) / 720)
    return float(t[np.argmax(sum(wave.at(t) for wave in parts))])


def noise_name(noise: NoiseModel) -> str:
    names = {
        None: "none",
        "ar": f"AR({len(noise.coefficients)})",
        "arma": "ARMA(1,1)",
        "red_white": "red plus white",
        "running_mean": "running mean",
        "power_law": "power law",
        "oscillator": "damped oscillator",
        "damped_cosine": "damped cosine",
    }
    return names.get(noise.kind) or str(noise.kind)
