"""A run's report: the renderer that the engine hands to the report stage."""

from __future__ import annotations

from dataclasses import replace

from epicycle.report.answer import Answer, Caveat
from epicycle.report.documents import to_files
from epicycle.report.outline import Outline
from epicycle.report.page import DataSource, Page, Section, draw_sections
from epicycle.report.style import fallback_fonts
from epicycle.report.summary import summary_figure
from epicycle.stage.needs import ReportOptions, Review


def render(review: Review, options: ReportOptions) -> dict[str, bytes]:
    stages = [stage for stage in review.stages if not stage.output.files]
    outline = Outline(stages, options.summary)
    sections, vector = outline.sections(), [k for k in ("svg", "pdf") if k in options.formats]
    page = Page(
        options.title,
        with_font_caveat(outline.answer(), sections),
        *draw_sections(sections, summary_figure(outline), vector, options.figure),
        [DataSource(outline.titles[s.name], s.checksum, s.credit) for s in stages if s.checksum],
        about=options.about,
    )
    return to_files(page, options.formats)


def with_font_caveat(answer: Answer, sections: list[Section]) -> Answer:
    """Say which characters of the figures no font has, if there are any."""
    _, missing = fallback_fonts(figure for each in sections for figure in each.output.figures)
    caveat = Caveat(
        f"The figures show a box for characters such as {' '.join(missing[:8])}, which no font on "
        "this machine has. Install one that does, such as Noto Sans for that script, and run again "
        "with --force."
    )
    return replace(answer, caveats=[*answer.caveats, caveat]) if missing else answer
