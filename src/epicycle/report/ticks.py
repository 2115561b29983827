"""The scale of a panel's x axis (numbers, dates or categories), and the ticks of both axes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from matplotlib import dates as calendar
from matplotlib import ticker
from matplotlib.axes import Axes

from epicycle.series.dates import DATE, to_months
from epicycle.stage.figures import Heat, Panel

MAX_DATED_YEARS = 6
"""Over more years than this, dates are marked by the year, which works from year 1 on."""


@dataclass(frozen=True)
class Scale:
    kind: Literal["numbers", "whole", "years", "dates", "names"]
    names: tuple[str, ...] = ()

    @classmethod
    def of(cls, panel: Panel) -> Scale:
        places = [getattr(layer, "x", None) for layer in panel.layers]
        arrays = [np.atleast_1d(x) for x in places if x is not None and np.size(x)]
        if names := [str(name) for x in arrays if x.dtype.kind in "UO" for name in x]:
            return cls("names", tuple(dict.fromkeys(names)))
        if dated := [x.astype(DATE) for x in arrays if x.dtype.kind == "M"]:
            years = 1970 + to_months(np.concatenate(dated)) / 12
            first, last = np.nanmin(years), np.nanmax(years)
            # Margins must stay within the years 1 to 9999 that matplotlib's dates know.
            return cls("dates" if last - first <= MAX_DATED_YEARS and 2 < first < 9990 else "years")
        return cls("whole" if all(np.array_equal(x, np.round(x)) for x in arrays) else "numbers")

    def place(self, x: Any) -> Any:
        x = np.asarray(x)
        if x.dtype.kind in "UO":
            return np.array([self.names.index(str(name)) for name in x.ravel()], dtype=float)
        if x.dtype.kind != "M":
            return x
        x = x.astype(DATE)
        return 1970 + to_months(x) / 12 if self.kind == "years" else calendar.date2num(x)


def set_ticks(axes: Axes, panel: Panel, scale: Scale, columns: int) -> None:
    if any(isinstance(layer, Heat) for layer in panel.layers):
        return
    axes.grid(axis="y")
    max_ticks = 10 // columns
    if panel.x_log:
        _logarithmic(axes.xaxis, axes.get_xlim(), max_ticks)
    elif scale.kind == "names":
        name_ticks(axes, scale.names, columns)
        axes.set_xlim(-0.5, len(scale.names) - 0.5)
    elif scale.kind == "dates":
        locator = calendar.AutoDateLocator(minticks=3, maxticks=max_ticks)
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(calendar.ConciseDateFormatter(locator))
    else:
        whole = scale.kind != "numbers"
        axes.xaxis.set_major_locator(
            ticker.MaxNLocator(max_ticks, steps=[1, 2, 5, 10], integer=whole)
        )
    if panel.y_log:
        _logarithmic(axes.yaxis, axes.get_ylim(), 6)
    else:
        axes.yaxis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))


def name_ticks(axes: Axes, names: Any, columns: int = 1) -> None:
    most = 30 // columns
    if len(names) > most and all(name.isdigit() for name in names):
        # A reader can count between numbers, so they are thinned until they need no slant.
        most = max(1, min(most, 80 // columns // (max(map(len, names)) + 3)))
    every = 1 + (len(names) - 1) // most
    shown = [name if len(name) <= 28 else name[:26] + "…" for name in names[::every]]
    crowded = (max(map(len, shown), default=0) + 1) * len(shown) > 80 // columns
    slant: dict[str, Any] = (
        {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    )
    axes.set_xticks(range(0, len(names), every), shown, **slant)


def _logarithmic(axis: Any, limits: tuple[float, float], max_ticks: int) -> None:
    decades = abs(np.log10(limits[1] / limits[0]))
    if decades < 0.8:
        axis.set_major_locator(ticker.MaxNLocator(max_ticks, steps=[1, 2, 5, 10]))
    else:
        between = (1.0, 2.0, 5.0) if 3 * decades <= max_ticks + 1 else (1.0,)
        axis.set_major_locator(ticker.LogLocator(subs=between, numticks=max_ticks + 2))
    axis.set_major_formatter(
        ticker.FuncFormatter(lambda x, _: f"{x:,.0f}" if 1e4 <= x < 1e9 else f"{x:g}")
    )
    axis.set_minor_locator(ticker.NullLocator())
