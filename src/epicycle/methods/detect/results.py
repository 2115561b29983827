"""What a search found, in the units of the data."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.detect.noise import Kind
from epicycle.methods.harmonic.sinusoids import angle
from epicycle.methods.spectral.lomb_scargle import fit_sinusoid
from epicycle.series.cycles import CycleKind


@dataclass(frozen=True)
class Sinusoid:
    """The sinusoid `cos * cos(2*pi*t/period) + sin * sin(2*pi*t/period)`."""

    period: float
    period_se: float
    """NaN for a period that was not free: a known one, or exactly two steps."""
    cos: float
    sin: float
    false_alarm: float
    """The chance of one so strong in noise: anywhere in the band or, if known, at its period."""
    known: bool = False
    aliases: tuple[float, ...] = ()
    """Other periods that fit nearly as well, because of when the observations were made."""
    better_alias: float | None = None
    """A period below the band that was asked for, which fits clearly better."""

    @property
    def amplitude(self) -> float:
        return float(np.hypot(self.cos, self.sin))

    @classmethod
    def fitted(cls, t: Floats, y: Floats, period: float) -> Sinusoid:
        """Fit one period by least squares, with no test and no standard error."""
        weight, _ = fit_sinusoid(np.exp(1j * angle(t, period)), y - y.mean())
        return cls(float(period), math.nan, weight.real, weight.imag, 1.0)

    def at(self, t: Floats) -> Floats:
        turned = angle(t, self.period)
        return self.cos * np.cos(turned) + self.sin * np.sin(turned)

    def with_period(self, period: float, t: float) -> Sinusoid:
        """Change the period a little, and keep the phase that the sinusoid has at the time `t`."""
        turn = np.exp(2j * np.pi * math.remainder(t / period - t / self.period, 1))
        both = complex(complex(self.cos, self.sin) * turn)
        return replace(self, period=period, cos=both.real, sin=both.imag)


def total(parts: Iterable[Sinusoid | Cycle], t: Floats) -> Floats:
    return sum((each.at(t) for each in parts), np.zeros(len(t)))


@dataclass(frozen=True, eq=False)
class Track:
    """A cycle as filtered from the series, on equal steps."""

    times: Floats
    values: Floats

    def plus(self, values: Floats) -> Track:
        return Track(self.times, self.values + values)


@dataclass(frozen=True)
class Candidate:
    """A sinusoid or a peak that failed its test."""

    period: float
    amplitude: float
    false_alarm: float


@dataclass(frozen=True)
class NoiseSummary:
    """The noise that BIC prefers for what the cycles leave. `kind` is None if they leave none."""

    kind: Kind | None
    sd: float
    weighted: bool = False
    """Whether the measurement errors set the weights."""
    coefficients: tuple[float, ...] = ()
    """Of an autoregression; for ARMA(1, 1), the AR term and then the MA term."""
    memory: float | None = None
    """The time in which the correlation of red noise or of an oscillator falls to 1/e."""
    slope: float | None = None
    """Of a power law."""
    width: float | None = None
    """Of a running mean."""


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The series without its mean, trend and known sinusoids, at each period of the scan."""

    periods: Floats
    amplitude: Floats
    strength: Floats
    """Power over that of the noise at the same period, without the cycles' side peaks."""
    level: float
    """The strength that noise exceeds anywhere in the band with probability alpha."""


@dataclass(frozen=True, eq=False)
class Detection:
    """What the search for sinusoids found."""

    sinusoids: tuple[Sinusoid, ...]
    """Found and known, the largest first."""
    noise: NoiseSummary
    residuals: Floats
    """For each value given, what the whole fit leaves."""
    slope: float
    """Of the trend; zero without one."""
    band: tuple[float, float]
    """The shortest and the longest period searched."""
    resolution: float
    """One over the time span: two frequencies closer than this cannot be told apart."""
    width: float
    """The number of independent frequencies in the band."""
    local: bool
    """Whether the series was long, so that each sinusoid was tested against the power around it."""
    rejected: tuple[Candidate, ...] = ()
    spectrum: Spectrum | None = None

    @property
    def found(self) -> tuple[Sinusoid, ...]:
        """All but the known."""
        return tuple(each for each in self.sinusoids if not each.known)

    @property
    def periods(self) -> Floats:
        return np.array([each.period for each in self.sinusoids], dtype=float)


@dataclass(frozen=True)
class Cycle:
    """One physical cycle."""

    kind: CycleKind
    sinusoids: tuple[Sinusoid, ...]
    """Its fundamental, then its harmonics. For a drifting cycle, the best at its mean length."""
    amplitude: float
    """Half the height from trough to peak; where that varies, its typical size."""
    variance: float
    """What it adds to the series, with its harmonics."""
    false_alarm: float
    quality: float = math.inf
    lengths: tuple[float, float] | None = None
    """The 10% and 90% points of single cycles' lengths, unless it is steady."""
    calendar: tuple[float, int] | None = None
    """The calendar period that explains it, and how often it repeats in that."""
    modulated: bool = False
    """Whether it is steady on the whole, but with a size or a timing that varies."""
    track: Track | None = field(default=None, compare=False)
    """Its values, unless they are the sum of its sinusoids."""

    def at(self, t: Floats) -> Floats:
        if self.track is None:
            return total(self.sinusoids, t)
        return np.interp(t, self.track.times, self.track.values)

    @property
    def fundamental(self) -> Sinusoid:
        return self.sinusoids[0]

    @property
    def period(self) -> float:
        return self.fundamental.period

    @property
    def period_se(self) -> float:
        return self.fundamental.period_se

    @property
    def known(self) -> bool:
        return self.fundamental.known


@dataclass(frozen=True, eq=False)
class FittedSpectrum:
    """The binned periodogram, without the level and the known sinusoids, and its fit."""

    periods: Floats
    power: Floats
    background: Floats
    fitted: Floats
    """The background with the drifting cycles' peaks."""


@dataclass(frozen=True, eq=False)
class CycleSearch:
    """The answer of both tests."""

    cycles: tuple[Cycle, ...]
    """Found and known, the largest variance first."""
    steady: Detection
    """The search for sinusoids, with its false-alarm probabilities for that test alone."""
    residuals: Floats
    """For each value given, what the level and the cycles leave; NaN at a gap."""
    variance: float
    """That of the series about its mean or trend."""
    capped: bool = False
    """Whether `max_harmonics` left sinusoids out."""
    rejected: tuple[Candidate, ...] = ()
    spectrum: FittedSpectrum | None = None
    middle_half: tuple[float, float] | None = None
    """The periods that enclose the middle half of the variance, if the record shows them."""
    irregular: tuple[float, float] | None = None
    """The band in which `residuals` vary most strongly, if the record shows it."""
    smooth: bool = False
    """Whether the residuals are as smooth as only filtered noise is."""
    tidal: bool = False
    """Whether the main lunar tide is among the sinusoids."""
    probable: tuple[Cycle, ...] = ()
    """Bands that dominate what the cycles leave, but that no test proves."""
    swing: Cycle | None = None
    """The largest sinusoid in what they leave, if it is large but not even probable."""

    @property
    def found(self) -> tuple[Cycle, ...]:
        """All but the known."""
        return tuple(cycle for cycle in self.cycles if not cycle.known)

    @property
    def sinusoids(self) -> tuple[Sinusoid, ...]:
        """Every cycle's sinusoids, the largest first, but no harmonic before its fundamental."""
        if all(len(cycle.sinusoids) == 1 for cycle in self.cycles):
            return tuple(cycle.fundamental for cycle in self.cycles)
        sizes: dict[Sinusoid, float] = {}
        for cycle in self.cycles:
            size = sizes[cycle.fundamental] = math.sqrt(2 * cycle.variance)
            sizes |= {each: min(each.amplitude, size) for each in cycle.sinusoids[1:]}
        return tuple(sorted(sizes, key=lambda each: -sizes[each]))
