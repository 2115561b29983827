"""Several drivers, or several seasons of one: how many tests they are, and what each adds."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import scipy

from epicycle.arrays import Floats
from epicycle.methods.correlation import normal_scores
from epicycle.methods.relation.prewhiten import MIN_RESIDUALS, Deterministic

_TYPICAL_Z = 3.0
"""About where a search's test is decided. Beyond it the count of tests hardly grows."""
_ROWS_A_LAG, _MAX_ORDER = 60, 6
"""A yearly record affords one lag of each series, and a monthly one half a year of them."""


def independent_tests(seasons: Sequence[Floats]) -> float:
    """Return how many independent tests these overlapping seasons, in their order, amount to.

    Each counts by the chance that it passes while the one before does not, which bounds the
    chance that any passes (Hunter's inequality).
    """
    count = 1.0
    for one, other in pairwise(seasons):
        both = ~np.isnan(one + other)
        a, b = one[both], other[both]
        rho = np.clip(a @ b / (np.sqrt((a @ a) * (b @ b)) or 1.0), 0, 1)
        crossing = 2 * scipy.special.owens_t(_TYPICAL_Z, np.sqrt((1 - rho) / (1 + rho)))
        count += float(crossing / scipy.special.ndtr(-_TYPICAL_Z))
    return count


def partial_z(values: Floats, terms: Deterministic) -> float:
    """Test what a driver adds to others: standard normal if nothing, NaN with too few rows.

    The columns of `values` are the series, the driver and the others, each at its lag. The first
    two are regressed on the terms, the others and the past of all, and their residuals compared.
    """
    rows = np.flatnonzero(~np.isnan(values).any(axis=1))
    order = int(np.clip(len(rows) // _ROWS_A_LAG, 1, _MAX_ORDER))
    if len(rows) <= MIN_RESIDUALS:
        return np.nan
    steps, known = np.arange(len(values) + order), ~np.isnan(values.T)
    filled = np.column_stack(
        [np.interp(steps, np.flatnonzero(k), y[k]) for y, k in zip(values.T, known, strict=True)]
    )
    filled = (filled - filled.mean(axis=0)) / np.where(np.ptp(filled, 0), filled.std(axis=0), 1)
    rows = rows[rows >= rows[0] + order]
    past = [filled[rows - k] for k in range(1, order + 1)]
    # Another driver may act over several lags, which this one must not stand in for.
    others = [filled[rows + k, 2:] for k in range(order)]
    design = np.hstack([terms.columns(rows), *past, *others])
    fit, _, rank, _ = np.linalg.lstsq(design, filled[rows, :2], rcond=1e-9)
    if (df := len(rows) - rank - 1) < MIN_RESIDUALS:
        return np.nan
    rest = filled[rows, :2] - design @ fit
    if rest.std(axis=0).min() < 1e-7:  # The others repeat this driver, or leave nothing.
        return 0.0
    own, other = (normal_scores(each) for each in rest.T)
    r = np.clip(own @ other / np.sqrt((own @ own) * (other @ other)), 1e-15 - 1, 1 - 1e-15)
    return float(np.sign(r) * np.sqrt(-(df - 0.5) * np.log1p(-(r**2))))
