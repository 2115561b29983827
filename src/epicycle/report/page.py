"""A page as data, from which the HTML, the Markdown and the workbook are all made."""

from __future__ import annotations

import base64
import struct
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from epicycle.files import safe_name
from epicycle.report.diagram import Diagram
from epicycle.report.text import CSV_ROWS, readable, table_path, to_csv
from epicycle.stage.figures import Figure
from epicycle.stage.needs import Credit
from epicycle.stage.output import Output, Table

DrawAll = Callable[[Sequence[Figure], Sequence[str]], list[dict[str, bytes]]]
"""Draws figures in formats, as `draw.draw` does one."""

WHOLE_ROWS, FIRST_ROWS = 40, 15
"""A page prints a table whole up to so many rows, and of a longer one only the first few."""
EMBEDDED_CELLS = 30_000
"""A larger table is not carried in the page; its link leads into the bundle."""


@dataclass(frozen=True)
class RenderedFigure:
    number: int
    caption: str
    path: str
    """In the bundle, without the suffix."""
    files: Mapping[str, bytes]

    @property
    def uri(self) -> str:
        return data_uri("image/png", self.files["png"])

    @property
    def size(self) -> tuple[int, int]:
        width, height = struct.unpack(">II", self.files["png"][16:24])
        return width, height


@dataclass(frozen=True)
class RenderedTable:
    number: int | None
    """None for a table that is only offered as a download."""
    name: str
    path: str
    table: Table

    @property
    def rows(self) -> list[tuple[str, ...]]:
        columns = self.table.columns.items()
        shown = WHOLE_ROWS if len(self.table) <= WHOLE_ROWS else FIRST_ROWS
        return list(zip(*(readable(name, cells[:shown]) for name, cells in columns), strict=True))

    @property
    def numeric(self) -> list[bool]:
        return [cells.dtype.kind in "fiu" for cells in self.table.columns.values()]

    @property
    def file(self) -> str:
        return f"{self.path}.{'csv' if len(self.table) <= CSV_ROWS else 'parquet'}"

    @property
    def uri(self) -> str | None:
        small = len(self.table) * len(self.table.columns) <= EMBEDDED_CELLS
        return data_uri("text/csv", to_csv(self.table)) if small else None


@dataclass(frozen=True)
class Section:
    name: str
    output: Output
    kind: str = ""
    """Stands beside the name: a stage's type."""
    settings: Mapping[str, Any] = field(default_factory=dict)
    leads: bool = True
    """Whether its findings are in the summary at the top of the page."""
    rank: int = 0
    """Findings of a lower rank come first."""


@dataclass(frozen=True)
class RenderedSection:
    """A section with its figures drawn and its tables numbered."""

    anchor: str
    section: Section
    pictures: Sequence[RenderedFigure]
    sheets: Sequence[RenderedTable]


@dataclass(frozen=True)
class DataSource:
    """An input file, for the page's list of data sources."""

    name: str
    checksum: str
    credit: Credit | None = None


@dataclass(frozen=True)
class Page:
    title: str
    parts: Sequence[RenderedSection]
    intro: Sequence[str] = ()
    """Sentences that stand under the title."""
    diagram: Diagram | None = None
    data: Sequence[DataSource] = ()
    links: Mapping[str, str] = field(default_factory=dict)
    """Other pages or files, by their text."""
    about: Sequence[str] = ()
    """The author's own paragraphs, which follow the findings."""

    @property
    def leading(self) -> list[RenderedSection]:
        said = [p for p in self.parts if p.section.output.findings or p.section.output.warnings]
        return sorted((p for p in said if p.section.leads), key=lambda part: part.section.rank)

    @property
    def methods(self) -> str:
        return " ".join(dict.fromkeys(part.section.output.method for part in self.parts)).strip()

    @property
    def references(self) -> list[str]:
        cited = {each for part in self.parts for each in part.section.output.references}
        return sorted(cited | {each.credit.citation for each in self.data if each.credit})

    @property
    def figure_files(self) -> dict[str, bytes]:
        pictures = (picture for part in self.parts for picture in part.pictures)
        return {f"{p.path}.{kind}": data for p in pictures for kind, data in p.files.items()}


def draw_sections(
    sections: Sequence[Section], formats: Sequence[str] = (), draw_all: DrawAll | None = None
) -> list[RenderedSection]:
    """Draw each figure as PNG and in the further formats, and number figures and tables."""
    from epicycle.report.draw import draw

    every, kinds = [each for s in sections for each in s.output.figures], ["png", *formats]
    files = draw_all(every, kinds) if draw_all else [draw(each, kinds) for each in every]
    parts: list[RenderedSection] = []
    figures = tables = 0
    for row, section in enumerate(sections, 1):
        pictures, sheets = [], []
        for figure in section.output.figures:
            figures += 1
            path = f"figures/{figures:02d}-{safe_name(f'{section.name}-{figure.name}')}"
            pictures.append(RenderedFigure(figures, figure.caption, path, files[figures - 1]))
        for name, table in section.output.tables.items():
            shown = table.show and len(table) > 0
            tables += shown
            sheets.append(
                RenderedTable(
                    tables if shown else None, name, table_path(section.name, name), table
                )
            )
        parts.append(RenderedSection(f"section-{row}", section, pictures, sheets))
    return parts


def data_uri(kind: str, data: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(data).decode()}"
