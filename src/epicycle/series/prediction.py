"""Predictions with their uncertainty, in forms that inverse transforms can act on."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy

from epicycle.arrays import Floats, Ints

SEED = 20151030
"""Seeds the paths that are drawn where no formula gives the prediction interval."""
PATHS = 4000
_DISAGREEMENT = 0.5
"""The share of the variance among a blend's forecasts that counts as error. Chosen on M3."""
_ONE_DEVIATION = 0.6827
"""The share of normal outcomes within one standard deviation."""


class Prediction:
    """The distribution of a series at h times."""

    @property
    def centre(self) -> Floats:
        """The point forecast, shape (h,): a normal distribution's mean, any other's median."""
        raise NotImplementedError

    def quantile(self, p: float) -> Floats:
        """Return the value at each time that an outcome lies below with probability `p`."""
        raise NotImplementedError

    def paths(self) -> Floats:
        """Draw joint outcomes, shape (PATHS, h), the same at every call."""
        raise NotImplementedError

    def limits(self, confidence: float) -> tuple[Floats, Floats]:
        """Return the ends of the central prediction interval; `confidence` is from 0 to 1."""
        return self.quantile((1 - confidence) / 2), self.quantile((1 + confidence) / 2)

    def probability_below(self, value: float) -> Floats:
        """Return the probability at each time of an outcome at or below `value`."""
        return np.where(np.isnan(self.centre), np.nan, np.mean(self.paths() <= value, axis=0))

    def warp(self, function: Callable[[Floats], Floats]) -> Prediction:
        """Pass each value through a monotone function, rising or falling."""

        def quantile(p: float) -> Floats:
            ends = function(self.quantile(p)), function(self.quantile(1 - p))
            return np.minimum(*ends) if p < 0.5 else np.maximum(*ends)

        return Skewed(function(self.centre), quantile, lambda: function(self.paths()))

    def affine(self, scale: Floats | float = 1.0, shift: Floats | float = 0.0) -> Prediction:
        """Return the prediction of `values * scale + shift`."""
        return self.warp(lambda values: values * scale + shift)

    def mix(self, matrix: Floats, shift: Floats) -> Prediction:
        """Return the prediction of `matrix @ values + shift`, which sums errors across times."""
        return Skewed.from_paths(_clip_infinite(self.paths()) @ matrix.T + shift)

    def widen(self, loadings: Floats) -> Prediction:
        """Add independent normal errors `loadings @ z`, shape (h, k), for k standard normal z."""
        draws = np.random.default_rng(SEED + 1).standard_normal((PATHS, loadings.shape[1]))
        return Skewed.from_paths(_clip_infinite(self.paths()) + draws @ loadings.T, self.centre)

    def take(self, rows: Ints) -> Prediction:
        """Keep the times at these positions."""
        return Skewed(
            self.centre[rows], lambda p: self.quantile(p)[rows], lambda: self.paths()[:, rows]
        )


@dataclass(frozen=True, eq=False)
class Normal(Prediction):
    """Normal errors, or Student's where `df` is finite."""

    mean: Floats
    variance: Floats
    joint: Callable[[], Floats] | None = None
    """Computes the (h, h) covariance on demand; None for independent errors."""
    df: float = np.inf

    @classmethod
    def from_weights(cls, mean: Floats, psi: Floats, sigma2: float) -> Normal:
        """Predict steps 1..h whose errors are past shocks weighted by psi[0] = 1, psi[1], ..."""

        def joint() -> Floats:
            weights = scipy.linalg.toeplitz(psi, np.zeros_like(psi))
            return np.asarray(sigma2 * weights @ weights.T)

        return cls(mean, sigma2 * np.cumsum(psi**2), joint)

    @classmethod
    def exact(cls, values: Floats) -> Normal:
        return cls(values, np.zeros(len(values)))

    @property
    def centre(self) -> Floats:
        return self.mean

    def covariance(self) -> Floats:
        return np.diag(self.variance) if self.joint is None else self.joint()

    def quantile(self, p: float) -> Floats:
        score = scipy.special.ndtri(p) if np.isinf(self.df) else scipy.special.stdtrit(self.df, p)
        return np.asarray(self.mean + score * np.sqrt(np.maximum(self.variance, 0)))

    def probability_below(self, value: float) -> Floats:
        spread = np.sqrt(np.maximum(self.variance, 0))
        exact = np.where(self.mean <= value, np.inf, -np.inf)
        score = np.divide(value - self.mean, spread, out=exact, where=spread != 0)
        if np.isinf(self.df):
            return np.asarray(scipy.special.ndtr(score))
        return np.asarray(scipy.special.stdtr(self.df, score))

    def paths(self) -> Floats:
        # Drawn step by step, so that a longer horizon leaves the earlier steps as they were.
        random = np.random.default_rng(SEED)
        tails = random.uniform(size=(PATHS // 2, 1))
        half = random.standard_normal((len(self.mean), PATHS // 2)).T
        if np.isfinite(self.df):
            half = half * np.sqrt(self.df / scipy.special.chdtri(self.df, tails))
        root = cholesky_factor(self.covariance())
        return np.asarray(self.mean + np.vstack([half, -half]) @ root.T)

    def affine(self, scale: Floats | float = 1.0, shift: Floats | float = 0.0) -> Normal:
        scales = np.broadcast_to(scale, self.mean.shape)
        return Normal(
            self.mean * scales + shift,
            self.variance * scales**2,
            lambda: self.covariance() * np.outer(scales, scales),
            self.df,
        )

    def mix(self, matrix: Floats, shift: Floats) -> Normal:
        covariance = matrix @ self.covariance() @ matrix.T
        return Normal(matrix @ self.mean + shift, np.diag(covariance), lambda: covariance, self.df)

    def widen(self, loadings: Floats) -> Normal:
        variance = self.variance + np.sum(loadings**2, axis=1)
        return replace(
            self, variance=variance, joint=lambda: self.covariance() + loadings @ loadings.T
        )

    def take(self, rows: Ints) -> Normal:
        cut = np.ix_(rows, rows)
        return Normal(self.mean[rows], self.variance[rows], lambda: self.covariance()[cut], self.df)


@dataclass(frozen=True, eq=False)
class Skewed(Prediction):
    """Any other distribution, known by its quantiles and by paths drawn from it."""

    median: Floats
    quantiles: Callable[[float], Floats]
    draw: Callable[[], Floats]

    @classmethod
    def from_paths(cls, paths: Floats, centre: Floats | None = None) -> Skewed:
        median = np.median(paths, axis=0) if centre is None else centre
        return cls(median, lambda p: np.quantile(paths, p, axis=0), lambda: paths)

    @property
    def centre(self) -> Floats:
        return self.median

    def quantile(self, p: float) -> Floats:
        return self.quantiles(p)

    def paths(self) -> Floats:
        return self.draw()


@dataclass(frozen=True, eq=False)
class Clipped(Prediction):
    """A prediction whose outcomes beyond `low` or `high` are moved to these."""

    free: Prediction
    low: Floats
    high: Floats

    @property
    def centre(self) -> Floats:
        return np.clip(self.free.centre, self.low, self.high)

    def quantile(self, p: float) -> Floats:
        return np.clip(self.free.quantile(p), self.low, self.high)

    def paths(self) -> Floats:
        return np.clip(self.free.paths(), self.low, self.high)

    def probability_below(self, value: float) -> Floats:
        free = self.free.probability_below(value)
        return np.maximum(free * (value >= self.low), value >= self.high)


def average(
    predictions: Sequence[Prediction], weights: Sequence[float] | Floats, disagreement: bool = False
) -> Prediction:
    """Average predictions quantile by quantile: models of one series share their errors.

    `weights` has one for each prediction or, with shape (predictions, h), for each time too.
    With `disagreement`, the intervals also allow for how far apart the forecasts lie.
    """
    centres = np.array([each.centre for each in predictions])
    shares = np.reshape(weights, (len(centres), -1)) * np.ones_like(centres)
    shares /= shares.sum(axis=0)

    def blend(arrays: Sequence[Floats]) -> Floats:
        # A weight of zero must also silence an infinite limit.
        terms = (w * np.where(w > 0, each, 0.0) for w, each in zip(shares, arrays, strict=True))
        return np.asarray(sum(terms))

    centre = blend(list(centres))
    apart = np.sqrt(_DISAGREEMENT * disagreement * shares) * (centres - centre)
    normals = [each for each in predictions if isinstance(each, Normal)]

    def paths() -> Floats:
        # The mean of unlike models' paths is narrower than the intervals, so it gives only ranks.
        drawn = [_clip_infinite(each.paths()) for each in predictions]
        ranks = blend(drawn).argsort(axis=0).argsort(axis=0)
        return np.take_along_axis(blend([np.sort(each, axis=0) for each in drawn]), ranks, axis=0)

    if len(normals) < len(predictions):
        mean = Skewed(centre, lambda p: blend([each.quantile(p) for each in predictions]), paths)
        if not apart.any():
            return mean
        lower, upper = mean.limits(_ONE_DEVIATION)
        variance = np.where(upper > lower, (upper - lower) ** 2 / 4, np.inf)
        stretch = np.sqrt(1 + np.sum(apart**2, axis=0) / variance)
        return mean.affine(stretch, centre * (1 - stretch))

    spread = blend([np.sqrt(np.maximum(each.variance, 0)) for each in normals])

    def joint() -> Floats:
        root = blend([cholesky_factor(each.covariance()).T for each in normals]).T
        size = np.linalg.norm(root, axis=1)
        root = root * (spread / np.where(size > 0, size, 1.0))[:, None]
        return root @ root.T

    return Normal(centre, spread**2, joint, min(each.df for each in normals)).widen(apart.T)


def cholesky_factor(covariance: Floats) -> Floats:
    """Return a lower-triangular L with L @ L.T = covariance, which may be singular."""
    scale = np.sqrt(np.maximum(np.diag(covariance), 0))
    safe = np.where(scale > 0, scale, 1.0)
    correlation = covariance / safe / safe[:, None]
    np.fill_diagonal(correlation, 1 + 1e-11)
    try:
        root = np.linalg.cholesky(correlation)
    except np.linalg.LinAlgError:
        # Rounding has left it a little short of definite.
        jitter = 1e-11 - 2 * np.linalg.eigvalsh(correlation)[0]
        root = np.linalg.cholesky(correlation + abs(jitter) * np.eye(len(scale)))
    return np.asarray(scale[:, None] * root)


def _clip_infinite(paths: Floats) -> Floats:
    """Clip the paths that left a transform's range, which would turn sums into NaN."""
    return np.clip(paths, -1e150, 1e150)
