"""The smoothing stage's findings, warnings and references."""

from __future__ import annotations

import numpy as np

from epicycle.methods.correlation import default_lags, ljung_box
from epicycle.methods.seasonality import seasonality_p_value
from epicycle.stage import words
from epicycle.stages.common.correlogram import describe_ljung_box
from epicycle.stages.common.season import STRICT, season_length
from epicycle.stages.common.text import step_length, when
from epicycle.stages.smoothing.fit import Fitted
from epicycle.stages.smoothing.model import SmoothingModel

_BROWN = (
    "Brown, R. G. (1963). Smoothing, Forecasting and Prediction of Discrete Time Series. "
    "Prentice Hall."
)
REFERENCES = {
    "moving_average": [],
    "double_moving_average": [_BROWN],
    "ses": [_BROWN],
    "holt": [
        "Holt, C. C. (2004). Forecasting seasonals and trends by exponentially weighted moving "
        "averages. International Journal of Forecasting 20, 5-10. (A reprint of the 1957 report.)"
    ],
    "holt_winters": [
        "Winters, P. R. (1960). Forecasting sales by exponentially weighted moving averages. "
        "Management Science 6, 324-342."
    ],
    "ets": [
        "Hyndman, R. J., Koehler, A. B., Snyder, R. D. and Grose, S. (2002). A state space "
        "framework for automatic forecasting using exponential smoothing methods. International "
        "Journal of Forecasting 18, 439-454."
    ],
    "theta": [
        "Assimakopoulos, V. and Nikolopoulos, K. (2000). The theta model: a decomposition "
        "approach to forecasting. International Journal of Forecasting 16, 521-530.",
        "Hyndman, R. J. and Billah, B. (2003). Unmasking the Theta method. International Journal "
        "of Forecasting 19, 287-290.",
    ],
}


def last_state(result: Fitted) -> str:
    series, states = result.model.series, result.states
    axis = series.axis
    parts = [f"a level of {words.number(states['level'][-1], series.unit)}"]
    if "slope" in states:
        slope = words.number(axis.direction * states["slope"][-1], series.unit)
        parts.append(f"a slope of {slope} per {step_length(axis).removeprefix('1 ')}")
    if "seasonal" in states:
        assert isinstance(result.model, SmoothingModel)
        indices = result.model.smoother.state[2:]
        if result.multiplicative:
            parts.append(f"a season of {indices.min():.3g} to {indices.max():.3g} times the level")
        else:
            parts.append(f"a seasonal range of {words.number(float(np.ptp(indices)), series.unit)}")
    return f"At {when(axis, axis.times[-1])} it has {words.listing(parts)}."


def season_notes(result: Fitted) -> list[str]:
    if result.season == 1 or "seasonal" in result.states:
        return []
    length = season_length(result.model.series, result.season)
    return [f"A season of {length} was considered, but the record does not support one."]


def annual_warnings(result: Fitted) -> list[str]:
    """Warn of an annual cycle in daily or shorter steps, whose season is a week at most."""
    series = result.model.series
    seasons = series.axis.seasons
    year = round(seasons.get("year", 0))
    if "week" not in seasons or not result.season < year - 1 < len(series) / 3:
        return []
    if seasonality_p_value(series.values, year) >= STRICT:
        return []
    return [
        f"{series.name} has an annual cycle, which {result.model.label} does not forecast. For "
        "more than a few days ahead, remove it first with a transform stage (method: anomaly)."
    ]


def residual_warnings(result: Fitted) -> list[str]:
    series = result.model.series
    scaled = (series.values - result.model.fitted) / np.where(result.margin > 0, result.margin, 1)
    if (n := np.count_nonzero(~np.isnan(scaled))) < 20:
        return []
    test = ljung_box(scaled, default_lags(int(n), series.axis.season))
    if not test.p_value < 0.01:
        return []
    return [
        f"The residuals of {result.model.label} are still autocorrelated "
        f"({describe_ljung_box(test)}), so its limits may be wrong and another model may forecast "
        "better. A backtest stage shows whether it matters."
    ]
