"""Verifying a bundle, and exporting one that is intact. This runs none of the code in it."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from epicycle.bundle import archive
from epicycle.bundle.checksums import Integrity, check
from epicycle.bundle.layout import INPUTS, MANIFEST, SUMS
from epicycle.bundle.locate import locate, refuse_inside_bundle
from epicycle.bundle.read import Bundle, DamagedBundleError
from epicycle.errors import ConfigError, StorageError
from epicycle.files import safe_name


@dataclass(frozen=True)
class Verification(Integrity):
    bundle: Bundle

    @property
    def damage(self) -> str:
        """Word what is changed or missing, in a clause."""
        changed = [f"{name} is changed" for name in self.changed]
        return list_some(changed + [f"{name} is missing" for name in self.missing])

    @property
    def remedy(self) -> str:
        """Say how to get a whole bundle. Git may have changed one that has no .gitattributes."""
        with suppress(DamagedBundleError):
            if self.changed and b"\r\n" in self.bundle.read(SUMS):
                return (
                    "Its line ends were rewritten, as Git for Windows does. Clone it again with "
                    "git clone -c core.autocrlf=false."
                )
        return "Get a fresh copy of the bundle, or run its pipeline again."

    @property
    def warnings(self) -> list[str]:
        """For a command that reads only the listed files."""
        left_out = f"Left out, as no part of the bundle: {list_some(self.extra)}."
        return [left_out] if self.extra else []


def verify(path: Path) -> Verification:
    """Check a bundle, however damaged. Only a newer format or an unsafe zip is refused."""
    bundle = Bundle(*locate(path))
    found = Verification(**vars(check(bundle.path)), bundle=bundle)
    try:
        _ = bundle.manifest
    except DamagedBundleError:
        return replace(found, changed=sorted({*found.changed, MANIFEST} - {*found.missing}))
    return found


def require_intact(path: Path, verb: str) -> Verification:
    found = verify(path)
    if not found.whole:
        raise StorageError(
            f"Cannot {verb} {path}, which is damaged: {found.damage}. {found.remedy}"
        )
    return found


def export(path: Path, target: Path) -> tuple[Path, list[str], list[str]]:
    """Zip a bundle as `target`, or as NAME-ID.zip in that folder.

    Returns:
        The zip, the inputs that it holds, and warnings.
    """
    found = require_intact(path, "export")
    manifest, names, warnings = found.bundle.manifest, [*found.sums, SUMS], found.warnings
    if target.is_dir() or not (target.suffix.lower() == ".zip" or target.exists()):
        target /= f"{safe_name(manifest['name'])}-{safe_name(manifest['id'])}.zip"
    refuse_inside_bundle(target)
    if target.suffix.lower() != ".zip":
        raise ConfigError(f"{target} exists and is no zip. Name a folder, or a file like a.zip.")
    archive.write_zip(found.bundle.path, names, target)
    if target.stat().st_size > archive.MAX_BYTES or len(names) > archive.MAX_FILES:
        warnings.append(
            "Epicycle unpacks no zip so large. Tell whoever gets it to unpack it first."
        )
    return target.absolute(), [name for name in names if name.startswith(INPUTS)], warnings


def list_some(items: list[str]) -> str:
    shown = ", ".join(each if each.isprintable() else ascii(each) for each in items[:3])
    return shown + (f" (and {len(items) - 3:,} more)" if len(items) > 3 else "")
