"""The forecast's figures."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from epicycle.stage import (
    Axis,
    Band,
    Bars,
    Figure,
    Labels,
    Line,
    Panel,
    Points,
    Prediction,
    Series,
    views,
    words,
)
from epicycle.stage.figures import Layer
from epicycle.stages.common.calendar import MONTHS, calendar_months
from epicycle.stages.common.outlook import ROLES
from epicycle.stages.forecast.model import Probabilities
from epicycle.stages.forecast.text import rounded

_MAX_NAMED_BARS = 12


def fan_chart(
    observed: Series,
    when: Axis,
    prediction: Prediction,
    confidence: float,
    model: str,
    turns: Mapping[int, str],
) -> Figure:
    times, centre = observed.axis.times, prediction.centre
    levels = [confidence, *(each for each in (0.8, 0.5) if each < confidence)]
    with np.errstate(all="ignore"):
        limits = [prediction.limits(level) for level in levels]
    shown = words.listing(words.percent(level) for level in reversed(levels))
    layers: list[Layer] = []
    early, late = when.times < times[0], when.times > times[-1]
    for part in (early, ~early & ~late, late):
        if not part.any():
            continue
        x, name = when.times[part], "" if layers else "Forecast"
        joined = len(x) > 1 and _consecutive(when.at(x))
        layers += [
            Band(x, lower[part], upper[part], f"{shown} limits", "forecast", not joined)
            for lower, upper in limits
        ]
        layers.append((Line if joined else Points)(x, centre[part], name, "forecast"))
    ends = when.at(np.array([times[-1], when.times[np.argmax(late)]]))
    if late.any() and when.regular and _consecutive(ends):
        y = np.array([observed.values[-1], centre[np.argmax(late)]])
        layers.append(Line(ends.times, y, role="forecast", dashed=True))
    if rows := list(turns):
        values = [rounded(centre[row], *(end[row] for end in limits[0]))[0] for row in rows]
        dates = [f" ({when.label(time)})" * observed.axis.regular for time in when.times[rows]]
        texts = [value + date for value, date in zip(values, dates, strict=True)]
        layers.append(Labels(when.times[rows], centre[rows], texts, "forecast"))
    if late.all() and not observed.axis.regular:
        recent = -observed.axis.since(times[-1]) <= 3 * when.since(times[-1])[-1]
        observed = observed[int(np.argmax(recent)) :]
    elif late.all():
        # Enough of the record to judge the forecast by, which still takes a quarter of the width.
        reach = np.ceil(when.since(times[-1])[-1] / when.spacing)
        observed = observed[-int(max(3 * reach, 2 * (when.season or 0), 30)) :]
    panel = Panel(views.time_label(when), observed.label, (views.trace(observed), *layers))
    caption = f"The forecast of {observed.name} from {model}. The bands are its {shown} limits."
    return Figure("forecast", caption, [panel])


def stacked_bars(found: Probabilities, caption: str) -> Figure:
    when, months = found.when, calendar_months(found.when)
    x, x_label = when.times, views.time_label(when)
    if len(when) <= _MAX_NAMED_BARS and months is not None and _consecutive(when):
        names = [MONTHS[month][:3] for month in months]
        if found.window == 3:
            names = ["".join(MONTHS[(month + k) % 12][0] for k in (-1, 0, 1)) for month in months]
        first, last = when.times[[0, -1]].astype("datetime64[Y]")
        years = str(first) if first == last else f"{first} to {last}"
        x, x_label = np.array(names), f"{'Season' if found.window == 3 else 'Month'}, {years}"
    bars, bottom = [], np.zeros(len(when))
    for name, values in found.ranges.items():
        label = found.names.get(name, values)
        heights = 100 * found.values[name]
        bars.append(Bars(x, heights, label[0].upper() + label[1:], ROLES[name], bottom=bottom))
        bottom = bottom + heights
    return Figure("probabilities", caption, [Panel(x_label, "Probability (%)", bars)])


def _consecutive(when: Axis) -> bool:
    """Whether no step is left out between these times."""
    if when.regular:
        return bool(np.all(np.diff(when.rows(when.times)) < 1.5))
    return bool(np.all(np.diff(when.since(when.times[0])) < 1.5 * when.spacing))
