"""What differs in the software that made two bundles."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from importlib import metadata
from typing import Any

from epicycle.bundle.contents import manifest_head


@dataclass(frozen=True)
class Change:
    name: str
    a: Any
    b: Any


def versions_differing(a: Mapping[str, Any], b: Mapping[str, Any]) -> list[Change]:
    """Compare two manifests' versions. A library that only one run used is no difference."""
    ours, theirs = ({**each["versions"], "platform": each.get("platform")} for each in (a, b))
    return [
        Change(name, version, theirs[name])
        for name, version in ours.items()
        if theirs.get(name, version) != version
    ]


def versions_here(manifest: Mapping[str, Any]) -> list[Change]:
    """Compare a manifest's versions with what is installed."""
    here = manifest_head("", "", "", {})
    for name in manifest["versions"].keys() - here["versions"].keys():
        try:
            here["versions"][name] = metadata.version(name)
        except (metadata.PackageNotFoundError, ValueError):
            here["versions"][name] = "not installed"
    return versions_differing(manifest, here)


def code_differing(a: Mapping[str, Any], b: Mapping[str, Any]) -> list[str] | None:
    """Name the source files that differ between two runs, or that only one of them used.

    None if they cannot be compared: each minor version of Python has its own syntax trees.
    """
    pythons = {each["versions"].get("python", "").rpartition(".")[0] for each in (a, b)}
    ours, theirs = a.get("code", {}), b.get("code", {})
    files = [name for name, digest in ours.items() if theirs.get(name, digest) != digest]
    if files and len(pythons) > 1:
        return None
    return [*files, *sorted(ours.keys() ^ theirs.keys())]
