"""Unpacking gzip, bzip2, xz and zip, within the limits."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import re
import zlib
from dataclasses import replace
from typing import Any
from zipfile import BadZipFile, ZipFile, ZipInfo

from epicycle.sources import limits
from epicycle.sources.errors import ReadError, printable
from epicycle.sources.formats.selection import pick, undecided
from epicycle.sources.options import Options, ReadLog

DAMAGED = OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, BadZipFile
_STREAMS = {rb"\x1f\x8b": gzip, rb"BZh\d1AY": bz2, rb"\xfd7zXZ": lzma}
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_WORKBOOK_PARTS = {"[Content_Types].xml", "content.xml"}
_AUXILIARY = re.compile(
    r"(^|/)(__MACOSX/|\.|readme|licen[cs]e|metadata|metadaten)|\.(pdf|html?|md)$", re.I
)
_LAYERS = 3


def unpack(data: bytes, options: Options, log: ReadLog) -> tuple[bytes, Options]:
    """Return what the bytes hold. A `table` that chose a zip's member leaves the options."""
    limit = limits.unpacked(len(data))
    try:
        for _ in range(_LAYERS + 1):
            if codec := next((v for start, v in _STREAMS.items() if re.match(start, data)), None):
                data = read_limited(codec.open(io.BytesIO(data)), limit)
                log.notes.append(f"The file was unpacked ({codec.__name__}).")
                continue
            archive = ZipFile(io.BytesIO(data)) if data.startswith(_ZIP) else None
            if archive is None or _WORKBOOK_PARTS & set(archive.namelist()):
                return data, options
            member, options = _member(archive, options, log)
            limits.check(member.file_size, limit, "unpacked bytes")
            data = read_limited(archive.open(member), limit)
    except DAMAGED as error:
        raise ReadError(
            f"The compressed file is cut off, damaged or locked ({printable(error, 80)}). Get it "
            "again, or unpack it yourself."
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


def _member(archive: ZipFile, options: Options, log: ReadLog) -> tuple[ZipInfo, Options]:
    files = [each for each in archive.infolist() if not each.is_dir()]
    members = [each for each in files if not _AUXILIARY.search(each.filename)] or files
    names = [each.filename for each in members]
    if not members:
        raise ReadError("The zip file is empty. Get it again.")
    if len(members) == 1 and options.table != names[0]:
        index = 0
    elif options.table is None:
        raise undecided("files in it", "table", names)
    else:
        index, options = pick(names, options.table, "table"), replace(options, table=None)
        log.keys["table"] = names[index]
    log.notes.append(f"{printable(names[index])} was unpacked from the zip file.")
    return members[index], options
