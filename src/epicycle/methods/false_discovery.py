"""Control of the false-discovery rate over many tests (Benjamini and Hochberg 1995)."""

from __future__ import annotations

import numpy as np

from epicycle.arrays import Floats


def q_values(p_values: Floats) -> Floats:
    """Return the least false-discovery rate at which each test is rejected.

    A NaN is a test that found nothing and gave no p-value. It counts among the tests, as p = 1.
    """
    import scipy.stats

    if not len(p_values):
        return p_values
    q = scipy.stats.false_discovery_control(np.clip(np.nan_to_num(p_values, nan=1.0), 0, 1))
    return np.where(np.isnan(p_values), np.nan, q)
