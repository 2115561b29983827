"""Running a bundle's pipeline again on its own inputs, and comparing what comes out."""

from __future__ import annotations

import shutil
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from importlib import metadata
from pathlib import Path

from epicycle.audit.compare import Comparison, check_tolerance
from epicycle.audit.outputs import (
    Changes,
    Item,
    code_differing,
    compare_outputs,
    versions_differing,
)
from epicycle.audit.stored import stage_workspace, stored_reader
from epicycle.audit.verify import require_intact
from epicycle.bundle.contents import manifest_head
from epicycle.bundle.locate import refuse_inside_bundle
from epicycle.bundle.read import Bundle
from epicycle.engine.run import Engine, Options, Reader
from epicycle.errors import ConfigError, EpicycleError, StorageError
from epicycle.spec.document import Document

Rerun = Callable[[Bundle, Document, Options, Reader], Bundle]
"""Runs a bundle's pipeline or sweep, whose base is a private copy of its inputs and plug-ins."""


@dataclass(frozen=True)
class Reproduction:
    bundle: Bundle
    tolerance: float
    versions: Changes
    warnings: list[str]
    outputs: dict[Item, Comparison] = field(default_factory=dict)
    code: list[str] | None = None
    failure: EpicycleError | None = None
    """Why the pipeline did not run to its end here."""

    @property
    def verdict(self) -> str:
        found = {each.verdict for each in self.outputs.values()}
        worst = next((x for x in ("different", "within_tolerance") if x in found), "identical")
        return "failed" if self.failure else worst

    @property
    def ok(self) -> bool:
        return self.verdict in ("identical", "within_tolerance")


def reproduce(
    path: Path, rerun: Rerun, tolerance: float, engine: Engine, keep: Path | None, *, trust: bool
) -> Reproduction:
    """Reproduce a bundle offline, with an empty cache. `keep` gets the new bundle."""
    check_tolerance(tolerance)
    if keep is not None:
        if keep.exists() and (not keep.is_dir() or any(keep.iterdir())):
            raise ConfigError(f"{keep} exists already. Name a new folder for --keep.")
        refuse_inside_bundle(keep)
    found = require_intact(path, "reproduce")
    stored = found.bundle
    if (kind := stored.manifest["kind"]) not in ("run", "sweep"):
        raise StorageError(
            f"{path} is a bundle of the kind {kind!r}, which this Epicycle cannot run. Upgrade it."
        )
    outcome = Reproduction(stored, tolerance, _versions_here(stored), found.warnings)
    with tempfile.TemporaryDirectory(prefix="epicycle-", ignore_cleanup_errors=True) as scratch:
        document = stage_workspace(found, Path(scratch, "stored"), trust=trust)
        options = Options(Path(scratch, "outputs"), engine, offline=True)
        try:
            again = rerun(stored, document, options, stored_reader(found))
        except EpicycleError as error:
            return replace(outcome, failure=error)
        if keep is not None:
            shutil.copytree(again.path, keep, dirs_exist_ok=True)
        outputs = compare_outputs(stored, again, tolerance, additions=False)
        code = code_differing(stored.manifest, again.manifest)
    return replace(outcome, outputs=outputs, code=code)


def _versions_here(stored: Bundle) -> Changes:
    """Compare a bundle's versions with what is installed."""
    here = manifest_head("", "", "", {})
    for name in stored.manifest["versions"].keys() - here["versions"].keys():
        try:
            here["versions"][name] = metadata.version(name)
        except (metadata.PackageNotFoundError, ValueError):
            here["versions"][name] = "not installed"
    return versions_differing(stored.manifest, here)
