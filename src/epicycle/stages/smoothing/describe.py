"""What the smoothing stage shows and says."""

from __future__ import annotations

import numpy as np

from epicycle.methods.correlation import default_lags, ljung_box
from epicycle.methods.smoothing.smoother import resolution
from epicycle.stage import Figure, Line, Output, Panel, Table, views, words
from epicycle.stages.common.correlogram import describe_ljung_box
from epicycle.stages.common.text import one_step_error, step_length, with_unit
from epicycle.stages.smoothing.fitting import Outcome
from epicycle.stages.smoothing.models import Smoothed

_BROWN = (
    "Brown, R. G. (1963). Smoothing, Forecasting and Prediction of Discrete Time Series. "
    "Prentice Hall."
)
_REFERENCES = {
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


def describe(outcome: Outcome, method: str) -> Output:
    model, series = outcome.model, outcome.model.series
    errors = (series.values - model.fitted)[~np.isnan(model.fitted)]
    sse = float(errors @ errors)
    rmse = float(np.sqrt(sse / len(errors)))
    exact = rmse <= 10 * resolution(series.values)
    limits = model.fitted - outcome.margin, model.fitted + outcome.margin
    states = Table(
        f"The smoothed parts of {series.label} after each observation.",
        {"time": series.axis.times, **outcome.states},
        show=False,
    )
    miss = one_step_error(model, rmse)
    if exact:
        miss = f"Every one-step forecast of {series.name} from {model.label} is exact"
    return Output(
        value=model,
        results={"sse": sse, **outcome.results, "rmse": rmse},
        tables={"states": states, **outcome.tables, "fitted": views.fitted_table(model, limits)},
        figures=[views.fit_figure(model, limits), _states_figure(outcome)],
        findings=[f"{miss}. {_state(outcome)}"],
        warnings=[*outcome.warnings, *([] if exact else _missed_pattern(outcome))],
        method=f"The series was modelled {outcome.how}.",
        references=_REFERENCES[method],
    )


def _state(outcome: Outcome) -> str:
    series, states = outcome.model.series, outcome.states
    axis = series.axis
    parts = [f"a level of {words.number(states['level'][-1], series.unit)}"]
    if "slope" in states:
        slope = words.number(states["slope"][-1], series.unit)
        parts.append(f"a slope of {slope} per {step_length(axis).removeprefix('1 ')}")
    if "seasonal" in states:
        assert isinstance(outcome.model, Smoothed)
        figure = outcome.model.smoother.state[2:]
        if outcome.multiplicative:
            parts.append(f"a season of {figure.min():.3g} to {figure.max():.3g} times the level")
        else:
            parts.append(f"a seasonal range of {words.number(float(np.ptp(figure)), series.unit)}")
    return f"At {axis.label(axis.times[-1])} it has {words.listing(parts)}."


def _missed_pattern(outcome: Outcome) -> list[str]:
    series = outcome.model.series
    scaled = (series.values - outcome.model.fitted) / np.where(
        outcome.margin > 0, outcome.margin, 1
    )
    scaled = scaled[~np.isnan(scaled)]
    if len(scaled) < 20:
        return []
    test = ljung_box(scaled, default_lags(len(scaled), series.axis.season))
    if not test.p_value < 0.01:
        return []
    return [
        f"The residuals of {outcome.model.label} are still autocorrelated "
        f"({describe_ljung_box(test)}), so its limits may be wrong and another model may forecast "
        "better. A backtest stage shows whether it matters."
    ]


def _states_figure(outcome: Outcome) -> Figure:
    series = outcome.model.series
    units = {
        "level": series.unit,
        "slope": f"{series.unit} per step".strip(),
        "seasonal": "factor" if outcome.multiplicative else series.unit,
    }
    panels = [
        Panel(
            views.time_label(series.axis),
            with_unit(name.capitalize(), units[name]),
            [Line(series.axis.times, values, role="model")],
        )
        for name, values in outcome.states.items()
    ]
    return Figure(
        "states",
        f"What the smoothing made of {series.name} after each observation. The forecast goes on "
        "from the last values; a part that barely moves is one that the model holds fixed.",
        panels,
    )
