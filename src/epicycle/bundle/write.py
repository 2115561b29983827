"""Putting a bundle in place, so that no reader and no other run ever sees half of one."""

from __future__ import annotations

import contextlib
import secrets
import shutil
import time
from collections.abc import Callable, Mapping
from pathlib import Path

from epicycle.bundle.checksums import format_sums, is_whole
from epicycle.bundle.layout import LATEST, SUMS, is_inside
from epicycle.errors import StorageError
from epicycle.files import PARTIAL, cannot_write, partial_name

ABANDONED_SECONDS = 3600


def publish(
    path: Path,
    files: Callable[[], Mapping[str, bytes]],
    staging: Path,
    warn: Callable[[str], None],
) -> Path:
    """Write a bundle at `path` unless a whole one is there, and point `latest` at it.

    The files are written under `staging` and renamed into place in one step.
    """
    try:
        if not is_whole(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            staging.mkdir(parents=True, exist_ok=True)
            same_disk = staging.stat().st_dev == path.parent.stat().st_dev
            _write(path, files(), partial_name(staging / "bundle" if same_disk else path), warn)
        _point_latest(path)
    except OSError as error:
        raise cannot_write(path, error) from error
    return path.absolute()


def _write(
    path: Path, files: Mapping[str, bytes], draft: Path, warn: Callable[[str], None]
) -> None:
    from filelock import FileLock

    _clear_abandoned(draft.parent)
    for name in files:
        if not is_inside(name) or name == SUMS:
            raise StorageError(
                f"A bundle cannot hold a file named {name!r}. In the stage that gave it, use a "
                "relative path like notes/method.txt."
            )
    try:
        for name, data in {**files, SUMS: format_sums(files)}.items():
            (draft / name).parent.mkdir(parents=True, exist_ok=True)
            (draft / name).write_bytes(data)
        with FileLock(draft.with_name(".lock")):
            if is_whole(path):  # Another run was first, and its dates stay.
                return
            if path.exists():
                aside = path.with_name(f".damaged-{path.name}-{secrets.token_hex(3)}")
                path.rename(aside)
                warn(
                    f"The bundle {path} was damaged. It is now {aside.name}, and was written anew."
                )
            draft.rename(path)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _clear_abandoned(staging: Path) -> None:
    for draft in staging.glob(f".*{PARTIAL}"):
        with contextlib.suppress(OSError):
            if time.time() - draft.stat().st_mtime > ABANDONED_SECONDS:
                shutil.rmtree(draft)


def _point_latest(bundle: Path) -> None:
    """Make `latest` a link to the bundle or, where links cannot be made, a file with its ID."""
    latest = bundle.with_name(LATEST)
    if latest.is_symlink() and latest.readlink() == Path(bundle.name):
        return
    # Copying a workspace can turn the link into a folder. Another run may have just made the link.
    if latest.is_dir() and not latest.is_symlink():
        latest.rename(latest.with_name(f".{LATEST}-{secrets.token_hex(3)}"))
    link = partial_name(latest)
    try:
        try:
            link.symlink_to(bundle.name, target_is_directory=True)
        except (OSError, NotImplementedError):
            link.write_bytes(f"{bundle.name}\n".encode())
        try:
            link.replace(latest)
        except OSError:  # Windows renames nothing onto a link to a folder.
            latest.unlink(missing_ok=True)
            link.replace(latest)
    finally:
        link.unlink(missing_ok=True)
