"""The files that plug-ins read, so that no cached result outlives an edit to one.

Python's audit events tell of each file and folder that is opened. A plug-in may keep what it has
read, so each of its results depends on all that it has read in this process so far.
"""

from __future__ import annotations

import hashlib
import os
import re
import sys
import time
from collections import defaultdict
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path
from types import FrameType
from typing import Any

from epicycle.files import sha256
from epicycle.spec.user_code import FromSource, in_library

PACKAGE = "epicycle_plugin_"
"""Starts the name of the private package that each plug-in is imported into."""
_COMPILED_READERS = re.compile(r"[^\0\n]+\.(nc4?|cdf|h5|hdf5?|gri?b2?|tiff?|parquet|feather)", re.I)
"""Paths of files that libraries open in compiled code, which raises no event."""

_EVENTS = frozenset({"open", "os.listdir", "os.scandir", "sqlite3.connect"})
_WRITING = os.O_WRONLY | os.O_TRUNC | os.O_CREAT
_MACHINERY = ("importlib._bootstrap", "importlib.metadata", "linecache", __name__)
_SYSTEM = ("/dev/", "/proc/", "/sys/")
_SETTLED_SECONDS = 3
"""A file that changed more recently may change again under the same time stamp."""
_SHARED = ""
"""Stands for the user's modules, which any plug-in may import."""

_read: defaultdict[str, dict[str, str]] = defaultdict(dict)
"""By plug-in, the checksum of each path as it was written: a relative one stays relative."""
_written: set[str] = set()


@cache
def watch() -> None:
    """Start to listen. A hook cannot be removed, so a process with no plug-in has none."""
    sys.addaudithook(_on_event)


def note_named(package: str, values: Iterable[object]) -> None:
    """Note the files that a plug-in's constants or keys name, if it may read them unseen."""
    for value in values:
        if isinstance(value, list):
            note_named(package, value)
        elif isinstance(value, str) and _COMPILED_READERS.fullmatch(value) and _checksum(value):
            _note(package, str(Path(value)))


def _note(package: str, path: str) -> None:
    found = _checksum(path)
    if _read[package].setdefault(path, found) != found:
        _read[package][path] = "changed while in use"


def files_read(packages: Iterable[str]) -> dict[str, str]:
    """Return what these plug-ins have read, but for the files that they write themselves."""
    owners = [each for package in packages for each in (_SHARED, package)]
    return {k: v for each in owners for k, v in _read[each].copy().items() if k not in _written}


def changed(files: Mapping[str, str]) -> list[str]:
    return [path for path, checksum in files.items() if _checksum(path) != checksum]


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    if event not in _EVENTS or isinstance(arguments[0], int):
        return
    if (owner := _owner(sys._getframe().f_back)) is None:
        return
    path = str(Path(os.fsdecode(arguments[0] or ".")))
    if event == "open" and arguments[2] & _WRITING:
        _written.add(path)
    elif not (path.startswith(_SYSTEM) or in_library(Path(path))):
        _note(owner, path)


def _owner(frame: FrameType | None) -> str | None:
    """Find the plug-in on whose behalf a file is opened. Importing a module does not count."""
    by_module = False
    while frame is not None:
        name = str(frame.f_globals.get("__name__"))
        if name.startswith(PACKAGE):
            return _SHARED if by_module else name.partition(".")[0]
        if name.startswith(_MACHINERY) and not by_module:
            return None
        by_module |= isinstance(frame.f_globals.get("__loader__"), FromSource)
        frame = frame.f_back
    return None


def _checksum(name: str) -> str:
    """Hash a file's bytes or a folder's names. What cannot be read has the empty checksum."""
    path = Path(name)
    with suppress(OSError, ValueError):
        if path.is_dir():
            return sha256(repr(sorted(each.name for each in path.iterdir())).encode())
        if path.is_file():
            status = path.stat()
            stamp = status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
            settled = time.time() - max(status.st_mtime, status.st_ctime) > _SETTLED_SECONDS
            return (_file_checksum if settled else _file_checksum.__wrapped__)(path, stamp)
    return ""


@lru_cache(4096)
def _file_checksum(path: Path, stamp: object) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
