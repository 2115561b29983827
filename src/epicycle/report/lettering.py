"""A panel's labels, legend and title, fitted to the room that it has. Lengths are in points."""

from __future__ import annotations

import textwrap
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.text import Text

from epicycle.report.style import em, is_set, literal

_MIN_LINE = 8
"""In characters. Shorter lines would break most words."""


def extent(axes: Axes, text: str, font: FontProperties) -> tuple[float, float]:
    """Return the width and the height that a text would have."""
    box = Text(text=text, fontproperties=font, figure=axes.figure).get_window_extent()
    return in_points(axes, box.width), in_points(axes, box.height)


def in_points(axes: Axes, pixels: float) -> float:
    return float(72 * pixels / axes.figure.dpi)


def wrapped(axes: Axes, text: str, font: FontProperties, room: float, lines: int = 3) -> str:
    """Break a text into lines that fit. What so many lines cannot hold is cut off."""
    fitted, length = text, len(text)
    while length > _MIN_LINE and (needed := extent(axes, fitted, font)[0]) > room:
        length = max(min(length - 1, int(1.1 * length * room / needed)), _MIN_LINE)
        fitted = textwrap.fill(text, length, max_lines=lines, placeholder=" …")
    return fitted


def write_label(axis: Any, text: str, length: float) -> None:
    """Label an axis of some length, which the label may overhang by a letter at each end."""
    font = axis.label.get_fontproperties()
    axis.set_label_text(wrapped(axis.axes, literal(text), font, length + 2 * em()))


def write_title(axes: Axes, text: str, width: float, above: float = 0) -> None:
    if text:
        title = axes.set_title(text, y=1, pad=mpl.rcParams["axes.titlepad"] + above)
        title.set_text(wrapped(axes, literal(text), title.get_fontproperties(), width))


def legend_above(axes: Axes, width: float) -> float:
    """Write the legend above the panel, where it hides nothing, and return its height."""
    if is_set("legend.loc"):
        _legend(axes, width, ncols=1)
        return 0
    place = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0.1, "borderpad": 0.1}
    return _legend(axes, width, **place)


def legend_inside(axes: Axes, width: float, height: float) -> None:
    """Write the legend at the top of the panel, and extend the y axis so that it hides nothing.

    This is for axes that the caller goes on with: the room above them is left for a title.
    """
    if is_set("legend.loc"):
        _legend(axes, width, ncols=1)
    elif taken := _legend(axes, width - em(), loc="upper left", borderaxespad=0.2, borderpad=0.2):
        share = min(taken / height, 0.5)
        top = (axes.transScale + axes.transLimits).inverted().transform((0, 1 / (1 - share)))[1]
        axes.set_ylim(top=top, auto=None)


def _legend(axes: Axes, width: float, **place: Any) -> float:
    """Write each label once, in as few lines as fit. Return the legend's height."""
    entries: dict[str, Any] = {}
    for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
        entries.setdefault(label, handle)
    if not entries:
        return 0
    rc, font = mpl.rcParams, FontProperties(size=mpl.rcParams["legend.fontsize"])
    key = font.get_size() * (rc["legend.handlelength"] + rc["legend.handletextpad"])
    gap = font.get_size() * rc["legend.columnspacing"]
    texts = [wrapped(axes, label, font, width - key) for label in entries]
    widths = np.array([key + extent(axes, text, font)[0] + gap for text in texts])
    needed = {n: sum(map(max, np.array_split(widths, n))) - gap for n in range(1, len(texts) + 1)}
    columns = max((n for n in needed if needed[n] <= width), default=1)
    legend = axes.legend(entries.values(), texts, **{"ncols": columns, **place})
    return in_points(axes, legend.get_window_extent().height)
