"""Sums of sinusoids, `amplitude * cos(2*pi*t/period - phase)`, as the columns of a regression."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from epicycle.arrays import Flags, Floats

COLLINEAR = 1e-9
"""A cosine and a sine are one column where their Gram determinant, over n**2, is below this."""


@dataclass(frozen=True, eq=False)
class Terms:
    """The columns of a harmonic regression: intercept, slope, then cos and sin of each period."""

    periods: Floats
    trend: bool
    kept: Flags
    """Which of each period's cosine and sine is a column, shape (k, 2)."""

    @classmethod
    def at(cls, t: Floats, periods: Floats, trend: bool = False) -> Terms:
        """Choose the columns for data at times `t`.

        At a period of two steps the sine vanishes (or the cosine, or they are proportional,
        depending on the origin), and only the larger of the two is kept.
        """
        periods = np.asarray(periods, dtype=float)
        kept = np.ones((len(periods), 2), dtype=bool)
        for pair, period in zip(kept, periods, strict=True):
            # The first rows nearly always show that the two differ, which spares a long series.
            if (
                _redundant_column(t[:64], period) is not None
                and (lost := _redundant_column(t, period)) is not None
            ):
                pair[lost] = False
        return cls(periods, trend, kept)

    @property
    def leading(self) -> int:
        """The number of columns before the sinusoids."""
        return 2 if self.trend else 1

    def __len__(self) -> int:
        return self.leading + int(self.kept.sum())

    def matrix(self, t: Floats) -> Floats:
        """Return the design matrix at any times, shape (len(t), len(self))."""
        columns = np.empty((len(self), len(t)))
        columns[0] = 1.0
        columns[1 : self.leading] = t
        rows = iter(columns[self.leading :])
        for period, pair in zip(self.periods, self.kept, strict=True):
            turned = angle(t, period)
            for function, keep in zip((np.cos, np.sin), pair, strict=True):
                if keep:
                    function(turned, out=next(rows))
        return columns.T

    def pairs(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """Return each period's cosine and sine coefficient; a dropped column's is zero."""
        both = np.zeros(self.kept.shape)
        both[self.kept] = coefficients[self.leading : len(self)]
        return both[:, 0], both[:, 1]


def angle(t: Floats, period: float | Floats) -> Floats:
    """Return 2*pi*t/period within half a turn of zero, where cos and sin are quick and exact."""
    turns = t / period
    turns -= np.rint(turns)
    turns *= 2 * np.pi
    return turns


def polar(periods: Floats, cos: Floats, sin: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the amplitude, the phase in (-pi, pi] and the lag of `cos*cos(wt) + sin*sin(wt)`."""
    phase = np.arctan2(sin, cos)
    # Rounding must not flip a phase of pi to the other end of the range.
    phase = np.where(phase <= -np.pi + 1e-12, np.pi, phase) + 0.0
    return np.hypot(cos, sin), phase, periods * phase / (2 * np.pi)


def sinusoid(t: Floats, period: float, amplitude: float, phase: float) -> Floats:
    return amplitude * np.cos(angle(t, period) - phase)


def next_peak(periods: Floats, lags: Floats, after: float) -> Floats:
    """Return the first t beyond `after` at which each sinusoid is highest."""
    return lags + periods * (np.floor((after - lags) / periods + 1e-9) + 1)


def _redundant_column(t: Floats, period: float) -> int | None:
    """Name the column to drop (0 for the cosine, 1 for the sine), or None if both are needed."""
    doubled = np.mean(np.exp(2j * angle(t, period)))
    if (1 - abs(doubled) ** 2) / 4 > COLLINEAR:
        return None
    # A period far beyond the record is no alias: its columns are merely close to a line.
    if period > 4 * np.ptp(t):
        return None
    return 1 if doubled.real >= 0 else 0
