"""A run's report: the renderer that the engine hands to the report stage."""

from __future__ import annotations

from epicycle.report.diagram import lay_out
from epicycle.report.documents import to_html, to_markdown
from epicycle.report.page import DataSource, DrawAll, Page, Section, draw_sections
from epicycle.stage.figures import Figure, Line, Panel
from epicycle.stage.needs import ReportOptions, Review, StageSummary


def render(
    review: Review, edition: ReportOptions, draw_all: DrawAll | None = None
) -> dict[str, bytes]:
    formats, summary = edition.formats, edition.summary
    stages = [stage for stage in review.stages if not stage.output.files]
    loads = [stage for stage in stages if stage.checksum]
    sections = [
        Section(
            stage.name,
            stage.output,
            stage.use,
            {key: value for key, value in stage.keys.items() if value not in (None, [], {}, "")},
            stage.name in summary or _in_summary(stage, chosen=bool(summary)),
            summary.index(stage.name) if stage.name in summary else -1,
        )
        for stage in stages
    ]
    page = Page(
        edition.title,
        draw_sections(sections, [kind for kind in ("svg", "pdf") if kind in formats], draw_all),
        [sentence for stage in loads for sentence in stage.output.findings],
        lay_out({stage.name: stage.reads for stage in stages}),
        [DataSource(stage.name, stage.checksum, stage.credit) for stage in loads],
        about=edition.about,
    )
    files = {"report.html": to_html(page), **page.figure_files}
    if "markdown" in formats:
        files["report.md"] = to_markdown(page)
    if "xlsx" in formats:
        from epicycle.report.workbook import to_workbook

        files["report.xlsx"] = to_workbook(page)
    return files


def warm_up() -> None:
    """Load matplotlib and its fonts while there is nothing else to do."""
    from epicycle.report.draw import draw

    draw(Figure("warm", "", [Panel("x", "y", [Line([0, 1], [0, 1], "line")])]))  # type: ignore[arg-type]


def _in_summary(stage: StageSummary, *, chosen: bool) -> bool:
    """Whether a stage that `summary` does not name is in the summary; data warnings always are."""
    # A stage that passes on a series only prepares it, unless it also tests something.
    if stage.passes == "series" and "alpha" not in stage.keys:
        return bool(stage.output.warnings and (stage.checksum or not chosen))
    return not chosen
