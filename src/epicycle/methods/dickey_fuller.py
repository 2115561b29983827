"""The augmented Dickey-Fuller test for a unit root, with MacKinnon's p-value. A NaN is a gap."""

from __future__ import annotations

import numpy as np

from epicycle.arrays import Floats
from epicycle.errors import AnalysisError
from epicycle.methods.stationarity import Statistic


def dickey_fuller(y: Floats, lags: int | None = None, trend: bool = False) -> Statistic:
    """Test for a unit root, with `lags` lagged changes or as many as AIC picks.

    Rows that touch a gap are left out. The answer is NaN if too few are left, or they fit exactly.
    """
    from statsmodels.tsa.adfvalues import mackinnonp

    y = (y - np.nanmean(y)) / np.nanstd(y)
    chosen = lags is None
    if lags is None:
        lags = _lags_by_aic(y, trend)
    table = _regression(y, lags, trend)
    spare = len(table) - table.shape[1] + 1
    if spare < 2 and (chosen or not lags):
        return Statistic(np.nan, np.nan, lags)
    if spare < 2:
        raise AnalysisError(
            f"The series is too short, or has too many gaps, for the Dickey-Fuller test with "
            f"{lags} lags: only {len(table)} rows are complete. Lower adf_lags, or use a longer "
            "record."
        )
    # With the level as the last regressor, its t ratio can be read off the QR factor.
    root = np.linalg.qr(np.column_stack([table[:, 1:-1], table[:, 0], table[:, -1]]), mode="r")
    if np.abs(root.diagonal()).min() < 1e-9:
        return Statistic(np.nan, np.nan, lags)
    value = float(np.sign(root[-2, -2]) * root[-2, -1] / abs(root[-1, -1]) * np.sqrt(spare))
    return Statistic(value, float(mackinnonp(value, "ct" if trend else "c")), lags)


def _regression(y: Floats, lags: int, trend: bool) -> Floats:
    """Return the complete rows of: last level, 1, time, earlier changes, this change."""
    change, rows = np.diff(y), np.arange(lags, len(y) - 1)
    fixed = [np.ones(len(rows)), rows / len(y)][: 1 + trend]
    earlier = [change[rows - lag] for lag in range(1, lags + 1)]
    table = np.column_stack([y[rows], *fixed, *earlier, change[rows]])
    return table[~np.isnan(table).any(axis=1)]


def _lags_by_aic(y: Floats, trend: bool) -> int:
    """Compare up to Schwert's number of lags on the same rows, keeping at least half of them."""
    n = int(np.isfinite(y).sum())
    most = max(0, min(int(np.ceil(12 * (n / 100) ** 0.25)), n // 3 - 3))
    while len(table := _regression(y, most, trend)) < n / 2 and most:
        most -= 1
    if not most:
        return 0
    shares = np.linalg.qr(table, mode="r")[:, -1] ** 2
    squares = np.cumsum(shares[::-1])[::-1][2 + trend :]
    return int(np.argmin(len(table) * np.log(squares + 1e-18) + 2 * np.arange(most + 1)))
