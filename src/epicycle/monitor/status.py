"""A monitor's status, from its history alone. The page and the terminal show the same one."""

from __future__ import annotations

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from epicycle.errors import ConfigError, suggest
from epicycle.monitor import snapshot, track_record
from epicycle.monitor.health import Summary, banner, summarise
from epicycle.monitor.history import DATABASE, MONITORS, History, folder_of, format_time
from epicycle.monitor.snapshot import LATEST, OUTLOOK, STATE, Part
from epicycle.report.page import WHOLE_ROWS, DataSource
from epicycle.report.status import Banner
from epicycle.spec.monitor import read_monitor, shown
from epicycle.stage import Table, words


@dataclass(frozen=True)
class Status:
    summary: Summary
    banner: Banner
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


def read_status(history: History, now: datetime.datetime, rows: int = WHOLE_ROWS) -> Status:
    """Read the status, with at most `rows` of the vintages and of the alerts; -1 for all."""
    summary, stored = summarise(history, now), snapshot.stored(history)
    parts = [
        _state(history, summary, stored.parts.get(STATE, Part(STATE))),
        *(stored.parts[name] for name in (OUTLOOK, LATEST) if name in stored.parts),
        _revisions(history, rows),
        _alerts(history, rows),
        _track_record(history),
    ]
    parts = [part for part in parts if part.findings or part.warnings or part.tables]
    return Status(summary, banner(history, summary, now), parts, stored.data)


def in_force(summary: Summary) -> list[str]:
    """List the conditions that hold in one sentence, if there are any."""
    holding = [f"{name} (since {format_time(since)})" for name, since in summary.active.items()]
    return [f"Alerts in force: {words.listing(holding)}."] if holding else []


def _state(history: History, summary: Summary, part: Part) -> Part:
    watched, sentences = history.get("watched", {}), history.get("sentences", {})
    since = (summary.active.get(name) for name in watched)
    table = Table(
        "What is watched.",
        {
            "alert": list(watched),
            "now": [
                sentences.get(name) or shown(summary.results.get(value))
                for name, (value, _) in watched.items()
            ],
            "in force since": [format_time(each) if each else "" for each in since],
        },
    )
    return replace(
        part,
        findings=[*part.findings, *["No alert is in force."] * (not summary.active)],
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
            "source": [row["stage"] for row in rows],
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
        "SELECT *, (SELECT count(iif(error = '', sent, NULL)) || ' of ' || count(*) "
        "FROM deliveries WHERE alert = number) AS sent FROM alerts ORDER BY number DESC LIMIT ?",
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
    kept = f"The history holds {words.count(count, 'alert')}." if count else "There has been none."
    return Part("Alerts", [kept], tables={"alerts": table} if rows else {})


def _track_record(history: History) -> Part:
    findings, tables = [], {}
    for stage, series in history.get("forecasts", {}).items():
        table = track_record.skill_table(history, stage, series)
        if table is None:
            findings.append(f"No forecast of {series} has been verified yet.")
            continue
        tables[stage], n = table, table["n"]
        rmse = {name: np.sqrt(n @ table[name] ** 2 / n.sum()) for name in ("rmse", "naive", "mean")}
        findings.append(
            f"Over {words.count(int(n.sum()), 'forecast value')} of {series} the RMSE is "
            f"{words.number(rmse['rmse'])}, against {words.number(rmse['naive'])} for repeating "
            f"the last value and {words.number(rmse['mean'])} for the mean; "
            f"{words.percent(n @ table['coverage'] / n.sum())} fell in their intervals."
            + (" These are too few to judge by." if n.max() < 24 else "")
        )
    return Part("Track record", findings, tables=tables)
