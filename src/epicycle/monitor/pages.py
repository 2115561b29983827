"""The status pages: one static file for each monitor, and an index over all."""

from __future__ import annotations

import datetime
from dataclasses import replace
from pathlib import Path

from filelock import FileLock

from epicycle.bundle.layout import REPORT
from epicycle.errors import StorageError
from epicycle.files import write_atomic
from epicycle.monitor import health
from epicycle.monitor.history import History, open_history
from epicycle.monitor.snapshot import OUTLOOK, STATE, Part
from epicycle.monitor.status import find_histories, in_force, read_status
from epicycle.report.page import RenderedFigure, RenderedTable
from epicycle.report.status import Banner, Block, StatusPage

PAGE, INDEX = "status.html", "index.html"
_CARDS = (STATE, OUTLOOK)


def write_pages(history: History, output: Path, now: datetime.datetime) -> None:
    status = read_status(history, now)
    summary, links = status.summary, {"All monitors": f"../{INDEX}"}
    if summary.bundle and (output / summary.bundle / REPORT).is_file():
        links["Full report"] = f"../../{summary.bundle}/{REPORT}"
    active = history.get("active", {})  # The banner has the other kinds.
    holding = {**active.get("result", {}), **active.get("forecast", {})}
    badges = {name: f"since {since[:10]}" for name, since in holding.items()}
    cards = [
        Block(part.name, part.findings, part.warnings, badges if part.name == STATE else {})
        for part in status.parts
        if part.name in _CARDS
    ]
    # The outlook's figure is the first thing below the cards.
    parts = sorted(status.parts, key=lambda part: part.name != OUTLOOK)
    sections = [_section(p) for p in parts if p.name not in _CARDS or p.pictures or p.tables]
    title = f"Monitor {summary.name}"
    page = StatusPage(title, [status.banner], cards, sections, status.data, links)
    write_atomic(history.folder / PAGE, page.html())
    # Without the lock, a slower monitor could put back what it read before this check.
    with FileLock(history.folder.with_name(".index.lock")):
        banners = [_index_entry(folder, now) for folder in find_histories(output)]
        write_atomic(history.folder.with_name(INDEX), StatusPage("Monitors", banners).html())


def _section(part: Part) -> Block:
    block = Block(
        part.name,
        figures=[RenderedFigure(0, caption, "", {"png": png}) for caption, png in part.pictures],
        tables=[RenderedTable(0, name, "", table) for name, table in part.tables.items()],
    )
    if part.name in _CARDS:
        return block
    return replace(block, findings=part.findings, warnings=part.warnings)


def _index_entry(folder: Path, now: datetime.datetime) -> Banner:
    address = f"{folder.name}/{PAGE}"
    try:
        with open_history(folder) as history:
            summary = health.summarise(history, now)
            banner, state = health.banner(history, summary, now), history.get("headlines", [])
    except StorageError:
        problems = [f"See: epicycle status {folder.name}"]
        return Banner(
            "bad", "The history cannot be read", (), problems, link=(folder.name, address)
        )
    lines = [*state, *in_force(summary), *banner.lines]
    return replace(banner, lines=lines, link=(summary.name, address))
