"""Figures, drawn with matplotlib in one style."""

from __future__ import annotations

import io
import itertools
import math
import textwrap
from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure as Canvas

from epicycle.report.layers import Painter
from epicycle.report.ticks import set_ticks
from epicycle.stage.figures import Figure, Heat, Panel

WIDTH = 7.2
"""In inches: the text width of a journal's page."""
DPI = 150

_STYLE: dict[Any, Any] = {
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.titleweight": "bold",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#555555",
    "axes.axisbelow": True,
    "axes.xmargin": 0.015,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 7),
    "grid.color": "#e8e8e8",
    "hatch.linewidth": 0.4,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "xtick.labelsize": 9,
    "ytick.labelsize": 9,
    "text.parse_math": False,
    "svg.hashsalt": "epicycle",
    "pdf.fonttype": 42,
}
_SAVE_OPTIONS: dict[str, dict[str, Any]] = {
    "png": {"metadata": {"Software": None}, "pil_kwargs": {"compress_level": 3}},
    "svg": {"metadata": {"Date": None}},
    "pdf": {"metadata": {"CreationDate": None}},
}


def draw(figure: Figure, formats: Sequence[str] = ("png",)) -> dict[str, bytes]:
    """Return the figure in each format. The same figure gives the same bytes."""
    with mpl.rc_context():
        mpl.rcdefaults()
        mpl.rcParams.update(_STYLE)
        canvas = _lay_out(figure)
        files = {}
        for kind in formats:
            file = io.BytesIO()
            canvas.savefig(file, format=kind, dpi=DPI, **_SAVE_OPTIONS[kind])
            files[kind] = file.getvalue()
        return files


def _lay_out(figure: Figure) -> Canvas:
    if any(panel.beside for panel in figure.panels):
        return _lay_out_with_margin(figure)
    columns = max(1, min(figure.columns, len(figure.panels)))
    rows = max(1, math.ceil(len(figure.panels) / columns))
    height = (3.4 if columns == 1 else 3.0) if rows == 1 else 2.45 if columns == 1 else 2.15
    heats = [each for panel in figure.panels for each in panel.layers if isinstance(each, Heat)]
    height = max([height, *(min(1.2 + 0.22 * len(each.rows), 8) for each in heats)])
    canvas = Canvas((WIDTH, height * rows), dpi=DPI)
    FigureCanvasAgg(canvas)
    painters = [
        _draw_panel(canvas.add_subplot(rows, columns, place), panel, columns, height)
        for place, panel in enumerate(figure.panels, 1)
    ]
    for painter in (each for each in painters if each.mesh):
        label = painter.mesh.get_label()
        canvas.colorbar(painter.mesh, ax=painter.axes, label=label, pad=0.02, format="{x:g}")
    if columns == 1 and not heats:
        _share_x(painters)
    # Laying out once, here, spares the second drawing that a layout engine costs at each save.
    canvas.tight_layout(pad=0.6, h_pad=1.2, w_pad=1.5)
    canvas.set_layout_engine(None)
    for painter in painters:
        painter.place_labels()
    return canvas


def _lay_out_with_margin(figure: Figure) -> Canvas:
    """Stack panels on one x axis. One with a panel beside it is about twice as high."""
    main = [row for row, panel in enumerate(figure.panels) if not panel.beside]
    heights = [1.6 if row + 1 in (*main, len(figure.panels)) else 3.4 for row in main]
    canvas = Canvas((WIDTH, sum(heights)), dpi=DPI)
    FigureCanvasAgg(canvas)
    grid = canvas.add_gridspec(len(main), 2, width_ratios=(4, 1), height_ratios=heights)
    stacked: list[Painter] = []
    for panel in figure.panels:
        if panel.beside and stacked:
            axes = canvas.add_subplot(grid[len(stacked) - 1, 1])
            _draw_panel(axes, panel, 4, heights[len(stacked) - 1])
            axes.set(ylim=stacked[-1].axes.get_ylim(), ylabel="")
            axes.tick_params(labelleft=False)
            axes.xaxis.set_major_formatter("{x:g}")
        else:
            axes = canvas.add_subplot(grid[len(stacked), 0])
            stacked.append(_draw_panel(axes, panel, 1, heights[len(stacked)]))
    for painter in stacked[:-1]:
        painter.axes.set(xlim=stacked[-1].axes.get_xlim(), xlabel="")
    if mesh := stacked[-1].mesh:  # Its colour bar goes in the free corner.
        corner = canvas.add_subplot(grid[0, 1], frame_on=False, xticks=[], yticks=[])
        bar = canvas.colorbar(mesh, corner.inset_axes((0, 0.25, 1, 0.12)), orientation="horizontal")
        bar.ax.set_title(textwrap.fill(mesh.get_label(), 20), fontsize=9, fontweight="normal")
        bar.minorticks_off()
        bar.ax.xaxis.set_major_formatter("{x:g}")
    canvas.tight_layout(pad=0.6, h_pad=0.8, w_pad=0.8)
    canvas.set_layout_engine(None)
    for painter in stacked:
        painter.place_labels()
    return canvas


def _share_x(painters: Sequence[Painter]) -> None:
    """Line up stacked panels of one quantity, so that a residual lies under its value."""
    for _, run in itertools.groupby(painters, lambda p: (p.panel.x_label, p.panel.x_log, p.scale)):
        stacked = [painter.axes for painter in run]
        ends = [end for axes in stacked for end in axes.get_xlim()]
        for axes in stacked:
            low, high = axes.get_xlim()
            if high - low > 0.7 * (max(ends) - min(ends)):  # A much narrower one is a close-up.
                axes.set_xlim(min(ends), max(ends))


def _draw_panel(axes: Axes, panel: Panel, columns: int, height: float) -> Painter:
    painter = Painter(axes, panel)
    for layer in panel.layers:
        painter.paint(layer)
    painter.keep_data_in_view()
    axes.set_xlabel(textwrap.fill(panel.x_label, 90 // columns))
    axes.set_ylabel(textwrap.fill(panel.y_label, int(11 * (height - 0.3))))
    set_ticks(axes, panel, painter.scale, columns)
    # A factor such as 1e-12 would stand above the axis, in the way of the legend and the title.
    if not panel.y_log and not 1e-4 <= max(map(abs, axes.get_ylim())) < 1e7:
        axes.yaxis.set_major_formatter(lambda value, _: f"{value:.10g}")
    lines = 0
    if handles := painter.handles:
        longest = max(len(each.get_label()) for each in handles)
        total = sum(len(each.get_label()) + 7 for each in handles)
        room = 100 // columns - 4
        across = len(handles) if total <= room else max(1, room // (longest + 7))
        lines = math.ceil(len(handles) / across)
        axes.legend(
            handles,
            [each.get_label().replace("_", "\u200b_", 1) for each in handles],
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=across,
            borderaxespad=0.1,
            borderpad=0.1,
            columnspacing=1.2,
            handlelength=1.6,
            labelspacing=0.3,
        )
    if panel.title:
        axes.set_title(textwrap.fill(panel.title, 76 // columns), pad=5 + 12.5 * lines, y=1.0)
    return painter
