"""Stationary ARMA errors of a regression on equal steps, some of which may be gaps."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from epicycle.arrays import Flags, Floats, Ints
from epicycle.methods.arima.fit import ArimaEstimate, refine
from epicycle.methods.arima.orders import Orders, to_coefficients
from epicycle.methods.arima.sample import Sample
from epicycle.methods.arima.search import CLOSE, fill_many_gaps, fit_roughly
from epicycle.methods.noise.arma import Arma

ORDERS = ((0, 0), (1, 0), (2, 0), (3, 0), (4, 0), (0, 1), (1, 1), (2, 1), (0, 2), (1, 2), (2, 2))
"""Those among which `errors: auto` picks."""
MAX_ROWS = 10_000
"""The parameters of a longer series are estimated on this many of its latest values."""
_MAX_PARTIAL = 0.999
"""Nearer to a unit root, whitening would leave nothing of the regression's intercept."""
_MAX_VARIANCE = 1e5
"""In variances of a shock. The Kalman filter subtracts covariances, and loses as many digits."""


def estimate(errors: Floats, present: Flags, orders: list[tuple[int, int]]) -> tuple[Arma, float]:
    """Fit the present `errors` by maximum likelihood. Return the best by BIC, and its BIC."""
    y = np.full(len(present), np.nan)
    y[present] = errors
    sample = Sample.of(y[np.flatnonzero(present)[-MAX_ROWS:][0] :])
    completed = fill_many_gaps(sample, 1)
    fits = [_candidate(sample, completed, Orders(p, 0, q)) for p, q in orders]
    close = min(fit.criterion("bic") for fit in fits) + CLOSE
    finalists = (refine(sample, fit) for fit in fits if fit.criterion("bic") <= close)
    best = min(finalists, key=lambda fit: fit.criterion("bic"))
    return _off_the_unit_circle(best, np.flatnonzero(~np.isnan(sample.y))), best.criterion("bic")


def _off_the_unit_circle(fit: ArimaEstimate, steps: Ints) -> Arma:
    """Damp the model of very smooth errors until they can be whitened. That keeps its periods."""
    angles = np.arcsin(np.clip(np.sin(fit.angles), -_MAX_PARTIAL, _MAX_PARTIAL))
    parts = np.split(to_coefficients(angles, fit.orders), [fit.orders.p])
    while True:
        with suppress(np.linalg.LinAlgError):
            model = Arma(*parts)
            if model.autocovariance(np.zeros(1))[0] < _MAX_VARIANCE:
                model.covariance(steps * 1.0).whiten(np.zeros((1, len(steps))))
                return model
        parts = [each * _MAX_PARTIAL ** np.arange(1, len(each) + 1) for each in parts]


def _candidate(sample: Sample, completed: Sample | None, orders: Orders) -> ArimaEstimate:
    start = np.zeros(sum(orders.counts))
    try:
        return fit_roughly(sample, completed, orders, start)
    except np.linalg.LinAlgError:  # Filled in, nearly noiseless errors lead to several unit roots.
        return fit_roughly(sample, None, orders, start)
