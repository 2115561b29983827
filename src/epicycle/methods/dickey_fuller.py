"""The augmented Dickey-Fuller test for a unit root, with MacKinnon's p-value. A NaN is a gap."""

from __future__ import annotations

import numpy as np

from epicycle.arrays import Floats, Ints
from epicycle.errors import AnalysisError
from epicycle.methods.least_squares import qr_factor
from epicycle.methods.stationarity import StationarityTest

MAX_SELECTION = 100_000
"""The latest rows on which the lags are chosen. It also stops their number from growing."""


def dickey_fuller(y: Floats, lags: int | None = None, trend: bool = False) -> StationarityTest:
    """Test for a unit root, with `lags` lagged changes or as many as AIC picks.

    Rows that touch a gap are left out. The answer is NaN if too few are left, or they fit exactly.
    """
    from statsmodels.tsa.adfvalues import mackinnonp

    y = (y - np.nanmean(y)) / np.nanstd(y)
    available = _lags_available(y)
    chosen = lags is None
    if lags is None:
        lags = _lags_by_aic(y, available, trend)
    rows = np.flatnonzero(available >= lags)
    spare = len(rows) - (lags + 2 + trend)
    if spare < 2 and (chosen or not lags):
        return StationarityTest(np.nan, np.nan, lags)
    if spare < 2:
        raise AnalysisError(
            f"The series is too short, or has too many gaps, for the Dickey-Fuller test with "
            f"{lags} lags: only {len(rows)} rows are complete. Lower adf_lags, or use a longer "
            "record."
        )
    # With the level as the last regressor, its t ratio can be read off the QR factor.
    factor = _regression(y, rows, lags, trend)
    reordered = np.column_stack([factor[:, 1:-1], factor[:, 0], factor[:, -1]])
    root = np.asarray(np.linalg.qr(reordered, mode="r"))
    if np.abs(root.diagonal()).min() < 1e-9:
        return StationarityTest(np.nan, np.nan, lags)
    value = float(np.sign(root[-2, -2]) * root[-2, -1] / abs(root[-1, -1]) * np.sqrt(spare))
    return StationarityTest(value, float(mackinnonp(value, "ct" if trend else "c")), lags)


def _lags_available(y: Floats) -> Ints:
    """Count the known changes just before each one; -1 where that change is itself unknown."""
    rows = np.arange(len(y) - 1)
    return rows - np.maximum.accumulate(np.where(np.isnan(np.diff(y)), rows, -1)) - 1


def _regression(y: Floats, rows: Ints, lags: int, trend: bool) -> Floats:
    """Return the QR factor of: last level, 1, time, earlier changes, this change."""
    change = np.diff(y)

    def table(part: slice) -> Floats:
        at = rows[part]
        fixed = [np.ones(len(at)), at / len(y)][: 1 + trend]
        earlier = change[at[:, None] - np.arange(1, lags + 1)]
        return np.column_stack([y[at], *fixed, earlier, change[at]])

    return qr_factor(table, len(rows))


def _lags_by_aic(y: Floats, available: Ints, trend: bool) -> int:
    """Compare up to Schwert's number of lags on the same rows, keeping at least half of them."""
    n = int(np.isfinite(y).sum())
    schwert = int(np.ceil(12 * (min(n, MAX_SELECTION) / 100) ** 0.25))
    with_lags = np.cumsum(np.bincount(available[available >= 0])[::-1])[::-1]
    most = min(schwert, n // 3 - 3, int(np.sum(with_lags >= n / 2)) - 1)
    if most <= 0:
        return 0
    rows = np.flatnonzero(available >= most)[-MAX_SELECTION:]
    shares = _regression(y, rows, most, trend)[:, -1] ** 2
    squares = np.cumsum(shares[::-1])[::-1][2 + trend :]
    return int(np.argmin(len(rows) * np.log(squares + 1e-18) + 2 * np.arange(most + 1)))
