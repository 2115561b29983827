"""What the cache holds, and pruning it while runs go on.

Only files that are known to be the cache's own are removed, and no link is followed.
"""

from __future__ import annotations

import contextlib
import math
import os
import re
import shutil
import stat
import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from epicycle.bundle.write import ABANDONED_SECONDS
from epicycle.cache.lease import LEASES, lease, live_leases
from epicycle.cache.store import ARTIFACTS, ASIDE
from epicycle.errors import StorageError
from epicycle.files import PARTIAL

DOWNLOADS = "downloads"
UNFINISHED, OTHER = "unfinished", "other"
_NAMES = {
    UNFINISHED: re.compile(rf"((?:[^/]+/)*?\.[0-9a-f]+\{PARTIAL})(/.*)?"),
    ARTIFACTS: re.compile(rf"{ARTIFACTS}/[0-9a-f]{{2}}/([0-9a-f]+)\.[^/]+"),
    DOWNLOADS: re.compile(rf"{DOWNLOADS}/([^/]+)"),
}
"""The paths of each kind. The first group names the entry that a file belongs to."""


@dataclass(frozen=True)
class Entry:
    """Files that are kept or removed together."""

    kind: str
    name: str
    files: tuple[Path, ...]
    size: int
    used: float
    """When any of them was last touched."""


@dataclass(frozen=True)
class Pruned:
    removed: list[Entry]
    in_use: list[Entry]
    """What would have gone, but a run under way has used."""
    left: int
    """The cache's size afterwards."""


def prune(
    cache: Path,
    *,
    older_than: float = math.inf,
    max_size: float = math.inf,
    downloads: bool = False,
    dry_run: bool = False,
) -> Pruned:
    """Remove abandoned files, what has not been used for `older_than` seconds, and then the least
    recently used until the cache fits in `max_size` bytes.
    """
    kinds = (ARTIFACTS, DOWNLOADS) if downloads else (ARTIFACTS,)
    removed, in_use = [], []
    with _prune_lock(cache) as cutoff:
        entries, now = scan(cache), time.time()
        size = sum(each.size for each in entries)
        for entry in sorted(entries, key=lambda each: (each.kind != UNFINISHED, each.used)):
            age = now - entry.used
            due = entry.kind in kinds and (age >= older_than or size > max_size)
            if not (due or (entry.kind == UNFINISHED and age > ABANDONED_SECONDS)):
                continue
            if entry.used < cutoff and (dry_run or _remove(cache, entry, cutoff)):
                removed.append(entry)
                size -= entry.size
            else:
                in_use.append(entry)
    return Pruned(removed, in_use, size)


@contextlib.contextmanager
def _prune_lock(cache: Path) -> Iterator[float]:
    """Wait for any other prune. Yield the time from which on a touched file may be needed."""
    from filelock import FileLock

    if not cache.is_dir():
        yield 0.0
        return
    try:
        (cache / LEASES).mkdir(exist_ok=True)
        # Its own lease covers the runs that start after it has looked for the others'.
        with FileLock(cache / LEASES / "prune.lock"), lease(cache):
            yield min(live_leases(cache), default=0.0)
    except (OSError, NotImplementedError) as error:
        reason = getattr(error, "strerror", None) or error
        raise StorageError(
            f"Cannot prune {cache}: {reason}. Check that you may write there."
        ) from error


def scan(cache: Path) -> list[Entry]:
    """List all that the cache holds."""
    groups: dict[tuple[str, str], dict[Path, os.stat_result]] = defaultdict(dict)
    for parent, folders, names in os.walk(cache):
        for name in (*names, *(each for each in folders if each.endswith(PARTIAL))):
            path = Path(parent, name)
            with contextlib.suppress(OSError):  # A run has renamed it.
                status = path.lstat()
                groups[_classify(path.relative_to(cache).as_posix())][path] = status
    return [
        Entry(
            kind,
            name,
            tuple(files),
            sum(each.st_size for each in files.values() if not stat.S_ISDIR(each.st_mode)),
            max(each.st_mtime for each in files.values()),
        )
        for (kind, name), files in groups.items()
        if not name.startswith(f"{LEASES}/")
    ]


def _classify(name: str) -> tuple[str, str]:
    for kind, pattern in _NAMES.items():
        if found := pattern.fullmatch(name):
            return kind, found[1]
    return OTHER, name


def _remove(cache: Path, entry: Entry, cutoff: float) -> bool:
    """Remove an entry, unless a run takes it up meanwhile."""
    if entry.kind != UNFINISHED:
        return all(_remove_unless_touched(path, cutoff) for path in entry.files)
    path = cache / entry.name
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)
    return True


def _remove_unless_touched(path: Path, cutoff: float) -> bool:
    """Move a file aside before the last look at its time, so that no touch can come between.

    A run that touched it first gets it back, and meanwhile reads it where it lies. One that comes
    later finds nothing, and computes it again.
    """
    aside = path.with_name(path.name.removesuffix(ASIDE) + ASIDE)
    try:
        if path.lstat().st_mtime >= cutoff:
            return False
        path.replace(aside)
        if aside.lstat().st_mtime >= cutoff:
            aside.replace(path)
            return False
        aside.unlink()
    except FileNotFoundError:
        pass
    except PermissionError:
        if os.name != "nt":  # There it means that a run has the file open.
            raise
        return False
    return True
