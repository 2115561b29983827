"""The cache as a sweep's worker uses it: inputs held in memory, small files written together."""

from __future__ import annotations

import contextlib
import pickle
from collections import OrderedDict
from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from epicycle.cache.serialize import COPIED_BYTES
from epicycle.cache.store import ArtifactRef, CacheMiss, Encoded, Store
from epicycle.errors import StorageError
from epicycle.stage.output import Output

MAX_INPUT_BYTES = 32_000_000


@dataclass
class HeldInputs:
    """The values that were last stored or read, pickled so that each stage gets its own copy."""

    pickles: OrderedDict[tuple[str, str], bytes] = field(default_factory=OrderedDict)
    size: int = 0

    def hold(self, key: str, side: str, value: Any) -> None:
        data = pickle.dumps(value)
        self.size += len(data) - len(self.pickles.get((key, side), b""))
        self.pickles[key, side] = data
        while self.size > MAX_INPUT_BYTES:
            self.size -= len(self.pickles.popitem(last=False)[1])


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
        if key in self.read_later:
            self.inputs.hold(key, "", encoded.value())
        self.outputs.append(output)
        return encoded.ref

    def flush(self) -> None:
        while self.unwritten:
            self.write(self.unwritten[-1])
            self.unwritten.pop()

    def value(self, key: str, side: str = "") -> Any:
        if held := self.inputs.pickles.get((key, side)):
            self.inputs.pickles.move_to_end((key, side))
            return pickle.loads(held)
        with self._noting_faults():
            value = super().value(key, side)
        self.inputs.hold(key, side, value)
        return value

    @contextlib.contextmanager
    def _noting_faults(self) -> Iterator[None]:
        try:
            yield
        except StorageError as error:
            if not isinstance(error, CacheMiss):
                self.faults.append(error)
            raise
