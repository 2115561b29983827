"""Vintages: every version of every source, stored permanently.

Changed bytes are first saved as an arrival, before they are parsed, so that a crash cannot lose
them. Validation then turns the arrival into a vintage, or rejects it.
"""

from __future__ import annotations

import datetime
import json
import os
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from epicycle.errors import SourceError, StorageError
from epicycle.files import safe_name, sha256, write_atomic
from epicycle.monitor.changes import Changes
from epicycle.monitor.history import History, Row, stamp
from epicycle.series import Series, dates
from epicycle.series.units import Unit
from epicycle.stage.needs import Credit, Source

VINTAGES = "vintages"
_ABOUT = ("label", "file_name", "defaults", "credit")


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


def accept(history: History, validated: ValidatedVintage) -> int:
    """Turn an arrival into a vintage, and return its number."""
    arrival, series, changes = validated.arrival, validated.series, validated.changes
    last = current(history, arrival["stage"])
    # Data are as old as the last check that brought a new value, or as their own dates say.
    fresh = arrival["at"] if changes.new or series is None or last is None else last["fresh"]
    history.rows("DELETE FROM arrivals WHERE id = ?", arrival["id"])
    history.set("keys", {**history.get("keys", {}), arrival["stage"]: validated.keys})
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
