"""Where a store's files lie, and JSON that shows its own damage."""

from __future__ import annotations

import json
import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from epicycle.files import sha256, write_atomic


class Folder(Protocol):
    """Files by name. A file that is written appears whole or not at all."""

    def read(self, name: str) -> bytes | None:
        """Return a file's bytes, or None if it cannot be had."""

    def write(self, name: str, data: bytes) -> None: ...

    def touch(self, name: str) -> None:
        """Note that a file was used just now."""


@dataclass(frozen=True)
class LocalFolder:
    path: Path

    def read(self, name: str) -> bytes | None:
        try:
            return (self.path / name).read_bytes()
        except OSError:
            return None

    def write(self, name: str, data: bytes) -> None:
        write_atomic(self.path / name, data)

    def touch(self, name: str) -> None:
        with suppress(OSError):
            os.utime(self.path / name)


def seal(content: Any) -> bytes:
    """Write JSON with its own checksum."""
    text = json.dumps(content, separators=(",", ":"), allow_nan=False).encode()
    return b'{"sha256":"%s","content":%s}' % (sha256(text).encode(), text)


def unseal(data: bytes | None) -> Any:
    """Read what `seal` wrote; None if it is absent or damaged."""
    head, _, text = (data or b"")[:-1].partition(b',"content":')
    if data and data.endswith(b"}") and head == b'{"sha256":"%s"' % sha256(text).encode():
        return json.loads(text)
    return None
