"""Artifacts by key. The store knows nothing of the graph.

An artifact is one file, KEY.parquet, so it is whole or absent, however many write it at once.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

from epicycle.cache.artifact import Artifact, Buffer, pack
from epicycle.cache.backends import Folder
from epicycle.cache.serialize import Encoder, decode
from epicycle.errors import StorageError
from epicycle.files import sha256
from epicycle.series import Model
from epicycle.stage.output import Output

FORMAT = 5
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
    """The bytes of its content."""

    def digest(self, side: str = "") -> str:
        """Identify what the stage passes on, or a side output. A model's follow from the model."""
        return self.digests.get(f".{side}") or f"{self.digests[VALUE]}{side}"


class CacheMiss(StorageError):
    """An artifact that is missing or damaged."""

    def __init__(self, state: str) -> None:
        super().__init__(f"A cached result that it needs is {state}. Run again to compute it.")
        self.state = state


@dataclass(frozen=True)
class Encoded:
    """An output that is ready to be written."""

    ref: ArtifactRef
    buffers: dict[str, Buffer]
    """Each part's message, and the arrays that they name."""

    @classmethod
    def of(cls, key: str, output: Output, code: Mapping[str, str]) -> Encoded:
        """Encode an output. `code` has the fingerprint of each module that may define a class."""
        encoder, parts, digests = Encoder(), {}, {}
        values = {
            VALUE: output.value,
            **{f".{side}": series for side, series in output.sides.items()},
            SHOWN: replace(output, value=None, sides={}),
        }
        for name, value in values.items():
            encoder.modules.clear()
            parts[name] = encoder.encode(value)
            # A model or a history carries behaviour, so its classes' code is part of its content.
            behaviour = sorted(code.get(module, module) for module in encoder.modules)
            digests[name] = sha256(parts[name] + " ".join(behaviour).encode())
        findings, warnings = tuple(map(str, output.findings)), tuple(map(str, output.warnings))
        buffers: dict[str, Buffer] = {**parts, **encoder.arrays}
        size = sum(map(len, buffers.values()))
        return cls(ArtifactRef(key, digests, findings, warnings, size), buffers)


@dataclass(frozen=True)
class Store:
    folder: Folder

    def put(self, key: str, output: Output, code: Mapping[str, str]) -> ArtifactRef:
        encoded = Encoded.of(key, output, code)
        self.write(encoded)
        return encoded.ref

    def write(self, encoded: Encoded) -> None:
        head = {**vars(encoded.ref), "format": FORMAT}
        self.folder.write(_name(encoded.ref.key), pack(head, encoded.buffers))

    def find(self, key: str) -> ArtifactRef:
        """Check an artifact against its checksum. Raise `CacheMiss` unless it is whole."""
        self.folder.touch(_name(key))  # First, so that `cache prune` spares it.
        head = self._read(key, aside=False).head
        findings, warnings = tuple(head["findings"]), tuple(head["warnings"])
        return ArtifactRef(key, head["digests"], findings, warnings, head["size"])

    def load_output(self, key: str) -> Output:
        """Return a stage's output without what it passes on."""
        read = self._read(key).reader()
        output: Output = decode(read(SHOWN), read)
        return output

    def value(self, key: str, side: str = "") -> Any:
        names, read = self._input_buffers(key)
        if f".{side}" in names:
            return decode(read(f".{side}"), read)
        return passed_on(Output(decode(read(VALUE), read)), side)

    def _input_buffers(self, key: str) -> tuple[Collection[str], Callable[[str], Any]]:
        """Return the names of an artifact's buffers, and a function that gives a copy of one."""
        artifact = self._read(key)
        return artifact.index, artifact.reader()

    def _read(self, key: str, *, aside: bool = True) -> Artifact:
        data = self.folder.read(name := _name(key))
        if data is None and aside:  # `cache prune` may be about to put it back, or just have.
            data = self.folder.read(name + ASIDE) or self.folder.read(name)
        if data is None:
            raise CacheMiss("missing")
        artifact = Artifact.unpack(data)
        if artifact is None or artifact.head["key"] != key:
            raise CacheMiss("damaged")
        if artifact.head["format"] != FORMAT:
            raise CacheMiss("missing")
        return artifact


def passed_on(output: Output, side: str = "") -> Any:
    """Return what an output passes on, or one of its side outputs."""
    if side in output.sides:
        return output.sides[side]
    if side and isinstance(output.value, Model):
        return output.value.residuals if side == "residuals" else output.value.fitted_series
    return output.value


def _name(key: str) -> str:
    return f"{ARTIFACTS}/{key[:2]}/{key}.parquet"
