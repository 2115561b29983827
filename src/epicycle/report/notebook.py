"""Figures as matplotlib objects in the user's own style, to show, alter or save."""

from __future__ import annotations

import io
from collections.abc import Sequence
from functools import partial
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure as Canvas
from matplotlib.image import imread

from epicycle.errors import ConfigError
from epicycle.report import layout
from epicycle.report.layers import Painter
from epicycle.report.lettering import legend_inside
from epicycle.report.style import is_set, users_style
from epicycle.stage.figures import Figure, Panel, TimePeriodMap
from epicycle.stage.needs import PAGE_WIDE


def plot(figure: Figure, ax: Any = None) -> Any:
    """Draw a figure for a caller to go on with.

    Args:
        figure: What to draw.
        ax: One of the caller's axes, for the main panel: the wavelet map, or else the first. Or a
            sequence or array of axes, for one panel each. By default all the panels are drawn in a
            new pyplot figure.

    Returns:
        `ax`, or the new figure's main axes.

    Raises:
        ConfigError: If `ax` is not axes, or holds more than the figure has panels.
    """
    panels = list(figure.panels)
    if not panels:
        raise ConfigError(f"The figure {figure.name} has no panel to draw.")
    main = next((k for k, panel in enumerate(panels) if _has_map(panel)), 0)
    if ax is None:
        from matplotlib import pyplot

        # A backend sets rcParams as it starts, which the end of our style's block would undo.
        canvas = pyplot.figure(figsize=_figure_size())
        return canvas.sca(_fill(canvas, figure, inside=True)[main].axes)
    given = np.ravel(np.asarray(ax, dtype=object))
    if not (given.size and all(isinstance(each, Axes) for each in given)):
        raise ConfigError(
            f"ax takes matplotlib's axes or a list of them, not {type(ax).__name__}. "
            "Make them with fig, ax = plt.subplots()."
        )
    if given.size > len(panels):
        raise ConfigError(
            f"ax has {given.size} axes, but the figure {figure.name} has panels for only "
            f"{len(panels)}. Pass no more than that."
        )
    with users_style(figure):
        for axes, panel in zip(given, panels[main:] if given[0] is ax else panels, strict=False):
            _draw_on(axes, panel)
    return ax


def to_matplotlib(figure: Figure) -> Any:
    """Lay a figure out as the report does, in a matplotlib Figure that pyplot does not keep."""
    canvas: Any = Canvas(_figure_size())
    FigureCanvasAgg(canvas)
    _fill(canvas, figure, inside=False)
    canvas._repr_png_ = partial(_png, canvas)  # Without pyplot, a notebook prints only the size.
    return canvas


def image_to_matplotlib(png: bytes) -> Any:
    """Show a figure that was already drawn, at its own size."""
    pixels = imread(io.BytesIO(png))
    canvas: Any = Canvas((pixels.shape[1] / 150, pixels.shape[0] / 150), dpi=150)
    axes = canvas.add_axes((0, 0, 1, 1))
    axes.imshow(pixels)
    axes.set_axis_off()
    canvas._repr_png_ = partial(_png, canvas)
    return canvas


def _has_map(panel: Panel) -> bool:
    return any(isinstance(layer, TimePeriodMap) for layer in panel.layers)


def _figure_size() -> Any:
    return mpl.rcParams["figure.figsize"] if is_set("figure.figsize") else (PAGE_WIDE.inches,) * 2


def _fill(canvas: Canvas, figure: Figure, *, inside: bool) -> Sequence[Painter]:
    with users_style(figure):
        painters = layout.arrange(canvas, figure, grow=not is_set("figure.figsize"), inside=inside)
        for painter in painters:
            if inside:
                legend_inside(painter.axes, *layout.size(painter))
            painter.annotate()
        return painters


def _draw_on(axes: Axes, panel: Panel) -> None:
    painter = Painter(axes, panel)
    if painter.mesh:
        painter.add_bar(ax=axes)
    # The caller's own layout may yet shrink the axes, to make room for these labels.
    width, height = 0.9 * np.array(layout.size(painter))
    layout.fit_height(painter, height, width)
    layout.fit_width(painter, width, inside=True)
    legend_inside(axes, width, height)
    painter.annotate()


def _png(canvas: Canvas) -> bytes:
    file = io.BytesIO()
    canvas.savefig(file, format="png")
    return file.getvalue()
