"""Weights from a series' measurement errors."""

from __future__ import annotations

import numpy as np

from epicycle.arrays import Flags, Floats
from epicycle.stage import AnalysisError, Series


def unusable_errors(series: Series) -> Flags:
    """Mark the values whose measurement error cannot serve as a weight."""
    if series.errors is None:
        return np.zeros(len(series), dtype=bool)
    return series.present & ~(np.isfinite(series.errors) & (series.errors > 0))


def weights_of(series: Series) -> Floats | None:
    """Return one over the error of each value that is present, or None if there are no errors."""
    if series.errors is None:
        return None
    if (unusable := unusable_errors(series)).any():
        first = series.axis.label(series.axis.times[np.argmax(unusable)])
        raise AnalysisError(
            f"The values cannot be weighted: the measurement error is zero, missing or unbounded "
            f"for {unusable.sum():,} of them, the first at {first}. Correct the errors, "
            "or leave out error under load to give every value the same weight."
        )
    return 1 / series.errors[series.present]
