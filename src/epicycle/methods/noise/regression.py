"""A regression in noise whose autocorrelation is unknown, fitted under each plausible noise.

Each fit is generalised least squares, scored by its restricted likelihood (Patterson and Thompson
1971). Averaging over the fits allows for the error of the noise's own parameters, which on a short
record is what makes plug-in tests and intervals too bold. Times count typical steps.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import scipy

from epicycle.arrays import Flags, Floats, Ints
from epicycle.methods.noise.kernel import Kernel, Semiseparable, oscillator, red_noise

MAX_CELLS = 4_000_000
"""A regression with more cells than this is fitted to a sample of its rows."""
NOISELESS = 1e-9
"""Residuals with a smaller share of the sum of squares are lost in the normal equations."""
WANDERING = 1.0
"""The prior odds of a random walk. Less is too bold on short records: benchmarks/sinusoids.py."""
_PILOT = 2000, 80
"""The most rows and columns on which the noise is chosen."""
_JITTER = 1e-12
"""It lets a column that repeats others through the factorisation."""
_CELL = math.log(1 / 40)
"""The log of the prior probability of one noise of the grid, on average."""
_SMOOTH = 0.6
"""The quality of an oscillator that is smooth, and has no peak in its spectrum."""
_IMPLAUSIBLE = 12
"""A fit that scores so much less than the best moves no p-value by 0.00001."""
_FEW = 3
"""A regression too large for the pilot is fitted under this many noises."""


@dataclass(frozen=True, eq=False)
class Design:
    """Values and their columns, all scaled to a size of about 1. The first column is constant."""

    t: Floats
    rows: Floats
    """Shape (k + 1, n): the columns, then the values."""
    variances: Floats | None = None
    """Each value's measurement variance, over the typical one."""
    ridge: Floats | float = 0.0
    """For each column, the residuals' variance over the prior variance of its coefficient."""
    groups: Ints = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    """The last columns are optional, with standard normal priors. Each has its group, from 0."""
    charges: Floats = field(default_factory=lambda: np.empty(0))
    """The log of the prior odds against each group."""

    @property
    def width(self) -> int:
        return len(self.rows) - 1

    @property
    def fixed(self) -> int:
        return self.width - len(self.groups)

    def keeping(self, kept: Flags) -> Design:
        """Leave out the other columns, which must be whole groups."""
        used, groups = np.unique(self.groups[kept[self.fixed :]], return_inverse=True)
        ridge, rows = (self.ridge * np.ones(self.width))[kept], self.rows[np.append(kept, True)]
        return replace(self, rows=rows, ridge=ridge, groups=groups, charges=self.charges[used])


@dataclass(frozen=True, eq=False)
class NoiseFit:
    """The regression under one noise."""

    noise: Kernel
    kept: Flags
    """The columns that it uses."""
    factor: Floats
    """The lower Cholesky factor of the products of those columns and the values, whitened."""
    df: int
    score: float
    """The log of its posterior probability, up to a constant."""

    @property
    def variance(self) -> float:
        """The factor by which `noise` is scaled."""
        return float(self.factor[-1, -1] ** 2 / self.df)

    @property
    def root(self) -> Floats:
        """The coefficients' covariance is `variance * root @ root.T`."""
        return np.linalg.inv(self.factor[:-1, :-1]).T


def sampled_rows(n: int, most: int) -> Ints:
    """Choose about `most` of n rows: the latest, and runs all over the record for slow noise."""
    if n <= most:
        return np.arange(n)
    run = max(most // 100, 1)
    starts = np.random.default_rng(0).integers(0, n - run, (50, 1))
    return np.union1d(starts + np.arange(run), np.arange(n - most // 2, n))


def affordable_rows(n: int, width: int) -> Ints:
    return sampled_rows(n, max(MAX_CELLS // width, 4 * width))


def whitener(design: Design, noise: Kernel) -> Semiseparable:
    return noise.covariance(design.t, design.variances)


def fit_under(design: Design, noise: Kernel, prior: float = 0.0) -> NoiseFit | None:
    """Fit with the optional groups that pay their charge. None if this noise cannot be factored."""
    n, kept = len(design.t), np.ones(design.width, dtype=bool)
    try:
        covariance = whitener(design, noise)
        white = covariance.whiten(design.rows)
        products = white @ white.T
        diagonal = products.reshape(-1)[:: len(products) + 1]
        diagonal *= 1 + _JITTER
        if np.any(design.ridge):  # Slow noise has far more variance than the record shows.
            near, far = noise.autocovariance(np.array([0.0, (design.t[-1] - design.t[0]) / 3]))
            diagonal[:-1] += design.ridge / max(near - far, 1e-6 * near)
        factor = np.linalg.cholesky(products)
        if len(design.groups):
            chosen = _worth_their_charge(design, factor)
            kept[design.fixed :] = chosen[design.groups]
            prior -= float(design.charges @ chosen)
            rows = np.append(kept, True)
            factor = np.linalg.cholesky(products[rows][:, rows])
    except np.linalg.LinAlgError:
        return None
    df, sizes, fixed = n - len(factor) + 1, factor.diagonal(), design.fixed
    score = prior - covariance.logdet / 2 - np.log(sizes[:fixed]).sum() + math.lgamma(df / 2)
    score -= df * math.log(sizes[-1] * np.pi**0.5)
    score -= np.log(2 * np.pi * (sizes[fixed:-1] ** 2 + sizes[-1] ** 2 / df)).sum() / 2
    return NoiseFit(noise, kept, factor, df, float(score)) if np.isfinite(score) else None


def _worth_their_charge(design: Design, factor: Floats) -> Flags:
    """Choose among the groups by what each adds to those before it, the strongest first."""
    own, groups, spare = slice(design.fixed, -1), design.groups, len(design.t) - design.fixed
    explained = np.bincount(groups, factor[-1, own] ** 2)
    order = np.argsort(-explained)
    rss = factor[-1, -1] ** 2 + np.append(np.cumsum(explained[order][::-1])[::-1], 0.0)
    df = spare - np.append(0, np.cumsum(np.bincount(groups)[order]))
    occam = np.log(factor.diagonal()[own] ** 2 + rss[0] / spare) / 2
    costs = np.append(0.0, np.cumsum((np.bincount(groups, occam) + design.charges)[order]))
    chosen = np.zeros(len(order), dtype=bool)
    chosen[order[: np.argmin(df / 2 * (np.log(rss / df) + 1) + costs)]] = True
    return chosen


def plausible_fits(
    design: Design,
    given: Kernel | None = None,
    periods: Sequence[float] = (),
    wandering: float = WANDERING,
) -> list[NoiseFit]:
    """Fit under white, red and smooth noise, and return the fits that matter, the best first.

    A `given` noise competes with those. With `periods`, so does noise that oscillates at about
    one of them: a cycle that loses its phase.
    """
    pilot = _pilot(design)
    span = float(pilot.t[-1] - pilot.t[0])
    grid = [
        (fit_under(pilot, _peakless(*cell), prior), cell) for cell, prior in _grid(span, wandering)
    ]
    fits = [fit for fit, _ in grid]
    timescale, white, smooth = max(grid, key=lambda pair: _score(pair[0]))[1]
    # Optional columns that no plausible noise has any use for would only slow the searches.
    lean = pilot.keeping(np.any([fit.kept for fit in _plausible(fits)], axis=0))
    start, bounds = [timescale, max(white, 0.02), 0.3], [(0.1, 2 * span), (1e-7, 1e3), (1e-4, 1e5)]

    def with_slow(x: Sequence[float]) -> Kernel:
        fast = _peakless(x[0], x[1], smooth)
        slow = np.append(fast.variances, x[2]), np.append(fast.rates, 2 / span)
        return Kernel(*slow, fast.abcd, fast.white)

    # Each noise with its number of parameters, beyond the two that those of the grid have.
    noises = [
        (_climb(lean, lambda x: _peakless(x[0], x[1], smooth), start[:2], bounds[:2]), 0),
        (_climb(lean, with_slow, start, bounds), 1),
    ]
    if given is not None:
        noises.append((given, max(2 * given.abcd.shape[1] - 2, 0)))
    if len(periods):
        noises.append((_oscillating(lean, periods, timescale), 3))
    charge = math.log(len(pilot.t) / np.e) / 2  # As by BIC.
    found = _plausible(fits + [fit_under(pilot, noise, _CELL - k * charge) for noise, k in noises])
    if pilot is design:
        return found
    whole = ((fit_under(design, each.noise), each.score) for each in found[:_FEW])
    return [replace(fit, score=score) for fit, score in whole if fit]


def weights(fits: Sequence[NoiseFit]) -> Floats:
    """Return the fits' posterior probabilities."""
    return np.asarray(scipy.special.softmax([fit.score for fit in fits]))


def _score(fit: NoiseFit | None) -> float:
    return fit.score if fit else -np.inf


def _plausible(fits: Sequence[NoiseFit | None]) -> list[NoiseFit]:
    least = max(map(_score, fits)) - _IMPLAUSIBLE
    return sorted((fit for fit in fits if fit and fit.score > least), key=_score, reverse=True)


def _pilot(design: Design) -> Design:
    """Cut a large regression down. Least squares takes out the later fixed columns."""
    (most_rows, most_columns), rows = _PILOT, design.rows
    if design.fixed > most_columns:
        fixed = rows[: design.fixed]
        plain = np.linalg.lstsq(fixed @ fixed.T, fixed @ rows[-1])[0]
        places = np.arange(design.width)
        design = design.keeping((places < most_columns) | (places >= design.fixed))
        design.rows[-1] -= plain[most_columns:] @ fixed[most_columns:]
    if len(design.t) <= most_rows:
        return design
    some = sampled_rows(len(design.t), most_rows)
    variances = None if design.variances is None else design.variances[some]
    return replace(design, t=design.t[some], rows=design.rows[:, some], variances=variances)


def _grid(span: float, wandering: float) -> Iterator[tuple[tuple[float, float, bool], float]]:
    """Yield noises as `_peakless` takes them, each with the log of its prior probability.

    Timescales are even in their logarithm, and the extremes have a share of their own: white
    noise, and a random walk.
    """
    yield (1.0, 1e3, False), math.log(0.1)
    yield (20 * span, 1e-7, False), math.log(wandering)
    for timescale in np.geomspace(0.7, 2 * span, 10):
        for white, share in ((1e-4, 0.045), (0.3, 0.02), (3.0, 0.01)):
            yield (timescale, white, False), math.log(share)
    for timescale in np.geomspace(0.7, max(span / 8, 1), 5):
        for white in (0.003, 0.2):
            yield (timescale, white, True), math.log(0.015)


def _peakless(timescale: float, white: float, smooth: bool) -> Kernel:
    """Return red or smooth noise of unit variance, plus white noise."""
    return replace(
        oscillator(1 / timescale, _SMOOTH) if smooth else red_noise(timescale), white=white
    )


def _oscillating(design: Design, periods: Sequence[float], timescale: float) -> Kernel:
    def noise(x: Sequence[float]) -> Kernel:
        period, quality, red, timescale, white = x
        swing = oscillator(2 * np.pi / period, quality)
        return replace(red_noise(timescale, red), abcd=swing.abcd, white=white)

    span = float(design.t[-1] - design.t[0])
    bounds = [(2.0, span), (_SMOOTH, 300.0), (1e-5, 1e3), (0.3, 2 * span), (1e-7, 1e2)]
    starts = [[period, quality, 0.3, timescale, 0.03] for period in periods for quality in (1.5, 8)]
    start = max(starts, key=lambda x: _score(fit_under(design, noise(x))))
    return _climb(design, noise, start, bounds, [0.1, 0.7, -1.0, 1.0, 1.0])


def _climb(
    design: Design,
    noise: Callable[[Sequence[float]], Kernel],
    start: Sequence[float],
    bounds: Sequence[tuple[float, float]],
    steps: Sequence[float] = (-0.5, -1.5, 1.5),
) -> Kernel:
    """Find the best of a family of noises by the simplex method, on its parameters' logarithms."""
    lower, upper = np.transpose(bounds)

    def at(x: Floats) -> Kernel:
        return noise(np.clip(np.exp(x), lower, upper).tolist())

    def cost(x: Floats) -> float:
        return min(-_score(fit_under(design, at(x))), 1e300)

    first = np.log(np.clip(start, lower, upper))
    simplex = first + np.vstack([np.zeros(len(first)), np.diag(steps[: len(first)])])
    options = {"initial_simplex": simplex, "fatol": 0.2, "xatol": np.inf, "maxfev": 30 * len(first)}
    found = scipy.optimize.minimize(cost, first, method="Nelder-Mead", options=options)
    return at(found.x)
