"""Butterworth filters run forwards and backwards, so that no peak moves. Periods are in steps."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy

from epicycle.arrays import Flags, Floats
from epicycle.methods.noise.autoregression import Autoregression, Grid, fit_autoregression
from epicycle.methods.noise.burg import autoregressions

ORDER = 4
"""An octave beyond a cut-off, 0.4% of an amplitude is left. A sharper filter rings for longer."""
MAX_LAGS = 40
"""Of the autoregression that fills and extends: enough for a season of months, and some cycles."""
UNKNOWN_SHARE = 0.01
"""With this share of its squared weights on guesses, a value is unsure by a tenth of the swings."""


def completed(y: Floats, pad: int = 0) -> tuple[Floats, Floats]:
    """Return a line through the values, and the departures from it with the gaps filled.

    The departures go on for `pad` steps beyond each end. An autoregression predicts what is
    missing, so that a cycle runs on, where zeros or a mirror image would break it.
    """
    rows, present = np.arange(len(y)), ~np.isnan(y)
    line = np.polynomial.Polynomial.fit(rows[present], y[present], 1)(rows)
    rest = y - line
    # A trace of noise keeps the model of an exact curve from being singular.
    trace = 1e-3 * (np.nanstd(rest) or 1.0) * np.random.default_rng(0).normal(size=len(y))
    partials = fit_autoregression(rest + trace, min(present.sum() // 4, MAX_LAGS), "aicc")
    if not present.all():
        rest = Autoregression(partials, Grid.around(~present)).fill(rest[None, present])[0]
    lags = np.r_[1.0, -np.array(autoregressions(partials.tolist())[-1]), 0.0]

    def following(latest_first: Floats) -> Floats:
        state = scipy.signal.lfiltic([1.0], lags, latest_first[: len(lags) - 1])
        return np.asarray(scipy.signal.lfilter([1.0], lags, np.zeros(pad), zi=state)[0])

    return line, np.r_[following(rest)[::-1], rest, following(rest[::-1])]


def gap_lengths(y: Floats) -> Floats:
    """Return the length of the gap in which each row lies; 0 where it has a value."""
    runs, missing = np.cumsum(~np.isnan(y)), np.isnan(y)
    return np.asarray(np.bincount(runs, missing)[runs] * missing, dtype=float)


@dataclass(frozen=True)
class BandPass:
    """Keeps the periods from `shortest` to `longest`, and half the amplitude at each of those."""

    shortest: float | None
    longest: float | None

    @property
    def kind(self) -> str:
        return "low" if self.longest is None else "high" if self.shortest is None else "band"

    @property
    def cuts(self) -> list[float]:
        return [each for each in (self.shortest, self.longest) if each is not None]

    @property
    def sections(self) -> Floats:
        edges = np.squeeze(1 / np.array(self.cuts[::-1]))
        return np.asarray(scipy.signal.butter(ORDER, edges, f"{self.kind}pass", output="sos", fs=1))

    def gain(self, periods: Floats) -> Floats:
        """Return the share of a sinusoid's amplitude that is kept."""
        return np.asarray(np.abs(scipy.signal.sosfreqz(self.sections, 1 / periods, fs=1)[1]) ** 2)

    def apply(self, y: Floats) -> Floats:
        """Filter values with gaps. A gap that could hide half of a kept cycle stays a gap."""
        pad = max(len(y), round(4 * self.cuts[-1]))  # The filter's own start dies out in it.
        line, rest = completed(y, pad)
        kept = scipy.signal.sosfiltfilt(self.sections, rest, padtype=None)[pad:-pad]
        kept += line * (self.longest is None)
        return np.where(gap_lengths(y) >= (self.shortest or 2) / 2, np.nan, kept)

    def edge_affected(self, y: Floats) -> Flags:
        """Mark the values that lean on what lies beyond an end, or in a long gap."""
        n = len(y)
        impulse = np.arange(-n, n + 1) == 0
        weights = scipy.signal.sosfiltfilt(self.sections, impulse * 1.0, padtype=None) ** 2
        weights[n] = weights[n + 1]  # A high pass is mostly the value itself, which is no guess.
        known = gap_lengths(y) < self.cuts[0] / 2
        shares = scipy.signal.fftconvolve(known * 1.0, weights / weights.sum(), "same")
        return np.asarray(shares < 1 - UNKNOWN_SHARE)
