"""The cache as a sweep's worker uses it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from epicycle.cache.store import ArtifactRef, Store
from epicycle.errors import StorageError


@dataclass(frozen=True)
class BatchStore(Store):
    outputs: list[Any] = field(default_factory=list)
    faults: list[StorageError] = field(default_factory=list)
    """Those that a stage met, though they are not its own."""

    def put(self, key: str, content: Any, code: Mapping[str, str]) -> ArtifactRef:
        try:
            ref = super().put(key, content, code)
        except StorageError as error:
            self.faults.append(error)
            raise
        self.outputs.append(content)
        return ref
