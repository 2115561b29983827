"""The last good copy of each download."""

from __future__ import annotations

import json
import time
from dataclasses import dataclass, field
from pathlib import Path

from epicycle.files import sha256, write_atomic
from epicycle.sources.fetch import addresses


@dataclass(frozen=True)
class Copy:
    data: bytes = field(repr=False)
    validators: dict[str, str]
    """What the server said of it, and under `fetched` when that was, in seconds since 1970."""

    @property
    def received(self) -> str:
        """When these bytes first came. A citation's date of access must not move without them."""
        return self.validators.get("received", self.validators["fetched"])

    @property
    def age(self) -> str:
        """The time since it was served or confirmed: "3 days old (2026-01-31 09:00 UTC)"."""
        fetched = float(self.validators["fetched"])
        seconds = max(0.0, time.time() - fetched)
        units = (("day", 86_400), ("hour", 3600), ("minute", 60))
        unit, size = next((each for each in units if seconds >= each[1]), ("second", 1))
        count = int(seconds // size)
        date = time.strftime("%Y-%m-%d %H:%M", time.gmtime(fetched))
        return f"{count:,} {unit}{'s' * (count != 1)} old ({date} UTC)"


def copy_path(downloads: Path, url: str, name: str) -> Path:
    """Return where the copy lies. The address, which may hold secrets, enters only as a hash."""
    return downloads / f"{sha256(addresses.split_login(url)[0].encode())[:16]}-{name}.copy"


def read_copy(path: Path) -> Copy | None:
    """Return the copy, or None if there is none or it is damaged."""
    try:
        line, _, data = path.read_bytes().partition(b"\n")
        head = json.loads(line)
        float(head["validators"]["fetched"])
        return Copy(data, head["validators"]) if head["sha256"] == sha256(data) else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def write_copy(path: Path, copy: Copy) -> None:
    """Write one file, a line of JSON and then the bytes, so that the two never disagree."""
    head = json.dumps({"sha256": sha256(copy.data), "validators": copy.validators})
    write_atomic(path, head.encode() + b"\n" + copy.data, durable=True)
    for other in path.parent.glob(f"{path.name[:17]}*.copy"):
        if other != path:  # Earlier releases could put a secret into the name.
            other.unlink(missing_ok=True)
