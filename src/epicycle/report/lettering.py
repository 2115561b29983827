"""A panel's labels, legend and title, fitted to the room that it has. Lengths are in points."""

from __future__ import annotations

import textwrap
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.text import Text

from epicycle.arrays import Floats
from epicycle.report.style import em, is_set, literal

_MIN_LINE = 8
"""In characters. Shorter lines would break most words."""


def size(artist: Any) -> Floats:
    """Return the width and the height of a text, a legend or a plot."""
    return np.asarray(artist.get_window_extent().size * 72 / artist.figure.dpi)


def extent(axes: Axes, text: str, font: FontProperties) -> Floats:
    """Return the width and the height that a text would have."""
    return size(Text(text=text, fontproperties=font, figure=axes.figure))


def wrapped(axes: Axes, text: str, font: FontProperties, room: float, lines: int = 3) -> str:
    """Break a text into lines that fit. What so many lines cannot hold is cut off."""
    fitted, length = text, len(text)
    while length > _MIN_LINE and (needed := extent(axes, fitted, font)[0]) > room:
        length = max(min(length - 1, int(1.1 * length * room / needed)), _MIN_LINE)
        fitted = textwrap.fill(text, length, max_lines=lines, placeholder=" …")
    return fitted


def write_label(axis: Any, text: str, length: float) -> float:
    """Label an axis of some length. Return how far its ticks and label reach from it."""
    font = axis.label.get_fontproperties()
    axis.set_label_text(wrapped(axis.axes, literal(text), font, length + em()))
    across = int(axis.axis_name == "x")
    ticks = max((size(each)[across] for each in axis.get_majorticklabels()), default=0)
    # The day of some hours, or the year of some days, stands at the end of the label's line.
    date = extent(axis.axes, axis.get_major_formatter().get_offset(), font)
    if date[0] and size(axis.label)[0] + 2 * date[0] + em() > length:
        axis.labelpad = mpl.rcParams["axes.labelpad"] + date[1]
    return float(ticks + size(axis.label)[across] + axis.labelpad + 0.8 * em())


def write_title(axes: Axes, text: str, width: float, above: float) -> float:
    """Write a title so far above the panel, and return its height."""
    if not text:
        return 0
    title = axes.set_title(text, y=1, pad=mpl.rcParams["axes.titlepad"] + above)
    title.set_text(wrapped(axes, literal(text), title.get_fontproperties(), width))
    return float(size(title)[1] + em() / 2)


def legend_inside(axes: Axes, width: float, height: float) -> None:
    """Write the legend at the top of the panel, and extend the y axis so that it hides nothing.

    This is for axes that the caller goes on with: the room above them is left for a title.
    """
    taken = legend(axes, width - em(), loc="upper left")
    if taken and axes.get_autoscaley_on():  # Limits that the caller has set stay.
        share = min(taken / height, 0.5)
        top = (axes.transScale + axes.transLimits).inverted().transform((0, 1 / (1 - share)))[1]
        axes.set_ylim(top=top, auto=None)


def legend(axes: Axes, width: float, **place: Any) -> float:
    """Write each label once, in as few lines as fit. Return the height that it takes.

    A legend whose place the user has set is left to matplotlib, and takes none.
    """
    handles, labels = axes.get_legend_handles_labels()
    entries = dict(zip(labels, handles, strict=True))
    if not entries:
        return 0
    rc, font = mpl.rcParams, FontProperties(size=mpl.rcParams["legend.fontsize"])
    key = font.get_size() * (rc["legend.handlelength"] + rc["legend.handletextpad"])
    gap = font.get_size() * rc["legend.columnspacing"]
    texts = [wrapped(axes, label, font, width - key) for label in entries]
    if is_set("legend.loc"):
        axes.legend(entries.values(), texts)
        return 0
    widths = np.array([key + extent(axes, text, font)[0] + gap for text in texts])
    needed = {n: sum(map(max, np.array_split(widths, n))) - gap for n in range(1, len(texts) + 1)}
    columns = max((n for n in needed if needed[n] <= width), default=1)
    return float(size(axes.legend(entries.values(), texts, ncols=columns, **place))[1])
