"""What the cache holds, and pruning it while runs go on.

Only files that are known to be the cache's own are removed, and no link is followed.
"""

from __future__ import annotations

import contextlib
import os
import re
import shutil
import stat
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from epicycle.bundle.write import ABANDONED_SECONDS
from epicycle.cache.lease import LEASES, lease, live_leases
from epicycle.cache.store import ARTIFACTS, ASIDE
from epicycle.errors import StorageError
from epicycle.files import PARTIAL

DOWNLOADS = "downloads"
UNFINISHED, OTHER = "unfinished", "other"
KINDS = (ARTIFACTS, DOWNLOADS, UNFINISHED, OTHER)
_ARTIFACT = re.compile(rf"{ARTIFACTS}/[0-9a-f]{{2}}/([0-9a-f]+)\.[^/]+")
_DOWNLOAD = re.compile(rf"{DOWNLOADS}/([^/]+)")
_UNFINISHED = re.compile(rf"((?:[^/]+/)*?\.[0-9a-f]+\{PARTIAL})(/.*)?")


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
class Total:
    count: int
    bytes: int

    @classmethod
    def of(cls, entries: Iterable[Entry], kind: str | None = None) -> Total:
        sizes = [each.size for each in entries if kind in (None, each.kind)]
        return cls(len(sizes), sum(sizes))


@dataclass(frozen=True)
class Usage:
    totals: dict[str, Total]
    oldest: float | None
    """The last use of the artifact that was used least recently."""
    runs: int
    """How many are under way."""

    @property
    def bytes(self) -> int:
        return sum(total.bytes for total in self.totals.values())


@dataclass(frozen=True)
class Pruned:
    removed: dict[str, Total]
    in_use: Total
    """What would have gone, but a run under way has used."""
    left: int
    """The cache's size afterwards."""


def usage(cache: Path) -> Usage:
    entries = _scan(cache)
    oldest = min((each.used for each in entries if each.kind == ARTIFACTS), default=None)
    return Usage({kind: Total.of(entries, kind) for kind in KINDS}, oldest, len(live_leases(cache)))


def prune(
    cache: Path,
    *,
    older_than: float | None = None,
    max_size: float | None = None,
    downloads: bool = False,
    dry_run: bool = False,
) -> Pruned:
    """Remove abandoned files, what has not been used for `older_than` seconds, and then the least
    recently used until the cache fits in `max_size` bytes.
    """
    kinds = (ARTIFACTS, DOWNLOADS) if downloads else (ARTIFACTS,)
    removed, in_use = [], []
    with _prune_lock(cache) as cutoff:
        entries, now = _scan(cache), time.time()
        size = sum(each.size for each in entries)
        for entry in sorted(entries, key=lambda each: (each.kind != UNFINISHED, each.used)):
            age = now - entry.used
            if entry.kind == UNFINISHED:
                due = age > ABANDONED_SECONDS
            else:
                too_old = older_than is not None and age >= older_than
                due = entry.kind in kinds and (
                    too_old or (max_size is not None and size > max_size)
                )
            if not due:
                continue
            if entry.used < cutoff and (dry_run or _remove(cache, entry, cutoff)):
                removed.append(entry)
                size -= entry.size
            else:
                in_use.append(entry)
    totals = {kind: Total.of(removed, kind) for kind in KINDS if kind != OTHER}
    return Pruned(totals, Total.of(in_use), size)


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


def _scan(cache: Path) -> list[Entry]:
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
    for kind, pattern in (
        (UNFINISHED, _UNFINISHED),
        (ARTIFACTS, _ARTIFACT),
        (DOWNLOADS, _DOWNLOAD),
    ):
        if found := pattern.fullmatch(name):
            return kind, found[1]
    return OTHER, name


def _remove(cache: Path, entry: Entry, cutoff: float) -> bool:
    """Remove an entry, unless a run takes it up meanwhile."""
    if entry.kind == UNFINISHED:
        path = cache / entry.name
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path, ignore_errors=True)
        else:
            path.unlink(missing_ok=True)
        return True
    return all(_remove_unless_touched(path, cutoff) for path in entry.files)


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
