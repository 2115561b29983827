"""The periodic autoregression of Jones and Brelsford (1967), Biometrika 54, 403-408.

It is the model of vector_ar.py for one series. Where the spread differs widely between places, as
between a closed and a peak month, each place is standardised by its own mean and standard
deviation. A NaN is a gap.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from epicycle.arrays import Floats, Ints
from epicycle.methods.seasonal_regression import Terms, unequal_spreads
from epicycle.methods.vector_ar import Autoregression, regress

_PRIOR_WEIGHT = 10
"""The weight, in observations, by which each place's variance is drawn toward that of all."""


def fit(y: Floats, rows: Ints, terms: Terms, places: Ints) -> Autoregression:
    """Fit by least squares on these usable `rows` of y. Both y and `places` have shape (n,)."""
    m = terms.season
    moments = unequal_spreads(y, places, m)
    if moments and len(varying := rows[moments[1][places[rows]] > 0]) >= terms.min_rows:
        (centre, scale), rows = moments, varying
        # Each place's mean was estimated from its own values alone.
        inflation = np.sqrt(1 + 2 / (np.bincount(places[~np.isnan(y)]) - 1)) * (scale > 0)
    else:
        centre, scale = np.full(m, np.nanmean(y)), np.full(m, np.nanstd(y) or 1.0)
        inflation = np.ones(m)
    z = _standardised(y, centre[places], scale[places])
    ar, _ = regress(z[:, None], rows, terms, places, centre[:, None], scale[:, None], _PRIOR_WEIGHT)
    return replace(ar, noise_roots=ar.noise_roots * inflation[:, None, None])


def one_step(ar: Autoregression, y: Floats, places: Ints) -> tuple[Floats, Floats]:
    """Fill each gap with its one-step forecast. Return what `Autoregression.filter` does."""
    order, centre, scale = ar.terms.order, ar.centre[places, 0], ar.scale[places, 0]
    c, a = (each[:, 0] for each in ar.by_place())
    gaps, z = np.flatnonzero(np.isnan(y)), _standardised(y, centre, scale)
    z[gaps] = 0
    for row in gaps[gaps >= order]:
        z[row] = c[places[row]] + a[places[row], ::-1] @ z[row - order : row]
    start = len(z) - 2 * order
    late = gaps[gaps >= start + order]
    loadings = np.zeros((2 * order, len(late)))
    for k, row in enumerate(late):
        loadings[row - start] = a[places[row], ::-1] @ loadings[row - start - order : row - start]
        loadings[row - start, k] = ar.noise_roots[places[row], 0, 0]
    lags, later = ar.terms.lags(z[:, None], np.arange(order, len(z))), places[order:]
    fitted = c[later] + np.einsum("ij,ij->i", a[later], lags)
    state = np.column_stack([z[-order:], loadings[order:]])[::-1]
    return state, centre[order:] + scale[order:] * fitted


def _standardised(y: Floats, centre: Floats, scale: Floats) -> Floats:
    return (y - centre) / np.where(scale > 0, scale, np.inf)
