"""A request for a source, and the bytes and credit that answer it."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import zipfile
from dataclasses import dataclass, field
from typing import Any

NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
"""The bytes with which a NetCDF file starts."""
_COMPRESSED = (b"\x1f\x8b", b"BZh", b"\xfd7zXZ", b"PK\x03\x04")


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


def format_libraries(data: bytes) -> tuple[str, ...]:
    """Name the optional libraries that read these bytes, whose versions belong in a cache key."""
    return ("cftime", "netCDF4", "xarray") if _holds_netcdf(data) else ()


def is_netcdf(data: bytes) -> bool:
    """Whether this is one NetCDF file, or the tar archive that a pattern makes of several."""
    return data.startswith(NETCDF, 512 * data.startswith(b"ustar", 257))


def _holds_netcdf(data: bytes) -> bool:
    """Look at the first bytes, also inside one layer of compression. A second counts as yes."""
    if not data.startswith(_COMPRESSED):
        return is_netcdf(data)
    try:
        if data.startswith(b"PK"):
            archive = zipfile.ZipFile(io.BytesIO(data))
            heads = [archive.open(each).read(8) for each in archive.infolist()[:1000]]
        else:
            stream: Any = {0x1F: gzip, 0x42: bz2, 0xFD: lzma}[data[0]]
            heads = [stream.open(io.BytesIO(data)).read(8)]
    except Exception:  # The reader says what is wrong with a damaged file.
        return False
    return any(head.startswith((*NETCDF, *_COMPRESSED)) for head in heads)
