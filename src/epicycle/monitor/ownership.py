"""Which file a history belongs to, so that two monitors of one name never write the same one."""

from __future__ import annotations

import contextlib
import os
from pathlib import Path

from epicycle.errors import ConfigError, StorageError
from epicycle.monitor.history import History, folder_of, open_history
from epicycle.spec.document import read_document
from epicycle.spec.monitor import Monitor


def claim(history: History, monitor: Monitor) -> None:
    """Note the monitor's file, from the history's folder: a workspace may be moved or copied."""
    path = str(monitor.path.resolve())
    with contextlib.suppress(ValueError):  # On Windows it may lie on another drive.
        path = Path(os.path.relpath(path, history.folder.resolve())).as_posix()
    if history.get("file") != path:
        history.set("file", path)


def require_own_history(output: Path, monitor: Monitor) -> None:
    """Refuse another file's history. A file that was moved or renamed keeps its own."""
    folder, owner = folder_of(output, monitor.name), None
    with contextlib.suppress(StorageError), open_history(folder) as history:
        owner = history.get("file")
    other = (folder / owner).resolve() if owner else None
    if other and other.is_file() and other != monitor.path.resolve() and _is_named(other, monitor):
        raise ConfigError(
            f"{monitor.path}: The history in {folder} is that of {other}, which is called "
            f"{monitor.name} too. Give this monitor a name key of its own, or remove that file if "
            "this one takes its place."
        )


def _is_named(path: Path, monitor: Monitor) -> bool:
    """Whether a second file still has the monitor's name. One with a slip in it may have."""
    with contextlib.suppress(ConfigError, AttributeError, OSError):
        name = str(read_document(path).data.get("name") or path.stem)
        return name.casefold() == monitor.name.casefold() and not path.samefile(monitor.path)
    return True
