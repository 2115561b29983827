"""Information criteria, and the choice of an order by them."""

from __future__ import annotations

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from epicycle.arrays import Floats

Criterion: TypeAlias = str | float
"""aic, aicc or bic, or the penalty for each parameter."""


def penalty(criterion: Criterion, parameters: int, n: int) -> float:
    """Return what a criterion adds to -2 log L, for a fit to n values.

    AICc (Hurvich and Tsai 1989) counts the variance among the `parameters`, and is infinite where
    they leave no value to spare.
    """
    if criterion == "aicc":
        spare = n - parameters - 1
        return 2 * parameters * n / spare if spare > 0 else math.inf
    if isinstance(criterion, str):
        return parameters * {"aic": 2.0, "bic": math.log(n)}[criterion]
    return parameters * criterion


def choose_order(deviances: Floats, parameters: ArrayLike, n: int, criterion: Criterion) -> int:
    """Return the index of the model that a criterion prefers, and the first of equals.

    Each model has its -2 log L, up to a common constant, and its number of parameters.
    """
    penalties = [penalty(criterion, count, n) for count in np.asarray(parameters).tolist()]
    return int(np.argmin(deviances + penalties))
