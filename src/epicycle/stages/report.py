"""The report stage: every earlier stage's findings, figures and tables, as documents."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from epicycle.errors import suggest
from epicycle.stage import AnalysisError, Output, Review, Stage, key
from epicycle.stage.needs import ReportOptions

_FORMAT_ALIASES = {"md": "markdown", "excel": "xlsx"}


def _listed(value: Any) -> Any:
    return value.replace(",", " ").split() if isinstance(value, str) else value


def _formats(value: Any) -> Any:
    value = _listed(value)
    if not isinstance(value, list | tuple):
        return value
    named = {_FORMAT_ALIASES.get(str(each).lower(), str(each).lower()) for each in value}
    return sorted(named - {"html", "png"})


Format = Literal["html", "png", "svg", "pdf", "markdown", "xlsx"]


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

    def run(self, review: Review) -> Output:
        names = [stage.name for stage in review.stages]
        for name in self.summary:
            if name not in names:
                raise AnalysisError(
                    f"summary names no earlier stage {name}. {suggest(name, names)}"
                )
        about = (self.about,) if isinstance(self.about, str) else self.about
        files = review.render(
            review, ReportOptions(self.title or review.name, self.formats, self.summary, about)
        )
        return Output(files=files, manifest={"summary": self.summary} if self.summary else {})
