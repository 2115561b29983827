"""Leases, by which `cache prune` knows of runs in progress.

Work that uses the cache holds a lease: a marker whose time is that of its start, and a lock that
the system frees if the process is killed. The store touches each artifact before it reports a
hit, so whatever was touched or written since the oldest live marker may still be needed. All times
are the file system's, which keeps a shared folder safe from clocks that disagree.
"""

from __future__ import annotations

import contextlib
import secrets
from collections.abc import Iterator
from pathlib import Path

LEASES = "leases"
_MARKER, _LOCK = ".started", ".lock"


@contextlib.contextmanager
def lease(cache: Path) -> Iterator[None]:
    """Keep `cache prune` from removing any artifact that is found or stored inside this block."""
    from filelock import FileLock

    marker = cache / LEASES / f"{secrets.token_hex(8)}{_MARKER}"
    lock = FileLock(marker.with_suffix(_LOCK), timeout=0)
    try:
        # A cache that cannot be written cannot be pruned either, and its writers will say so.
        with contextlib.suppress(OSError, NotImplementedError):
            marker.parent.mkdir(parents=True, exist_ok=True)
            lock.acquire()
            marker.touch()
        yield
    finally:
        lock.release()
        _remove(marker)


def live_leases(cache: Path) -> list[float]:
    """Return when each piece of work under way began, and clear away those of dead processes."""
    from filelock import FileLock

    starts = []
    for marker in (cache / LEASES).glob(f"*{_MARKER}"):
        with contextlib.suppress(FileNotFoundError):  # It ended just now.
            started = marker.stat().st_mtime
            try:
                with FileLock(marker.with_suffix(_LOCK), timeout=0):
                    pass
            except (OSError, NotImplementedError):  # Held, or not ours to try.
                starts.append(started)
            else:
                _remove(marker)
    return starts


def _remove(marker: Path) -> None:
    for path in (marker, marker.with_suffix(_LOCK)):
        with contextlib.suppress(OSError):
            path.unlink()
