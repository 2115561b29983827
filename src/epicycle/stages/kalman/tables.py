"""The table of filtered and smoothed states."""

from __future__ import annotations

import numpy as np

from epicycle.methods.state_space.smoother import estimate_states
from epicycle.stage import Table
from epicycle.stages.kalman.fit import Fitted
from epicycle.stages.kalman.text import state_name


def states_table(fitted: Fitted) -> Table:
    series, centre, unit = fitted.model.series, fitted.model.intercept, fitted.unit
    first, *others = fitted.selector
    selector = np.array(list(fitted.selector.values()))
    states = estimate_states(
        fitted.system, (series.values - centre) / unit, fitted.profile, selector
    )
    size = unit**2 * fitted.scale
    return Table(
        f"The {state_name(first)} of {series.label}: filtered from the values up to each time, and "
        "smoothed from all. The gain is the share of each one-step error that the filter takes in."
        + (" Further columns are smoothed." if others else ""),
        {
            "time": series.axis.times,
            "filtered": centre + unit * states.filtered[:, 0],
            "smoothed": centre + unit * states.smoothed[:, 0],
            "filtered_variance": size * states.filtered_variance[:, 0],
            "smoothed_variance": size * states.smoothed_variance[:, 0],
            "gain": states.gain[:, 0],
            **{name: unit * states.smoothed[:, k] for k, name in enumerate(others, 1)},
        },
        show=False,
    )
