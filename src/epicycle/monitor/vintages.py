"""Vintages: every version of every source, kept for good, and how it differs from the last.

Changed bytes are first saved as an arrival, before they are parsed, so that a crash cannot lose
them. Validation then turns the arrival into a vintage, or rejects it.
"""

from __future__ import annotations

import datetime
import json
import re
from collections.abc import Collection
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from epicycle.arrays import Ints, Time, Times
from epicycle.errors import ConfigError, SourceError, StorageError
from epicycle.files import safe_name, sha256, write_atomic
from epicycle.monitor.history import History, Row, stamp
from epicycle.series import Axis, Series, dates
from epicycle.series.units import Unit
from epicycle.spec.monitor import source_stages
from epicycle.spec.pipeline import Pipeline
from epicycle.stage.needs import Credit, Source

VINTAGES = "vintages"
_ABOUT = ("label", "file_name", "defaults", "credit")


@dataclass(frozen=True)
class Revision:
    time: str
    before: float
    after: float

    @property
    def size(self) -> float:
        """The change, without the noise of a binary subtraction: 0.3 - 0.2 is 0.1."""
        digits = 12 - int(np.ceil(np.log10(max(abs(self.before), abs(self.after)))))
        return round(self.after - self.before, digits)


@dataclass(frozen=True)
class Changes:
    new: int = 0
    revised: int = 0
    withdrawn: int = 0
    largest: Revision | None = None
    had: int = 0
    """The values of the earlier version."""
    rolled: bool = False
    """Whether the withdrawn values only made room for new ones, as in a file of the last days."""
    provisional: int = 0
    """How many of the revised values had been marked as provisional."""
    ends_earlier: tuple[str, str] | None = None
    """If the newest values are gone: the time of the last value now, and before."""


def compare(old: Series, new: Series, provisional: Collection[str] = ()) -> Changes:
    """Compare two versions. `provisional` has the labels of the times that were so in the old."""
    times, before = old.axis.times[old.present], old.values[old.present]
    rows = rows_at(new.axis, times)
    after = np.where(rows >= 0, new.values[rows], np.nan)
    gone = np.isnan(after)
    sizes = np.where(gone | np.isclose(after, before, rtol=1e-14, atol=0), 0, abs(after - before))
    top, withdrawn = int(np.argmax(sizes)), int(gone.sum())
    added = new.n - (old.n - withdrawn)
    label, end = old.axis.label, new.axis.times[new.present][-1]
    largest = Revision(label(times[top]), float(before[top]), float(after[top]))
    shorter = gone[-1] and old.axis.dated == new.axis.dated and end < times[-1]
    return Changes(
        added,
        int(np.count_nonzero(sizes)),
        withdrawn,
        largest if sizes[top] else None,
        old.n,
        0 < withdrawn <= min(added + 1, old.n - 1) and added > 0 and bool(gone[:withdrawn].all()),
        sum(label(each) in provisional for each in times[sizes > 0]) if provisional else 0,
        (new.axis.label(end), label(times[-1])) if shorter else None,
    )


def rows_at(axis: Axis, times: Times) -> Ints:
    """Find the row of each time, or -1. Numbers may be a little off, as decimal years are."""
    if axis.dated != (times.dtype.kind == "M"):
        return np.full(len(times), -1)
    slack = 0 if axis.dated else (0.05 if axis.regular else 1e-6) * axis.spacing
    rows = np.minimum(np.searchsorted(axis.times, times - slack), len(axis) - 1)
    return np.where(np.abs(axis.times[rows] - times).astype(float) <= slack, rows, -1)


@dataclass(frozen=True)
class ValidatedVintage:
    """An arrival that may become a vintage."""

    arrival: Row
    series: Series | None
    """None for a stage of the user's own that makes something else of its bytes."""
    changes: Changes
    keys: dict[str, Any] | None = None
    """Those that it was read with."""
    caveat: str = ""
    compared: bool = True
    """False if there is an earlier vintage that could not be read."""
    replaces: bool = False
    """Whether it is another series than the last vintage, and no version of that."""


def current(history: History, stage: str) -> Row | None:
    return history.row("SELECT * FROM vintages WHERE stage = ? ORDER BY id DESC LIMIT 1", stage)


def address(vintage: Row) -> str:
    """Return the name of a named source, which a mirror does not change, or else its place."""
    about = json.loads(vintage["source"])
    return str((about["credit"] or {}).get("name") or about["label"])


def series_address(history: History, stage: str, *, first: bool = False) -> str:
    """Return the address from which a stage's present series, or its first, was first read."""
    since = 0 if first else history.get("replaced", {}).get(stage, 0)
    query = "SELECT * FROM vintages WHERE stage = ? AND id >= ? ORDER BY id LIMIT 1"
    return address(row) if (row := history.row(query, stage, since)) else ""


def receive(history: History, batch: int, at: str, stage: str, source: Source) -> None:
    """Save the bytes as an arrival, unless they equal the stage's latest."""
    checksum = sha256(source.data)
    waiting = history.row("SELECT * FROM arrivals WHERE stage = ? ORDER BY id DESC", stage)
    latest = waiting or current(history, stage)
    same = latest is not None and latest["sha256"] == checksum
    file = f"{VINTAGES}/{checksum[:16]}-{safe_name(source.file_name)}"
    path = history.folder / (latest["file"] if latest and same else file)
    if _read(path) != source.data:  # This also mends a copy that was damaged.
        write_atomic(path, source.data, durable=True)
    if not same:
        about = {k: v for k, v in asdict(source).items() if k in _ABOUT}
        cells = {"stage": stage, "sha256": checksum, "file": file, "source": json.dumps(about)}
        history.add("arrivals", batch=batch, at=at, **cells)


def source_of(history: History, vintage: Row) -> Source:
    """Return the source as it was read."""
    path = history.folder / vintage["file"]
    data = _read(path)
    if data is None or sha256(data) != vintage["sha256"]:
        raise SourceError(f"The vintage {path} is missing or damaged. Restore it from a backup.")
    about = json.loads(vintage["source"])
    return Source(data, **{**about, "credit": about["credit"] and Credit(**about["credit"])})


def sources_at(history: History, pipeline: Pipeline, vintage: str) -> dict[str, Source]:
    """Return each source as it was when this vintage was read, or at the end of this day."""
    day = re.fullmatch(r"\d{4}-\d\d-\d\d", vintage)
    test = "substr(at, 1, 10) <= ?" if day else "id = ?"
    batch = history.value(f"SELECT batch FROM vintages WHERE {test} ORDER BY id DESC", vintage)
    if batch is None:
        first, last = history.value("SELECT min(at) FROM vintages"), history.last("vintages")
        remedy = first and f"Write a number from 1 to {last}, or a day from {first[:10]} on."
        raise ConfigError(
            f"There is no vintage {vintage}. {remedy or 'No check has kept one yet.'}"
        )
    sources = {}
    for stage in source_stages(pipeline):
        query = "SELECT * FROM vintages WHERE stage = ? AND batch <= ? ORDER BY id DESC"
        if row := history.row(query, stage, batch):
            sources[stage] = source_of(history, row)
        elif not pipeline.nodes[stage].optional:
            raise ConfigError(
                f"The source of {stage} had not been read yet at vintage {vintage}. "
                f"Choose a later one from: epicycle status {history.get('name')} --all"
            )
    return sources


def accept(history: History, validated: ValidatedVintage) -> int:
    """Turn an arrival into a vintage, and return its number."""
    arrival, series, changes = validated.arrival, validated.series, validated.changes
    last = current(history, arrival["stage"])
    # Data are as old as the last check that brought a new value, or as their own dates say.
    fresh = arrival["at"] if changes.new or series is None or last is None else last["fresh"]
    history.rows("DELETE FROM arrivals WHERE id = ?", arrival["id"])
    history.set("keys", {**history.get("keys", {}), arrival["stage"]: validated.keys})
    if validated.replaces:
        number = history.last("vintages") + 1
        history.set("replaced", {**history.get("replaced", {}), arrival["stage"]: number})
    return history.add(
        "vintages",
        **{name: cell for name, cell in dict(arrival).items() if name != "id"},
        n=series.n if series else 0,
        last_time=series.axis.label(series.axis.times[-1]) if series else None,
        last_value=float(series.values[-1]) if series else None,
        fresh=min(fresh, (series and covered_until(series, series.axis.times[-1])) or fresh),
        new=changes.new,
        revised=changes.revised,
        withdrawn=changes.withdrawn,
        largest=changes.largest and changes.largest.size,
        largest_time=changes.largest and changes.largest.time,
    )


def correct_future_ages(history: History, stages: Collection[str], at: str) -> None:
    """Count from now the age of data that came while the clock was ahead, or none would grow."""
    for stage in stages:
        if (row := current(history, stage)) and row["fresh"] > at:
            history.rows("UPDATE vintages SET fresh = ? WHERE id = ?", at, row["id"])


def discard(history: History, arrival: Row) -> None:
    history.rows("DELETE FROM arrivals WHERE id = ?", arrival["id"])
    users = "SELECT 1 FROM vintages WHERE file = ? UNION ALL SELECT 1 FROM arrivals WHERE file = ?"
    if not history.row(users, arrival["file"], arrival["file"]):
        (history.folder / arrival["file"]).unlink(missing_ok=True)


def covered_until(series: Series, time: Time, later: int = 0) -> str | None:
    """Return when the value so many steps after `time` is complete, if that is on the calendar."""
    axis, end = series.axis, np.array([time])
    if axis.regular:
        end = axis.stepped(np.floor(axis.rows(end)).astype(int) + 1 + series.lookahead + later)
    if not axis.dated:
        if axis.unit != Unit("year") or not 1700 < end[0] < 9000:
            return None
        end = dates.from_months(12 * ((np.floor(end) if axis.step == 1 else end) - 1970))
    moment = end.astype("datetime64[s]")[0].item()
    return stamp(moment.replace(tzinfo=datetime.UTC)) if hasattr(moment, "year") else None


def _read(path: Path) -> bytes | None:
    try:
        return path.read_bytes()
    except FileNotFoundError:
        return None
    except OSError as error:
        raise StorageError(f"Cannot read {path}: {error.strerror}. Check its rights.") from error
