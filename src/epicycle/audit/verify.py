"""Checking a bundle's files against their checksums. This runs none of the code in it."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace

from epicycle.bundle.checksums import Integrity, check
from epicycle.bundle.layout import MANIFEST
from epicycle.bundle.locate import locate
from epicycle.bundle.read import Bundle, DamagedBundleError
from epicycle.errors import StorageError


@dataclass(frozen=True)
class Verification:
    bundle: Bundle
    files: Integrity

    @property
    def ok(self) -> bool:
        return self.files.whole and not self.files.extra

    @property
    def damage(self) -> str:
        """Word what is changed or missing, in a clause."""
        faults = [f"{name} is changed" for name in self.files.changed]
        faults += [f"{name} is missing" for name in self.files.missing]
        return _list_some(faults)

    @property
    def warnings(self) -> tuple[str, ...]:
        """For a command that reads only the listed files."""
        if not self.files.extra:
            return ()
        return (f"Left out, as no part of the bundle: {_list_some(list(self.files.extra))}.",)


def verify(path: str | os.PathLike[str]) -> Verification:
    """Check a bundle, however damaged. Only a newer format or an unsafe zip is refused."""
    bundle = Bundle(*locate(path))
    try:
        readable = bool(bundle.manifest)
    except DamagedBundleError:
        readable = False
    files = check(bundle.path)
    if not readable and MANIFEST not in files.missing:
        files = replace(files, changed=tuple(sorted({*files.changed, MANIFEST})))
    return Verification(bundle, files)


def require_intact(path: str | os.PathLike[str], verb: str) -> Verification:
    found = verify(path)
    if not found.files.whole:
        raise StorageError(
            f"Cannot {verb} {path}, which is damaged: {found.damage}. Get a fresh copy of the "
            "bundle, or run its pipeline again."
        )
    return found


def _list_some(items: list[str]) -> str:
    shown = ", ".join(each if each.isprintable() else ascii(each) for each in items[:3])
    return shown + (f" (and {len(items) - 3:,} more)" if len(items) > 3 else "")
