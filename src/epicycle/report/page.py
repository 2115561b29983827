"""A page as data, from which the HTML, the Markdown and the workbook are all made."""

from __future__ import annotations

import base64
import itertools
import struct
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from epicycle.files import safe_name
from epicycle.report.answer import Answer
from epicycle.report.citations import Citation, citations
from epicycle.report.text import CSV_ROWS, heading, readable, table_path, to_csv, without_keys
from epicycle.stage.figures import Figure
from epicycle.stage.needs import PAGE_WIDE, Credit, FigureSize
from epicycle.stage.output import Output, Table
from epicycle.stage.topic import QUESTIONS

WHOLE_ROWS, FIRST_ROWS = 40, 15
"""A page prints a table whole up to so many rows, and of a longer one only the first few."""
EMBEDDED_CELLS = 30_000
"""What a page carries as downloads, the smallest tables first. Other links lead into the bundle."""
_MIN_PARAGRAPH = 300
"""In characters. A shorter paragraph of methods is joined to the next of its question."""


@dataclass(frozen=True)
class RenderedFigure:
    number: int | str
    """Text such as S1 for one that is folded away."""
    caption: str
    path: str
    """In the bundle, without the suffix."""
    files: Mapping[str, bytes]
    dpi: float = PAGE_WIDE.dpi

    @property
    def uri(self) -> str:
        return data_uri("image/png", self.files["png"])

    @property
    def size(self) -> tuple[int, int]:
        """Its size on a page. The further dots of a figure for print do not enlarge it."""
        width, height = struct.unpack(">II", self.files["png"][16:24])
        return round(width * PAGE_WIDE.dpi / self.dpi), round(height * PAGE_WIDE.dpi / self.dpi)


@dataclass(frozen=True)
class RenderedTable:
    number: int | str | None
    """None for a table that is only offered as a download."""
    name: str
    path: str
    """In the bundle, without the suffix. Empty on a monitor's page, which has no bundle."""
    table: Table
    embedded: bool = True
    """Whether the page has room to carry it."""
    wording: Mapping[str, str] = field(default_factory=dict)
    """What to show for certain headings and cells, such as a model's title for its stage."""

    @property
    def caption(self) -> str:
        return without_keys(self.table.caption, self.table.columns)

    @property
    def headings(self) -> list[str]:
        return [self.wording.get(name) or heading(name) for name in self.table.columns]

    @property
    def rows(self) -> list[tuple[str, ...]]:
        shown = WHOLE_ROWS if len(self.table) <= WHOLE_ROWS else FIRST_ROWS
        columns = []
        for name, cells in self.table.columns.items():
            said = self.wording if cells.dtype.kind == "U" else {}
            columns.append([said.get(cell, cell) for cell in readable(name, cells[:shown])])
        return list(zip(*columns, strict=True))

    @property
    def numeric(self) -> list[bool]:
        return [cells.dtype.kind in "fiu" for cells in self.table.columns.values()]

    @property
    def file(self) -> str:
        return f"{self.path or self.name}.{'csv' if len(self.table) <= CSV_ROWS else 'parquet'}"

    @property
    def uri(self) -> str | None:
        small = self.embedded and _cells(self.table) <= EMBEDDED_CELLS
        return data_uri("text/csv", to_csv(self.table)) if small else None


@dataclass(frozen=True)
class Section:
    """One stage's output, and its place on the page."""

    name: str
    """Names its files."""
    output: Output
    question: str
    title: str = ""
    row: int = 0
    """Its place in the pipeline, by which its files are numbered."""
    folded: bool = False
    tag: str = ""
    """Stands beside the title."""
    kind: str = ""
    """A stage's type."""
    settings: Mapping[str, Any] = field(default_factory=dict)
    open_figures: int = 2
    open_tables: int = 1
    """How many figures and tables stand outside its fold."""
    wording: Mapping[str, str] = field(default_factory=dict)
    in_methods: bool = True
    """Whether its method is among the page's. If not, it is in the section's fold."""
    reads: Sequence[str] = ()
    """The sections that it has a line to, in the diagram of the pipeline."""
    figures: Sequence[RenderedFigure] = ()
    tables: Sequence[RenderedTable] = ()
    """Its output's, as `draw_sections` draws and numbers them."""


@dataclass(frozen=True)
class DataSource:
    """An input file, for the page's list of data sources."""

    name: str
    checksum: str
    credit: Credit | None = None


@dataclass(frozen=True)
class Page:
    title: str
    answer: Answer
    figure: RenderedFigure | None
    """Stands beside the answer."""
    sections: Sequence[Section]
    data: Sequence[DataSource] = ()
    links: Mapping[str, str] = field(default_factory=dict)
    """Other pages or files, by their text."""
    about: Sequence[str] = ()
    """The author's own paragraphs, which follow the answer."""

    @cached_property
    def chapters(self) -> dict[str, list[Section]]:
        """The sections by their question. The data's is there even if it has none."""
        questions = [each.question for each in self.sections]
        questions += [QUESTIONS["data"]] * bool(self.data)
        return {q: [each for each in self.sections if each.question == q] for q in questions}

    @property
    def in_pipeline_order(self) -> list[Section]:
        return sorted(self.sections, key=lambda section: section.row)

    @property
    def methods(self) -> list[str]:
        """Short paragraphs, question by question in the order of the work."""
        sections = (each for each in self.in_pipeline_order if each.in_methods)
        questions = {each.output.method: each.question for each in sections if each.output.method}
        paragraphs: list[str] = []
        for question in dict.fromkeys(questions.values()):
            start = len(paragraphs)
            for text in (text for text in questions if questions[text] == question):
                if len(paragraphs) > start and len(paragraphs[-1]) < _MIN_PARAGRAPH:
                    paragraphs[-1] += f" {text}"
                else:
                    paragraphs.append(text)
        return paragraphs

    def references(self, *, main: bool = False) -> list[Citation]:
        """Return every work, or with `main` those of the data and of the page's own methods."""
        outputs = [each.output for each in self.sections if each.in_methods or not main]
        cited = [text for output in outputs for text in output.references]
        return citations([*cited, *(each.credit.citation for each in self.data if each.credit)])


def draw_sections(
    sections: Sequence[Section],
    summary: Figure | None = None,
    formats: Sequence[str] = (),
    size: FigureSize = PAGE_WIDE,
) -> tuple[RenderedFigure | None, list[Section]]:
    """Draw each figure as PNG and in the further formats, and number figures and tables.

    `sections` are in the page's order. A section's figure that is the `summary` is shown only once.
    """
    from epicycle.report.draw import draw

    ordered = sorted(sections, key=lambda section: section.row)
    named = [(section.name, figure) for section in ordered for figure in section.output.figures]
    paths = {
        (name, figure): f"figures/{n:02d}-{safe_name(f'{name}-{figure.name}')}"
        for n, (name, figure) in enumerate(named, 1)
    }
    counts: Counter[tuple[str, bool]] = Counter()

    def number(kind: str, folded: bool) -> int | str:
        counts[kind, folded] += 1
        return f"S{counts[kind, folded]}" if folded else counts[kind, folded]

    def drawn(figure: Figure, path: str, folded: bool) -> RenderedFigure:
        files = draw(figure, ["png", *formats], size)
        return RenderedFigure(number("figure", folded), figure.caption, path, files, size.dpi)

    def figures(section: Section) -> Iterator[RenderedFigure]:
        for shown, figure in enumerate(f for f in section.output.figures if f is not summary):
            folded = section.folded or shown >= section.open_figures
            yield drawn(figure, paths[section.name, figure], folded)

    def tables(section: Section) -> Iterator[RenderedTable]:
        shown = 0
        for name, table in section.output.tables.items():
            label = None
            if table.show and len(table):
                shown += 1
                label = number("table", section.folded or shown > section.open_tables)
            path = table_path(section.name, name)
            yield RenderedTable(label, name, path, table, table in embedded, section.wording)

    by_size = sorted((t for each in sections for t in each.output.tables.values()), key=_cells)
    totals = itertools.accumulate(map(_cells, by_size))
    embedded = {t for t, total in zip(by_size, totals, strict=True) if total <= EMBEDDED_CELLS}
    own = next((p for (_, f), p in paths.items() if f is summary), "figures/00-report-summary")
    first = None if summary is None else drawn(summary, own, folded=False)
    return first, [replace(s, figures=[*figures(s)], tables=[*tables(s)]) for s in sections]


def _cells(table: Table) -> int:
    return len(table) * len(table.columns)


def data_uri(kind: str, data: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(data).decode()}"
