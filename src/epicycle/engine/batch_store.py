"""The cache as a sweep's worker uses it: inputs held in memory, small files written together."""

from __future__ import annotations

import contextlib
from collections import OrderedDict
from collections.abc import Callable, Collection, Container, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from epicycle.cache.serialize import COPIED_BYTES
from epicycle.cache.store import ArtifactRef, CacheMiss, Encoded, Store
from epicycle.errors import StorageError
from epicycle.stage.output import Output

MAX_INPUT_BYTES = 32_000_000


@dataclass
class HeldInputs:
    """The buffers of the artifacts that were last stored or read, by key."""

    buffers: OrderedDict[str, dict[str, bytes]] = field(default_factory=OrderedDict)
    size: int = 0

    def hold(self, key: str, buffers: dict[str, bytes]) -> None:
        self.size += _size(buffers) - _size(self.buffers.pop(key, {}))
        self.buffers[key] = buffers
        while self.size > MAX_INPUT_BYTES:
            self.size -= _size(self.buffers.popitem(last=False)[1])


def _size(buffers: dict[str, bytes]) -> int:
    return sum(map(len, buffers.values()))


@dataclass(frozen=True)
class BatchStore(Store):
    """Spares a sweep from reading back what it has just written, or one input many times.

    A small artifact is in the cache only after `flush`. Writing several in a row is much quicker
    than one after each stage, which has pushed the writer's code out of the processor's cache.
    """

    inputs: HeldInputs
    read_later: Container[str]
    """The keys whose values a later stage reads."""
    outputs: list[Output] = field(default_factory=list)
    faults: list[StorageError] = field(default_factory=list)
    """Those that a stage met, though they are not its own."""
    unwritten: list[Encoded] = field(default_factory=list)

    def put(self, key: str, output: Output, code: Mapping[str, str]) -> ArtifactRef:
        encoded = Encoded.of(key, output, code)
        if encoded.ref.size < COPIED_BYTES:  # No later stage can alter a copy.
            self.unwritten.append(encoded)
        else:
            with self._noting_faults():
                self.write(encoded)
        if key in self.read_later and encoded.ref.size <= MAX_INPUT_BYTES:
            self.inputs.hold(key, {name: bytes(each) for name, each in encoded.buffers.items()})
        self.outputs.append(output)
        return encoded.ref

    def flush(self) -> None:
        while self.unwritten:
            self.write(self.unwritten[-1])
            self.unwritten.pop()

    def _input_buffers(self, key: str) -> tuple[Collection[str], Callable[[str], Any]]:
        if (held := self.inputs.buffers.get(key)) is None:
            with self._noting_faults():
                names, read = super()._input_buffers(key)
            held = {name: read(name).tobytes() for name in names}
        self.inputs.hold(key, held)
        return held, lambda name: bytearray(held[name])

    @contextlib.contextmanager
    def _noting_faults(self) -> Iterator[None]:
        try:
            yield
        except StorageError as error:
            if not isinstance(error, CacheMiss):
                self.faults.append(error)
            raise
