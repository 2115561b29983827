"""A monitor's status, from its history alone. The page and the terminal show the same one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from epicycle.errors import ConfigError, suggest
from epicycle.monitor import snapshot, track_record
from epicycle.monitor.history import DATABASE, MONITORS, History, folder_of, format_time
from epicycle.monitor.snapshot import LATEST, OUTLOOK, STATE, Part
from epicycle.report.page import WHOLE_ROWS, DataSource
from epicycle.spec.monitor import read_monitor, shown
from epicycle.stage import Table, words

CHECKS = "Checks"


@dataclass(frozen=True)
class Summary:
    name: str
    ok: bool
    """Whether the last check was good."""
    last_check: str | None
    last_good: str | None
    failures: int
    error: str
    results: dict[str, Any]
    """The watched results, by STAGE.RESULT."""
    active: dict[str, str]
    """Each condition that holds, with the time since when."""
    undelivered: int
    vintages: int
    bundle: str | None
    """From the folder of the outputs."""


@dataclass(frozen=True)
class Status:
    summary: Summary
    parts: Sequence[Part]
    data: Sequence[DataSource]


def find_histories(output: Path, wanted: Sequence[str] = ()) -> list[Path]:
    """Return the folders of these monitors, each given by its name or its file; or of all."""
    found = sorted(each.parent for each in (output / MONITORS).absolute().glob(f"*/{DATABASE}"))
    folders = []
    for each in wanted:
        name = read_monitor(Path(each)).name if Path(each).is_file() else each
        if (folder := folder_of(output, name)) not in found:
            hint = suggest(name, (folder.name for folder in found)) if found else "Check it first."
            raise ConfigError(f"{output / MONITORS} has no history of {name}. {hint}")
        folders.append(folder)
    return folders or found


def summarise(history: History) -> Summary:
    last = history.row("SELECT * FROM checks ORDER BY id DESC LIMIT 1")
    active = history.get("active", {})
    return Summary(
        history.get("name"),
        last is not None and not last["error"],
        last["at"] if last else None,
        history.get("last_good"),
        history.get("failures", 0),
        last["error"] if last else "",
        history.get("results", {}),
        {name: since for kind in active.values() for name, since in kind.items()},
        history.rows("SELECT count(DISTINCT alert) FROM deliveries WHERE sent IS NULL")[0][0],
        history.last("vintages"),
        history.get("bundle"),
    )


def read_status(history: History, rows: int = WHOLE_ROWS) -> Status:
    """Read the status, with at most `rows` of the vintages and of the alerts; -1 for all."""
    summary, view = summarise(history), snapshot.stored(history)
    parts = [
        _checks(summary),
        _state(history, summary, view.parts.get(STATE, Part(STATE))),
        *(view.parts[name] for name in (LATEST, OUTLOOK) if name in view.parts),
        _revisions(history, rows),
        _alerts(history, rows),
        _track_record(history),
    ]
    return Status(summary, [p for p in parts if p.findings or p.warnings or p.tables], view.data)


def _checks(summary: Summary) -> Part:
    good, warnings = summary.last_good, []
    findings = [
        f"The last good check was at {format_time(good)}." if good else "No check was good yet."
    ]
    if summary.error and summary.last_check:
        warnings.append(
            f"The last check failed at {format_time(summary.last_check)}"
            + (f", as {summary.failures:,} in a row have" if summary.failures > 1 else "")
            + f": {summary.error}"
            + (" What follows is the last good state." if summary.bundle else "")
        )
    if summary.undelivered:
        waiting = words.count(summary.undelivered, "notice")
        warnings.append(f"{waiting} could not be sent yet. Each check tries again.")
    return Part(CHECKS, findings, warnings)


def _state(history: History, summary: Summary, part: Part) -> Part:
    watched = history.get("watched", {})
    holding = [f"{name} (since {format_time(since)})" for name, since in summary.active.items()]
    now = [f"Alerts in force: {words.listing(holding)}." if holding else "No alert is in force."]
    since = (summary.active.get(name) for name in watched)
    table = Table(
        "What is watched.",
        {
            "alert": list(watched),
            "condition": [condition for _, condition in watched.values()],
            "now": [shown(summary.results.get(value)) for value, _ in watched.values()],
            "holds since": [format_time(each) if each else "" for each in since],
        },
    )
    return replace(
        part,
        findings=[*part.findings, *now],
        warnings=[*part.warnings, *history.get("problems", [])],
        tables={"conditions": table} if watched else {},
    )


def _revisions(history: History, limit: int) -> Part:
    rows = history.rows("SELECT * FROM vintages ORDER BY id DESC LIMIT ?", limit)
    table = Table(
        "The latest vintages: the values that each added, revised and withdrew, and its largest "
        "revision. epicycle replay analyses one again.",
        {
            "vintage": [row["id"] for row in rows],
            "read": [format_time(row["at"]) for row in rows],
            "stage": [row["stage"] for row in rows],
            "ends": [row["last_time"] or "" for row in rows],
            **{name: [row[name] for row in rows] for name in ("new", "revised", "withdrawn")},
            "largest": np.array([row["largest"] for row in rows], float),
            "at": [row["largest_time"] or "" for row in rows],
        },
    )
    kept = f"The history holds {words.count(history.last('vintages'), 'vintage')}."
    return Part("Revisions", [kept], tables={"vintages": table} if rows else {})


def _alerts(history: History, limit: int) -> Part:
    rows = history.rows(
        "SELECT *, (SELECT count(sent) || ' of ' || count(*) FROM deliveries WHERE alert = number) "
        "AS sent FROM alerts ORDER BY number DESC LIMIT ?",
        limit,
    )
    table = Table(
        "The latest alerts, and how many of its channels each has reached.",
        {
            "raised": [format_time(row["at"]) for row in rows],
            "alert": [row["name"] + " ended" * (row["event"] == "ended") for row in rows],
            "text": [row["text"] for row in rows],
            "sent": [row["sent"].replace("0 of 0", "") for row in rows],
            "id": [row["id"] for row in rows],
        },
    )
    count = history.last("alerts")
    said = f"The history holds {words.count(count, 'alert')}." if count else "There has been none."
    return Part("Alerts", [said], tables={"alerts": table} if rows else {})


def _track_record(history: History) -> Part:
    findings, tables = [], {}
    for stage, series in history.get("forecasts", {}).items():
        table = track_record.skill_table(history, stage, series)
        if table is None:
            findings.append(f"No forecast of {series} has met its observation yet.")
            continue
        tables[stage], n = table, table["n"]
        rmse = {name: np.sqrt(n @ table[name] ** 2 / n.sum()) for name in ("rmse", "naive", "mean")}
        findings.append(
            f"Over {words.count(int(n.sum()), 'forecast value')} of {series} the RMSE is "
            f"{words.number(rmse['rmse'])}, against {words.number(rmse['naive'])} for repeating "
            f"the last value and {words.number(rmse['mean'])} for the mean; "
            f"{words.percent(n @ table['coverage'] / n.sum())} lay within their limits."
            + (" These are too few to judge by." if n.max() < 24 else "")
        )
    return Part("Track record", findings, tables=tables)
