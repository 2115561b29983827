"""Stationary ARMA errors of a regression on equal steps, some of which may be gaps."""

from __future__ import annotations

import numpy as np

from epicycle.arrays import Flags, Floats
from epicycle.methods.arima.fit import fit_from, refine
from epicycle.methods.arima.orders import Orders, to_coefficients
from epicycle.methods.arima.sample import Sample
from epicycle.methods.noise.arma import Arma

ORDERS = ((0, 0), (1, 0), (2, 0), (3, 0), (4, 0), (0, 1), (1, 1), (2, 1), (0, 2), (1, 2), (2, 2))
"""Those among which `errors: auto` picks."""
MAX_ROWS = 10_000
"""The parameters of a longer series are estimated on this many of its latest values."""
_MAX_PARTIAL = 0.999
"""Nearer to a unit root, whitening would leave nothing of the regression's intercept."""
_ROUGH = 0.01
"""The tolerance on -2 log L while orders are compared."""


def estimate(errors: Floats, present: Flags, orders: list[tuple[int, int]]) -> tuple[Arma, float]:
    """Fit the present `errors` by maximum likelihood. Return the best by BIC, and its BIC."""
    y = np.full(len(present), np.nan)
    y[present] = errors
    sample = Sample.of(y[np.flatnonzero(present)[-MAX_ROWS:][0] :])
    fits = [fit_from(sample, Orders(p, 0, q), np.zeros(p + q), _ROUGH) for p, q in orders]
    best = refine(sample, min(fits, key=lambda fit: fit.criterion("bic")))
    angles = np.arcsin(np.clip(np.sin(best.angles), -_MAX_PARTIAL, _MAX_PARTIAL))
    ar, ma = np.split(to_coefficients(angles, best.orders), [best.orders.p])
    return Arma(ar, ma), best.criterion("bic")
