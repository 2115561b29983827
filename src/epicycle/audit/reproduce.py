"""Running a bundle's pipeline again on its own inputs, and comparing what comes out."""

from __future__ import annotations

import shutil
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from importlib import metadata
from pathlib import Path

from epicycle.audit.compare import Comparison, check_tolerance
from epicycle.audit.documents import Likeness, compare_documents
from epicycle.audit.outputs import (
    Changes,
    Item,
    code_differing,
    compare_outputs,
    versions_differing,
)
from epicycle.audit.stored import read_stored, stage_workspace, stored_reader, stored_stages
from epicycle.audit.verify import require_intact
from epicycle.bundle.contents import manifest_head
from epicycle.bundle.locate import refuse_inside_bundle
from epicycle.bundle.read import Bundle
from epicycle.engine.run import Engine, Options, Reader
from epicycle.errors import ConfigError, EpicycleError, StorageError
from epicycle.spec.document import Document
from epicycle.stage.words import listing

Rerun = Callable[[Bundle, Document, Options, Reader], Bundle]
"""Runs a bundle's pipeline or sweep, whose base is a private copy of its inputs and plug-ins."""
CHANGED_METHODS = {
    "backtest": "since 0.3 it scores calibrated forecasts and prediction intervals",
    "change_points": "since 0.3 its shifts are searched jointly",
    "detect_cycles": "since 0.3 it claims less of few repeats, and finds cycles of two steps",
    "detrend": "since 0.3 its p-value allows for autocorrelation",
    "harmonic_fit": "since 0.3 its p-value allows for autocorrelation, and peaks are dated anew",
    "forecast": "since 0.3 forecasts and their prediction intervals are calibrated",
    "kalman": "since 0.3 its variances are estimated to more digits, and those near zero are zero",
}
"""What most often sets a bundle of an earlier release apart, by type of stage."""
_NO_CAUSE = (
    "its code and libraries are the same, so the bundle was edited, the processor rounds "
    "otherwise, or the stage reads a file, the clock or an unseeded random number"
)


@dataclass(frozen=True)
class Reproduction:
    bundle: Bundle
    tolerance: float
    versions: Changes
    warnings: list[str]
    outputs: dict[Item, Comparison] = field(default_factory=dict)
    code: list[str] | None = None
    files: dict[str, Comparison | None] = field(default_factory=dict)
    """The report and the other files. None is for one that cannot be compared in full."""
    causes: dict[str, str] = field(default_factory=dict)
    """For each stage whose output differs, why."""
    failure: EpicycleError | None = None
    """Why the pipeline did not run to its end here."""

    @property
    def verdict(self) -> str:
        found = {each.verdict for each in (*self.outputs.values(), *self.files.values()) if each}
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
        outcome = replace(outcome, outputs=outputs, code=code)
        same = not outcome.versions and stored.manifest.get("zlib") == again.manifest["zlib"]
        alike = Likeness(code == [], code == [] and same and outcome.verdict == "identical")
        # Where the numbers differ, so must the report, and that is no news.
        listed = list(found.sums) if outcome.ok else []
        files = compare_documents(stored, again, listed, alike, tolerance)
        return replace(outcome, files=files, causes=_causes(outcome, again))


def _causes(outcome: Reproduction, again: Bundle) -> dict[str, str]:
    """Word why each stage differs: by a change of its own, or by one in what it reads."""
    stored, causes = outcome.bundle, dict[str, str]()
    keys_then, keys_now = (stored_stages(read_stored(each)) for each in (stored, again))
    differing = (k.stage for k, each in outcome.outputs.items() if each.verdict == "different")
    for stage in dict.fromkeys(differing):
        then, now = (each.manifest["stages"].get(stage, {}) for each in (stored, again))
        new_keys = [k for k in keys_now.get(stage, ()) if k not in keys_then.get(stage, ())]
        libraries = [name for name in outcome.versions if name in now.get("libraries", ())]
        reasons = []
        if earlier := [name for name in now.get("reads", ()) if name in causes]:
            reasons.append(f"it reads {listing(earlier)}")
        if outcome.code != [] and ("code" not in now or then.get("code") != now["code"]):
            change = CHANGED_METHODS.get(now.get("use", "")) if _is_older(stored) else None
            reasons.append(change or "its code has changed")
        if new_keys:
            reasons.append(f"it ran with today's default for {listing(new_keys)}")
        if libraries:
            reasons.append(f"it ran on another version of {listing(libraries)}")
        causes[stage] = "; ".join(reasons) or _NO_CAUSE
    return causes


def _is_older(stored: Bundle) -> bool:
    return str(stored.manifest["versions"].get("epicycle")).startswith(("0.1.", "0.2."))


def _versions_here(stored: Bundle) -> Changes:
    """Compare a bundle's versions with what is installed."""
    here = manifest_head("", "", "", {})
    for name in stored.manifest["versions"].keys() - here["versions"].keys():
        try:
            here["versions"][name] = metadata.version(name)
        except (metadata.PackageNotFoundError, ValueError):
            here["versions"][name] = "not installed"
    return versions_differing(stored.manifest, here)
