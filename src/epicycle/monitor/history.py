"""A monitor's history: one SQLite file beside its vintages.

A check's queries are all indexed, so that it does not slow down as the history grows.
"""

from __future__ import annotations

import contextlib
import datetime
import json
import secrets
import sqlite3
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from epicycle.errors import StorageError
from epicycle.files import cannot_write, safe_name

FORMAT = 1
MONITORS, DATABASE = "monitors", "history.sqlite"
Row = sqlite3.Row
Clock = Callable[[], datetime.datetime]


def now() -> datetime.datetime:
    return datetime.datetime.now(datetime.UTC)


def stamp(moment: datetime.datetime) -> str:
    """Format a time as the history stores it: ISO 8601 in UTC, which sorts as text."""
    return moment.astimezone(datetime.UTC).isoformat(timespec="seconds")


def format_time(at: str) -> str:
    return f"{at[:10]} {at[11:16]} UTC"


def folder_of(output: Path, name: str) -> Path:
    return output.absolute() / MONITORS / safe_name(name)


@dataclass(frozen=True)
class History:
    folder: Path
    database: sqlite3.Connection

    def rows(self, query: str, *values: Any) -> list[Row]:
        return self.database.execute(query, values).fetchall()

    def row(self, query: str, *values: Any) -> Row | None:
        return self.database.execute(query, values).fetchone()

    def value(self, query: str, *values: Any) -> Any:
        """Return the first cell that a query gives, or None."""
        return (self.row(query, *values) or [None])[0]

    def add(self, table: str, **cells: Any) -> int:
        query = f"INSERT INTO {table} ({', '.join(cells)}) VALUES ({', '.join('?' * len(cells))})"
        return self.database.execute(query, tuple(cells.values())).lastrowid or 0

    def last(self, table: str) -> int:
        """Return the number of a table's last row, or 0."""
        return self.value(f"SELECT max(rowid) FROM {table}") or 0

    def get(self, key: str, default: Any = None) -> Any:
        row = self.row("SELECT value FROM state WHERE key = ?", key)
        return default if row is None else json.loads(row[0])

    def set(self, key: str, value: Any) -> None:
        self.rows("REPLACE INTO state VALUES (?, ?)", key, json.dumps(value))

    @contextlib.contextmanager
    def transaction(self) -> Iterator[None]:
        """Commit all the changes inside, or none of them."""
        self.database.execute("BEGIN IMMEDIATE")
        with self.database:
            yield


@contextlib.contextmanager
def open_history(folder: Path, *, create: str | None = None) -> Iterator[History]:
    """Open a history. `create` is the name of the monitor for which to start one if need be."""
    path = folder / DATABASE
    try:
        # Even a reader may have to roll back what a killed check left half done.
        address = f"{path.absolute().as_uri()}?mode={'rw' if create is None else 'rwc'}"
        database = sqlite3.connect(address, timeout=60, isolation_level=None, uri=True)
        with contextlib.closing(database):
            database.row_factory = Row
            history = History(folder, database)
            _check_format(history, create)
            yield history
    except sqlite3.Error as error:
        damaged = type(error) is sqlite3.DatabaseError or "no such" in str(error)
        remedy = (
            "Restore it from a backup, or move its folder aside to start a new history."
            if damaged
            else "Check the free space and the permissions there."
        )
        raise StorageError(f"The history {path} cannot be used ({error}). {remedy}") from error
    except OSError as error:
        raise cannot_write(Path(error.filename or path), error) from error


def _check_format(history: History, create: str | None) -> None:
    version = history.value("PRAGMA user_version")
    if version > FORMAT:
        raise StorageError(
            f"{history.folder / DATABASE} has history format {version}, and this Epicycle reads "
            f"formats up to {FORMAT}. Upgrade Epicycle to open it."
        )
    if version == 0 and create is None:
        raise StorageError(f"{history.folder} has no history yet. Run the monitor's first check.")
    if version == 0:
        schema = Path(__file__).with_name("schema.sql").read_text(encoding="utf-8")
        with history.database:
            history.database.executescript(f"BEGIN; {schema} PRAGMA user_version = {FORMAT};")
            history.set("name", create)
            history.set("identity", secrets.token_hex(16))
