"""The scale of a panel's x axis (numbers, dates or categories), and ticks that do not crowd."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC
from typing import Any, Literal

import numpy as np
from matplotlib import dates, ticker

from epicycle.report.lettering import extent, wrapped
from epicycle.report.style import em, literal
from epicycle.series.dates import DATE, to_months
from epicycle.stage.figures import Heat, Panel

KNOWN_DATES = np.array(["0001-01-01", "9999-12-31"], DATE)
"""The first and the last that matplotlib can write. Dates beyond them are drawn as years."""
_SLANT = 40
"""In degrees, of names too long to lie level."""
_DATE_STEPS = {
    dates.YEARLY: [step * 10**power for power in range(4) for step in (1, 2, 5)],
    dates.MONTHLY: [1, 2, 3, 6, 12],
    dates.DAILY: [1, 2, 7, 14, 31],
    dates.HOURLY: [1, 2, 3, 6, 12, 24],
    dates.MINUTELY: [1, 2, 5, 10, 15, 30, 60],
    dates.SECONDLY: [1, 2, 5, 10, 15, 30, 60],
}
"""matplotlib's own steps stop short of the next unit, and so leave none for a narrow panel."""


@dataclass(frozen=True)
class Scale:
    kind: Literal["numbers", "whole", "years", "dates", "names"]
    names: tuple[str, ...] = ()

    @classmethod
    def of(cls, panel: Panel) -> Scale:
        if heat := next((each for each in panel.layers if isinstance(each, Heat)), None):
            return cls("names", tuple(heat.columns))
        places = [getattr(layer, "x", None) for layer in panel.layers]
        arrays = [np.atleast_1d(x) for x in places if x is not None and np.size(x)]
        if names := [str(name) for x in arrays if x.dtype.kind in "UO" for name in x]:
            return cls("names", tuple(dict.fromkeys(names)))
        if dated := [x.astype(DATE) for x in arrays if x.dtype.kind == "M"]:
            beyond = any(((x < KNOWN_DATES[0]) | (x > KNOWN_DATES[1])).any() for x in dated)
            return cls("years" if beyond else "dates")
        return cls("whole" if all(np.array_equal(x, np.round(x)) for x in arrays) else "numbers")

    def place(self, x: Any) -> Any:
        x = np.asarray(x)
        if x.dtype.kind in "UO":
            return np.array([self.names.index(str(name)) for name in x.ravel()], dtype=float)
        if x.dtype.kind != "M":
            return x
        x = x.astype(DATE)
        return 1970 + to_months(x) / 12 if self.kind == "years" else dates.date2num(x)


def x_ticks(axis: Any, scale: Scale, width: float) -> None:
    """Mark an x axis of some width, in points, with as many ticks as have room for their labels."""
    if scale.kind == "names":
        _column_names(axis, scale.names, width)
        return
    # A label seldom takes less than 3.5 letters with its gap, and more than ten are clutter.
    for most in range(int(np.clip(width / (3.5 * em()), 2, 10)), 1, -1):
        if scale.kind == "dates":
            _dates(axis, most)
        else:
            _numbers(axis, most, whole=scale.kind != "numbers")
        places, shares, texts = _in_view(axis)
        widths = np.array([extent(axis.axes, text, _font(axis))[0] for text in texts])
        gaps = width * np.abs(np.diff(shares)) - (widths[1:] + widths[:-1]) / 2
        if (gaps >= 0.7 * _font(axis).get_size()).all():  # They are a letter apart.
            return
    axis.set_ticks(places[-1:])


def y_ticks(axis: Any, height: float) -> None:
    _numbers(axis, int(np.clip(height / (1.8 * _font(axis).get_size()), 2, 6)))


def row_names(axis: Any, names: Sequence[str], width: float, height: float) -> None:
    """Name the rows of a heat map, or every so many, in labels of at most some width."""
    texts = [wrapped(axis.axes, literal(str(name)), _font(axis), width, 2) for name in names]
    tallest = max(extent(axis.axes, text, _font(axis))[1] for text in texts)
    every = math.ceil(1.1 * tallest * len(names) / height)
    axis.set_ticks(range(0, len(names), every), texts[::every])


def _column_names(axis: Any, names: Sequence[str], width: float) -> None:
    """Write names level if they fit, in up to three lines, or else on a slant or upright."""
    axes, font, slot = axis.axes, _font(axis), width / len(names)
    size, slant = font.get_size(), 0
    texts = [wrapped(axes, literal(name), font, slot - size / 2) for name in names]
    needed = max(extent(axes, text, font)[0] for text in texts) + size / 2
    whole = all(a.split() == literal(b).split() for a, b in zip(texts, names, strict=True))
    if all(name.isdigit() for name in names):  # A reader can count between numbers.
        needed += size * (needed > slot)
    elif needed > slot or not whole:
        texts = [literal(name if len(name) <= 28 else name[:26] + "…") for name in names]
        slant = _SLANT if 1.15 * size < slot * math.sin(math.radians(_SLANT)) else 90
        needed = 1.15 * size
    every = math.ceil(needed / slot)
    style = {"rotation": slant, "rotation_mode": "anchor", "ha": "right" if slant else "center"}
    style["va"] = "center" if slant == 90 else "top"
    axis.set_ticks(range(0, len(names), every), texts[::every], **style)


def _dates(axis: Any, most: int) -> None:
    # Times have no zone, so the one in the user's rcParams must not shift them.
    locator = dates.AutoDateLocator(UTC, minticks=min(most, 3), maxticks=most + 1)
    locator.intervald.update(_DATE_STEPS)
    axis.set_major_locator(locator)
    axis.set_major_formatter(dates.ConciseDateFormatter(locator, UTC))


def _numbers(axis: Any, most: int, *, whole: bool = False) -> None:
    low, high = sorted(axis.get_view_interval())
    logarithmic = axis.get_scale() == "log"
    if logarithmic and (decades := math.log10(high / low)) >= 0.8:
        between = (1.0, 2.0, 5.0) if 3 * decades <= most + 1 else (1.0,)
        axis.set_major_locator(ticker.LogLocator(subs=between, numticks=most + 2))
    else:
        integer = whole and not logarithmic
        axis.set_major_locator(ticker.MaxNLocator(most, steps=[1, 2, 5, 10], integer=integer))
    if logarithmic:
        axis.set_major_formatter(lambda x, _: f"{x:,.0f}" if 1e4 <= x < 1e9 else f"{x:g}")
        axis.set_minor_locator(ticker.NullLocator())
    elif 1e-3 <= max(-low, high) < 1e7:
        axis.set_major_formatter(ticker.ScalarFormatter())
    else:  # A factor such as 1e-12 would stand apart, in the way of the legend or the label.
        axis.set_major_formatter(lambda x, _: f"{x:.10g}" if abs(x) > 1e-9 * (high - low) else "0")


def _in_view(axis: Any) -> tuple[Any, Any, Any]:
    """Return the ticks that would be drawn: as values, as shares of the axis, and as labels."""
    places = np.asarray(axis.get_majorticklocs(), dtype=float)
    texts = np.array(axis.get_major_formatter().format_ticks(places))
    low, high, *scaled = axis.get_transform().transform([*axis.get_view_interval(), *places])
    shares = (np.array(scaled) - low) / (high - low)
    shown = np.abs(shares - 0.5) < 0.5 + 1e-9
    return places[shown], shares[shown], texts[shown]


def _font(axis: Any) -> Any:
    return axis.get_major_ticks(1)[0].label1.get_fontproperties()
