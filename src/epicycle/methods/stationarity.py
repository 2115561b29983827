"""The KPSS test of stationarity. A NaN is a gap."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.correlation import lag_products

KPSS_TABLE = ((0.347, 0.463, 0.574, 0.739), (0.10, 0.05, 0.025, 0.01))
"""Critical values for the level, and their probabilities (Kwiatkowski et al. 1992, Table 1)."""


@dataclass(frozen=True)
class StationarityTest:
    statistic: float
    p_value: float
    lags: int


def kpss(y: Floats, lags: int, *, prewhiten: bool = False) -> StationarityTest:
    """Test that a varying series is stationary about a level. Gaps are closed up.

    The p-value is interpolated in the published table, and so stays between 0.01 and 0.1. The
    usual few lags miss much of the variance of red noise, which then seems to drift. To `prewhiten`
    is to take out an AR(1) term first, and allow for it (Sul, Phillips and Choi 2005).
    """
    e = y[~np.isnan(y)] - np.nanmean(y)
    e = e / np.abs(e).max()
    n, rho = len(e), 0.0
    if prewhiten:  # Corrected for its bias, and bounded so that a random walk is still found.
        rho = e[1:] @ e[:-1] / (e @ e)
        rho = float(np.clip(rho + (1 + 3 * rho) / n, 0, 1 - 1 / np.sqrt(n)))
    products = lag_products(e[1:] - rho * e[:-1] if rho else e, lags) / (1 - rho) ** 2
    long_run = 2 * (1 - np.arange(lags + 1) / (lags + 1)) @ products - products[0]
    value = float(np.sum(np.cumsum(e) ** 2) / (n * long_run))
    return StationarityTest(value, float(np.interp(value, *KPSS_TABLE)), lags)
