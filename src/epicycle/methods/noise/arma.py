"""ARMA noise on equal steps, in state-space form. The Kalman filter whitens it across any gaps."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.noise.kernel import Kernel
from epicycle.methods.noise.model import NoiseModel
from epicycle.methods.state_space import kalman
from epicycle.methods.state_space.kalman import System


@dataclass(frozen=True, eq=False)
class Arma(NoiseModel):
    """`e[t] = ar[0]*e[t-1] + ... + z[t] + ma[0]*z[t-1] + ...`, with shocks z of unit variance.

    Its lags and times are whole numbers of steps.
    """

    ar: Floats
    ma: Floats = field(default_factory=lambda: np.empty(0))

    @property
    def order(self) -> tuple[int, int]:
        return len(self.ar), len(self.ma)

    @property
    def label(self) -> str:
        p, q = self.order
        return f"AR({p})" if not q else f"ARMA({p},{q})" if p else f"MA({q})"

    def system(self, columns: int = 1) -> System:
        ar, ma = np.r_[1.0, -self.ar], np.r_[1.0, self.ma]
        return arima_system(ar, ma, np.ones(1), np.empty((0, columns)))

    def autocovariance(self, lags: Floats) -> Floats:
        system, steps = self.system(), lags.astype(int)
        seen = kalman.responses(system.design[None], system.transition, int(steps.max()) + 1)
        return (seen @ system.start_variance @ system.design)[steps]

    def covariance(self, t: Floats) -> Innovations:
        return Innovations(self, t - t[0])

    def kernel(self) -> Kernel:
        """Return it as a sum of exponentials, which is exact with no more MA than AR terms."""
        roots = np.roots(np.r_[1.0, -self.ar]).astype(complex)
        roots = roots[np.abs(roots) > 1e-6]
        table = self.autocovariance(np.arange(len(roots) + 1.0))
        powers = roots ** np.arange(1, len(roots) + 1)[:, None]
        sizes = np.linalg.lstsq(powers, table[1:] + 0j)[0]
        white = float(table[0] - sizes.sum().real)
        upper = roots.imag >= 0  # One root of a conjugate pair stands for both.
        sizes, logs = (sizes * np.where(roots.imag > 0, 2, 1))[upper], np.log(roots[upper])
        return Kernel(abcd=np.array([sizes.real, -sizes.imag, -logs.real, logs.imag]), white=white)


@dataclass(frozen=True, eq=False)
class Innovations:
    """The covariance of ARMA noise at some steps, which count from 0."""

    model: Arma
    steps: Floats

    @cached_property
    def logdet(self) -> float:
        return self._filter(np.zeros((1, len(self.steps)))).log_det

    def whiten(self, rows: Floats) -> Floats:
        return self._filter(rows).whitened.T

    def in_time(self, whitened: Floats) -> Floats:
        return whitened

    def _filter(self, rows: Floats) -> kalman.Pass:
        data = np.full((int(self.steps[-1]) + 1, len(rows)), np.nan)
        data[self.steps.astype(int)] = rows.T
        return kalman.forward_pass(self.model.system(len(rows)), data)


def arima_system(ar: Floats, ma: Floats, differences: Floats, head: Floats) -> System:
    """Write the model for what follows `head`, the rows of data that the differences use up.

    The state is Harvey's for the ARMA part, then the latest values, newest first.
    """
    r, lost = max(len(ar) - 1, len(ma)), len(head)
    transition, shocks = np.zeros((r + lost, r + lost)), np.zeros((r + lost, 1))
    design = np.r_[1.0, np.zeros(r - 1), -differences[1:]]
    transition[:r, :r] = np.eye(r, k=1)
    transition[: len(ar) - 1, 0] = -ar[1:]
    transition[r:, r:] = np.eye(lost, k=-1)
    transition[r : r + 1] = design
    shocks[: len(ma), 0] = ma
    gaps = np.isnan(head[::-1, -1])
    start = np.hstack([-np.eye(lost)[:, gaps], np.nan_to_num(head[::-1])])
    variance = np.diag(np.r_[np.zeros(r), gaps])
    variance[:r, :r] = kalman.stationary_variance(transition[:r, :r], shocks[:r])
    start = np.vstack([np.zeros((r, start.shape[1])), start])
    return System(transition, shocks, design, 0.0, start, variance, int(gaps.sum()))
