"""The decompose stage's figures."""

from __future__ import annotations

import numpy as np

from epicycle.arrays import Ints
from epicycle.methods.decomposition import Components
from epicycle.stage import Figure, Line, Panel, Rule, Series, views
from epicycle.stages.common.calendar import first_place
from epicycle.stages.common.text import with_unit

MAX_SEASONS_SHOWN = 40


def seasonal_plot(series: Series, rows: Ints, names: list[str]) -> Figure:
    season, values = len(names), series.values[rows]
    first = first_place(series.axis[rows], season) or 0
    after = -(first + len(rows)) % season
    table = np.r_[np.full(first, np.nan), values, np.full(after, np.nan)].reshape(-1, season)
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


def components_plot(series: Series, parts: Components, multiplicative: bool) -> Figure:
    times, unit = series.axis.times, "ratio" if multiplicative else series.unit
    panels = [
        Panel(
            views.time_label(series.axis),
            with_unit(name, unit),
            (Rule(y=float(multiplicative)), Line(times, values, role="model")),
        )
        for name, values in (("Season", parts.seasonal), ("Remainder", parts.remainder))
    ]
    return Figure(
        "components",
        f"The series {series.name} with its trend, then its season and the remainder. Compare "
        "the panels' scales. If the remainder grows or shrinks, try the other mode.",
        [views.time_panel(series, Line(times, parts.trend, "Trend", "model")), *panels],
    )
