"""The plot of autocorrelations by lag, and the wording of their test."""

from __future__ import annotations

import numpy as np
import scipy

from epicycle.arrays import Floats
from epicycle.methods.correlation import Portmanteau, acf, pacf
from epicycle.stage import Band, Bars, Panel, Rule, words


def describe_ljung_box(test: Portmanteau) -> str:
    return f"Ljung-Box test of {words.count(test.lags, 'lag')}, {words.probability(test.p_value)}"


def noise_bound(y: Floats) -> float:
    """Return the size that 95% of the autocorrelations of pure noise stay below."""
    return float(scipy.special.ndtri(0.975) / np.sqrt(np.isfinite(y).sum()))


def correlogram(y: Floats, lags: int, *, partial: bool = False) -> Panel:
    values = pacf(acf(y, lags)) if partial else acf(y, lags)
    bound = np.full(2, noise_bound(y))
    band = Band(np.array([0.5, lags + 0.5]), -bound, bound, "95% of pure noise", "muted")
    return Panel(
        "Lag (steps)",
        "Partial autocorrelation" if partial else "Autocorrelation",
        (band, Rule(y=0.0), Bars(np.arange(1, lags + 1), values)),
    )
