"""Which panel goes where. matplotlib's constrained layout then finds the margins.

Lengths are in points. Those of the design are so many ems, and so follow the font's size.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas

from epicycle.report import lettering, maps, ticks
from epicycle.report.layers import Painter
from epicycle.report.lettering import size
from epicycle.report.style import em
from epicycle.stage.figures import Figure, Heat, Map, Panel, TimePeriodMap

_MIN_COLUMN, _MAX_ROWS = 19, 4
"""Columns narrower than so many ems are stacked instead, unless that makes too many rows."""
_BESIDE = (4, 1)
"""The widths of a panel and of the narrow one beside it."""
_PASSES = 3


def arrange(canvas: Canvas, figure: Figure, *, grow: bool, inside: bool = False) -> None:
    """Draw a figure on an empty canvas.

    With `grow`, the canvas takes the height that the panels need. `inside` puts the legends there.
    """
    if not figure.panels:
        return
    pad = em() / 2 / 72
    canvas.set_layout_engine("constrained", wspace=0, hspace=0, w_pad=pad, h_pad=pad)
    width, height = 72 * canvas.get_size_inches()
    rows = _rows(figure, width)
    heights = np.array([em() * _height(row, len(rows), width) for row in rows])
    if not grow:  # The ticks and the label under a row take four lines, and its legend one.
        heights *= max(height - 5 * em() * len(rows), height / 3) / heights.sum()
    painters, row_of = _paint(canvas, rows, heights), [r for r, row in enumerate(rows) for _ in row]
    if all(panel.beside for row in rows for panel in row[1:]):
        _share_x([painter for painter in painters if not painter.panel.beside])
    tall, wide = heights[row_of], np.full(len(painters), np.inf)
    # The texts are fitted to the room that the margins leave, and the margins to the texts. One
    # pass nearly always does, because the first guess of the margins is generous.
    for _ in range(_PASSES):
        margin = max(_fit_height(*each, width) for each in zip(painters, tall, strict=True))
        wide = np.minimum(wide, [_width(painter, width, margin) for painter in painters])
        around = np.zeros(len(rows))
        for painter, r, room in zip(painters, row_of, wide, strict=True):
            around[r] = max(around[r], _fit_width(painter, room, inside=inside))
        if grow:
            canvas.set_figheight(round((heights + around).sum() / 72 * canvas.dpi) / canvas.dpi)
        _settle(canvas)
        found = np.array([size(painter.axes) for painter in painters])
        if (found >= np.c_[wide, tall]).all():
            break
        wide, tall = np.minimum(wide, 0.95 * found[:, 0]), np.minimum(tall, 0.97 * found[:, 1])
    for painter in painters:
        if inside:
            lettering.legend_inside(painter.axes, *size(painter.axes))
        painter.annotate()


def draw_panel(axes: Axes, panel: Panel) -> None:
    """Draw one panel on axes whose place someone else decides."""
    painter = Painter(axes, panel)
    painter.add_bar(ax=axes)
    # The figure's own layout may yet shrink the axes, to make room for these labels.
    width, height = 0.9 * size(axes)
    _fit_height(painter, height, width)
    _fit_width(painter, width, inside=True)
    lettering.legend_inside(axes, width, height)
    painter.annotate()


def _fit_height(painter: Painter, height: float, whole_width: float) -> float:
    """Mark and label the y axis and any colour bar, and return the width that they take."""
    axis = painter.axes.yaxis
    if painter.geographic:
        return maps.MARGINS * em()
    if isinstance(painter.map, Heat):
        ticks.row_names(axis, painter.map.rows, 0.35 * whole_width, height)
    else:
        ticks.y_ticks(axis, height)
    taken = lettering.write_label(axis, painter.panel.y_label, height) + 3 * em()
    if painter.map:
        axis = painter.mesh.colorbar.ax.yaxis
        height = min(height, 12 * em())  # That of a bar which stands by a lesser panel.
        ticks.y_ticks(axis, height)
        taken += lettering.write_label(axis, painter.map.label, height) + 3 * em()
    return taken


def _fit_width(painter: Painter, width: float, *, inside: bool) -> float:
    """Mark and label the x axis, write what stands above, and return the height that they take."""
    axes = painter.axes
    if painter.geographic:
        maps.mark_degrees(axes, width)
    else:
        ticks.x_ticks(axes.xaxis, painter.scale, width)
    below = lettering.write_label(axes.xaxis, painter.panel.x_label, width)
    legend = 0 if inside else lettering.legend(axes, width, loc="lower left", bbox_to_anchor=(0, 1))
    title = lettering.write_title(axes, painter.panel.title, width, legend)
    return below + legend + title + 1.6 * em()


def _rows(figure: Figure, width: float) -> list[list[Panel]]:
    fitting = max(width // (_MIN_COLUMN * em()), math.ceil(len(figure.panels) / _MAX_ROWS))
    columns = min(figure.columns, fitting)
    rows = [[figure.panels[0]]]
    for panel in figure.panels[1:]:
        if panel.beside:
            rows[-1].append(replace(panel, y_label=""))
        elif len(rows[-1]) < columns and not (panel.wide or rows[-1][0].wide):
            rows[-1].append(panel)
        else:
            rows.append([panel])
    return rows


def _height(row: Sequence[Panel], n_rows: int, width: float) -> float:
    """Return the height of a row's plots, in ems."""
    heights = [19 if n_rows == 1 else 15 if row[0].wide else 12 if n_rows <= _MAX_ROWS else 9]
    for layer in (layer for panel in row for layer in panel.layers):
        if isinstance(layer, Heat):
            two_lines = 0.6 * em() * max(len(str(row)) for row in layer.rows) > 0.35 * width
            heights.append(min(2 + (3 if two_lines else 2) * len(layer.rows), 56))
        elif isinstance(layer, TimePeriodMap):
            heights.append(19)
        elif isinstance(layer, Map):
            return min(maps.aspect(layer) * (width / len(row) / em() - maps.MARGINS), 28)
    return max(heights)


def _paint(canvas: Canvas, rows: Sequence[Sequence[Panel]], heights: Any) -> list[Painter]:
    columns = max(map(len, rows))
    beside = columns == 2 and any(row[-1].beside for row in rows)
    cells = canvas.add_gridspec(
        len(rows), columns, height_ratios=heights, width_ratios=_BESIDE if beside else None
    )
    places = [(r, c, panel) for r, row in enumerate(rows) for c, panel in enumerate(row)]
    painters = [
        Painter(canvas.add_subplot(cells[r, :] if p.wide else cells[r, c]), p) for r, c, p in places
    ]
    for n, (r, c, panel) in enumerate(places):
        painter = painters[n]
        if panel.beside and c:
            painter.axes.set_ylim(painters[n - 1].axes.get_ylim())
            painter.axes.tick_params(labelleft=False)
        # A bar between a map and the panel beside it would part them. There is room above.
        if painter.map and rows[r][-1].beside and r and len(rows[r - 1]) < columns:
            painter.add_bar(cax=canvas.add_subplot(cells[r - 1, -1], box_aspect=12, anchor="W"))
        else:
            painter.add_bar(ax=painter.axes, pad=0.02)
    return painters


def _share_x(painters: Sequence[Painter]) -> None:
    """Line up stacked panels of one quantity, so that a residual lies under its value."""
    for _, run in itertools.groupby(painters, lambda p: (p.panel.x_label, p.panel.x_log, p.scale)):
        stacked = [painter.axes for painter in run]
        ends = [end for axes in stacked for end in axes.get_xlim()]
        for axes in stacked:
            low, high = axes.get_xlim()
            if high - low > 0.7 * (max(ends) - min(ends)):  # A much narrower one is a close-up.
                axes.set_xlim(min(ends), max(ends), auto=None)


def _width(painter: Painter, whole: float, margin: float) -> float:
    """Guess the width of a plot, if each column of the figure loses `margin`."""
    cell: Any = painter.axes.get_subplotspec()
    ratios = np.array(cell.get_gridspec().get_width_ratios())
    if painter.panel.wide:
        return whole - margin
    margins = margin - 2 * em() if tuple(ratios) == _BESIDE else margin * len(ratios)
    return float(max(whole - margins, whole / 4) * ratios[cell.colspan[0]] / ratios.sum())


def _settle(canvas: Any) -> None:
    """Run the layout. Its last digits depend on addresses in memory, and are rounded off."""
    canvas.get_layout_engine().execute(canvas)
    for axes in canvas.axes:
        # The small shift keeps a simple fraction from lying midway between two roundings.
        axes.set_position(np.round(np.add(axes.get_position(original=True).bounds, 1e-10), 6))
        axes.set_in_layout(True)
