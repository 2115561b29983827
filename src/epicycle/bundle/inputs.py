"""A bundle's copy of a zip holds only the files that were read from it."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

from epicycle.bundle.layout import PIPELINE, SWEEP
from epicycle.errors import SourceError
from epicycle.files import sha256
from epicycle.sources import limits
from epicycle.sources.formats.compression import DAMAGED, unpack
from epicycle.sources.options import Options, ReadLog
from epicycle.spec.document import parse_document

Entry = Mapping[str, Any]
_ZIP = b"PK\x03\x04"


def without_unread(
    files: Mapping[str, bytes], sources: Sequence[Entry]
) -> tuple[dict[str, bytes], list[Entry]]:
    """Return a bundle's files and its manifest's sources, with each zip cut down."""
    files, changes = dict(files), {}
    for path in dict.fromkeys(each["input"] for each in sources):
        if not (whole := files.get(path, b"")).startswith(_ZIP):
            continue
        tables = [x for each in sources if each["input"] == path for x in _tables(files, each)]
        if ... in tables or (kept := _cut_down(whole, tables)) == whole:
            continue
        files[path], old, new = kept, sha256(whole), sha256(kept)
        changes[path] = {"sha256": new, "bytes": len(kept), "whole_sha256": old}
        for name in files.keys() & {PIPELINE, SWEEP}:  # A pinned checksum follows the copy.
            files[name] = re.sub(f"(?i){old}".encode(), new.encode(), files[name])
    return files, [{**each, **changes.get(each["input"], {})} for each in sources]


def _tables(files: Mapping[str, bytes], source: Entry) -> Iterator[Any]:
    """Yield each `table` with which a stage reads its source, and `...` if that is not known."""
    pipeline, sweep = (
        parse_document(files.get(name, b"{}").decode(), name, Path()).data
        for name in (PIPELINE, SWEEP)
    )
    stage, grid = source["stage"], sweep.get("grid", {})
    keys, target = pipeline["stages"][stage] or {}, f"{stage}.table"
    if keys.get("use", stage) != "load":  # A plug-in may read any of the files.
        yield ...
    elif target in grid:
        yield from grid[target] if isinstance(grid[target], list) else [...]
    else:
        own = keys.get("table", source.get("defaults", {}).get("table"))
        yield from (case.get(target, own) for case in sweep.get("cases", [{}]))


def _cut_down(data: bytes, tables: Sequence[Any]) -> bytes:
    """Drop the unread files. They stay, but empty, if `table` counts on their names or places."""
    with suppress(*DAMAGED), ZipFile(io.BytesIO(data)) as archive:
        names = [each.filename for each in archive.infolist() if not each.is_dir()]
        choices = [_choice(names, table) for table in dict.fromkeys(tables)]
        if any(name is None for name, _ in choices):
            return data
        read = {}
        for name in filter(dict(choices).__contains__, names):
            inner = [table for chosen, table in choices if chosen == name]
            small = archive.getinfo(name).file_size <= limits.BYTES
            read[name] = archive.read(name) if small else b""
            read[name] = _cut_down(read[name], inner) if read[name][:4] == _ZIP else read[name]
        if all(len(read.get(x, b"")) == archive.getinfo(x).file_size for x in names):
            return data
        same = read and choices == [_choice([*read], table) for table in dict.fromkeys(tables)]
        return _zip(read if same else {name: read.get(name, b"") for name in names})
    return data


def _choice(names: Sequence[str], table: Any) -> tuple[str | None, Any]:
    """Ask the reader which file it takes, and with what `table`. None if it is a workbook."""
    probe = _zip({name: b"%d" % number for number, name in enumerate(names)})
    try:
        found, options = unpack(probe, Options(table=table), ReadLog())
    except SourceError as error:
        return "", str(error)
    return names[int(found)] if found.isdigit() else None, options.table


def _zip(members: Mapping[str, bytes]) -> bytes:
    with ZipFile(file := io.BytesIO(), "w") as archive:
        for name, data in members.items():
            archive.writestr(ZipInfo(name), data, ZIP_DEFLATED)
    return file.getvalue()
