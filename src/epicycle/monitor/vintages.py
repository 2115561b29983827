"""Vintages: every version of every source, stored permanently.

Changed bytes are first saved as an arrival, before they are parsed, so that a crash cannot lose
them. Validation then turns the arrival into a vintage, or rejects it.
"""

from __future__ import annotations

import datetime
import json
import os
import warnings
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from epicycle.engine.calling import call, explain
from epicycle.errors import SourceError, StorageError
from epicycle.files import safe_name, sha256, write_atomic
from epicycle.monitor.changes import Changes, compare
from epicycle.monitor.history import History, Row, stamp
from epicycle.series import Series, dates
from epicycle.series.units import Unit
from epicycle.spec.pipeline import Pipeline
from epicycle.stage import words
from epicycle.stage.needs import Context, Credit, Source

VINTAGES = "vintages"
ALWAYS_ALLOWED = 3
"""So many values may be withdrawn from even the shortest series."""
_ABOUT = ("label", "file_name", "defaults", "credit")
_WINDOW = ("start", "end")


@dataclass(frozen=True)
class ValidatedVintage:
    """An arrival that may become a vintage."""

    arrival: Row
    series: Series | None
    """None for a stage of the user's own that makes something else of its bytes."""
    changes: Changes


def current(history: History, stage: str) -> Row | None:
    return history.row("SELECT * FROM vintages WHERE stage = ? ORDER BY id DESC LIMIT 1", stage)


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
        _sync_folder(path.parent)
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


def validate_arrival(
    history: History, pipeline: Pipeline, arrival: Row, max_withdrawn: float
) -> ValidatedVintage:
    """Read an arrival and compare it with the last vintage. Raise `SourceError` to refuse it."""
    stage, source = arrival["stage"], source_of(history, arrival)
    series, last = read_whole(pipeline, stage, source), current(history, stage)
    if series is None or last is None:
        return ValidatedVintage(arrival, series, Changes(series.n if series else 0))
    try:
        # Both are read with today's keys, so that an edit to the pipeline is no revision.
        earlier = source_of(history, last)
        earlier = replace(earlier, defaults=source.defaults)
        changes = compare(read_whole(pipeline, stage, earlier), series)
    except SourceError:
        return ValidatedVintage(arrival, series, Changes(series.n))
    known = history.row("SELECT id FROM vintages WHERE file = ? LIMIT 1", arrival["file"])
    if not known and max_withdrawn < 1:
        _refuse_loss(changes, earlier, source, max_withdrawn)
    return ValidatedVintage(arrival, series, changes)


def _refuse_loss(changes: Changes, earlier: Source, source: Source, most: float) -> None:
    remedy = "If it really is shorter, check once with --accept-shorter."
    if changes.withdrawn > max(most * changes.had, ALWAYS_ALLOWED) and not changes.rolled:
        raise SourceError(
            f"{source.label} has lost {changes.withdrawn:,} of its {changes.had:,} values "
            f"({words.percent(changes.withdrawn / changes.had)}), so it was refused. {remedy}"
        )
    rest = earlier.data[len(source.data) :].partition(b"\n")[0]
    cut = earlier.data.startswith(source.data) and not source.data.endswith((b"\n", b"\r"))
    if cut and rest.strip():
        raise SourceError(
            f"{source.label} is the last file cut off within a line, so it was refused. {remedy}"
        )


def accept(history: History, validated: ValidatedVintage) -> int:
    """Turn an arrival into a vintage, and return its number."""
    arrival, series, changes = validated.arrival, validated.series, validated.changes
    last = current(history, arrival["stage"])
    # Data are as old as the last check that brought a new value, or as their own dates say.
    fresh = arrival["at"] if changes.new or series is None or last is None else last["fresh"]
    history.rows("DELETE FROM arrivals WHERE id = ?", arrival["id"])
    return history.add(
        "vintages",
        **{name: cell for name, cell in dict(arrival).items() if name != "id"},
        n=series.n if series else 0,
        last_time=series.axis.label(series.axis.times[-1]) if series else None,
        last_value=float(series.values[-1]) if series else None,
        fresh=min(fresh, (series and _covered_until(series)) or fresh),
        new=changes.new,
        revised=changes.revised,
        withdrawn=changes.withdrawn,
        largest=changes.largest and changes.largest.size,
        largest_time=changes.largest and changes.largest.time,
    )


def discard(history: History, arrival: Row) -> None:
    history.rows("DELETE FROM arrivals WHERE id = ?", arrival["id"])
    users = "SELECT 1 FROM vintages WHERE file = ? UNION ALL SELECT 1 FROM arrivals WHERE file = ?"
    if not history.row(f"{users} LIMIT 1", arrival["file"], arrival["file"]):
        (history.folder / arrival["file"]).unlink(missing_ok=True)


def read_whole(pipeline: Pipeline, stage: str, source: Source) -> Series | None:
    """Read all of a source, whatever part of it the pipeline keeps."""
    node, kind = pipeline.nodes[stage], type(pipeline.stage(stage))
    if kind.passes != "series" or node.inputs:
        return None
    defaults = {k: v for k, v in source.defaults.items() if k not in node.written}
    keys = {name: defaults.get(name, value) for name, value in node.keys.items()}
    needs: dict[type, Any] = {Source: lambda: source, Context: Context}

    def read(chosen: dict[str, Any]) -> Any:
        with warnings.catch_warnings(action="ignore"):
            return call(kind.model_validate(chosen), node, lambda ref: None, needs).value

    if any(keys.get(name) is not None for name in _WINDOW):
        with suppress(Exception):  # The window may be there to leave out what cannot be read.
            return read({name: value for name, value in keys.items() if name not in _WINDOW})
    try:
        return read(keys)
    except Exception as error:
        raise SourceError(explain(error, pipeline)) from error


def _covered_until(series: Series) -> str | None:
    """Return the end of the time that the last value stands for, if times are on the calendar."""
    axis = series.axis
    end = axis.after(1 + series.lookahead).times[-1:] if axis.regular else axis.times[-1:]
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


def _sync_folder(folder: Path) -> None:
    """Sync a folder, where the system can, so that a new file in it survives a power cut."""
    with suppress(OSError):
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)
