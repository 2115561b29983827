"""A monitor's status, from its history alone: for the terminal, its page and the index of all."""

from __future__ import annotations

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from filelock import FileLock

from epicycle.bundle.layout import GIT_ATTRIBUTES, KEEP_LINE_ENDS, REPORT
from epicycle.errors import ConfigError, StorageError, suggest
from epicycle.files import write_atomic
from epicycle.monitor import snapshot, track_record
from epicycle.monitor.health import Summary, banner, stale_sources, summarise
from epicycle.monitor.history import (
    DATABASE,
    MONITORS,
    History,
    folder_of,
    format_time,
    open_history,
    stamp,
)
from epicycle.monitor.ownership import require_own_history
from epicycle.monitor.snapshot import CHANGE, LATEST, NUMBERS, OUTLOOK, RECORD, STATE, Part
from epicycle.report.page import WHOLE_ROWS, DataSource, RenderedFigure, RenderedTable
from epicycle.report.status import Banner, Block, StatusPage
from epicycle.report.text import to_csv
from epicycle.spec.monitor import read_monitor, shown
from epicycle.stage import Table, words

PAGE, INDEX = "status.html", "index.html"
BULLETIN, CSV = "bulletin.md", "bulletin.csv"
_WHEN = "strftime('%Y-%m-%d %H:%M UTC', at)"
_VINTAGES = (
    "The latest vintages: the values that each added, revised and withdrew, and its largest "
    "revision. epicycle replay analyses one again.",
    f"id AS vintage, {_WHEN} AS read, stage AS source, ifnull(last_time, '') AS ends, "
    "new, revised, withdrawn, largest, ifnull(largest_time, '') AS at",
)
_ALERTS = (
    "The latest alerts, and how many of its channels each has reached.",
    f"{_WHEN} AS raised, name || iif(event = 'ended', ' ended', '') AS alert, text, "
    "(SELECT iif(count(*), count(iif(error = '', sent, NULL)) || ' of ' || count(*), '') "
    "FROM deliveries WHERE alert = number) AS sent, id",
)


@dataclass(frozen=True)
class Status:
    summary: Summary
    banner: Banner
    parts: Sequence[Part]
    data: Sequence[DataSource]
    numbers: Table | None
    """Those of the outlook, for the CSV."""


def find_histories(output: Path, wanted: Sequence[str] = ()) -> list[Path]:
    """Return the folders of these monitors, each given by its name or its file; or of all."""
    found = sorted(each.parent for each in (output / MONITORS).absolute().glob(f"*/{DATABASE}"))
    folders = []
    for each in wanted:
        name = each
        if Path(each).is_file():
            monitor = read_monitor(Path(each), pipeline=False, once=True)
            require_own_history(output, monitor)
            name = monitor.name
        if (folder := folder_of(output, name)) not in found:
            hint = suggest(name, (folder.name for folder in found)) if found else "Check it first."
            raise ConfigError(f"{output / MONITORS} has no history of {name}. {hint}")
        folders.append(folder)
    return folders or found


def read_status(history: History, now: datetime.datetime, rows: int = WHOLE_ROWS) -> Status:
    """Read the status, with at most `rows` of the vintages and of the alerts; -1 for all."""
    summary, stored = summarise(history, now), snapshot.stored(history)
    names = STATE, OUTLOOK, CHANGE, RECORD, LATEST, NUMBERS
    state, outlook, change, record, latest, numbers = (stored.parts.get(k, Part(k)) for k in names)
    parts = [
        _state(history, summary, state),
        replace(outlook, findings=[*_lapses(history, now), *outlook.findings]),
        change,
        _track_record(history, record),
        latest,
        _log(history, "Revisions", "vintage", _VINTAGES, rows),
        _log(history, "Alerts", "alert", _ALERTS, rows),
    ]
    parts = [part for part in parts if part.findings or part.warnings or part.tables]
    return Status(
        summary, banner(history, summary, now), parts, stored.data, numbers.tables.get(NUMBERS)
    )


def in_force(summary: Summary) -> list[str]:
    """List the conditions that hold in one sentence, if there are any."""
    holding = [f"{name} (since {format_time(since)})" for name, since in summary.active.items()]
    return [f"Alerts in force: {words.listing(holding)}."] if holding else []


def _lapses(history: History, now: datetime.datetime) -> list[str]:
    periods = [x["period"] for x in history.get("lapses", []) if x["overdue"] <= stamp(now)]
    return [f"This outlook awaits newer data: {x} has passed." for x in dict.fromkeys(periods)]


def _state(history: History, summary: Summary, part: Part) -> Part:
    watched, sentences = history.get("watched", {}), history.get("sentences", {})
    active, results = summary.active, summary.results
    columns = {
        "alert": list(watched),
        "now": [sentences.get(k) or shown(results.get(value)) for k, (value, _) in watched.items()],
        "in force since": [format_time(active[name]) if name in active else "" for name in watched],
    }
    tables = {"conditions": Table("What is watched.", columns)} if watched else {}
    findings = part.findings if active else [*part.findings, "No alert is in force."]
    return replace(part, findings=findings, tables=tables)


def _log(history: History, title: str, noun: str, table: tuple[str, str], limit: int) -> Part:
    """Show the last rows of one of the history's tables, given a caption and the columns in SQL."""
    (caption, select), name = table, f"{noun}s"
    kept = [f"The history holds {words.count(history.last(name), noun)}."]
    rows = history.rows(f"SELECT {select} FROM {name} ORDER BY rowid DESC LIMIT ?", limit)
    if not rows:
        return Part(title, kept)
    columns = {k: [np.nan if row[k] is None else row[k] for row in rows] for k in dict(rows[0])}
    return Part(title, kept, tables={name: Table(caption, columns)})


def _track_record(history: History, backtests: Part) -> Part:
    findings, tables = [], dict[str, Table]()
    for stage, record in history.get("forecasts", {}).items():
        sentences, table = track_record.summary(history, stage, record)
        findings += sentences
        tables |= {stage: table} if table else {}
    return replace(backtests, findings=[*findings, *backtests.findings], tables=tables)


def _write_bulletin(history: History, status: Status, now: datetime.datetime) -> dict[str, str]:
    """Write the files that can be sent on, and return the links to them.

    They quote no error, since one may name the monitor's own files and addresses.
    """
    summary, parts = status.summary, {part.name: part for part in status.parts}
    lines = [f"As of {stamp(now)[:10]}.", *in_force(summary)]
    problems = [
        *["The last check failed, so newer data may exist."] * bool(summary.error),
        *(f"The source {stage} could not be read." for stage in history.get("unread", {})),
        *stale_sources(history, summary),
    ]
    sections = []
    for part in (parts[k] for k in (STATE, OUTLOOK, CHANGE, RECORD) if k in parts):
        # One figure: the successive forecasts, or until there are any, the forecast itself.
        pictured = CHANGE if parts.get(CHANGE, Part(CHANGE)).pictures else OUTLOOK
        pictures = part.pictures[-1:] if part.name == OUTLOOK else part.pictures
        tables = dict([*part.tables.items()][:1]) if part.name == OUTLOOK else {}
        shown = replace(part, pictures=pictures if part.name == pictured else (), tables=tables)
        sections.append(_block(shown))
    note = replace(status.banner, lines=lines, problems=problems)
    page = StatusPage(f"Bulletin: {summary.name}", [note], (), sections, status.data)
    write_atomic(history.folder / BULLETIN, page.markdown())
    if status.numbers is None:
        (history.folder / CSV).unlink(missing_ok=True)
        return {"Bulletin": BULLETIN}
    write_atomic(history.folder / CSV, to_csv(status.numbers))
    return {"Bulletin": BULLETIN, "CSV": CSV}


def _block(part: Part) -> Block:
    figures = [RenderedFigure(0, caption, "", {"png": png}) for caption, png in part.pictures]
    tables = [RenderedTable(0, name, "", table) for name, table in part.tables.items()]
    return Block(part.name, part.findings, part.warnings, {}, figures, tables)


def write_pages(history: History, output: Path, now: datetime.datetime) -> None:
    status = read_status(history, now)
    summary, links = status.summary, {"All monitors": f"../{INDEX}"}
    if summary.bundle and (output / summary.bundle / REPORT).is_file():
        links["Full report"] = f"../../{summary.bundle}/{REPORT}"
    links |= _write_bulletin(history, status, now)
    active = history.get("active", {})  # The banner has the other kinds.
    holding = {**active.get("result", {}), **active.get("forecast", {})}
    badges = {name: f"since {since[:10]}" for name, since in holding.items()}
    cards, sections = [], []
    for part in status.parts:
        block = _block(part)
        if part.name in (STATE, OUTLOOK):
            cards.append(replace(block, badges=badges if part.name == STATE else {}))
            block = replace(block, findings=(), warnings=())
        if block.figures or block.tables or block.findings:
            sections.append(block)
    sections.sort(key=lambda block: (block.title != CHANGE, block.title not in (OUTLOOK, RECORD)))
    page = StatusPage(
        f"Monitor {summary.name}", [status.banner], cards, sections, status.data, links
    )
    write_atomic(history.folder / PAGE, page.html())
    if not (history.folder / GIT_ATTRIBUTES).exists():  # A history is often committed.
        write_atomic(history.folder / GIT_ATTRIBUTES, KEEP_LINE_ENDS)
    # Without the lock, a slower monitor could put back what it read before this check.
    with FileLock(history.folder.with_name(".index.lock")):
        banners = [_index_entry(folder, now) for folder in find_histories(output)]
        write_atomic(history.folder.with_name(INDEX), StatusPage("Monitors", banners).html())


def _index_entry(folder: Path, now: datetime.datetime) -> Banner:
    address = f"{folder.name}/{PAGE}"
    try:
        with open_history(folder) as history:
            summary = summarise(history, now)
            entry, state = banner(history, summary, now), history.get("headlines", [])
            state += _lapses(history, now)
    except StorageError:
        remedy, link = f"See: epicycle status {folder.name}", (folder.name, address)
        return Banner("bad", "The history cannot be read", problems=[remedy], link=link)
    lines = [*state, *in_force(summary), *entry.lines]
    return replace(entry, lines=lines, link=(summary.name, address))
