"""Artifacts by key. The store knows nothing of the graph.

An artifact is KEY.json and the Parquet file that it names by checksum. The JSON is written last,
so an artifact is whole or absent, and two writers of one key cannot mix their files.
"""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from epicycle.cache.backends import Folder
from epicycle.cache.serialize import Encoder, decode, seal, unseal
from epicycle.errors import StorageError
from epicycle.files import sha256
from epicycle.parquet import array_reader, arrays_to_parquet
from epicycle.series import Model
from epicycle.stage.output import Output

FORMAT = 4
"""An artifact of another format counts as missing."""
ARTIFACTS = "artifacts"
ASIDE = ".aside"
"""Ends a file's name for the moment in which `cache prune` decides on it."""
VALUE, SHOWN = "value", "shown"
"""Two of an artifact's parts: what the stage passes on, and what a report may show."""


@dataclass(frozen=True)
class ArtifactRef:
    """A small reference to an artifact."""

    key: str
    digests: dict[str, str]
    """Of each part's content, and of the code of the classes in it."""
    findings: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    size: int = 0
    """The bytes of its arrays."""

    def digest(self, side: str = "") -> str:
        """Identify what the stage passes on, or a side output. A model's follow from the model."""
        return self.digests.get(f".{side}") or f"{self.digests[VALUE]}{side}"


class CacheMiss(StorageError):
    """An artifact that is missing or damaged."""

    def __init__(self, state: str) -> None:
        super().__init__(f"A cached result that it needs is {state}. Run again to compute it.")
        self.state = state


@dataclass(frozen=True)
class Store:
    folder: Folder

    def put(self, key: str, output: Output, code: Mapping[str, str]) -> ArtifactRef:
        """Store an output. `code` has the fingerprint of each module that may define a class."""
        encoder, texts, digests = Encoder(), {}, {}
        values = {
            VALUE: output.value,
            **{f".{side}": series for side, series in output.sides.items()},
            SHOWN: replace(output, value=None, sides={}),
        }
        for name, value in values.items():
            encoder.modules.clear()
            texts[name] = json.dumps(encoder.encode(value), separators=(",", ":"))
            # A model or a history carries behaviour, so its classes' code is part of its content.
            behaviour = sorted(code.get(module, module) for module in encoder.modules)
            digests[name] = sha256(" ".join([texts[name], *behaviour]).encode())
        data, index = arrays_to_parquet(encoder.arrays)
        checksum = sha256(data)
        self.folder.write(_parquet_name(key, checksum), data)
        findings, warnings = tuple(map(str, output.findings)), tuple(map(str, output.warnings))
        size = sum(each.nbytes for each in encoder.arrays.values())
        ref = ArtifactRef(key, digests, findings, warnings, size)
        content = {**vars(ref), "format": FORMAT, "parquet": checksum, "arrays": index}
        self.folder.write(_json_name(key), seal({**content, "parts": texts}))
        self._on_put(key, lambda: decode(json.loads(texts[VALUE]), encoder.arrays.__getitem__))
        return ref

    def find(self, key: str) -> ArtifactRef:
        """Check an artifact against its checksums. Raise `CacheMiss` unless it is whole."""
        self.folder.touch(_json_name(key))  # First, so that `cache prune` spares it.
        content, _ = self._read(key, aside=False)
        findings, warnings = tuple(content["findings"]), tuple(content["warnings"])
        return ArtifactRef(key, content["digests"], findings, warnings, content["size"])

    def load_output(self, key: str) -> Output:
        """Return a stage's output without what it passes on."""
        content, data = self._read(key)
        output: Output = _part(content, data, SHOWN)
        return output

    def value(self, key: str, side: str = "") -> Any:
        content, data = self._read(key)
        if f".{side}" in content["parts"]:
            return _part(content, data, f".{side}")
        return passed_on(Output(_part(content, data, VALUE)), side)

    def _on_put(self, key: str, value: Callable[[], Any]) -> None:
        """For a subclass: `value` gives what `self.value(key)` would, without reading a file."""

    def _read(self, key: str, *, aside: bool = True) -> tuple[Any, bytes]:
        def read(name: str) -> bytes | None:
            data = self.folder.read(name)
            if data is None and aside:  # `cache prune` may be about to put it back, or just have.
                return self.folder.read(name + ASIDE) or self.folder.read(name)
            return data

        sealed = read(_json_name(key))
        content = unseal(sealed)
        if content is None or content["key"] != key:
            raise CacheMiss("missing" if sealed is None else "damaged")
        if content.get("format") != FORMAT:
            raise CacheMiss("missing")
        data = read(_parquet_name(key, content["parquet"]))
        if data is None or sha256(data) != content["parquet"]:
            raise CacheMiss("missing" if data is None else "damaged")
        return content, data


def passed_on(output: Output, side: str = "") -> Any:
    """Return what an output passes on, or one of its side outputs."""
    if side in output.sides:
        return output.sides[side]
    if side and isinstance(output.value, Model):
        return output.value.residuals if side == "residuals" else output.value.fitted_series
    return output.value


def _part(content: Any, data: bytes, name: str) -> Any:
    return decode(json.loads(content["parts"][name]), array_reader(data, content["arrays"]))


def _json_name(key: str) -> str:
    return f"{ARTIFACTS}/{key[:2]}/{key}.json"


def _parquet_name(key: str, checksum: str) -> str:
    return f"{ARTIFACTS}/{key[:2]}/{key}.{checksum[:12]}.parquet"
