"""The report stage: every earlier stage's findings, figures and tables, as documents."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, WithJsonSchema

from epicycle.errors import suggest
from epicycle.stage import AnalysisError, Output, Review, Stage, key
from epicycle.stage.needs import PAGE_WIDE, FigureSize, ReportOptions

_FORMAT_ALIASES = {"md": "markdown", "excel": "xlsx"}
_MILLIMETRES = {"mm": 1, "cm": 10, "in": 25.4}
_PRINT_DPI = 300
"""What journals ask of a picture."""
_MIN_EMS = 24
"""In a figure of fewer letters than this across, the labels leave no room for the plot."""


def _listed(value: Any) -> Any:
    return value.replace(",", " ").split() if isinstance(value, str) else value


def _formats(value: Any) -> Any:
    value = _listed(value)
    if not isinstance(value, list | tuple):
        return value
    named = {_FORMAT_ALIASES.get(str(each).lower(), str(each).lower()) for each in value}
    return sorted(named - {"html", "png"})


def _inches(width: Any) -> float:
    written = re.fullmatch(r"(\d+\.?\d*) *(mm|cm|in)", str(width).strip().lower())
    if written is None:
        raise ValueError(f'Expected a width in mm, cm or in, like 85 mm, but got "{width}".')
    millimetres = float(written[1]) * _MILLIMETRES[written[2]]
    if not 40 <= millimetres <= 500:
        raise ValueError(f"A width of {width} will not do. Give one from 40 mm to 500 mm.")
    return millimetres / _MILLIMETRES["in"]


def _figure_size(keys: Mapping[str, Any]) -> FigureSize:
    known = ["width", "font_size"]
    for name in keys:
        if name not in known:
            raise ValueError(f"figure has no key {name}. {suggest(name, known)}")
    font_size = keys.get("font_size", PAGE_WIDE.font_size)
    if not (isinstance(font_size, int | float) and 4 <= font_size <= 24):
        raise ValueError(f'Expected a font_size from 4 to 24 points, like 7, not "{font_size}".')
    inches = _inches(keys["width"]) if "width" in keys else PAGE_WIDE.inches
    if font_size > (largest := 72 * inches / _MIN_EMS):
        raise ValueError(
            f"A font_size of {font_size:g} leaves no room for the plot in a figure of this width. "
            f"Lower it to {int(largest)} or less, or raise width."
        )
    return FigureSize(inches, font_size, _PRINT_DPI if "width" in keys else PAGE_WIDE.dpi)


def _checked(keys: dict[str, Any]) -> dict[str, Any]:
    _figure_size(keys)
    return keys


Format = Literal["html", "png", "svg", "pdf", "markdown", "xlsx"]
_FIGURE_SCHEMA = WithJsonSchema(
    {
        "type": "object",
        "properties": {"width": {"type": "string"}, "font_size": {"type": "number"}},
        "additionalProperties": False,
    }
)


class Report(Stage):
    """Write one HTML file that works offline: the answer first, then the evidence."""

    example = "report: {title: Sardine landings, formats: [pdf, xlsx]}"

    title: str | None = key(None, "The heading. Default: the pipeline's name.")
    formats: Annotated[tuple[Format, ...], BeforeValidator(_formats)] = key(
        (),
        "What to write beside the HTML page and its PNG figures: the figures as svg or pdf, the "
        "page as markdown, or the tables as an xlsx workbook.",
    )
    summary: Annotated[tuple[str, ...], BeforeValidator(_listed)] = key(
        (),
        "The stages whose findings open the report, in this order: the first sentence of each, and "
        "more up to five in all. Default: those that best answer each question.",
    )
    about: str | tuple[str, ...] = key((), "Paragraphs of your own, to follow the answer.")
    figure: Annotated[dict[str, Any], AfterValidator(_checked), _FIGURE_SCHEMA] = key(
        {},
        "The figures' width (in mm, cm or in) and font_size (in points), such as {width: 85 mm, "
        "font_size: 7} for a journal's column. With a width, a PNG has 300 dots an inch. Default: "
        "7.2 in and 9 points.",
    )

    def run(self, review: Review) -> Output:
        names = [stage.name for stage in review.stages]
        for name in self.summary:
            if name not in names:
                hint = suggest(name, names)
                raise AnalysisError(f"summary names no earlier stage {name}. {hint}")
        about = (self.about,) if isinstance(self.about, str) else self.about
        title, size = self.title or review.name, _figure_size(self.figure)
        files = review.render(review, ReportOptions(title, self.formats, self.summary, about, size))
        return Output(files=files, manifest={"summary": self.summary} if self.summary else {})
