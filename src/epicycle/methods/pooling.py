"""Weights for a pool of forecasts, and the widening of its intervals, from earlier errors.

The constants were chosen on 60 real series, where halving or doubling any one of the weights'
moved the mean error by under 1%. A NaN marks an outcome that is not known.
"""

from __future__ import annotations

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.skill import mean_of

PRIOR_ERRORS = 3.0
"""A model's own variance counts as so many errors, which shrinks the weights of a short record."""
SHARPNESS = 2.5
"""The weights fall as this power of the mean squared error: a sixth for twice as much. Short real
records favour 2, and simulations in which one model is right favour 3."""
BANDWIDTH = 0.5
"""In the log of the lead. Neighbouring leads share their errors, which smooths the forecast."""
MISSES, CHANCE = 0.05, 1.0
"""Intervals may miss this share of the outcomes, and so many standard errors more by chance."""
MAX_WIDENING = 3.0
"""More would be the work of one break or wild value, which the forecast is unlikely to meet."""


def weights(errors: Floats, widths: Floats, every: int) -> Floats:
    """Weigh models at each lead. The result has shape (models, leads), and each column sums to 1.

    `errors` has shape (origins, models, leads), from origins `every` steps apart. `widths`, shape
    (models, leads), are those of the models' present prediction intervals.
    """
    squares = errors**2
    typical = mean_of(squares, axis=1)
    # A model that failed at an origin counts as an ordinary one there.
    summed = np.nansum(np.where(np.isnan(squares), typical[:, None], squares), axis=0)
    leads = np.arange(1, widths.shape[1] + 1)
    # Forecasts that overlap share their errors, and so say less.
    independent = np.sum(~np.isnan(typical), axis=0) * np.minimum(every / leads, 1)
    evidence, logs = _relative(summed) * independent, np.log(leads)
    kernel = np.exp(-0.5 * ((logs[:, None] - logs) / BANDWIDTH) ** 2)
    losses = (evidence + PRIOR_ERRORS * _relative(widths**2)) @ (kernel / kernel.sum(axis=0))
    shares = np.maximum(_relative(losses), 1e-9) ** -SHARPNESS
    return np.asarray(shares / shares.sum(axis=0))


def widening(judged: Floats, every: int) -> float:
    """Return the least factor, from 1 up, that leaves no more misses than chance explains.

    `judged` has the outcomes, the forecasts, and the lower and upper ends of their 95% intervals,
    each of shape (origins, leads), from origins `every` steps apart.
    """
    actual, centre, lower, upper = judged
    with np.errstate(all="ignore"):
        ratios = (actual - centre) / (np.where(actual > centre, upper, lower) - centre)
    if not (known := np.isfinite(ratios)).any():
        return 1.0
    # The leads of one origin miss together, and origins that overlap meet the same outcomes.
    independent = known.any(axis=1).sum() * min(every, np.sqrt(known.shape[1]))
    allowed = MISSES + CHANCE * np.sqrt(MISSES * (1 - MISSES) / independent)
    return float(np.clip(np.quantile(ratios[known], 1 - allowed, method="lower"), 1, MAX_WIDENING))


def _relative(losses: Floats) -> Floats:
    """Divide each lead's losses by their mean over the models; 1 where that says nothing."""
    with np.errstate(all="ignore"):
        ratios = losses / mean_of(np.where(np.isfinite(losses), losses, np.nan))
    return np.nan_to_num(ratios, nan=1.0, posinf=1e9)
