"""A figure as the files of a bundle."""

from __future__ import annotations

import io
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure as Canvas
from PIL import Image

from epicycle.report.layout import arrange
from epicycle.report.style import bundle_style
from epicycle.stage.figures import Figure
from epicycle.stage.needs import PAGE_WIDE, FigureSize

_WITHOUT_DATE = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


def draw(
    figure: Figure, formats: Sequence[str] = ("png",), size: FigureSize = PAGE_WIDE
) -> dict[str, bytes]:
    """Return the figure in each format. The same figure gives the same bytes."""
    files = {}
    with laid_out(figure, size) as canvas:
        for kind in formats:
            file = io.BytesIO()
            if kind == "png":
                _pixels(canvas).save(file, kind, dpi=(canvas.dpi, canvas.dpi), compress_level=4)
            else:
                canvas.savefig(file, format=kind, metadata=_WITHOUT_DATE[kind])
            files[kind] = file.getvalue()
    return files


@contextmanager
def laid_out(figure: Figure, size: FigureSize = PAGE_WIDE) -> Iterator[Canvas]:
    """Yield the figure as matplotlib's, with the bundle's style in force."""
    # The width is a whole number of dots, with a hair to spare because matplotlib rounds it down.
    dpi = (math.ceil(size.inches * size.dpi - 1e-6) + 1e-6) / size.inches
    with bundle_style(figure, size.font_size):
        canvas = Canvas((size.inches, size.inches), dpi=dpi)
        FigureCanvasAgg(canvas)
        arrange(canvas, figure, grow=True)
        canvas.set_layout_engine(None)  # Otherwise it would run again for each format.
        yield canvas


def _pixels(canvas: Any) -> Image.Image:
    """Draw in 256 colours, which makes a file a third the size, and sooner."""
    canvas.canvas.draw()
    image = Image.frombuffer("RGBA", canvas.canvas.get_width_height(), canvas.canvas.buffer_rgba())
    image = image.convert("RGB").quantize(256, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE)
    # The paper is averaged with the colours nearest to it, and must stay white.
    image.putpalette([255 if level > 251 else level for level in image.getpalette() or ()])
    return image
