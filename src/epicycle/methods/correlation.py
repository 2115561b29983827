"""Autocorrelations, and tests of whether there are any. A NaN is a gap."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy

from epicycle.arrays import Floats
from epicycle.methods.noise.burg import next_order


@dataclass(frozen=True)
class Portmanteau:
    """A test that the first `lags` autocorrelations are zero. With no `df` left, p is NaN."""

    statistic: float
    p_value: float
    lags: int
    df: int


def acf(y: Floats, lags: int) -> Floats:
    """Return the autocorrelations at lags 1 to `lags`; NaN for a constant or a lag with no pair.

    With gaps, each lag's sum is divided by its number of pairs plus the lag, as in R.
    """
    return _acf_and_pairs(y, lags)[0]


def pacf(correlations: Floats) -> Floats:
    """Turn autocorrelations from lag 1 into partial ones, by Durbin and Levinson's recursion.

    Those of a series with gaps may fit no process: from that lag on the answer is NaN.
    """
    partial = np.full(len(correlations), np.nan)
    phi: list[float] = []
    variance = 1.0
    for k, r in enumerate(correlations):
        last = float(r - np.dot(phi, correlations[:k][::-1])) / variance
        if not abs(last) < 1:
            break
        partial[k], phi = last, next_order(phi, last)
        variance *= 1 - last**2
    return partial


def ljung_box(y: Floats, lags: int, fitted: int = 0) -> Portmanteau:
    """Test for white noise, after `fitted` ARMA coefficients (Ljung and Box 1978)."""
    r, pairs = _acf_and_pairs(y, lags)
    # With gaps each lag has its own effective length, which keeps the test's size.
    n = pairs + np.arange(1, lags + 1)
    return _portmanteau(n * (n + 2) * r**2 / np.maximum(pairs, 1), fitted)


def box_pierce(y: Floats, lags: int, fitted: int = 0) -> Portmanteau:
    """Test for white noise, after `fitted` ARMA coefficients (Box and Pierce 1970)."""
    r, pairs = _acf_and_pairs(y, lags)
    return _portmanteau((pairs + np.arange(1, lags + 1)) * r**2, fitted)


def default_lags(n: int, season: int | None = None, fitted: int = 0) -> int:
    """Choose a test's lags: two seasons, or 10, up to a fifth of n; but well beyond `fitted`."""
    usual = min(max(2 * (season or 5), 2 * fitted), n // 5)
    return max(1, min(max(usual, fitted + 3), n - 1))


def lag_products(x: Floats, lags: int | None = None) -> Floats:
    """Return the sum of `x[j] * x[j + k]` for each lag k from 0 to `lags`, or to the last."""
    lags = len(x) - 1 if lags is None else lags
    size = 1 << (len(x) + lags).bit_length()
    return np.fft.irfft(np.abs(np.fft.rfft(x, size)) ** 2, size)[: lags + 1]


def normal_scores(y: Floats) -> Floats:
    """Replace values by the normal quantiles of their ranks. Ties share a rank."""
    _, places, counts = np.unique(y, return_inverse=True, return_counts=True)
    ranks = np.cumsum(counts) - (counts - 1) / 2
    return np.asarray(scipy.special.ndtri(ranks / (len(y) + 1))[places])


def _acf_and_pairs(y: Floats, lags: int) -> tuple[Floats, Floats]:
    present = ~np.isnan(y)
    centred = np.where(present, y - (y[present].mean() if present.any() else 0.0), 0.0)
    size = np.abs(centred).max(initial=0.0)
    pairs = np.rint(lag_products(present.astype(float), lags))
    if size == 0:
        return np.full(lags, np.nan), pairs[1:]
    counts = np.where(pairs > 0, pairs + np.arange(lags + 1), np.nan)
    covariances = lag_products(centred / size, lags) / counts
    return np.clip(covariances[1:] / covariances[0], -1, 1), pairs[1:]


def _portmanteau(terms: Floats, fitted: int) -> Portmanteau:
    known = terms[~np.isnan(terms)]
    statistic, df = float(known.sum()) if known.size else np.nan, len(known) - fitted
    p_value = float(scipy.special.chdtrc(df, statistic)) if df > 0 else np.nan
    return Portmanteau(statistic, p_value, len(terms), df)
