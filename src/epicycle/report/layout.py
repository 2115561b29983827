"""Where a figure's panels, labels and legends go. All lengths are in inches.

The margins come from the widths of the characters. matplotlib's own layout engines find them by
laying out every label twice more, which is a quarter of the time that a figure takes.
"""

from __future__ import annotations

import itertools
import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas
from matplotlib.transforms import ScaledTranslation

from epicycle.report.fonts import text_width
from epicycle.report.layers import Painter

WIDTH = 7.2
"""The text width of a journal's page."""
LABEL, TICK = 10, 9
"""The sizes, in points, of labels and titles, and of ticks' labels and legends."""
_LINE, _PAD, _TICK_PAD = 0.175, 0.07, 0.1
_HANDLE, _BETWEEN = 2.4 * TICK / 72, 1.2 * TICK / 72
"""What a legend needs before each entry's text, and between its columns."""
_BAR = 0.13


@dataclass(frozen=True)
class Cell:
    """A panel's place: its row, and its ends as shares of the figure's width."""

    painter: Painter
    row: int
    start: float
    end: float
    height: float
    """Of the plot alone."""


def arrange(canvas: Canvas, cells: Sequence[Cell]) -> None:
    """Size the canvas, and place each panel with its labels, legend, title and colour bar."""
    rows = [list(group) for _, group in itertools.groupby(cells, lambda cell: cell.row)]
    bars = {cell: _colour_bar(canvas, cell) for cell in cells if cell.painter.mesh is not None}
    corners = {cell for cell in bars if cell.row and rows[cell.row - 1][-1].end == cell.end < 1}
    lefts = {
        start: max(_y_label(cell) for cell in cells if cell.start == start)
        for start in {cell.start for cell in cells}
    }
    needs = {cell: _bar_width(bars[cell]) if cell in {*bars} - corners else 0.2 for cell in cells}
    spans = {}
    for cell in cells:
        right = max(needs[each] for each in cells if each.end == cell.end)
        left = WIDTH * cell.start + lefts[cell.start]
        spans[cell] = left, max(WIDTH * cell.end - right - left, 0.3)
    tops, total = [], 0.0
    for row in rows:
        total += _heads(row, [spans[cell][1] for cell in row]) + _PAD
        tops.append(total)
        total += max(cell.height for cell in row) + _PAD
        total += max(_x_label(cell.painter, spans[cell][1]) for cell in row)
    canvas.set_size_inches(WIDTH, total)

    def place(axes: Axes, left: float, top: float, width: float, height: float) -> None:
        axes.set_position((left / WIDTH, 1 - (top + height) / total, width / WIDTH, height / total))

    for cell, (left, width) in spans.items():
        height = max(each.height for each in rows[cell.row])
        place(cell.painter.axes, left, tops[cell.row], width, height)
        if cell in corners:  # The panel beside it leaves room above itself.
            bars[cell].set_label("")
            title = _wrapped(cell.painter.mesh.get_label(), WIDTH * (1 - cell.end) - 0.3, TICK)
            place(bars[cell].ax, left + width + 0.3, tops[cell.row - 1] + 0.5, _BAR, 0.8)
            bars[cell].ax.set_title(title, fontsize=TICK, fontweight="normal")
        elif cell in bars:
            place(bars[cell].ax, left + width + _TICK_PAD, tops[cell.row], _BAR, height)


def _colour_bar(canvas: Canvas, cell: Cell) -> Any:
    mesh = cell.painter.mesh
    label = _wrapped(mesh.get_label(), cell.height + 0.2, LABEL)
    bar = canvas.colorbar(mesh, canvas.add_axes((0, 0, 0.1, 0.4)), label=label, format="{x:g}")
    bar.minorticks_off()
    if bar.ax.get_yscale() == "linear":
        bar.locator = ticker.MaxNLocator(4, steps=[1, 2, 5, 10])
    return bar


def _bar_width(bar: Any) -> float:
    widest = max((text_width(text, TICK) for text in _ticks(bar.ax.yaxis)[1]), default=0)
    return 2 * _TICK_PAD + _BAR + widest + _LINE * _lines(bar.ax.get_ylabel()) + 2 * _PAD


def _y_label(cell: Cell) -> float:
    """Write the y axis's label, and return the room that the panel needs on its left."""
    axes, panel = cell.painter.axes, cell.painter.panel
    if panel.beside and cell.start:
        return 0.0
    offset = _TICK_PAD + max((text_width(each, TICK) for each in _ticks(axes.yaxis)[1]), default=0)
    label = _wrapped(panel.y_label, cell.height + 0.2, LABEL)
    _set_label(axes, axes.yaxis, label, (0, 0.5), (-offset - _PAD, 0))
    slanted = _slanted(axes)
    overhang = slanted and text_width(_ticks(axes.xaxis)[1][0], TICK) * math.cos(slanted)
    return max(offset + _PAD + _LINE * _lines(label), overhang) + _PAD


def _x_label(painter: Painter, width: float) -> float:
    """Write the x axis's label, and return the room that the panel needs below it."""
    axes = painter.axes
    places, texts = _ticks(axes.xaxis)
    widths = np.array([text_width(text, TICK) for text in texts])
    offset = _TICK_PAD + TICK / 72
    if slanted := _slanted(axes):
        offset += widths.max() * math.sin(slanted)
    elif painter.scale.kind != "names" and not painter.heat:
        _thin_ticks(axes, places, widths, width)
    label = _wrapped(axes.get_xlabel(), width + 0.2, LABEL)
    _set_label(axes, axes.xaxis, label, (0.5, 0), (0, -offset - _PAD))
    return offset + _PAD + _LINE * max(_lines(label), painter.scale.kind == "dates")


def _thin_ticks(axes: Axes, places: Any, widths: Any, width: float) -> None:
    """Keep every second tick, or fewer, if their labels would touch or run off the figure."""
    scaled = axes.xaxis.get_transform().transform
    low, high = scaled(np.array(axes.get_xlim()))
    x = width * (scaled(places) - low) / (high - low)
    rows = np.flatnonzero(x + widths / 2 < width + 0.2)
    for every in range(1, len(rows) + 1):
        kept = rows[::every]
        if np.all(np.abs(np.diff(x[kept])) > (widths[kept][1:] + widths[kept][:-1]) / 2 + _PAD):
            if len(kept) < len(places):
                axes.xaxis.set_major_locator(ticker.FixedLocator(places[kept]))
            return


def _heads(row: Sequence[Cell], widths: Sequence[float]) -> float:
    """Write a row's legends, and above them its titles. Return the room that they need."""
    legends = max(_legend(cell.painter, width) for cell, width in zip(row, widths, strict=True))
    titles = 0
    for cell, width in zip(row, widths, strict=True):
        if title := _wrapped(cell.painter.panel.title, width, 1.13 * LABEL):  # It is bold.
            cell.painter.axes.set_title(title, pad=5 + 72 * _LINE * legends, y=1.0)
            titles = max(titles, _lines(title))
    return _LINE * (legends + titles) + _PAD


def _legend(painter: Painter, width: float) -> int:
    """Write the legend above the panel, in as few lines as fit. Return how many."""
    if not (handles := painter.handles):
        return 0
    texts = [_wrapped(each.get_label(), width - _HANDLE, TICK) for each in handles]
    sizes = np.array([text_width(text, TICK) + _HANDLE for text in texts])
    for across in range(len(texts), 0, -1):
        columns = np.array_split(np.arange(len(texts)), across)
        if sum(sizes[each].max() for each in columns) + _BETWEEN * (across - 1) <= width + 0.15:
            break
    painter.axes.legend(
        handles,
        [text.replace("_", "\u200b_", 1) for text in texts],
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=across,
        borderaxespad=0.1,
        borderpad=0.1,
        columnspacing=1.2,
        handlelength=1.6,
        labelspacing=0.3,
    )
    return max(sum(_lines(texts[k]) for k in column) for column in columns)


def _ticks(axis: Any) -> tuple[Any, list[str]]:
    """Return the places and the labels of the ticks that are in view."""
    places = np.asarray(axis.get_majorticklocs(), dtype=float)
    texts = axis.get_major_formatter().format_ticks(places)
    low, high = sorted(axis.get_view_interval())
    slack = 1e-9 * (high - low)
    rows = np.flatnonzero((places >= low - slack) & (places <= high + slack))
    return places[rows], [texts[row] for row in rows]


def _slanted(axes: Axes) -> float:
    """Return the angle of the x axis's labels, in radians."""
    return math.radians(axes.xaxis.majorTicks[0].label1.get_rotation())


def _set_label(
    axes: Axes, axis: Any, text: str, anchor: tuple[float, float], shift: tuple[float, float]
) -> None:
    axis.set_label_text(text)
    moved = axes.transAxes + ScaledTranslation(*shift, axes.figure.dpi_scale_trans)
    axis.set_label_coords(*anchor, transform=moved)


def _wrapped(text: str, width: float, size: float) -> str:
    """Break a text into at most three lines that fit a width."""
    wrapped, room = text, len(text)
    while room > 8 and (needed := text_width(wrapped, size)) > width:
        room = max(min(room - 1, int(1.1 * room * width / needed)), 8)
        wrapped = textwrap.fill(text, room, max_lines=3, placeholder=" …")
    return wrapped


def _lines(text: str) -> int:
    return len(text.splitlines())
