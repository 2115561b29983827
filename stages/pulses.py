"""The solar cycle as a sum of overlapping pulses: the numerics, on plain arrays.

Times are months from the record's start. A pulse is (start, height, width), and has the form of
Hathaway, Wilson and Reichmann (1994). Past cycles are fitted together, and give priors for the
next ones. Futures are drawn from those, and weighted by how well they fit the present cycle.
The constants were chosen on forecasts that ended before 1945.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

Array = NDArray[Any]
OFFSET = 10.0
"""The scatter of the root of the monthly number plus this is the same at every height."""
DRAWS = 32_768
AHEAD = 4
"""The cycles that each future has, from the present one on."""
LOOK_BACK = 24
"""The months before the last minimum at which the evidence for the present cycle begins."""
SETTLED = 6
"""The months after the last minimum up to which the past cycles are fitted."""
MIN_HEIGHT, LENGTHS = 40, (84, 204)
"""No future has a cycle that is weaker than this, or outside these lengths."""
RIDGE = 4.0
SEED = 1755
_PEAK = 0.566083
"""The highest value of u³ / (exp(u²) - 0.95)."""


def pulse(months: Array, start: Array, height: Array, width: Array) -> Array:
    """Return height * g((months - start) / width). g(u) ~ u³ / (exp(u²) - 0.95) peaks at 1."""
    u = np.clip((months - start) / width, 0, 8)
    squares = u * u
    return np.asarray(height / _PEAK * u * squares / (np.exp(squares) - 0.95))


def summed(months: Array, pulses: Array) -> Array:
    """Add up pulses of shape (..., pulses, 3) at rising months, to the shape (..., months)."""
    total = np.zeros((*pulses.shape[:-2], len(months)))
    for each in np.moveaxis(pulses, -2, 0):
        start, height, width = np.moveaxis(each, -1, 0)[..., None]
        # Beyond 3.5 widths a pulse is below 0.04% of its height.
        live = slice(*np.searchsorted(months, [start.min(), (start + 3.5 * width).max()]))
        total[..., live] += pulse(months[live], start, height, width)
    return total


def root(numbers: Array) -> Array:
    return np.sqrt(numbers + OFFSET)


@dataclass(frozen=True, eq=False)
class Noise:
    """The scatter of the roots about the pulses: white, red, and a little that is slow."""

    white: float
    red: float
    persistence: float

    @classmethod
    def of(cls, residuals: Array) -> Noise:
        c = np.array([residuals[j:] @ residuals[: len(residuals) - j] for j in range(5)])
        c /= len(residuals)
        persistence = float(np.clip(c[2:].sum() / c[1:4].sum(), 0.3, 0.95))
        red = float(np.clip(c[1] / persistence, 0, 0.95 * c[0]))
        return cls(float(c[0] - red), red, persistence)

    def factor(self, months: int) -> Array:
        """Return the Cholesky factor of the covariance of so many months in a row."""
        lags = np.arange(months)
        column = self.red * self.persistence**lags + 0.5 * np.exp(-lags / 24)
        column[0] += self.white
        return np.linalg.cholesky(scipy.linalg.toeplitz(column))


@dataclass(frozen=True, eq=False)
class Prior:
    """All that follows from the record up to its last minimum."""

    past: Array
    """The fitted pulses of the whole cycles, shape (cycles, 3)."""
    noise: Noise
    futures: Array
    """The last of those and the drawn ones after it, shape (draws, 1 + AHEAD, 3)."""
    first: int
    """The month at which the evidence begins."""
    factor: Array
    whitened: Array
    """Each future's roots from `first` on, divided by `factor`, shape (draws, months)."""

    def log_likelihood(self, numbers: Array) -> Array:
        """Return that of each future, given the monthly numbers of the whole record."""
        seen = root(numbers[self.first : self.first + len(self.factor)])
        n = len(seen)
        innovations = scipy.linalg.solve_triangular(self.factor[:n, :n], seen, lower=True)
        expected = self.whitened[:, :n]
        return np.asarray(expected @ innovations - np.einsum("ij,ij->i", expected, expected) / 2)


def prior(numbers: Array, minima: Array) -> Prior:
    """Fit the past cycles and draw futures. All origins within one cycle share the work."""
    return _prior(numbers[: minima[-1] + SETTLED + 1].tobytes(), tuple(minima.tolist()))


@lru_cache(maxsize=1)
def _prior(record: bytes, rows: tuple[int, ...]) -> Prior:
    minima = np.array(rows)
    fitted, residuals = _fit(np.frombuffer(record), minima)
    noise, past = Noise.of(residuals[-1200:]), fitted[:-1]
    futures = _draw(past, minima)
    first = int(minima[-1]) - LOOK_BACK
    months = first + np.arange(LOOK_BACK + LENGTHS[1])
    factor = noise.factor(len(months))
    whitened, whiten = np.empty((len(futures), len(months))), np.linalg.inv(factor).T
    for k in range(0, len(futures), 256):  # In blocks that stay in the processor's cache.
        whitened[k : k + 256] = root(summed(months, futures[k : k + 256, :3])) @ whiten
    return Prior(past, noise, futures, first, factor, whitened)


def _fit(numbers: Array, minima: Array) -> tuple[Array, Array]:
    """Fit a pulse to each cycle, held weakly to the usual one. Return them, and the residuals."""
    months = np.arange(minima[0] + 12, len(numbers))
    usual = np.column_stack([minima - 4.0, np.log(np.full((len(minima), 2), [170, 56]))])
    spread = np.array([6, 0.25, 0.125])

    def pulses(scores: Array) -> Array:
        start, height, width = (usual + scores.reshape(-1, 3) * spread).T
        return np.array([start, np.exp(height), np.exp(width)])[..., None]

    def misfit(scores: Array) -> Array:
        curve = root(pulse(months, *pulses(scores)).sum(axis=0))
        return np.r_[curve - root(numbers[months]), scores]

    def slopes(scores: Array) -> Array:
        each = pulse(months, *pulses(scores))
        steps = 1e-6 * np.tile(np.eye(3), len(minima))
        by_score = np.stack([pulse(months, *pulses(scores + s)) - each for s in steps], axis=1)
        by_score /= 2e-6 * root(each.sum(axis=0))
        return np.vstack([by_score.reshape(len(scores), -1).T, np.eye(len(scores))])

    found = scipy.optimize.least_squares(misfit, np.zeros(usual.size), slopes, tr_solver="lsmr")
    return pulses(found.x)[..., 0].T, -found.fun[: len(months)]


def _draw(past: Array, minima: Array) -> Array:
    """Draw each cycle's height from the cycle before, its width from that, and then its length."""
    random = np.random.default_rng(SEED)
    starts, heights, widths = past.T
    delays = starts - minima[:-1]
    lengths = np.diff(starts, append=minima[-1] + delays.mean())
    before = np.column_stack([np.sqrt(heights), lengths, np.log(widths)])

    def regress(x: Array, y: Array, *at: Array) -> Array:
        """Draw from the predictive distribution of a ridge regression of y on x."""
        mean, scale = x.mean(axis=0), x.std(axis=0)
        z, new, n = (x - mean) / scale, (np.column_stack(at) - mean) / scale, len(y)
        inverse = np.linalg.inv(z.T @ z + RIDGE * np.eye(z.shape[1]))
        slopes = inverse @ z.T @ (y - y.mean())
        df = n - 1 - np.trace(inverse @ z.T @ z)
        variance = np.sum((y - y.mean() - z @ slopes) ** 2) / df
        variance *= 1 + 1 / n + np.sum(new @ inverse * new, axis=1)
        errors = np.clip(random.standard_t(df, DRAWS), -4, 4)
        return np.asarray(y.mean() + new @ slopes + np.sqrt(variance) * errors)

    start = random.normal(minima[-1] + delays.mean(), 1.5 * delays.std(ddof=1), DRAWS)
    height, width = np.full(DRAWS, heights[-1]), np.full(DRAWS, widths[-1])
    length, drawn = start - starts[-1], [np.tile(past[-1], (DRAWS, 1))]
    for _ in range(AHEAD):
        height = regress(before[:-1], before[1:, 0], np.sqrt(height), length, np.log(width))
        height = np.maximum(height, np.sqrt(MIN_HEIGHT)) ** 2
        width = np.exp(regress(before[:, :1], before[:, 2], np.sqrt(height)))
        drawn.append(np.column_stack([start, height, width]))
        length = np.clip(regress(before[:, 2:], lengths, np.log(width)), *LENGTHS)
        start = start + length
    return np.stack(drawn, axis=1)


def precursor(known: Prior, activity: Array) -> Array | None:
    """Return the log weight that geomagnetic activity gives each future, if it can give any.

    Activity around a cycle's start foretells its height. `activity` is on the record's months, NaN
    where unknown. Only the cycles that it covers calibrate it, and it needs two.
    """
    sums = np.r_[0, np.nancumsum(activity)]
    counts = np.r_[0, np.cumsum(np.isfinite(activity))]
    latest = int(np.searchsorted(counts, counts[-1])) - 1
    reach = np.arange(-24, 13)

    def level(starts: Array, ends: Array) -> Array:
        """The log of the mean from three years before a start to `ends` months after it."""
        a, b = (np.clip(np.rint(starts).astype(int) + k, 0, len(activity)) for k in (-36, ends + 1))
        n = np.where(counts[b] - counts[a] >= 0.75 * (ends + 37), counts[b] - counts[a], np.nan)
        return np.asarray(np.log((sums[b] - sums[a]) / n))

    x = level(known.past[:, :1], reach)
    covered = np.isfinite(x).all(axis=1)
    if (n := covered.sum()) < 2:
        return None
    x, u = x[covered], np.log(known.past[covered, 1])
    x_mean, u_mean = x.mean(axis=0), u.mean()
    x, u = x - x_mean, u - u_mean
    slope = (u @ x + 0.2) / (u @ u + 0.25)
    variance = (np.sum((x - np.outer(u, slope)) ** 2, axis=0) + 3 * 0.15**2) * (1 + 1 / n) / (n + 2)
    weight = np.zeros(len(known.futures))
    for start, height, _ in np.moveaxis(known.futures[:, 1:3], 0, -1):
        ends = np.minimum(latest - np.rint(start).astype(int), reach[-1])
        rows = np.flatnonzero(ends >= reach[0])
        k, drawn = ends[rows] - reach[0], np.log(height) - u_mean
        seen = level(start[rows], ends[rows]) - x_mean[k]
        # Against the prior's own spread, so that a start is not favoured for having been seen.
        wide = variance[k] + slope[k] ** 2 * drawn.var()
        given = (seen - slope[k] * drawn[rows]) ** 2 / variance[k] + np.log(variance[k])
        anyway = (seen - slope[k] * drawn.mean()) ** 2 / wide + np.log(wide)
        weight[rows] += np.nan_to_num(anyway - given) / 2
    return weight


def resample(log_weights: Array, size: int) -> tuple[Array, float]:
    """Pick `size` futures evenly by weight. Also return the effective number of all of them."""
    weights = scipy.special.softmax(log_weights)
    picks = np.searchsorted(np.cumsum(weights), (np.arange(size) + 0.5) / size)
    return picks, float(1 / (weights @ weights))
