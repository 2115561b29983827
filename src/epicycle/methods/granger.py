"""A Granger test that holds its level for series that trend, wander or grow.

The textbook's F test finds that almost any two such series help to predict each other. This one
adds a smooth trend to each equation, and one more lag that is not tested, which takes up any unit
root (Toda and Yamamoto 1995). It is a score test whose variance may change through the record.
"""

from __future__ import annotations

import math

import numpy as np
import scipy

from epicycle.arrays import Floats, Ints
from epicycle.methods.seasonal_regression import Terms, usable_rows

_MAX_DEGREE = 8
_MIN_SPARE = 5
"""With fewer rows than this beyond the terms, there is no test."""


def granger_p_values(y: Floats, terms: Terms, places: Ints, in_mean: int) -> Floats:
    """Return the p-value of each predictor (rows) in each equation (columns), or NaN.

    `y` has shape (n, d) and may have gaps. `in_mean` sinusoids make the seasonal intercept.
    """
    d, rows = terms.n_series, usable_rows(np.isnan(y.sum(axis=1)), terms.order + 1)
    # The longer the record, the slighter the curvature that would pass for a relation.
    degree = min(max(math.isqrt(len(rows) // 3), 1), _MAX_DEGREE)
    p_values = np.full((d, d), np.nan)
    if len(rows) < terms.n_lagged + 1 + in_mean + d + degree + _MIN_SPARE:
        return p_values
    z = (y - np.nanmean(y, axis=0)) / np.nanstd(y, axis=0)
    trend = np.polynomial.legendre.legvander(2 * (rows - rows[0]) / np.ptp(rows) - 1, degree)
    design = terms.design(terms.lags(z, rows), places[rows], in_mean)
    design = np.hstack([design, z[rows - terms.order - 1], trend[:, 1:]])
    for predictor in range(d):
        own = np.arange(predictor, terms.n_lagged, d)
        rest = scipy.linalg.orth(np.delete(design, own, axis=1), 1e-10)
        lags, errors = (x - rest @ (rest.T @ x) for x in (design[:, own], z[rows]))
        spread = np.sqrt(
            1 - np.minimum(np.sum(rest**2, axis=1), 0.99)
        )  # Leverage shrinks an error.
        for equation, error in enumerate(errors.T):
            scores = lags * (error / spread)[:, None]
            total = lags.T @ error
            statistic = total @ np.linalg.lstsq(scores.T @ scores, total)[0]
            exact = min(error.std(), lags.std()) < 1e-9  # The trend is all that there is.
            p_values[predictor, equation] = (
                1 if exact else scipy.special.chdtrc(len(own), statistic)
            )
    return p_values
