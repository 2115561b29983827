"""Figures as matplotlib objects in the user's own style, to show, alter or save."""

from __future__ import annotations

import io
from functools import partial
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure as Canvas

from epicycle.errors import ConfigError
from epicycle.report.layout import arrange, draw_panel
from epicycle.report.style import is_set, users_style
from epicycle.stage.figures import Figure, TimePeriodMap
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
    maps = [any(isinstance(each, TimePeriodMap) for each in panel.layers) for panel in panels]
    main = maps.index(True) if any(maps) else 0
    if ax is None:
        from matplotlib import pyplot

        # A backend sets rcParams as it starts, which the end of our style's block would undo.
        canvas = pyplot.figure(figsize=_figure_size())
        _fill(canvas, figure, inside=True)
        return canvas.sca(canvas.axes[main])
    given = np.ravel(np.asarray(ax, dtype=object))
    if not (0 < given.size <= len(panels) and all(isinstance(each, Axes) for each in given)):
        raise ConfigError(
            f"ax takes matplotlib's axes, or a list of at most {len(panels)}: one for each panel "
            f"of the figure {figure.name}. Make them with fig, ax = plt.subplots()."
        )
    with users_style(figure):
        for axes, panel in zip(given, panels[main:] if given[0] is ax else panels, strict=False):
            draw_panel(axes, panel)
    return ax


def to_matplotlib(figure: Figure) -> Any:
    """Lay a figure out as the report does, in a matplotlib Figure that pyplot does not keep."""
    canvas: Any = Canvas(_figure_size())
    FigureCanvasAgg(canvas)
    _fill(canvas, figure, inside=False)
    canvas._repr_png_ = partial(_png, canvas)  # Without pyplot, a notebook prints only the size.
    return canvas


def _figure_size() -> Any:
    return mpl.rcParams["figure.figsize"] if is_set("figure.figsize") else (PAGE_WIDE.inches,) * 2


def _fill(canvas: Canvas, figure: Figure, *, inside: bool) -> None:
    with users_style(figure):
        arrange(canvas, figure, grow=not is_set("figure.figsize"), inside=inside)


def _png(canvas: Canvas) -> bytes:
    file = io.BytesIO()
    canvas.savefig(file, format="png")
    return file.getvalue()
