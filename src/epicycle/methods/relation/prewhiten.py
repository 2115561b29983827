"""Two series freed of all that could make them look related when they are not.

A trend, a season or a steady cycle in both is no evidence of a relation, and autocorrelation makes
chance correlations large. Each series is regressed on these terms and on its own past. The
residuals are then ranked, so that a few extreme values cannot decide a test.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy

from epicycle.arrays import Complexes, Flags, Floats, Ints
from epicycle.methods.change_points.level import fit_level
from epicycle.methods.correlation import normal_scores
from epicycle.methods.least_squares import blocks, qr_factor, solve
from epicycle.methods.noise.criteria import choose_order
from epicycle.methods.outliers import gross_outliers

MAX_ORDER = 24
MIN_RESIDUALS = 8
_MAX_HARMONICS = 6
_MAX_LINES = 6
_LINE_HEIGHT = 10.0
"""A line's periodogram is this many times the mean of the noise around it, or log(n) + 4."""


@dataclass(frozen=True)
class Deterministic:
    """A polynomial over n steps, sinusoids in cycles a step, and shifts of level at some rows."""

    n: int
    degree: int
    frequencies: tuple[float, ...] = ()
    shifts: tuple[int, ...] = ()

    @property
    def count(self) -> int:
        sinusoids = sum(2 - (each == 0.5) for each in self.frequencies)
        return 1 + self.degree + sinusoids + len(self.shifts)

    def columns(self, rows: Ints) -> Floats:
        frequencies = np.array(self.frequencies)
        angles = 2 * np.pi * (np.outer(rows, frequencies) % 1)
        polynomial = np.polynomial.legendre.legvander(2 * rows / self.n - 1, self.degree)
        sinusoids = np.cos(angles), np.sin(angles[:, frequencies != 0.5])
        return np.hstack([polynomial, *sinusoids, rows[:, None] >= np.array(self.shifts)])

    def residuals(self, y: Floats) -> Floats:
        rows = np.flatnonzero(~np.isnan(y))
        factor = qr_factor(lambda b: np.c_[self.columns(rows[b]), y[rows[b]]], len(rows))
        coefficients, rest = solve(factor, len(rows)).coefficients, y.copy()
        for block in blocks(len(rows), self.count):
            rest[rows[block]] -= self.columns(rows[block]) @ coefficients
        return rest


@dataclass(frozen=True, eq=False)
class Whitened:
    """What a series' own terms and its past leave unexplained."""

    anomalies: Floats
    """The series less its deterministic terms and gross outliers."""
    scores: Floats
    """The residuals' normal scores, and 0 where there is none."""
    present: Flags
    phi: Floats
    """The autoregression that was taken out."""
    lines: tuple[float, ...]
    """The frequencies of its steady cycles beyond the season."""

    def transform(self, size: int) -> Complexes:
        """Return the scores' real FFT, with the phase that the series had before the filter."""
        response = np.fft.rfft(np.r_[1, -self.phi], size)
        return np.fft.rfft(self.scores, size) * np.exp(-1j * np.angle(response))


@dataclass(frozen=True, eq=False)
class Pair:
    series: Whitened
    driver: Whitened
    terms: Deterministic

    @property
    def shared_lines(self) -> list[float]:
        """The frequencies at which both have a steady cycle."""
        n, own = self.terms.n, self.series.lines
        return [f for f in own if f * n > 4 and any(abs(f - g) * n < 1 for g in self.driver.lines)]

    @property
    def empty(self) -> bool:
        """Whether either has nothing left to test, or too few neighbouring values."""
        return not (self.series.present.any() and self.driver.present.any())

    def variance_profile(self, whitened: Whitened) -> Floats:
        """Return the scores' variance by season and through time, over its mean; 0 in the gaps."""
        squares = np.where(whitened.present, whitened.scores**2, np.nan)
        profile = np.nan_to_num(squares - self.terms.residuals(squares))
        return np.asarray(profile / np.nanmean(squares))


def prewhiten(
    values: Floats,
    seasons: Sequence[float],
    shifts: tuple[int, ...] = (),
    max_order: int = MAX_ORDER,
    *,
    lines: bool = True,
) -> Pair:
    """Whiten the columns of `values`, shape (n, 2): the series, then the driver.

    `seasons` are the calendar's periods in steps. Without `lines`, other steady cycles are noted
    but left in.
    """
    n, shared = len(values), int(np.count_nonzero(~np.isnan(values).any(axis=1)))
    # In a record of one or two seasons, the finer harmonics cannot be told from the noise.
    counts = {p: min(_MAX_HARMONICS, 2 * int(n / p)) for p in seasons}
    harmonics = [(k, k / p) for p, count in counts.items() for k in range(1, count + 1)]
    frequencies = [f for _, f in sorted(harmonics) if f <= 0.5][: shared // 4]
    terms = Deterministic(n, 1 + (shared >= 60) + (shared >= 200), tuple(frequencies), shifts)
    columns = [np.where(gross_outliers(np.arange(float(n)), y), np.nan, y) for y in values.T]
    columns = [(y - np.nanmean(y)) / (np.nanstd(y) or 1.0) for y in columns]
    found = [tuple(_lines(y, terms)) for y in columns]
    for frequency in found[0] + found[1] if lines else ():
        known = any(abs(frequency - each) < 0.02 / n for each in terms.frequencies)
        if not known and terms.count < shared / 3:
            terms = replace(terms, frequencies=(*terms.frequencies, frequency))
    if any(0 < count < _MAX_HARMONICS for count in counts.values()) and n < 200:
        max_order = min(max_order, 2)  # Beside so slow a season, further lags would fit the noise.
    order = max(1, min(max_order, (shared - terms.count) // 8))
    series, driver = (
        _whiten(terms.residuals(y), terms, order, own)
        for y, own in zip(columns, found, strict=True)
    )
    return Pair(series, driver, terms)


def level_shifts(values: Floats, seasons: Sequence[float]) -> tuple[int, ...]:
    """Return the rows at which either column's level shifts. One shared shift is one event."""
    found: set[int] = set()
    for y in values.T:
        rows = np.flatnonzero(~np.isnan(y))
        fit = fit_level(rows.astype(float), y[rows], 0.05, seasons)
        found.update(rows[[*fit.shifts, *fit.rivals]].tolist())
    return tuple(sorted(found))


def _lines(y: Floats, terms: Deterministic) -> Iterator[float]:
    """Yield the frequencies of narrow peaks that stand far above the spectrum around them."""
    rows, size = np.flatnonzero(~np.isnan(y)), scipy.fft.next_fast_len(2 * len(y), real=True)
    rest, height = terms.residuals(y), max(_LINE_HEIGHT, math.log(len(y)) + 4) / math.log(2)
    for _ in range(min(_MAX_LINES, len(rows) // 20)):
        power = np.abs(np.fft.rfft(np.nan_to_num(rest), size)) ** 2
        around = scipy.ndimage.median_filter(power, 41, mode="mirror")
        high = (power > height * around + 1e-12) & (np.arange(len(power)) > 2.2 * size / len(y))
        high &= power >= scipy.ndimage.maximum_filter1d(power, 21)
        if not high.any():
            return
        frequency = _peak(rows, rest[rows], np.argmax(power * high) / size, 1 / size)
        rest = Deterministic(len(y), terms.degree, (frequency,)).residuals(rest)
        yield frequency


def _peak(rows: Ints, y: Floats, frequency: float, width: float) -> float:
    """Return the frequency within `width` at which a sinusoid fits best."""
    sinusoid = Deterministic(int(rows[-1]) + 1, 0)

    def misfit(offset: float) -> float:
        design = replace(sinusoid, frequencies=(frequency + offset * width,)).columns(rows)
        sums = design.T @ y
        return -float(sums @ np.linalg.lstsq(design.T @ design, sums)[0])

    best = scipy.optimize.minimize_scalar(misfit, bounds=(-1, 1), options={"xatol": 1e-3})
    return min(float(frequency + best.x * width), 0.5)


def _whiten(y: Floats, terms: Deterministic, max_order: int, lines: tuple[float, ...]) -> Whitened:
    """Regress on the terms and on the lags that AICc chooses, in one fit.

    A value counts only if the one before it is known. Earlier gaps are interpolated.
    """
    known, k = np.flatnonzero(~np.isnan(y)), terms.count
    filled = np.interp(np.arange(len(y)), known, y[known])
    usable = known[1:][np.diff(known) == 1]

    def matrix(rows: Ints, order: int) -> Floats:
        return np.c_[terms.columns(rows), filled[rows[:, None] - np.r_[1 : order + 1, 0]]]

    def factor(order: int) -> tuple[Floats, Ints]:
        rows = usable[usable >= known[0] + order]
        return qr_factor(lambda block: matrix(rows[block], order), len(rows)), rows

    scores, present = np.zeros(len(y)), np.zeros(len(y), dtype=bool)
    if np.count_nonzero(usable >= known[0] + max_order) < k + MIN_RESIDUALS:
        return Whitened(y, scores, present, np.empty(0), lines)
    r, rows = factor(max_order)
    counts = k + np.arange(1, max_order + 1)
    rss = np.cumsum(r[::-1, -1] ** 2)[::-1][counts] + 1e-20
    order = 1 + choose_order(len(rows) * np.log(rss), counts + 1, len(rows), "aicc")
    r, rows = factor(order)
    fit = solve(r, len(rows))
    if fit.rss > 1e-18 * len(rows):
        weights = np.r_[-fit.coefficients, 1]
        parts = [matrix(rows[block], order) @ weights for block in blocks(len(rows), k + order)]
        scores[rows], present[rows] = normal_scores(np.concatenate(parts)), True
    return Whitened(y, scores, present, fit.coefficients[k:], lines)
