"""A series as the sample of a regression whose errors may be autocorrelated."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from epicycle.arrays import Floats, Ints
from epicycle.methods.harmonic.sinusoids import Terms
from epicycle.methods.noise.inference import Sample
from epicycle.methods.noise.regression import (
    NOISELESS,
    affordable_rows,
)
from epicycle.methods.trend_test import fit_line
from epicycle.stage import Prediction, Series

NOISE_METHOD = (
    "by generalised least squares, averaged over white, red and smooth noise in proportion to "
    "their restricted likelihood"
)
"""How the tests were made, for a stage's methods."""
_WANDERING = 0.02
"""A random walk explains any slope, so its usual odds would leave that test little power."""


def sample_of(series: Series, values: Floats, width: int) -> tuple[Sample, Ints]:
    """Return those of `values` that a regression on `width` columns uses, and their rows."""
    rows = np.flatnonzero(~np.isnan(values))
    rows = rows[affordable_rows(len(rows), width)]
    return Sample(series.axis.rows(series.axis.times[rows]), values[rows]), rows


def slope_p_value(series: Series) -> float:
    """Test the slope of a straight line, allowing for autocorrelation and for the seasons."""
    axis = series.axis
    repeated = [steps for steps in axis.seasons.values() if series.n >= max(2 * steps, 24)]
    periods = np.unique([steps / k for steps in repeated for k in (1, 2, 3) if steps >= 2 * k])
    sample, rows = sample_of(series, series.values, 2 + 2 * len(periods))
    t = axis.t[rows]
    line = fit_line(t, sample.y)
    if np.var(sample.y - line.slope * t) <= NOISELESS * np.var(sample.y) or not np.ptp(sample.y):
        return line.p_value
    sample = replace(sample, wandering=_WANDERING)
    return sample.p_value(Terms.at(sample.t, periods).matrix(sample.t), t)


def season_p_value(series: Series, values: Floats, terms: Terms) -> float:
    """Test sinusoids, whose periods count steps, beyond a line and allowing for autocorrelation."""
    sample, _ = sample_of(series, values, len(terms))
    line = np.column_stack([np.ones(len(sample.t)), sample.t])
    return sample.p_value(line, terms.matrix(sample.t + 1)[:, terms.leading :])


def spread_of(prediction: Prediction) -> Floats:
    """Return its variance, or that of a normal distribution with the same central interval."""
    lower, upper = prediction.limits(0.6827)
    return (upper - lower) ** 2 / 4


def widened_by(prediction: Prediction, variance: Floats) -> Prediction:
    """Add an error that all times share, of this variance wherever that is positive."""
    return prediction.widen(np.sqrt(np.fmax(variance, 0))[:, None])
