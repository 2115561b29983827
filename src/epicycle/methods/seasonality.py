"""Evidence for a long season: the periodogram at its harmonics, against the noise beside them.

Comparing each harmonic with its own neighbours allows for autocorrelation. In a record of
only two or three seasons, a random walk still passes for a season at 0.1% in up to 7% of cases.
"""

from __future__ import annotations

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.decomposition import means_by_place, moving_mean

MAX_TESTED = 20
"""The harmonics that the test looks at, since further ones would only dilute it."""


def seasonality_p_value(y: Floats, season: int, beyond: int = 1) -> float:
    """Test two seasons or more for a pattern other than one that repeats every `beyond` steps.

    The harmonics' F tests are combined by Simes' rule, since they share neighbours.
    """
    ratios, neighbours = _harmonic_ratios(y, season, beyond)
    harmonics = np.arange(1, len(ratios) + 1)
    tested = (harmonics <= MAX_TESTED) & (harmonics * beyond % season > 0)
    p = np.sort(((1 + ratios / neighbours) ** -neighbours)[tested])
    return float(np.min(p * len(p) / np.arange(1, len(p) + 1)))


def count_harmonics(y: Floats, season: int) -> int:
    """Choose by AIC how many harmonics describe the seasonal pattern; at least one.

    This reads the periodogram, so it serves a whole season with any number of harmonics. Those of
    a regression are chosen by `choose_harmonics`, which fits each and so must stop at a few.
    """
    return int(np.argmax(np.cumsum(_harmonic_ratios(y, season, 1)[0] - 2))) + 1


def first_harmonics(indices: Floats, count: int) -> Floats:
    """Smooth one season's indices, keeping their mean and `count` harmonics."""
    return np.fft.irfft(np.fft.rfft(indices)[: count + 1], len(indices))


def _harmonic_ratios(y: Floats, season: int, beyond: int) -> tuple[Floats, Floats]:
    """Return each harmonic's power over the mean of its neighbours, and the number of those."""
    seasons = len(y) // season
    y = y[-seasons * season :]
    known = ~np.isnan(y)
    y = y - np.resize(np.nan_to_num(means_by_place(y, beyond)), len(y))
    rows = np.arange(len(y))
    level = moving_mean(np.interp(rows, rows[known], y[known]), season)
    # The level goes on straight to both ends, so that a trend leaves no step there.
    level = np.pad(level, ((season - 1) // 2, season // 2), "reflect", reflect_type="odd")
    power = np.abs(np.fft.rfft(np.where(known, y - level, 0.0))) ** 2
    ordinates = np.arange(len(power))
    # Removing the level also removed the noise well below the first harmonic.
    between = ((ordinates % seasons > 0) & (ordinates > 0.7 * seasons)).astype(float)
    # Prewhitening by the noise's lag-1 autocorrelation makes neighbours comparable.
    cosines = np.cos(2 * np.pi * ordinates / len(y))
    rho = (power * between) @ cosines / (power @ between or 1.0)
    power *= 1 - 2 * rho * cosines + rho**2
    reach = min(max(seasons, 16), 50)
    total, count = (
        np.convolve(each, np.ones(2 * reach + 1))[reach:-reach][seasons::seasons]
        for each in (power * between, between)
    )
    rounding = 1e-20 * np.nanmax(np.abs(y)) ** 2 * len(y) + np.finfo(float).tiny
    return power[seasons::seasons] / (total / count + rounding), count
