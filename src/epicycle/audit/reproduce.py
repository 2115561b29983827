"""Running a bundle's pipeline again on its own inputs, and comparing what comes out."""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from epicycle.audit.compare import Verdict, check_tolerance, worst
from epicycle.audit.environment import Change, code_differing, versions_here
from epicycle.audit.outputs import ComparedOutput, compare_outputs
from epicycle.audit.stored import stage_workspace, stored_reader
from epicycle.audit.verify import require_intact
from epicycle.bundle.locate import refuse_inside_bundle
from epicycle.bundle.read import Bundle
from epicycle.engine.run import Engine, Options, Reader
from epicycle.errors import ConfigError, EpicycleError, StorageError
from epicycle.spec.document import Document


@dataclass(frozen=True)
class RerunRequest:
    """What is needed to run a bundle's pipeline or sweep again."""

    stored: Bundle
    pipeline: Document
    """Its base is a private folder with copies of the stored inputs and plug-ins."""
    options: Options
    """With an empty cache, and offline."""
    read: Reader


Rerun = Callable[[RerunRequest], Bundle]


@dataclass(frozen=True)
class Reproduction:
    bundle: Bundle
    tolerance: float
    versions: list[Change]
    warnings: tuple[str, ...]
    items: tuple[ComparedOutput, ...] = ()
    code: list[str] | None = None
    failure: EpicycleError | None = None
    """Why the pipeline did not run to its end here."""

    @property
    def verdict(self) -> Verdict | Literal["failed"]:
        return "failed" if self.failure else worst(item.comparison for item in self.items)

    @property
    def ok(self) -> bool:
        return self.verdict in ("identical", "within_tolerance")


def reproduce(
    path: str | os.PathLike[str],
    reruns: Mapping[str, Rerun],
    *,
    tolerance: float,
    trust: bool = False,
    engine: Engine = "local",
    keep: Path | None = None,
) -> Reproduction:
    """Reproduce a bundle by the one of `reruns` for its kind. `keep` gets the new bundle."""
    check_tolerance(tolerance)
    if keep is not None:
        if keep.exists() and (not keep.is_dir() or any(keep.iterdir())):
            raise ConfigError(f"{keep} exists already. Name a new folder for --keep.")
        refuse_inside_bundle(keep)
    found = require_intact(path, "reproduce")
    stored = found.bundle
    if (kind := stored.manifest["kind"]) not in reruns:
        raise StorageError(
            f"{path} is a bundle of the kind {kind!r}, which this Epicycle cannot run. Upgrade it."
        )
    outcome = Reproduction(stored, tolerance, versions_here(stored.manifest), found.warnings)
    with tempfile.TemporaryDirectory(prefix="epicycle-", ignore_cleanup_errors=True) as scratch:
        document = stage_workspace(found, Path(scratch, "stored"), trust=trust)
        options = Options(Path(scratch, "outputs"), engine, offline=True)
        try:
            again = reruns[kind](RerunRequest(stored, document, options, stored_reader(found)))
        except EpicycleError as error:
            return replace(outcome, failure=error)
        if keep is not None:
            shutil.copytree(again.path, keep, dirs_exist_ok=True)
        return replace(
            outcome,
            items=tuple(compare_outputs(stored, again, tolerance, additions=False)),
            code=code_differing(stored.manifest, again.manifest),
        )
