"""Figures as matplotlib objects, for a caller in Python to show, alter or save."""

from __future__ import annotations

import io
from functools import partial
from typing import Any

from matplotlib.figure import Figure as Canvas
from matplotlib.image import imread

from epicycle.report import draw
from epicycle.stage.figures import Figure


def to_matplotlib(figure: Figure) -> Any:
    """Lay a figure out as the report does."""
    with draw.laid_out(figure) as canvas:
        return _shown_in_notebooks(canvas)


def image_to_matplotlib(png: bytes) -> Any:
    """Show a figure that was already drawn, at its own size."""
    pixels = imread(io.BytesIO(png))
    canvas = Canvas((pixels.shape[1] / draw.DPI, pixels.shape[0] / draw.DPI), dpi=draw.DPI)
    axes = canvas.add_axes((0, 0, 1, 1))
    axes.imshow(pixels)
    axes.set_axis_off()
    return _shown_in_notebooks(canvas)


def _shown_in_notebooks(canvas: Any) -> Any:
    """Without pyplot, a notebook would print only the figure's size."""
    canvas._repr_png_ = partial(_png, canvas)
    return canvas


def _png(canvas: Canvas) -> bytes:
    file = io.BytesIO()
    canvas.savefig(file, format="png")
    return file.getvalue()
