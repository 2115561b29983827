"""Empty files that stand for checks which the history does not know of.

A check makes one before anything else, and removes it once it is recorded. So one that is left
over stands for a check that was killed, or could not write. Being empty, they can be made on a
full disk.
"""

from __future__ import annotations

import contextlib
import datetime
import secrets
from collections.abc import Iterator
from pathlib import Path

from filelock import FileLock, Timeout

from epicycle.errors import EpicycleError
from epicycle.files import cannot_write
from epicycle.monitor.history import History, stamp

UNFINISHED = "It did not finish: it was stopped or killed, or could not write its history."
_LOCK, _BEGUN, _NOTIFIED = ".check.lock", ".begun-", ".notified-"


@contextlib.contextmanager
def locked(
    folder: Path, seconds: float, name: str = _LOCK, busy: EpicycleError | None = None
) -> Iterator[None]:
    """Hold one of the monitor's locks, which the system frees if this process is killed."""
    lock = FileLock(folder / name)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire(seconds)
    except Timeout:
        raise busy or EpicycleError(
            f"Another check of {folder.name} has not ended within the timeout, so this one was "
            "not made. Wait for it, or stop its process."
        ) from None
    except OSError as error:
        raise cannot_write(folder, error) from error
    try:
        yield
    finally:
        lock.release()


def is_locked(folder: Path) -> bool:
    """Whether a check is under way. Where we may not try the lock, one is taken to be."""
    with contextlib.suppress(OSError), FileLock(folder / _LOCK, timeout=0):
        return False
    return True


def begin(folder: Path, at: datetime.datetime) -> Path:
    marker = folder / f"{_BEGUN}{int(at.timestamp())}-{secrets.token_hex(4)}"
    try:
        marker.touch()
    except OSError as error:
        raise cannot_write(folder, error) from error
    return marker


def begun(folder: Path) -> list[Path]:
    """Return the markers, oldest first."""
    return sorted(folder.glob(f"{_BEGUN}[0-9]*-*"))


def unrecorded(history: History) -> list[Path]:
    """Return the markers, but for those of a check that died just after it was recorded."""
    recorded = history.get("recorded", [])
    return [marker for marker in begun(history.folder) if marker.name not in recorded]


def started(marker: Path) -> str:
    return stamp(datetime.datetime.fromtimestamp(int(marker.name.split("-")[1]), datetime.UTC))


def notified(folder: Path, channel: str) -> Path:
    """Return the marker that says that a channel has been told of the unrecorded checks."""
    return folder / f"{_NOTIFIED}{channel}"


def clear(history: History) -> None:
    """Remove the markers of what the history now holds."""
    recorded = (history.folder / name for name in history.get("recorded", []))
    for marker in (*history.folder.glob(f"{_NOTIFIED}*"), *recorded):
        marker.unlink(missing_ok=True)
