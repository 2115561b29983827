"""The differences between two bundles, and their causes. No code in them is run."""

from __future__ import annotations

import os
from collections import Counter
from dataclasses import dataclass
from typing import Any

from epicycle.audit.compare import check_tolerance
from epicycle.audit.environment import Change, code_differing, versions_differing
from epicycle.audit.outputs import ComparedOutput, compare_outputs
from epicycle.audit.stored import read_stored, stored_stages, stored_variation
from epicycle.audit.verify import verify
from epicycle.bundle.layout import SWEEP
from epicycle.bundle.read import Bundle, DamagedBundleError
from epicycle.errors import ConfigError
from epicycle.files import sha256
from epicycle.spec.pipeline import SOURCE


@dataclass(frozen=True)
class InputFile:
    name: str
    sha256: str
    bytes: int


@dataclass(frozen=True)
class Diff:
    a: Bundle
    b: Bundle
    data: list[Change]
    """Each side's `InputFile`, by the stage that read it, or as STAGE.NAME if it read several."""
    parameters: list[Change]
    """As STAGE.KEY; a stage that one side lacks stands as STAGE, with its type."""
    code: list[str] | None
    versions: list[Change]
    items: list[ComparedOutput]
    """The tables and results of the stages that both have."""
    causes: dict[str, list[str]]
    """For each stage that is not the same in both, what differs in the stage itself."""
    warnings: tuple[str, ...]

    @property
    def code_only(self) -> dict[str, list[str]]:
        """The source files that only side "a" used, and those that only side "b" used."""
        a, b = (each.manifest.get("code", {}).keys() for each in (self.a, self.b))
        return {"a": sorted(a - b), "b": sorted(b - a)}

    @property
    def differing(self) -> list[ComparedOutput]:
        return [item for item in self.items if item.comparison.verdict != "identical"]

    @property
    def first_differing_stage(self) -> str | None:
        """The first stage that is not the same in both."""
        return next(iter(self.causes), None)

    @property
    def first_differing_result(self) -> str | None:
        """The first stage whose tables or results differ beyond the tolerance."""
        beyond = (item for item in self.items if item.comparison.verdict == "different")
        return next((item.stage for item in beyond), None)

    @property
    def same(self) -> bool:
        parts = (self.data, self.parameters, self.code, self.versions, self.differing, self.causes)
        return not any(parts)


def diff(first: str | os.PathLike[str], second: str | os.PathLike[str], tolerance: float) -> Diff:
    check_tolerance(tolerance)
    found = verify(first), verify(second)
    a, b = (each.bundle for each in found)
    if a.manifest["kind"] != b.manifest["kind"]:
        raise ConfigError(
            f"{first} is the bundle of a {a.manifest['kind']}, and {second} that of a "
            f"{b.manifest['kind']}. Name two of one kind."
        )
    warnings = tuple(
        f"{path} is damaged, and is compared as it now is: {each.damage}."
        for path, each in zip((first, second), found, strict=True)
        if not each.files.whole
    )
    ours, theirs = _settings(a), _settings(b)
    several = {
        stage
        for each in (a, b)
        for stage, n in Counter(source["stage"] for source in each.manifest["sources"]).items()
        if n > 1
    }
    inputs = _inputs(a, several), _inputs(b, several)
    data = [
        Change(name, inputs[0].get(name), inputs[1].get(name))
        for name in inputs[0] | inputs[1]
        if len({side[name].sha256 if name in side else None for side in inputs}) > 1
    ]
    parameters = _parameters(ours, theirs)
    one_sided = ours.keys() ^ theirs.keys()
    items = [
        item
        for item in compare_outputs(a, b, tolerance, additions=True)
        if item.stage not in one_sided
    ]
    causes = _causes(a, b, _merge_stage_order(list(ours), list(theirs)), data, parameters, items)
    tops = _top_keys(a), _top_keys(b)
    parameters += [Change(k, v, tops[1][k]) for k, v in tops[0].items() if v != tops[1][k]]
    code = code_differing(a.manifest, b.manifest)
    versions = versions_differing(a.manifest, b.manifest)
    return Diff(a, b, data, parameters, code, versions, items, causes, warnings)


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


def _inputs(bundle: Bundle, several: set[str]) -> dict[str, InputFile]:
    inputs = {}
    for source in bundle.manifest["sources"]:
        name = str(source.get("from") or source["input"])
        stage = source["stage"]
        place = f"{stage}.{name}" if stage in several else stage
        try:
            data = bundle.read(source["input"])
            inputs[place] = InputFile(name, sha256(data), len(data))
        except DamagedBundleError:
            inputs[place] = InputFile(name, "missing", 0)
    return inputs


def _parameters(ours: dict[str, dict[str, Any]], theirs: dict[str, dict[str, Any]]) -> list[Change]:
    changes = []
    for stage in _merge_stage_order(list(ours), list(theirs)):
        a, b = ours.get(stage), theirs.get(stage)
        if a is None or b is None:
            uses = (None if keys is None else keys.get("use", stage) for keys in (a, b))
            changes.append(Change(stage, *uses))
        else:
            differing = (key for key in a | b if a.get(key) != b.get(key))
            changes += [Change(f"{stage}.{key}", a.get(key), b.get(key)) for key in differing]
    return changes


def _merge_stage_order(ours: list[str], theirs: list[str]) -> list[str]:
    """Put each stage that only the second has after the one that it follows there."""
    merged, row = list(ours), 0
    for name in theirs:
        if name not in merged:
            merged.insert(row, name)
        row = max(row, merged.index(name) + 1)
    return merged


def _causes(
    a: Bundle,
    b: Bundle,
    stages: list[str],
    data: list[Change],
    parameters: list[Change],
    items: list[ComparedOutput],
) -> dict[str, list[str]]:
    libraries = {change.name for change in versions_differing(a.manifest, b.manifest)}
    same_python = code_differing(a.manifest, b.manifest) is not None
    changed = {item.stage for item in items if item.comparison.verdict != "identical"}
    causes: dict[str, list[str]] = {}
    for name in stages:
        ours, theirs = (each.manifest.get("stages", {}).get(name, {}) for each in (a, b))
        keys = {each.manifest.get("keys", {}).get(name) for each in (a, b)}
        recoded = ours.get("code") != theirs.get("code") and ours.get("use") == theirs.get("use")
        own = {
            "data": any(change.name.partition(".")[0] == name for change in data),
            "parameters": any(change.name.startswith(f"{name}.") for change in parameters),
            "code": recoded and same_python,
            "versions": bool(libraries & {*ours.get("libraries", ())}) or not same_python,
        }
        if any(change.name == name for change in parameters):
            causes[name] = ["presence"]
        elif any(own.values()) or len(keys) > 1 or name in changed:
            causes[name] = [cause for cause, holds in own.items() if holds]
    return causes
