"""Which panel goes where. matplotlib's constrained layout then finds the margins.

Lengths are in points. Those of the design are so many ems, and so follow the font's size.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure as Canvas

from epicycle.report import lettering, ticks
from epicycle.report.layers import Painter
from epicycle.report.style import em
from epicycle.stage.figures import Figure, Heat, Panel, TimePeriodMap

_MIN_COLUMN = 19
"""In ems. A figure too narrow for its columns has fewer."""
_BESIDE = (5, 1)
"""The widths of a panel and of the narrow one beside it."""
_PASSES = 3


def arrange(canvas: Canvas, figure: Figure, *, grow: bool, inside: bool = False) -> list[Painter]:
    """Draw a figure on an empty canvas, and return the painter of each panel.

    With `grow`, the canvas takes the height that the panels need. `inside` puts the legends there.
    """
    canvas.set_layout_engine("constrained", wspace=0, hspace=0, w_pad=em() / 150, h_pad=em() / 150)
    width, height = 72 * canvas.get_size_inches()
    rows = _rows(figure.panels, min(figure.columns, int(width / (_MIN_COLUMN * em()))))
    if not rows:
        return []
    heights = np.array([em() * _height(row, rows, width) for row in rows])
    grid = _paint(canvas, rows, heights)
    painters = [painter for row in grid for painter in row]
    _align(painters, stacked=len(rows) == len(painters))
    if not grow:  # The ticks and the label under a row take four lines, and its legend one.
        heights *= max(height - 5 * em() * len(rows), height / 3) / heights.sum()
    tall = np.repeat(heights, [len(row) for row in rows])
    margin = max(fit_height(*each, width) for each in zip(painters, tall, strict=True))
    wide = np.array([_width(painter, width, margin) for painter in painters])
    # The texts are fitted to the room that the margins leave, and the margins to the texts. One
    # pass nearly always does, because the first guess of the margins is generous.
    for _ in range(_PASSES):
        for painter, room in zip(painters, wide, strict=True):
            fit_width(painter, room, inside=inside)
        if grow:
            total = heights.sum() + sum(max(map(_surround, row)) for row in grid)
            canvas.set_figheight(round(total / 72 * canvas.dpi) / canvas.dpi)
        _settle(canvas)
        found = np.array([size(painter) for painter in painters])
        if (found >= np.c_[wide, 0.9 * tall]).all():
            break
        wide, tall = np.minimum(wide, 0.95 * found[:, 0]), np.minimum(tall, found[:, 1])
        for painter, room in zip(painters, tall, strict=True):
            fit_height(painter, room, width)
    return painters


def size(painter: Painter) -> tuple[float, float]:
    axes = painter.axes
    return lettering.in_points(axes, axes.bbox.width), lettering.in_points(axes, axes.bbox.height)


def fit_height(painter: Painter, height: float, whole_width: float) -> float:
    """Mark and label the y axis and any colour bar, and return the width that they take."""
    axis = painter.axes.yaxis
    if painter.heat:
        ticks.row_names(axis, painter.heat.rows, 0.35 * whole_width, height)
    else:
        ticks.y_ticks(axis, height)
    lettering.write_label(axis, painter.y_label, height)
    taken = _thickness(axis) + 2 * em()  # The last label of the x axis overhangs.
    if bar := painter.bar:
        length = height if bar.ax.get_subplotspec() is None else min(height, 9 * em())
        ticks.y_ticks(bar.ax.yaxis, 0.7 * length)
        lettering.write_label(bar.ax.yaxis, painter.bar_label, length)
        taken += _thickness(bar.ax.yaxis) + em()
    return taken


def fit_width(painter: Painter, width: float, *, inside: bool) -> None:
    """Mark and label the x axis, and write the title and any legend above."""
    axes = painter.axes
    ticks.x_ticks(axes.xaxis, painter.scale, width)
    lettering.write_label(axes.xaxis, painter.x_label, width)
    above = 0 if inside else lettering.legend_above(axes, width)
    lettering.write_title(axes, painter.panel.title, width, above)


def _rows(panels: Sequence[Panel], columns: int) -> list[list[Panel]]:
    rows: list[list[Panel]] = []
    for panel in panels:
        room = rows and len(rows[-1]) < columns and not (panel.wide or rows[-1][0].wide)
        if room or (rows and panel.beside):
            rows[-1].append(panel)
        else:
            rows.append([panel])
    return rows


def _height(row: Sequence[Panel], rows: Sequence[Sequence[Panel]], width: float) -> float:
    """Return the height of a row's plots, in ems."""
    heights = [19 if len(rows) == 1 else 15 if row[0].wide else 12]
    for layer in (layer for panel in row for layer in panel.layers):
        if isinstance(layer, Heat):
            two_lines = 0.6 * em() * max(map(len, layer.rows)) > 0.35 * width
            heights.append(min(2 + (3 if two_lines else 2) * len(layer.rows), 56))
        elif isinstance(layer, TimePeriodMap):
            heights.append(19)
    return max(heights)


def _paint(canvas: Canvas, rows: Sequence[Sequence[Panel]], heights: Any) -> list[list[Painter]]:
    columns = max(map(len, rows))
    beside = columns == 2 and any(row[-1].beside for row in rows)
    cells = canvas.add_gridspec(
        len(rows), columns, height_ratios=heights, width_ratios=_BESIDE if beside else None
    )
    grid = []
    for r, row in enumerate(rows):
        places = [cells[r, :] if panel.wide else cells[r, c] for c, panel in enumerate(row)]
        grid.append([Painter(canvas.add_subplot(at), p) for at, p in zip(places, row, strict=True)])
        for painter in grid[-1]:
            # A bar between a map and the panel beside it would part them. There is room above.
            if painter.mesh and row[-1].beside and r and len(rows[r - 1]) < columns:
                painter.add_bar(cax=canvas.add_subplot(cells[r - 1, -1], box_aspect=12, anchor="W"))
            elif painter.mesh:
                painter.add_bar(ax=painter.axes, pad=0.02)
    return grid


def _align(painters: Sequence[Painter], *, stacked: bool) -> None:
    """Give panels that show one quantity the same range of it."""
    main = [painter for painter in painters if not painter.panel.beside]
    for before, painter in itertools.pairwise(painters):
        if painter.panel.beside:
            painter.y_label = ""
            painter.axes.set_ylim(before.axes.get_ylim())
            painter.axes.tick_params(labelleft=False)
    if len(main) < len(painters):
        for painter in main[:-1]:
            painter.x_label = ""
            painter.axes.set_xlim(main[-1].axes.get_xlim())
    elif stacked and not any(painter.heat for painter in main):
        _share_x(main)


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
    margins = margin + 2 * em() if tuple(ratios) == _BESIDE else margin * len(ratios)
    return float(max(whole - margins, whole / 4) * ratios[cell.colspan[0]] / ratios.sum())


def _thickness(axis: Any) -> float:
    """Return how far a y axis's ticks and label reach from it."""
    box = axis.get_tightbbox()
    return lettering.in_points(axis.axes, box.width) + em() if box else 0


def _surround(painter: Painter) -> float:
    """Return the height of all that stands above and below a plot."""
    axes = painter.axes
    box: Any = axes.get_tightbbox(for_layout_only=True)
    return lettering.in_points(axes, box.height - axes.bbox.height) + em()


def _settle(canvas: Any) -> None:
    """Run the layout. Its last digits depend on addresses in memory, and are rounded off."""
    canvas.get_layout_engine().execute(canvas)
    for axes in canvas.axes:
        # The small shift keeps a simple fraction from lying midway between two roundings.
        axes.set_position(np.round(np.add(axes.get_position(original=True).bounds, 1e-10), 6))
        axes.set_in_layout(True)
