"""The smoothing stage's figure of its states."""

from __future__ import annotations

from epicycle.stage import Figure, Line, Panel, views
from epicycle.stages.common.text import with_unit
from epicycle.stages.smoothing.fit import Fitted


def states_figure(result: Fitted) -> Figure:
    series = result.model.series
    units = {
        "level": series.unit,
        "slope": f"{series.unit} per step".strip(),
        "seasonal": "factor" if result.multiplicative else series.unit,
    }
    panels = [
        Panel(
            views.time_label(series.axis),
            with_unit(name.capitalize(), units[name]),
            [Line(series.axis.times, values, role="model")],
        )
        for name, values in result.states.items()
    ]
    return Figure(
        "states",
        f"The smoothed states of {series.name} after each observation. The forecast starts "
        "from the last values; a state that barely moves is one that the model holds fixed.",
        panels,
    )
