"""The plot of a series' seasons, laid over each other."""

from __future__ import annotations

import numpy as np

from epicycle.stage import Figure, Line, Panel, Series
from epicycle.stages.common.calendar import first_place

MAX_SEASONS_SHOWN = 40


def seasonal_plot(series: Series, season: int, names: list[str]) -> Figure:
    first = first_place(series.axis, season) or 0
    after = -(first + len(series)) % season
    table = np.r_[np.full(first, np.nan), series.values, np.full(after, np.nan)].reshape(-1, season)
    places, shown = np.arange(1, season + 1), table[-MAX_SEASONS_SHOWN:]
    layers = [
        Line(places, row, "" if k else "Earlier seasons", "muted")
        for k, row in enumerate(shown[:-1])
    ]
    layers.append(Line(places, np.nanmean(table, axis=0), "Mean", "model"))
    layers.append(Line(places, table[-1], "Latest", "forecast"))
    start = names[-first]
    which = "each season" if len(shown) == len(table) else f"the last {len(shown)} seasons"
    return Figure(
        "seasons",
        f"The values of {series.name} in {which}, laid over each other. Lines of the same shape "
        "mean a steady seasonal pattern.",
        [
            Panel(
                "Step of the season" + ("" if start == "step 1" else f" (1 is {start})"),
                series.label,
                layers,
            )
        ],
    )
