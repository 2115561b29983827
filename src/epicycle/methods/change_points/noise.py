"""The noises against which a change of level is tested, and regression under all of them at once.

They are white noise, red noise up to a random walk, each of those plus white noise, and damped
oscillations. All are processes in continuous time, so gaps and uneven times need nothing more.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import scipy

from epicycle.arrays import Flags, Floats
from epicycle.methods.change_points.blocks import Blocks
from epicycle.methods.noise.kernel import Kernel, oscillator, red_noise

RANDOM_WALK = 100.0
"""A timescale, in lengths of the record, at which red noise is a random walk."""
_RED, _WHITE_ADDED, _OSCILLATING = 2.0, 4.0, 7.0
"""Penalties on the deviance for parameters beyond a variance, which is all that a random walk has.

They trade the power to find a step against false shifts in a random walk plus white noise.
"""
_RESOLUTION = 1e-6
"""Residuals with less than this share of the variance count as an exact fit."""


@dataclass(frozen=True, eq=False)
class Noises:
    """G candidate noises for m block means. The first is white."""

    covariances: Floats
    """Shape (G, m, m), each up to a factor."""
    whiteners: Floats
    """The inverses of their Cholesky factors."""
    offsets: Floats
    """Each one's log determinant plus its penalty."""
    timescales: Floats
    """The time in which each one's correlation falls by e."""
    floors: Floats
    """The least residual sum of squares that counts."""
    white_added: Flags
    """Which are red noise or a random walk plus white noise."""
    oscillating: Flags


@dataclass(frozen=True, eq=False)
class Regression:
    """Generalised least squares on k columns, under each of G noises."""

    basis: Floats
    """Orthonormal, for the whitened columns: shape (G, m, k)."""
    residuals: Floats
    """Whitened: shape (G, m)."""
    variances: Floats
    log_information: Floats
    """The log determinant of X'WX."""
    deviances: Floats
    """-2 times the restricted log-likelihood, plus the noise's penalty."""

    @property
    def noise(self) -> int:
        """The noise that fits best."""
        return int(np.argmin(self.deviances))


def regress(noises: Noises, whitened: Floats) -> Regression:
    """Fit the last column to the k before it: shape (G, m, k + 1), as each noise whitens them."""
    m, k = whitened.shape[1], whitened.shape[2] - 1
    q, r = np.linalg.qr(whitened)
    sizes = np.diagonal(r, axis1=1, axis2=2)
    variances = (sizes[:, k] ** 2 + noises.floors) / (m - k)
    information = np.log(sizes[:, :k] ** 2 + 1e-300).sum(axis=1)
    deviances = (m - k) * (np.log(variances) + 1) + information + noises.offsets
    return Regression(q[..., :k], q[..., k] * sizes[:, k:], variances, information, deviances)


def gain(smaller: Regression, larger: Regression) -> float:
    """Return the likelihood-ratio statistic for the further columns of `larger`.

    Each model has its own best noise. Restricted likelihoods of different columns do not compare,
    so the information on the further coefficients, under the smaller model's noise, is added back.
    Where both choose one noise this is the ordinary statistic. Where the columns seem to leave much
    less autocorrelation it is lower, which offsets the bias of that estimate in short records.
    """
    noise, further = smaller.noise, larger.basis.shape[2] - smaller.basis.shape[2]
    information = larger.log_information[noise] - smaller.log_information[noise]
    information -= further * math.log(smaller.variances[noise])
    return float(smaller.deviances[noise] - larger.deviances.min() + information)


def red_deviance(columns: Floats, y: Floats) -> float:
    """Return the deviance of least squares in AR(1) noise, which is far quicker than `regress`."""
    rest = y - columns @ np.linalg.lstsq(columns, y)[0]
    rss = float(rest @ rest + _RESOLUTION * len(y) * y.var())
    return len(y) * math.log(rss - max(float(rest[1:] @ rest[:-1]), 0.0) ** 2 / rss)


def noises_for(blocks: Blocks) -> Noises:
    layout = np.stack([blocks.times, blocks.spreads, blocks.counts / blocks.counts.mean()])
    return _noises(layout.tobytes())


@lru_cache(maxsize=1)
def _noises(layout: bytes) -> Noises:
    times, spreads, counts = np.frombuffer(layout).reshape(3, -1)
    kernels, penalties = zip(*_candidates(len(times)), strict=True)
    covariances = [_between_blocks(each, times, spreads, counts) for each in kernels]
    stacked = np.array(covariances) + 1e-9 * np.eye(len(times))
    factors = np.linalg.cholesky(stacked)
    whiteners = np.array([scipy.linalg.lapack.dtrtri(each, lower=1)[0] for each in factors])
    offsets = 2 * np.log(np.diagonal(factors, axis1=1, axis2=2)).sum(axis=1) + penalties
    floors = _RESOLUTION * np.einsum("gij,gij->g", whiteners, whiteners)
    timescales = np.array([each.timescale for each in kernels])
    added = np.array([each.label == "red plus white noise" for each in kernels])
    oscillating = np.array(penalties) == _OSCILLATING
    return Noises(stacked, whiteners, offsets, timescales, floors, added, oscillating)


def _between_blocks(kernel: Kernel, times: Floats, spreads: Floats, counts: Floats) -> Floats:
    """Average the autocovariance over two points in each block, at its mean time ± its spread."""
    sizes, rates = kernel.exponentials
    width, decay = np.cosh(np.outer(spreads, rates)), np.exp(-np.outer(times - 0.5, rates))
    lower = np.tril(((sizes * width * decay) @ (width / decay).T).real, -1)
    within = ((1 + np.exp(-2 * np.outer(spreads, rates))) @ sizes).real / 2
    return lower + lower.T + np.diag(within + kernel.white / counts)


def _candidates(m: int) -> Iterator[tuple[Kernel, float]]:
    """Yield each noise for m blocks, and its penalty."""
    yield Kernel(white=1.0), 0.0
    for blocks in (0.4, 0.6, 0.9, 1.3, 2, 3, 5, 8, 15, 30):
        if blocks < m / 2:
            yield red_noise(blocks / m), _RED
    yield (walk := red_noise(RANDOM_WALK)), 0.0
    for ratio in (0.3, 1, 3, 10, 30, 100):  # Of the white variance to that of one block's step.
        yield replace(walk, white=ratio * 2 / (RANDOM_WALK * m)), _WHITE_ADDED
    for blocks, white in itertools.product((3, 8), (0.2, 0.6, 2)):
        yield replace(red_noise(blocks / m), white=white), _RED + _WHITE_ADDED
    for frequency in (f for f in 2.5 * 1.6 ** np.arange(7) if f < m / 2.2):
        # It rings at this frequency, and fades by e in four radians: a quality of about 2.
        ringing = oscillator(2 * np.pi * frequency * math.sqrt(17) / 4, math.sqrt(17) / 2)
        for white in (0.003, 0.05, 0.4):
            yield replace(ringing, white=white), _OSCILLATING
        yield replace(red_noise(8 / m, 0.4), abcd=ringing.abcd), _OSCILLATING
