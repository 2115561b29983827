"""Single and double moving averages; the double one forecasts by Brown's formula.

Brown (1963), Smoothing, Forecasting and Prediction of Discrete Time Series, Prentice-Hall.
"""

from __future__ import annotations

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.smoothing.smoother import rounding_error

MAX_WINDOW = 24


def trailing_mean(y: Floats, window: int) -> Floats:
    """Average each value with those before it; NaN until there are `window` of them."""
    means = np.convolve(y, np.ones(window), "valid") / window
    return np.concatenate([np.full(window - 1, np.nan), means])


def level_and_slope(y: Floats, window: int, double: bool) -> tuple[Floats, Floats]:
    """Return the two after each observation: the forecast h steps on is level + h * slope."""
    single = trailing_mean(y, window)
    if not double:
        return single, np.zeros(len(y))
    lag = single - trailing_mean(single, window)
    return single + lag, 2 * lag / (window - 1)


def span(window: int, double: bool) -> int:
    """Count the values that one forecast rests on."""
    return 2 * window - 1 if double else window


def best_window(y: Floats, double: bool) -> int:
    """Choose the window with the least one-step error, over the steps that all can forecast."""
    windows = range(2, max(2, min(MAX_WINDOW, len(y) // (6 if double else 3))) + 1)
    first, costs = span(windows[-1], double), []
    for window in windows:
        level, slope = level_and_slope(y, window, double)
        errors = y[first:] - (level + slope)[first - 1 : -1]
        costs.append(max(float(np.mean(errors**2)), rounding_error(y) ** 2))
    return windows[int(np.argmax(np.array(costs) <= min(costs) * (1 + 1e-9)))]


def coefficients(window: int, double: bool) -> Floats:
    """Write the one-step forecast as an autoregression: the weights of lags 1, 2, ..."""
    reach = span(window, double)
    level, slope = level_and_slope(1.0 * (np.arange(1 - reach, reach) == 0), window, double)
    return (level + slope)[reach - 1 :]
