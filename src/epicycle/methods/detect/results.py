"""What a search found, in the units of the data."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.detect.noise import Kind


@dataclass(frozen=True)
class Sinusoid:
    """The wave `cos * cos(2*pi*t/period) + sin * sin(2*pi*t/period)`."""

    period: float
    period_se: float
    """NaN for a period that was not free: a known one, or exactly two steps."""
    cos: float
    sin: float
    false_alarm: float
    """The chance of so strong a wave in noise: anywhere in the band or, if known, at its period."""
    known: bool = False
    alias: float | None = None
    """Another period that fits nearly as well, because of when the observations were made."""

    @property
    def amplitude(self) -> float:
        return float(np.hypot(self.cos, self.sin))


@dataclass(frozen=True)
class Candidate:
    """A sinusoid that failed the test."""

    period: float
    amplitude: float
    false_alarm: float


@dataclass(frozen=True)
class NoiseModel:
    """The noise that BIC prefers for what the cycles leave. `kind` is None if they leave none."""

    kind: Kind | None
    sd: float
    weighted: bool = False
    """Whether the measurement errors set the weights."""
    coefficients: tuple[float, ...] = ()
    """Of an autoregression; for ARMA(1, 1), the AR term and then the MA term."""
    memory: float | None = None
    """The time in which the correlation of red noise or of an oscillator falls to 1/e."""
    period: float | None = None
    """The period about which the noise itself swings, if it does."""
    slope: float | None = None
    """Of a power law."""
    width: int | None = None
    """Of a running mean, in steps."""


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The series without its mean, trend and known waves, at each period of the scan."""

    periods: Floats
    amplitude: Floats
    strength: Floats
    """Power over that of the noise at the same period, without the cycles' side peaks."""
    level: float
    """The strength that noise exceeds anywhere in the band with probability alpha."""


@dataclass(frozen=True, eq=False)
class Detection:
    cycles: tuple[Sinusoid, ...]
    """Found and known, the largest first."""
    noise: NoiseModel
    residuals: Floats
    """For each value given, what the whole fit leaves; NaN at a gap."""
    slope: float
    """Of the trend; zero without one."""
    band: tuple[float, float]
    """The shortest and the longest period searched."""
    resolution: float
    """One over the time span: two frequencies closer than this cannot be told apart."""
    capped: bool
    """Whether a limit on their number may have left cycles out."""
    rejected: tuple[Candidate, ...] = ()
    spectrum: Spectrum | None = None

    @property
    def found(self) -> tuple[Sinusoid, ...]:
        """The cycles that the search found: all but the known."""
        return tuple(cycle for cycle in self.cycles if not cycle.known)

    @property
    def periods(self) -> Floats:
        return np.array([cycle.period for cycle in self.cycles], dtype=float)
