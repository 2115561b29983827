"""A request for a source, and the bytes and credit that answer it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Request:
    """A path, a URL or a catalogue's name, as the pipeline has it under `source`."""

    location: str
    sha256: str | None = None


@dataclass(frozen=True)
class Credit:
    """Who provides a named source, and on what terms."""

    name: str
    title: str
    provider: str
    terms: str
    citation: str
    url: str


@dataclass(frozen=True)
class Source:
    """The bytes of a source. A stage's output may depend on `data` and on nothing else here."""

    data: bytes = field(repr=False)
    label: str
    """The path or address, without credentials, for error messages and the manifest."""
    file_name: str = "data"
    """A safe name for the copy in a bundle's inputs."""
    defaults: dict[str, Any] = field(default_factory=dict)
    """A named source's keys for `load`. The engine applies those that the pipeline leaves out."""
    credit: Credit | None = None
    warnings: tuple[str, ...] = ()
    """Warnings about how the bytes were obtained, such as an offline copy's age."""
    validators: dict[str, str] = field(default_factory=dict)
    """What a later conditional request needs, if the bytes were downloaded."""
