"""The Kalman filter for one observed series, many steps at a time.

    x[t+1] = transition @ x[t] + shocks @ (standard normal),  y[t] = design @ x[t] + noise

The joint covariance of a block of observations and the state after it is the same function of the
block's first state everywhere, and its Cholesky factor gives the very innovations that the
step-by-step filter would. So the loop runs over blocks, and a gap is a row left out. Unknown start
values and regressors are filtered as further columns (de Jong 1991, Annals of Statistics 19,
1073-1083).
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy

from epicycle.arrays import Floats

BLOCK = 64
DIFFUSE_VARIANCE = 1e7
"""The approximate diffuse variance, as a multiple of a typical one."""


@dataclass(frozen=True, eq=False)
class System:
    """A model with m states, g shocks, and c columns of which the last is the series itself."""

    transition: Floats
    """(m, m)"""
    shocks: Floats
    """(m, g)"""
    design: Floats
    """(m,)"""
    noise: float
    """The variance of the observation's own error."""
    start: Floats
    """(m, c): the first state is `start[:, -1] - start[:, :-1] @ coefficients`."""
    start_variance: Floats
    """(m, m)"""
    diffuse: int = 0
    """The number of leading columns that stand for unknown start values, and have no data."""


@dataclass(frozen=True, eq=False)
class Profile:
    """A likelihood with the regression coefficients and the variances' scale concentrated out."""

    squares: float
    """The sum of the squared standardised innovations."""
    log_det: float
    n: int
    """The observations, less the unknown start values."""
    root: Floats
    """(c, c): the upper Cholesky factor of the whitened columns' products."""

    @property
    def scale(self) -> float:
        """The best factor for all variances."""
        return self.squares / self.n

    @property
    def deviance(self) -> float:
        """-2 log L at that factor."""
        if self.squares <= 0:
            return -np.inf
        return float(self.n * (np.log(2 * np.pi * self.scale) + 1) + self.log_det)

    @property
    def coefficients(self) -> Floats:
        return np.linalg.solve(self.root[:-1, :-1], self.root[:-1, -1])

    @property
    def covariance(self) -> Floats:
        """The covariance of the coefficients, to be multiplied by `scale`."""
        inverse = np.linalg.inv(self.root[:-1, :-1])
        return inverse @ inverse.T


@dataclass(frozen=True, eq=False)
class Filtered:
    """A system run over the values `y`. Multiply its variances by `profile.scale`."""

    system: System
    y: Floats
    profile: Profile
    predicted: Floats
    """(n,): each value from the earlier ones; NaN until they determine the diffuse start."""
    variance: Floats
    """(n,): that of each prediction's error."""
    state: Floats
    """(m,): the state one step after the end."""
    state_variance: Floats


@dataclass(frozen=True, eq=False)
class Pass:
    """One pass of the filter over c columns, before any is regressed on the others."""

    whitened: Floats
    """(observations, c): the standardised innovations."""
    log_det: float
    predicted: Floats
    variance: Floats
    state: Floats
    """(m, c)"""
    state_variance: Floats


def likelihood(system: System, data: Floats, block: int = BLOCK) -> Profile:
    """Filter `data`, shape (n, c - diffuse), whose last column is NaN at gaps.

    Raises `LinAlgError` where the model leaves no room for error, or a start value undetermined.
    """
    # Equal blocks, filled up with gaps, need the block's covariance only once.
    count = -(-len(data) // block)
    block = -(-len(data) // count)
    padded = np.vstack([data, np.full((count * block - len(data), data.shape[1]), np.nan)])
    return _regress(forward_pass(system, padded, block), system.diffuse)


def kalman_filter(system: System, y: Floats, block: int = BLOCK) -> Filtered:
    """Predict each value of `y`, and the state after the last, in a model with no regressors."""
    exact = forward_pass(system, y[:, None], block, predict=True)
    profile, unknown = _regress(exact, system.diffuse), exact.state[:, :-1]
    predicted, variance = exact.predicted, exact.variance
    if system.diffuse:
        predicted, vague = _predict_from_vague_start(approximate_diffuse(system, profile), y, block)
        unsettled = np.where(vague > 1e-3 * DIFFUSE_VARIANCE * variance, np.nan, 0.0)
        predicted, variance = predicted + unsettled, vague + unsettled
    state = exact.state[:, -1] - unknown @ profile.coefficients
    state_variance = exact.state_variance + unknown @ profile.covariance @ unknown.T
    return Filtered(system, y, profile, predicted, variance, state, state_variance)


def _predict_from_vague_start(system: System, y: Floats, block: int) -> tuple[Floats, Floats]:
    """Go step by step until the huge variance is gone: in a block it would cost twelve digits."""
    rows = np.flatnonzero(~np.isnan(y))
    settled = rows[min(2 * len(system.design), len(rows) - 1)]
    head = forward_pass(system, y[:settled, None], 1, predict=True)
    known = replace(system, start=head.state, start_variance=head.state_variance)
    tail = forward_pass(known, y[settled:, None], block, predict=True)
    return np.r_[head.predicted, tail.predicted], np.r_[head.variance, tail.variance]


def approximate_diffuse(system: System, profile: Profile) -> System:
    """Give the unknown start values a huge variance, about their estimates, in place of columns."""
    unknown = system.start[:, :-1]
    typical = max(system.noise, float(np.max(np.diag(system.start_variance))))
    return replace(
        system,
        start=system.start[:, -1:] - unknown @ profile.coefficients[:, None],
        start_variance=system.start_variance + DIFFUSE_VARIANCE * typical * unknown @ unknown.T,
        diffuse=0,
    )


def responses(first: Floats, transition: Floats, steps: int) -> Floats:
    """Stack `first @ transition**k` for k below `steps`, by doubling; `first` is (r, m)."""
    stacked, power = first, transition
    while len(stacked) < steps * len(first):
        stacked = np.concatenate([stacked, stacked @ power])
        power = power @ power
    return stacked[: steps * len(first)]


def stationary_variance(transition: Floats, shocks: Floats) -> Floats:
    """Solve P = T P T' + G G' by doubling. Raises `LinAlgError` if the states are not stable."""
    variance, power = shocks @ shocks.T, transition
    for _ in range(50):
        size = np.abs(power).max()
        if size < 1e-9:
            return variance
        if size > 1e12:
            break
        variance = variance + power @ variance @ power.T
        power = power @ power
    raise np.linalg.LinAlgError("The states are not stationary.")


def _block_system(system: System, steps: int) -> tuple[Floats, Floats]:
    """Relate `steps` observations and the next state to the first state: loadings and noise."""
    transition, (m, g) = system.transition, system.shocks.shape
    seen = responses(system.design[None], transition, steps)
    carried = responses(system.shocks.T, transition.T, steps).reshape(steps, g, m)
    weights = np.vstack([np.zeros((steps, g)), seen @ system.shocks])
    lags = np.arange(steps)[:, None] - np.arange(steps) + steps - 1
    effects = np.vstack([weights[lags].reshape(steps, -1), carried[::-1].reshape(-1, m).T])
    noise = effects @ effects.T
    noise[np.arange(steps), np.arange(steps)] += system.noise
    return np.vstack([seen, np.linalg.matrix_power(transition, steps)]), noise


def forward_pass(system: System, data: Floats, block: int = BLOCK, predict: bool = False) -> Pass:
    """Filter the columns of `data`. With `predict`, also predict each value of the last."""
    lapack, blas, n = scipy.linalg.lapack, scipy.linalg.blas, len(data)
    present = ~np.isnan(data[:, -1])
    if system.diffuse:
        data = np.hstack([np.zeros((n, system.diffuse)), data])
    state, variance = system.start, system.start_variance
    predicted, variances = np.empty(n), np.empty(n)
    whitened, pivots, steps = [], [], 0
    for first in range(0, n, block):
        if steps != min(block, n - first):
            steps = min(block, n - first)
            loadings, noise = _block_system(system, steps)
        # The tiny term keeps a forgotten start from decaying into slow subnormal numbers.
        mean, joint = loadings @ state + 1e-100, loadings @ variance @ loadings.T + noise
        state, variance = mean[steps:], joint[steps:, steps:]
        if predict:
            predicted[first : first + steps] = mean[:steps, -1]
            variances[first : first + steps] = joint.diagonal()[:steps]
        rows = present[first : first + steps].nonzero()[0]
        if not len(rows):
            continue
        seen = slice(steps) if len(rows) == steps else rows
        cross = joint[seen]
        root, failed = lapack.dpotrf(cross[:, seen], lower=1)
        if failed:
            raise np.linalg.LinAlgError("A prediction has no error variance.")
        white = blas.dtrsm(1.0, root, data[first : first + steps][seen] - mean[seen], lower=1)
        gains = blas.dtrsm(1.0, root, cross[:, steps:], lower=1)
        state, variance = state + gains.T @ white, variance - gains.T @ gains
        variance = (variance + variance.T) / 2
        whitened.append(white)
        pivots.append(root.diagonal().copy())
        if predict:
            earlier = blas.dtrsm(1.0, root, cross[:, :steps], lower=1)
            earlier *= rows[:, None] < np.arange(steps)
            predicted[first : first + steps] += white[:, -1] @ earlier
            variances[first : first + steps] -= np.sum(earlier**2, axis=0)
    log_det = 2 * float(np.log(np.concatenate(pivots)).sum())
    return Pass(np.vstack(whitened), log_det, predicted, variances, state, variance)


def _regress(filtered: Pass, diffuse: int) -> Profile:
    white = filtered.whitened
    if len(white) < white.shape[1]:
        raise np.linalg.LinAlgError("There are more unknowns than values.")
    root = np.asarray(np.linalg.qr(white, mode="r"))
    sizes = np.abs(root.diagonal())
    if not (sizes[:-1] > 1e-11 * np.abs(root[:, :-1]).max(axis=0) + 1e-80).all():
        raise np.linalg.LinAlgError("The values do not determine the start.")
    log_det = filtered.log_det + 2 * np.log(sizes[:diffuse]).sum()
    return Profile(float(sizes[-1] ** 2), float(log_det), len(white) - diffuse, root)
