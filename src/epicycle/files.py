"""Files that appear whole or not at all, and names that stay inside their folder."""

from __future__ import annotations

import contextlib
import difflib
import hashlib
import os
import re
import secrets
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from epicycle.errors import StorageError

PARTIAL = ".partial"
"""Ends the name of whatever is still being written."""
_RESERVED = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)


def sha256(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def home_folder() -> Path:
    """Return the folder for what all of a user's workspaces share. It may not exist."""
    if chosen := os.environ.get("EPICYCLE_HOME"):
        return Path(chosen).absolute()
    caches = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME")
    return Path(caches or Path.home() / ".cache").absolute() / "epicycle"


def partial_name(path: Path) -> Path:
    """Return a hidden name of its own beside `path`, to write under before renaming."""
    return path.with_name(f".{secrets.token_hex(6)}{PARTIAL}")


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Open a hidden file, which is renamed to `path` if the block ends well."""
    partial = partial_name(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("wb") as file:
                yield file
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise cannot_write(path, error) from error


def write_atomic(path: Path | str, data: bytes, *, durable: bool = False) -> None:
    """Write a file by renaming it into place. `durable` also waits for the disk."""
    with replacing(Path(path)) as file:
        file.write(data)
        if durable:
            file.flush()
            os.fsync(file.fileno())
    if durable:  # The name must survive a power cut too. Not every system can sync a folder.
        with contextlib.suppress(OSError), contextlib.ExitStack() as stack:
            folder = os.open(Path(path).parent, os.O_RDONLY)
            stack.callback(os.close, folder)
            os.fsync(folder)


def cannot_read(path: Path, error: OSError) -> str:
    """Word why a file cannot be read, with the nearest name in its folder if there is one."""
    if isinstance(error, FileNotFoundError):
        beside = [each.name for each in path.parent.glob("*")]
        near = difflib.get_close_matches(path.name, beside, n=1)
        remedy = f"Did you mean {path.with_name(near[0])}?" if near else "Check the path."
        return f"{path} does not exist. {remedy}"
    return f"Cannot read {path}: {error.strerror or error}. Name a file that you may read."


def cannot_write(path: Path, error: OSError) -> StorageError:
    return StorageError(
        f"Cannot write {path}: {error.strerror or error}. "
        "Free some space there, or choose another folder with --output."
    )


def safe_name(name: str) -> str:
    """Return a name that any file system takes as one file. Different names stay different."""
    safe = re.sub(r"[^\w .,()+-]+", "_", name).strip(" .-").encode()[:80].decode(errors="ignore")
    if safe == name and safe and not _RESERVED.fullmatch(safe):
        return name
    return f"{sha256(name.encode(errors='replace'))[:6]}-{safe}".rstrip(" .-")
