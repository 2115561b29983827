"""Unpacking gzip, bzip2, xz and zip, within the limits."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from epicycle.sources import limits
from epicycle.sources.errors import Ambiguity, ReadError, printable, setting, short_list
from epicycle.sources.formats.selection import pick
from epicycle.sources.options import Options, ReadLog

_CODEC_ERRORS = (zlib.error, lzma.LZMAError, zipfile.BadZipFile)
DAMAGED = (OSError, EOFError, ValueError, RuntimeError, *_CODEC_ERRORS)
_STREAMS: dict[bytes, tuple[str, Callable[[Any], Any]]] = {
    rb"\x1f\x8b": ("gzip", gzip.open),
    rb"BZh\d1AY": ("bzip2", bz2.open),
    rb"\xfd7zXZ": ("xz", lzma.open),
}
_AUXILIARY = re.compile(
    r"(^|/)(__MACOSX/|\.|readme|licen[cs]e|metadata|metadaten)|\.(pdf|html?|md)$", re.I
)
_LAYERS = 3


def unpack(data: bytes, options: Options, log: ReadLog) -> tuple[bytes, Options]:
    """Return what the bytes hold. A `table` that chose a zip's member leaves the options."""
    limit = limits.unpacked(len(data))
    for _ in range(_LAYERS + 1):
        stream = next((each for start, each in _STREAMS.items() if re.match(start, data)), None)
        if stream is None and not data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            if data[257:262] == b"ustar":
                raise ReadError(
                    "The file is a tar archive. Unpack it, and load the file that you need."
                )
            return data, options
        name = stream[0] if stream else "zip"
        try:
            if stream:
                data = read_limited(stream[1](io.BytesIO(data)), limit)
                log.notes.append(f"The file was unpacked ({name}).")
                continue
            archive = zipfile.ZipFile(io.BytesIO(data))
            if {"[Content_Types].xml", "content.xml"} & set(archive.namelist()):
                return data, options
            member, options = _member(archive, options, log)
            limits.check(member.file_size, limit, "unpacked bytes")
            data = read_limited(archive.open(member), limit)
        except DAMAGED as error:
            raise ReadError(
                f"The {name} file is cut off, damaged or locked ({printable(error, 80)}). "
                "Get it again, or unpack it yourself."
            ) from error
    raise ReadError(f"The file is packed more than {_LAYERS} times over. Unpack it yourself.")


def read_limited(stream: Any, limit: int) -> bytes:
    """Measure before keeping anything, so that a file past the limit costs no memory."""
    size = 0
    with stream:
        while chunk := stream.read(limits.MIB):
            size += len(chunk)
            limits.check(size, limit, "unpacked bytes", over=True)
        stream.seek(0)
        return bytes(stream.read())


def _member(
    archive: zipfile.ZipFile, options: Options, log: ReadLog
) -> tuple[zipfile.ZipInfo, Options]:
    files = [each for each in archive.infolist() if not each.is_dir()]
    members = [each for each in files if not _AUXILIARY.search(each.filename)] or files
    names = [each.filename for each in members]
    if not members:
        raise ReadError("The zip file is empty. Get it again.")
    if len(members) == 1 and options.table != names[0]:
        index = 0
    elif options.table is None:
        raise Ambiguity(
            f"The zip file holds several files: {short_list(names)}. Choose one, like "
            f"{setting('table', names[0])}.",
            key="table",
            choices=names,
        )
    else:
        index, options = pick(names, options.table, "table"), replace(options, table=None)
        log.keys["table"] = names[index]
    log.notes.append(f"{printable(names[index])} was unpacked from the zip file.")
    return members[index], options
