"""The status pages: one static file for each monitor, and an index over all."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from pathlib import Path

from filelock import FileLock

from epicycle.bundle.read import REPORT
from epicycle.errors import StorageError
from epicycle.files import write_atomic
from epicycle.monitor.history import History, format_time, open_history
from epicycle.monitor.snapshot import LATEST, OUTLOOK, STATE, Part
from epicycle.monitor.status import CHECKS, Summary, find_histories, read_status, summarise
from epicycle.report.documents import to_html
from epicycle.report.page import Page, RenderedFigure, RenderedSection, RenderedTable, Section
from epicycle.report.text import table_path
from epicycle.spec.monitor import shown
from epicycle.stage import Output, Table

PAGE, INDEX = "status.html", "index.html"
_LEADING = (CHECKS, STATE, LATEST, OUTLOOK)


def write_pages(history: History, output: Path) -> None:
    status = read_status(history)
    summary, links = status.summary, {"All monitors": f"../{INDEX}"}
    if summary.bundle and (output / summary.bundle / REPORT).is_file():
        links["Full report"] = f"../../{summary.bundle}/{REPORT}"
    page = Page(f"Monitor {summary.name}", _render(status.parts), data=status.data, links=links)
    write_atomic(history.folder / PAGE, to_html(page))
    # Without the lock, a slower monitor could put back what it read before this check.
    with FileLock(history.folder.with_name(".index.lock")):
        write_atomic(history.folder.with_name(INDEX), to_html(_index(output)))


def _index(output: Path) -> Page:
    summaries, links, warnings = [], {}, []
    for folder in find_histories(output):
        try:
            with open_history(folder) as history:
                summaries.append(summarise(history))
        except StorageError:
            warnings.append(f"The history of {folder.name} cannot be read. See: epicycle status")
        else:
            links[summaries[-1].name] = f"{folder.name}/{PAGE}"
    warnings += [f"The last check of {each.name} failed." for each in summaries if each.error]
    part = Part("Overview", warnings=warnings, tables={"monitors": overview(summaries)})
    return Page("Monitors", _render([part]), links=links)


def overview(summaries: Sequence[Summary]) -> Table:
    return Table(
        "Each monitor's state.",
        {
            "monitor": [each.name for each in summaries],
            "state": [
                ", ".join(f"{name} is {shown(value)}" for name, value in each.results.items())
                for each in summaries
            ],
            "alerts in force": [", ".join(each.active) for each in summaries],
            "last check": ["good" if s.ok else "failed" if s.error else "none" for s in summaries],
            "last good check": [
                format_time(s.last_good) if s.last_good else "none" for s in summaries
            ],
        },
    )


def _render(parts: Sequence[Part]) -> list[RenderedSection]:
    figures, tables = itertools.count(1), itertools.count(1)
    return [
        RenderedSection(
            f"section-{row}",
            Section(
                part.name,
                Output(findings=part.findings, warnings=part.warnings),
                leads=part.name in _LEADING,
            ),
            [
                RenderedFigure(next(figures), caption, "", {"png": png})
                for caption, png in part.pictures
            ],
            [
                RenderedTable(next(tables), k, table_path(part.name, k), v)
                for k, v in part.tables.items()
            ],
        )
        for row, part in enumerate(parts, 1)
    ]
