"""What every model of noise offers."""

from __future__ import annotations

from typing import Protocol

from epicycle.arrays import Floats


class Covariance(Protocol):
    """The covariance K of a noise at n times, factored."""

    @property
    def logdet(self) -> float: ...

    def whiten(self, rows: Floats) -> Floats:
        """Turn rows x, shape (k, n), into rows w with `w @ w.T = x @ inv(K) @ x.T`."""

    def in_time(self, whitened: Floats) -> Floats:
        """Give a whitened row one value for each observation."""


class NoiseModel(Protocol):
    """Stationary noise about zero: an `Arma` on equal steps, or a `Kernel` at any times."""

    @property
    def label(self) -> str: ...

    def autocovariance(self, lags: Floats) -> Floats:
        """Return it at lags of 0 or more, in an array of any shape."""

    def covariance(self, t: Floats) -> Covariance:
        """Factor it at rising times. Raises `LinAlgError` if it is singular there."""
