"""Figures, drawn with matplotlib in one style."""

from __future__ import annotations

import io
import itertools
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure as Canvas
from PIL import Image

from epicycle.report.fonts import font_families
from epicycle.report.layers import Painter
from epicycle.report.layout import LABEL, TICK, WIDTH, Cell, arrange
from epicycle.report.ticks import set_ticks
from epicycle.stage.figures import Figure, Heat, Panel, TimePeriodMap

DPI = 150
_BESIDE = 0.8
"""The share of the width that is left to a panel with another beside it."""

_STYLE: dict[Any, Any] = {
    "font.size": LABEL,
    "axes.titlesize": LABEL,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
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
    "legend.fontsize": TICK,
    "xtick.labelsize": TICK,
    "ytick.labelsize": TICK,
    "text.parse_math": False,
    "svg.hashsalt": "epicycle",
    "pdf.fonttype": 42,
}
_WITHOUT_DATE = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


def draw(figure: Figure, formats: Sequence[str] = ("png",)) -> dict[str, bytes]:
    """Return the figure in each format. The same figure gives the same bytes."""
    with laid_out(figure) as canvas:
        files = {}
        for kind in formats:
            file = io.BytesIO()
            if kind == "png":
                _pixels(canvas).save(file, kind, dpi=(DPI, DPI), compress_level=4)
            else:
                canvas.savefig(file, format=kind, dpi=DPI, metadata=_WITHOUT_DATE[kind])
            files[kind] = file.getvalue()
        return files


@contextmanager
def laid_out(figure: Figure) -> Iterator[Canvas]:
    """Yield the figure as matplotlib's, with the report's style in force."""
    with mpl.rc_context(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # The report has a caveat for it.
        mpl.rcdefaults()
        mpl.rcParams.update({**_STYLE, "font.family": font_families(figure)})
        canvas = Canvas((WIDTH, WIDTH), dpi=DPI)
        FigureCanvasAgg(canvas)
        cells = list(_cells(canvas, figure))
        if cells:
            _align(cells)
            arrange(canvas, cells)
        for cell in cells:
            cell.painter.place_labels()
        yield canvas


def _pixels(canvas: Any) -> Image.Image:
    """Draw in 256 colours, which makes a file a third the size, and sooner."""
    canvas.canvas.draw()
    image = Image.frombuffer("RGBA", canvas.canvas.get_width_height(), canvas.canvas.buffer_rgba())
    image = image.convert("RGB").quantize(256, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE)
    # The paper is averaged with the colours nearest to it, and must stay white.
    image.putpalette([255 if level > 251 else level for level in image.getpalette() or ()])
    return image


def _cells(canvas: Canvas, figure: Figure) -> Iterator[Cell]:
    """Paint each panel, and give it its place in the grid."""
    rows: list[list[Panel]] = []
    for panel in figure.panels:
        room = rows and len(rows[-1]) < figure.columns and not (panel.wide or rows[-1][0].wide)
        if room or (rows and panel.beside):
            rows[-1].append(panel)
        else:
            rows.append([panel])
    margin, most = any(p.beside for p in figure.panels), max(map(len, rows), default=1)
    for number, row in enumerate(rows):
        columns = 1 if row[0].wide or margin else most
        edges = [0, _BESIDE, 1] if margin else [k / columns for k in range(columns + 1)]
        usual = 2.4 if len(rows) == 1 else 1.3 if margin else 1.9 if rows[0][0].wide else 1.6
        usual *= 1 if columns == 1 else 0.9
        for panel, (start, end) in zip(row, itertools.pairwise(edges), strict=False):
            painter = _paint(canvas.add_axes((0, 0, 1, 0.3)), panel, 4 if panel.beside else columns)
            yield Cell(painter, number, start, end, max([usual, *_heights(panel)]))


def _heights(panel: Panel) -> Iterator[float]:
    for layer in panel.layers:
        if isinstance(layer, Heat):
            yield min(0.3 + 0.22 * len(layer.rows), 7)
        elif isinstance(layer, TimePeriodMap):
            yield 2.4


def _align(cells: Sequence[Cell]) -> None:
    """Give panels that show one quantity the same range of it."""
    stacked = [cell.painter for cell in cells if not cell.painter.panel.beside]
    for before, cell in itertools.pairwise(cells):
        if cell.painter.panel.beside:
            cell.painter.axes.set_ylim(before.painter.axes.get_ylim())
            cell.painter.axes.tick_params(labelleft=False)
            cell.painter.axes.xaxis.set_major_formatter("{x:g}")
    if len(stacked) < len(cells):
        for painter in stacked[:-1]:
            painter.axes.set(xlim=stacked[-1].axes.get_xlim(), xlabel="")
    elif cells[-1].row == len(cells) - 1 and not any(each.heat for each in stacked):
        _share_x(stacked)


def _share_x(painters: Sequence[Painter]) -> None:
    """Line up stacked panels of one quantity, so that a residual lies under its value."""
    for _, run in itertools.groupby(painters, lambda p: (p.panel.x_label, p.panel.x_log, p.scale)):
        stacked = [painter.axes for painter in run]
        ends = [end for axes in stacked for end in axes.get_xlim()]
        for axes in stacked:
            low, high = axes.get_xlim()
            if high - low > 0.7 * (max(ends) - min(ends)):  # A much narrower one is a close-up.
                axes.set_xlim(min(ends), max(ends))


def _paint(axes: Axes, panel: Panel, columns: int) -> Painter:
    painter = Painter(axes, panel)
    for layer in panel.layers:
        painter.paint(layer)
    painter.keep_data_in_view()
    axes.set_xlabel(panel.x_label)
    set_ticks(axes, panel, painter.scale, columns)
    # A factor such as 1e-12 would stand above the axis, in the way of the legend and the title.
    if not panel.y_log and not 1e-4 <= max(map(abs, axes.get_ylim())) < 1e7:
        axes.yaxis.set_major_formatter(lambda value, _: f"{value:.10g}")
    return painter
