"""Sinusoids fitted jointly under a given noise: generalised least squares, frequencies free."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from epicycle.arrays import Floats, Ints
from epicycle.methods.detect.noise import TOLERANCE, Noise
from epicycle.methods.detect.scaled import ScaledSeries

MAX_CELLS = 3_000_000
"""The most values times sinusoids in one joint fit of a long series."""
AT_BOUND = 1e-3
"""A frequency this near a bound that it moves towards is held, lest it shorten the others' step."""
NEAR_NYQUIST = 0.02
"""A free frequency stays this far below that of two steps, where its amplitude has no bound."""


@dataclass(frozen=True, eq=False)
class SinusoidFit:
    """Fitted sinusoids, with frequencies in cycles a record."""

    frequencies: Floats
    weights: Floats
    """The coefficients of the cosines and of the sines, shape (2, k)."""
    residual: Floats
    deviance: float
    """The part of the deviance that the sinusoids can change."""


@dataclass(frozen=True, eq=False)
class FrequencyBounds:
    """Where frequencies may lie: in the band, a resolution width from each other and `taken`."""

    low: float
    high: float
    taken: Floats

    def limits(self, frequencies: Floats, nyquist: float) -> tuple[Floats, Floats]:
        """Bound one step, such that two sinusoids can both take theirs and still be apart."""
        apart = np.concatenate([frequencies, self.taken]) - frequencies[:, None]
        slack = np.maximum(np.abs(apart) - 1, 0)
        slack[:, : len(frequencies)] /= 2
        down = np.where(apart < 0, slack, np.inf).min(axis=1, initial=0.4)
        up = np.where(apart > 0, slack, np.inf).min(axis=1, initial=0.4)
        # Only an alias is put above the band, and it may move there.
        high = np.where(frequencies > self.high, np.inf, self.high)
        top = np.minimum(high, nyquist - NEAR_NYQUIST)
        lower = np.maximum(frequencies - down, self.low)
        upper = np.maximum(np.minimum(frequencies + up, top), frequencies)
        return np.where(frequencies == nyquist, nyquist, lower), upper


def sinusoid_rows(series: ScaledSeries, frequencies: Floats) -> Floats:
    """Return every cosine, then every sine, shape (2k, n), of time since the record's start."""
    angles = np.outer(2 * np.pi * frequencies, series.t + 0.5)
    rows = np.vstack([np.cos(angles), np.sin(angles)])
    rows[len(frequencies) :][np.abs(frequencies / series.nyquist - 1) < 1e-12] = 0
    return rows


def sinusoid_sum(series: ScaledSeries, frequencies: Floats, weights: Floats) -> Floats:
    """Add up sinusoids, given their `weights` as `SinusoidFit` has them."""
    total = np.zeros(series.n)
    for frequency, pair in zip(frequencies, weights.T, strict=True):
        total += pair @ sinusoid_rows(series, np.array([frequency]))
    return total


def blocks(series: ScaledSeries, frequencies: Floats) -> list[Ints]:
    """Split the sinusoids into blocks of neighbours that are small enough to be fitted jointly."""
    count = math.ceil(len(frequencies) / max(3, MAX_CELLS // series.n))
    return np.array_split(np.argsort(frequencies), max(count, 1))


def slope_rows(series: ScaledSeries, rows: Floats, weights: Floats) -> Floats:
    """Differentiate each sinusoid by its frequency, with its phase held at the record's middle."""
    k = len(rows) // 2
    return 2 * np.pi * series.t * (weights[k:, None] * rows[:k] - weights[:k, None] * rows[k:])


def solve(gram: Floats, right: Floats) -> Floats:
    """Solve normal equations, giving no weight to a row that vanishes."""
    sizes = np.sqrt(gram.diagonal())
    sizes = np.where(sizes > 0, sizes, 1.0)
    balanced = gram / sizes / sizes[:, None] + 1e-12 * np.eye(len(gram))
    return (np.linalg.solve(balanced, (right.T / sizes).T).T / sizes).T


def gains(series: ScaledSeries, y: Floats, noise: Noise, frequencies: Floats) -> Floats:
    """Return the whitened sum of squares that a sinusoid at each frequency would take from `y`."""
    q, k = len(series.fixed), len(frequencies)
    whitened = noise.whiten(np.vstack([series.fixed, sinusoid_rows(series, frequencies), y]))
    gram = whitened @ whitened.T
    gram = gram[q:, q:] - gram[q:, :q] @ solve(gram[:q, :q], gram[:q, q:])
    c, s = np.arange(k), k + np.arange(k)
    ridge = 1e-9 * (gram[c, c] + gram[s, s]) + 1e-300
    cc, ss, cs = gram[c, c] + ridge, gram[s, s] + ridge, gram[c, s]
    return gram[c, -1] ** 2 / cc + (gram[s, -1] - gram[c, -1] * cs / cc) ** 2 / (ss - cs**2 / cc)


def refine(
    series: ScaledSeries, y: Floats, noise: Noise, frequencies: Floats, bounds: FrequencyBounds
) -> SinusoidFit:
    """Fit the fixed terms and the sinusoids to `y` by Gauss-Newton steps from `frequencies`."""
    q, nyquist = len(series.fixed), series.nyquist
    now = _Linear.at(series, y, noise, frequencies)
    for _ in range(30 if len(frequencies) else 0):
        frequencies = now.sinusoids.frequencies
        slopes = noise.whiten(slope_rows(series, now.rows[q:], now.weights[q:]))
        cross = now.whitened @ slopes.T
        curvature = slopes @ slopes.T - cross.T @ solve(now.gram, cross)
        gradient = slopes @ now.left
        lower, upper = bounds.limits(frequencies, nyquist)
        held = np.where(gradient > 0, upper - frequencies, frequencies - lower) < AT_BOUND
        step, free = np.zeros(len(gradient)), ~held & (curvature.diagonal() > 0)
        step[free] = solve(curvature[free][:, free], gradient[free])
        if series.n * (step @ gradient) <= TOLERANCE / 10 * (now.left @ now.left):
            break
        for shrink in (1, 0.4, 0.1):
            moved = np.clip(frequencies + shrink * step, lower, upper)
            trial = _Linear.at(series, y, noise, moved)
            if (gain := now.sinusoids.deviance - trial.sinusoids.deviance) > 0:
                break
        else:
            break
        now = trial
        if gain < 2 * TOLERANCE:
            break
    return _prefer_nyquist(series, y, noise, now.sinusoids, bounds)


def refitted(noise: Noise, series: ScaledSeries, sinusoids: SinusoidFit) -> Noise:
    """Return the noise with the deviance that it has beside sinusoids refined under it."""
    fixed = noise.whiten(series.fixed)
    rest = noise.covariance.logdet + float(np.linalg.slogdet(fixed @ fixed.T)[1])
    return replace(noise, deviance=sinusoids.deviance + rest)


def _prefer_nyquist(
    series: ScaledSeries, y: Floats, noise: Noise, sinusoids: SinusoidFit, bounds: FrequencyBounds
) -> SinusoidFit:
    """Prefer a period of exactly two steps, which has no phase, unless it fits clearly worse.

    So near two steps the record shows only part of a sinusoid, whose amplitude may then come out
    beyond the range of the values. That is no fit to prefer.
    """
    short = series.nyquist - sinusoids.frequencies
    # Any further away, the two are nearly resolved.
    near = (short > 0) & (short < 0.75)
    if not near.any() or bounds.high < series.nyquist:
        return sinusoids
    frequencies = np.where(near, series.nyquist, sinusoids.frequencies)
    pinned = _Linear.at(series, y, noise, frequencies).sinusoids
    unseen = np.hypot(*sinusoids.weights)[near].max() > np.ptp(series.y)
    close = pinned.deviance < sinusoids.deviance + 2 * math.log(series.n)
    return pinned if close or unseen else sinusoids


@dataclass(frozen=True, eq=False)
class _Linear:
    """The fit at given frequencies, with what a step from there needs."""

    sinusoids: SinusoidFit
    rows: Floats
    whitened: Floats
    gram: Floats
    weights: Floats
    left: Floats
    """The whitened residual."""

    @classmethod
    def at(cls, series: ScaledSeries, y: Floats, noise: Noise, frequencies: Floats) -> _Linear:
        rows = np.vstack([series.fixed, sinusoid_rows(series, frequencies), y])
        both = noise.whiten(rows)
        rows, whitened = rows[:-1], both[:-1]
        gram = whitened @ whitened.T
        weights = solve(gram, whitened @ both[-1])
        left = both[-1] - weights @ whitened
        deviance = (series.n - len(series.fixed)) * math.log(left @ left + 1e-300)
        sinusoids = SinusoidFit(
            frequencies, weights[len(series.fixed) :].reshape(2, -1), y - weights @ rows, deviance
        )
        return cls(sinusoids, rows, whitened, gram, weights, left)
