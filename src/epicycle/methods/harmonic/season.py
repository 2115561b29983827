"""How many harmonics a season needs, and start values for the steps of it that are never seen."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.harmonic.sinusoids import Terms
from epicycle.methods.least_squares import qr_factor
from epicycle.methods.noise.criteria import choose_order

MAX_HARMONICS = 24
MAX_ROWS = 10_000
"""The harmonics of a longer series are chosen on its latest values, and at least three seasons."""
MIN_INDEPENDENCE = 0.05
"""A column with less than this share of its length outside the earlier ones is not estimable."""


def sinusoids(periods: Sequence[float], t: Floats) -> Floats:
    """Return a cosine and a sine of each period, shape (len(t), 2k)."""
    return Terms(np.array(periods), False, np.ones((len(periods), 2), dtype=bool)).matrix(t)[:, 1:]


def choose_harmonics(y: Floats, season: float, fitted: Sequence[float] = ()) -> tuple[float, ...]:
    """Return the periods season/1, season/2, ... that AICc keeps; at least the first.

    The regression has a line, the `fitted` periods, and AR(1) errors. A NaN is a gap.
    """
    rows = np.flatnonzero(~np.isnan(y))[-max(MAX_ROWS, int(3 * season)) :]
    count = int(np.clip(len(rows) // 6 - len(fitted), 1, MAX_HARMONICS))
    periods = [season / k for k in range(1, count + 1) if k == 1 or season / k > 2.001]
    periods = [each for each in periods if not np.isclose(fitted, each).any()]
    t = (rows - rows.mean()).astype(float)
    known = Terms.at(t, np.array(fitted), trend=True)
    columns = np.column_stack([known.matrix(t), sinusoids(periods, t), y[rows] - y[rows].mean()])
    left = columns[:, -1] - columns[:, :-1] @ np.linalg.lstsq(columns[:, :-1], columns[:, -1])[0]
    if len(rows) <= columns.shape[1] + 2:
        return tuple(periods[:1])
    lag_one = np.clip(left[1:] @ left[:-1] / (left @ left or 1.0), 0, 0.99)
    kept = lag_one ** np.diff(rows)[:, None]
    whitened = (columns[1:] - kept * columns[:-1]) / np.sqrt(1 - kept**2)
    r = qr_factor(whitened.__getitem__, len(whitened))
    sizes, n = len(known) + 2 * np.arange(1, len(periods) + 1), len(rows) - 1
    rss = np.cumsum(r[::-1, -1] ** 2)[::-1]
    deviances = n * np.log(np.maximum(rss[sizes], 1e-24 * rss[0] + 1e-300))
    independent = np.abs(np.diagonal(r)) >= MIN_INDEPENDENCE * np.linalg.norm(r, axis=0)
    estimable = np.logical_and.accumulate(independent[sizes - 1] & independent[sizes - 2])
    best = choose_order(np.where(estimable, deviances, np.inf), sizes + 1, n, "aicc")
    return tuple(periods[: best + 1])


def anchor_unobserved(y: Floats, season: int, seasons: int = 1) -> Floats:
    """Fill the steps of the season that never have a value, in the first `seasons` only.

    A model with an unknown start value for each step cannot be fitted without one. That start
    value absorbs the filled one, which follows the mean season, so no other estimate changes.
    """
    rows = np.flatnonzero(~np.isnan(y))
    first = np.arange(min(season * seasons, len(y)))
    counts = np.bincount(rows % season, minlength=season)
    unseen, seen = first[counts[first % season] == 0], np.flatnonzero(counts)
    if not unseen.size:
        return y
    means = np.bincount(rows % season, y[rows], season)[seen] / counts[seen]
    pattern = np.interp(np.arange(season), seen, means, period=season)
    early = rows[: len(seen)]
    anchored = y.copy()
    anchored[unseen] = pattern[unseen % season] + np.mean(y[early] - pattern[early % season])
    return anchored
