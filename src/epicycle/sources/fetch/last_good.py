"""The last good copy of each download."""

from __future__ import annotations

import json
import time
from dataclasses import dataclass, field
from pathlib import Path

from epicycle.errors import SourceError
from epicycle.files import sha256, write_atomic

_UNITS = (("day", 86_400), ("hour", 3600), ("minute", 60), ("second", 1))


@dataclass(frozen=True)
class Download:
    """The bytes of an address, fresh from the server or as the last good copy."""

    data: bytes = field(repr=False)
    validators: dict[str, str]
    """What the server said of them. In a copy also, as Unix times, when it last served or confirmed
    them (`fetched`) and when they first came (`received`), which is a citation's date of access."""
    framed: bool = True
    """Whether the transfer had a length, chunks or a checksum, which would reveal truncation."""


class Changed(SourceError):
    """The transfer was completed, but what it brought looks cut off or rearranged."""


def age(copy: Download) -> str:
    """Word the time since it was served or confirmed: "3 days old (2026-01-31 09:00 UTC)"."""
    fetched = float(copy.validators["fetched"])
    seconds = max(0.0, time.time() - fetched)
    unit, size = next((each for each in _UNITS if seconds >= each[1]), _UNITS[-1])
    count, date = int(seconds // size), time.strftime("%Y-%m-%d %H:%M", time.gmtime(fetched))
    return f"{count:,} {unit}{'s' * (count != 1)} old ({date} UTC)"


def copy_path(downloads: Path, url: str, name: str) -> Path:
    """Return where the copy lies. The address with its login enters, but only as a hash."""
    return downloads / f"{sha256(url.strip().encode())[:16]}-{name}.copy"


def read_copy(path: Path) -> Download | None:
    """Return the copy, or None if there is none or it is damaged."""
    try:
        line, _, data = path.read_bytes().partition(b"\n")
        head = json.loads(line)
        validators = {"received": str(float(head["validators"]["fetched"])), **head["validators"]}
        return Download(data, validators) if head["sha256"] == sha256(data) else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def write_copy(path: Path, copy: Download) -> None:
    """Write one file, a line of JSON and then the bytes, so that the two never disagree."""
    head = json.dumps({"sha256": sha256(copy.data), "validators": copy.validators})
    write_atomic(path, head.encode() + b"\n" + copy.data, durable=True)
    for other in path.parent.glob(f"{path.name[:17]}*.copy"):
        if other != path:  # The same address under another name, which may hold a secret.
            other.unlink(missing_ok=True)
