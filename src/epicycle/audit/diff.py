"""The differences between two bundles, and their causes. No code in them is run."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from epicycle.audit.compare import Comparison, check_tolerance
from epicycle.audit.outputs import (
    Changes,
    Item,
    code_differing,
    compare_outputs,
    differing,
    versions_differing,
)
from epicycle.audit.stored import read_stored, stored_stages, stored_variation
from epicycle.audit.verify import verify
from epicycle.bundle.layout import SWEEP
from epicycle.bundle.read import Bundle, DamagedBundleError
from epicycle.errors import ConfigError
from epicycle.files import sha256
from epicycle.spec.pipeline import SOURCE


@dataclass(frozen=True)
class InputFile:
    name: str = field(compare=False)
    sha256: str
    bytes: int

    def __str__(self) -> str:
        return f"{self.name} ({self.bytes:,} bytes, {self.sha256[:12]})"


@dataclass(frozen=True)
class Diff:
    a: Bundle
    b: Bundle
    data: Changes
    """Each side's `InputFile`, by the stage that read it, or as STAGE.NAME if it read several."""
    parameters: Changes
    """As STAGE.KEY; a stage that one side lacks stands as STAGE, with its type."""
    code: list[str] | None
    versions: Changes
    outputs: dict[Item, Comparison]
    """The tables and results that differ, of the stages that both have."""
    causes: dict[str, list[str]]
    """For each stage that is not the same in both, in order, what differs in the stage itself."""
    warnings: list[str]


def diff(first: Path, second: Path, tolerance: float) -> Diff:
    check_tolerance(tolerance)
    found = verify(first), verify(second)
    a, b = (each.bundle for each in found)
    if a.manifest["kind"] != b.manifest["kind"]:
        raise ConfigError(
            f"{first} is the bundle of a {a.manifest['kind']}, and {second} that of a "
            f"{b.manifest['kind']}. Name two of one kind."
        )
    ours, theirs = _settings(a), _settings(b)
    data = differing(_inputs(a, b), _inputs(b, a))
    code = code_differing(a.manifest, b.manifest)
    versions = versions_differing(a.manifest, b.manifest)
    outputs = {
        item: comparison
        for item, comparison in compare_outputs(a, b, tolerance, additions=True).items()
        if comparison.verdict != "identical" and (item.stage in ours) == (item.stage in theirs)
    }
    parameters: Changes = {}
    causes = {}
    for name in _merge_stage_order(list(ours), list(theirs)):
        if name not in ours or name not in theirs:
            uses = [
                each[name].get("use", name) if name in each else None for each in (ours, theirs)
            ]
            parameters[name], causes[name] = (uses[0], uses[1]), ["presence"]
            continue
        keys = differing(ours[name], theirs[name])
        parameters |= {f"{name}.{key}": sides for key, sides in keys.items()}
        entries = [each.manifest.get("stages", {}).get(name, {}) for each in (a, b)]
        recorded = differing(*entries)
        own = {
            "data": any(each.partition(".")[0] == name for each in data),
            "parameters": keys,
            "code": code is not None and "code" in recorded and "use" not in recorded,
            "versions": code is None or versions.keys() & entries[0].get("libraries", ()),
        }
        rekeyed = name in differing(a.manifest.get("keys", {}), b.manifest.get("keys", {}))
        if any(own.values()) or rekeyed or any(item.stage == name for item in outputs):
            causes[name] = [cause for cause, holds in own.items() if holds]
    parameters |= differing(_top_keys(a), _top_keys(b))
    warnings = [
        f"{each.bundle.origin} is damaged, and is compared as it now is: {each.damage}."
        for each in found
        if not each.whole
    ]
    return Diff(a, b, data, parameters, code, versions, outputs, causes, warnings)


def _settings(bundle: Bundle) -> dict[str, dict[str, Any]]:
    """Return each stage's keys, but for where its input lies, which changes no result."""
    stages = stored_stages(read_stored(bundle))
    for source in bundle.manifest["sources"]:
        stages.get(source["stage"], {}).pop(SOURCE, None)
    for target, values in stored_variation(bundle).items():
        stage, _, key = target.partition(".")
        stages.get(stage, {})[key] = values
    return stages


def _top_keys(bundle: Bundle) -> dict[str, Any]:
    keys = {"name": bundle.manifest["name"]}
    if bundle.manifest["kind"] == "sweep":
        sweep = read_stored(bundle, SWEEP).data
        keys |= {name: sweep.get(name) for name in ("collect", "rank", "order")}
    return keys


def _inputs(bundle: Bundle, other: Bundle) -> dict[str, InputFile]:
    ours, theirs = (
        Counter(x["stage"] for x in each.manifest["sources"]) for each in (bundle, other)
    )
    inputs = {}
    for source in bundle.manifest["sources"]:
        stage, name = source["stage"], str(source.get("from") or source["input"])
        place = f"{stage}.{name}" if max(ours[stage], theirs[stage]) > 1 else stage
        try:
            data = bundle.read(source["input"])
            inputs[place] = InputFile(name, sha256(data), len(data))
        except DamagedBundleError:
            inputs[place] = InputFile(name, "missing", 0)
    return inputs


def _merge_stage_order(ours: list[str], theirs: list[str]) -> list[str]:
    """Put each stage that only the second has after the one that it follows there."""
    merged, row = list(ours), 0
    for name in theirs:
        if name not in merged:
            merged.insert(row, name)
        row = max(row, merged.index(name) + 1)
    return merged
