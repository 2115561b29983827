"""Exporting a bundle as one zip file."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path

from epicycle.audit.verify import require_intact
from epicycle.bundle import archive
from epicycle.bundle.layout import SUMS, checksum
from epicycle.bundle.locate import refuse_inside_bundle
from epicycle.errors import ConfigError
from epicycle.files import safe_name


@dataclass(frozen=True)
class ExportResult:
    path: Path
    bytes: int
    sha256: str
    warnings: tuple[str, ...]


def export(path: str | os.PathLike[str], output: Path = Path()) -> ExportResult:
    """Write a whole bundle's zip as `output`, or into it as NAME-ID.zip if it is a folder."""
    found = require_intact(path, "export")
    manifest, target = found.bundle.manifest, output
    if output.is_dir() or not (output.suffix.lower() == ".zip" or output.exists()):
        target /= f"{safe_name(manifest['name'])}-{safe_name(manifest['id'])}.zip"
    refuse_inside_bundle(target)
    if target.suffix.lower() != ".zip":
        raise ConfigError(f"{target} exists and is no zip. Name a folder, or a file like a.zip.")
    names = [*found.files.sums, SUMS]
    archive.write_zip(found.bundle.path, names, target)
    size, warnings = target.stat().st_size, found.warnings
    if size > archive.MAX_BYTES or len(names) > archive.MAX_FILES:
        warnings += (
            "The zip is past the limits within which Epicycle unpacks one. Tell whoever gets it "
            "to unpack it first.",
        )
    return ExportResult(target.absolute(), size, checksum(target), warnings)
