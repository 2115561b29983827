"""Artifacts by key. The store knows nothing of the graph.

An artifact is KEY.json and the files that this lists with their checksums, such as
KEY.series.parquet. KEY.json is written last, so an artifact is whole or absent.
"""

from __future__ import annotations

import copy
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from epicycle.cache.artifact import reader
from epicycle.cache.backends import Folder
from epicycle.cache.serialize import Encoder, decode, seal, unseal
from epicycle.errors import StorageError
from epicycle.files import sha256
from epicycle.spec.plugin_files import changed
from epicycle.stage.fitted import Fitted
from epicycle.stage.output import Output

FORMAT = 7
"""An artifact of another format counts as missing."""
ARTIFACTS = "artifacts"
ASIDE = ".aside"
"""Ends a file's name for the moment in which `cache prune` decides on it."""
VALUE, SHOWN = "value", "shown"
"""Two of an artifact's parts: what the stage passes on, and the rest of the fit or description."""


@dataclass(frozen=True)
class ArtifactRef:
    """A small reference to an artifact."""

    key: str
    digests: dict[str, str]
    """Of each part's content, and of the code of the classes in it."""
    findings: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    size: int = 0
    """The bytes of its files."""
    reads: dict[str, str] = field(default_factory=dict)
    """The checksum of each file that a plug-in had read when it was made."""

    def digest(self, side: str = "") -> str:
        """Identify what the stage passes on, or a side output. A model's follow from the model."""
        return self.digests.get(f".{side}") or f"{self.digests[VALUE]}{side}"


class CacheMiss(StorageError):
    """An artifact that is missing, damaged, or outdated by the files that have `changed`."""

    def __init__(self, state: str, changed: Sequence[str] = ()) -> None:
        super().__init__(f"A cached result that it needs is {state}. Run again to compute it.")
        self.state, self.changed = state, changed


@dataclass(frozen=True)
class Store:
    folder: Folder

    def put(
        self,
        key: str,
        content: Fitted | Output,
        code: Mapping[str, str],
        reads: Mapping[str, str] = {},
    ) -> ArtifactRef:
        """Store a fit or a description. `code` has the fingerprint of each module with a class."""
        said = content if isinstance(content, Output) else Output()
        values = {
            VALUE: content.value,
            **{f".{side}": series for side, series in content.sides.items()},
            SHOWN: _with_passed_on(content, None, {}),
        }
        encoder, parts, digests = Encoder(), {}, {}
        for name, value in values.items():
            encoder.modules.clear()
            parts[name] = encoder.encode(value, (name.lstrip("."),))
            # A model or a history carries behaviour, so its classes' code is part of its content.
            behaviour = sorted(code.get(module, module) for module in encoder.modules)
            digests[name] = sha256(json.dumps([parts[name], behaviour]).encode())
        files = encoder.writer.files()
        for name, data in files.items():
            self.folder.write(_name(key, name), data)
        findings, warnings = tuple(map(str, said.findings)), tuple(map(str, said.warnings))
        size = sum(map(len, files.values()))
        ref = ArtifactRef(key, digests, findings, warnings, size, dict(reads))
        checksums = {name: sha256(data) for name, data in files.items()}
        contents = {"files": checksums, "index": encoder.writer.index, "parts": parts}
        self.folder.write(_name(key), seal({"format": FORMAT, **vars(ref), **contents}))
        return ref

    def find(self, key: str) -> ArtifactRef:
        """Check an artifact against its checksums. Raise `CacheMiss` unless it is whole."""
        head = self._head(key, claim=True)
        if edited := changed(head["reads"]):
            raise CacheMiss("outdated", edited)
        for name in head["files"]:
            self._file(head, name, claim=True)
        findings, warnings = tuple(head["findings"]), tuple(head["warnings"])
        return ArtifactRef(key, head["digests"], findings, warnings, head["size"], head["reads"])

    def load(self, key: str) -> Any:
        """Return a whole fit or description."""
        head = self._head(key)
        read = reader(head["index"], partial(self._file, head))
        parts = {name: decode(each, read) for name, each in head["parts"].items()}
        sides = {name[1:]: each for name, each in parts.items() if name.startswith(".")}
        return _with_passed_on(parts[SHOWN], parts[VALUE], sides)

    def value(self, key: str, side: str = "") -> Any:
        """Return what a stage passes on, or one of its side outputs."""
        head = self._head(key)
        read = reader(head["index"], partial(self._file, head))
        if f".{side}" in head["parts"]:
            return decode(head["parts"][f".{side}"], read)
        return Fitted(value=decode(head["parts"][VALUE], read)).passed_on(side)

    def _head(self, key: str, *, claim: bool = False) -> dict[str, Any]:
        head: dict[str, Any] | None = unseal(self._read(_name(key), claim))
        if head is None or head["key"] != key:
            raise CacheMiss("damaged")
        if head["format"] != FORMAT:
            raise CacheMiss("missing")
        return head

    def _file(self, head: dict[str, Any], name: str, *, claim: bool = False) -> bytes:
        data = self._read(_name(head["key"], name), claim)
        if sha256(data) != head["files"][name]:
            raise CacheMiss("damaged")
        return data

    def _read(self, name: str, claim: bool) -> bytes:
        """Read a file. To `claim` it is to touch it first, so that `cache prune` spares it."""
        if claim:
            self.folder.touch(name)
        data = self.folder.read(name)
        if data is None and not claim:  # `cache prune` may be about to put it back, or just have.
            data = self.folder.read(name + ASIDE) or self.folder.read(name)
        if data is None:
            raise CacheMiss("missing")
        return data


def _with_passed_on(content: Any, value: Any, sides: Mapping[str, Any]) -> Any:
    """Copy a fit without `dataclasses.replace`, which would run its class's own checks."""
    changed = copy.copy(content)
    object.__setattr__(changed, "value", value)
    object.__setattr__(changed, "sides", sides)
    return changed


def _name(key: str, file: str = "") -> str:
    """Name one of an artifact's files, by default its head."""
    return f"{ARTIFACTS}/{key[:2]}/{key}" + (f".{file}" if file else ".json")
