"""Getting a source's bytes: from a file, from an address, or by a name in the catalogue."""

from __future__ import annotations

import difflib
import glob
import io
import math
import os
import re
import tarfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote

from epicycle.errors import SourceError, suggest
from epicycle.files import safe_name, sha256
from epicycle.sources import limits
from epicycle.sources.catalogue import Entry, catalogue, is_name
from epicycle.sources.fetch import addresses, last_good
from epicycle.sources.source import NETCDF, Request, Source

Expand = Callable[[str], str]


class DownloadError(SourceError):
    """A download that failed or was refused. Its message is `problem` and then `advice`."""

    def __init__(self, problem: str, may_be_intended: bool, advice: str) -> None:
        super().__init__(problem + advice)
        self.problem = problem
        self.may_be_intended = may_be_intended
        """Whether the file only differs from the last good copy, as its provider may intend."""


def check(request: Request, base: Path) -> str | None:
    """Return an error message if the source is plainly wrong. This needs no network."""
    try:
        location, _ = _resolve(request.location, base)
        if not _is_web(location) and not _matching(location, base):
            _file(location, base)
    except SourceError as error:
        return str(error)
    return None


def fetch(
    request: Request,
    base: Path,
    downloads: Path,
    *,
    offline: bool = False,
    expand: Expand = str,
    seconds: float = math.inf,
) -> Source:
    """Get the bytes. A path is relative to `base`, and `downloads` holds the last good copies.

    `expand` puts secrets into an address. Labels and file names come from the address as written.
    `seconds` bounds a download's whole time, with all its attempts.
    """
    location, entry = _resolve(request.location, base)
    received = None
    if _is_web(location):
        label = addresses.public(location)
        label = f"{entry.name} ({label})" if entry else label
        name = safe_name(addresses.file_name(location))
        source, received = _from_web(expand(location), label, name, downloads, offline, seconds)
    elif paths := _matching(location, base):
        stem = safe_name(re.split(r"[*?\[]", Path(location).name)[0].strip("._- ") or "data")
        source = Source(_archive(paths, location), location, f"{stem}.tar")
    else:
        path, label = _file(location, base), entry.name if entry else location
        source = Source(_read(path, location), label, safe_name(path.name))
    if request.sha256 and (found := sha256(source.data)) != request.sha256.lower():
        raise SourceError(
            f"{source.label}: The content is not what sha256 pins: its checksum is {found}. If the "
            "change is expected, put that under sha256."
        )
    if entry is None:
        return source
    credit = entry.credit_on(float(received) if received else None)
    return replace(source, defaults=dict(entry.load), credit=credit)


def keep(
    request: Request, source: Source, base: Path, downloads: Path, expand: Expand = str
) -> None:
    """Make a download the last good copy, once `load` has read it."""
    if source.validators:
        location, _ = _resolve(request.location, base)
        path = last_good.copy_path(downloads, expand(location), source.file_name)
        last_good.write_copy(path, last_good.Download(source.data, source.validators))


def _resolve(location: str, base: Path) -> tuple[str, Entry | None]:
    if not is_name(location) or os.path.lexists(base / location):
        return location, None
    entries = catalogue(base)
    entry = entries.get(location) or entries.get(location.lower().replace(" ", ""))
    if entry is None:
        _refuse_mistyped(location)
        raise SourceError(
            f"There is no file or named source {location}. {suggest(location, entries)} "
            "epicycle sources lists the names."
        )
    return entry.mirror or entry.url, entry


def _refuse_mistyped(location: str) -> None:
    """Refuse a botched address without quoting it, since its credentials cannot be told apart."""
    if addresses.mistyped(location):
        raise SourceError(
            "The source is no file, and looks like an address with a faulty start. Begin it with "
            "https:// or http://."
        )


def _is_web(location: str) -> bool:
    scheme = addresses.scheme(location)
    if scheme not in (None, "file", "http", "https"):
        raise SourceError(
            f"{addresses.public(location)}: Only http and https addresses are read. Use one, or "
            "download the file and give its path."
        )
    return scheme in ("http", "https")


def _matching(location: str, base: Path) -> list[Path]:
    """List the files of a pattern like sst_*.nc, unless a file has that very name."""
    if not set(location) & set("*?[") or os.path.lexists(base / location):
        return []
    pattern = os.path.expanduser(location)  # noqa: PTH111 (never raises)
    found = glob.glob(pattern, root_dir=base, recursive=True)  # noqa: PTH207 (takes whole paths)
    return [base / each for each in sorted(found) if (base / each).is_file()]


def _archive(paths: list[Path], label: str) -> bytes:
    """Pack the files of one NetCDF record, so that they are one source with one checksum."""
    with tarfile.open(None, "w", packed := io.BytesIO(), format=tarfile.GNU_FORMAT) as archive:
        for path in paths:
            if not (data := _read(path, label)).startswith(NETCDF):
                raise SourceError(
                    f"{label} matches {path.name}, and only NetCDF files can be joined. Name one "
                    "file, or put the pattern in a sweep's grid to take each in turn."
                )
            limits.check(packed.tell() + len(data), limits.BYTES, f"bytes in {label}", over=True)
            # A longer name would take a header of its own, and hide what kind of file follows.
            member = tarfile.TarInfo(path.name.encode("ascii", "replace").decode()[-99:])
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))
    return packed.getvalue()


def _file(location: str, base: Path) -> Path:
    written = unquote(location.partition("://")[2]) if addresses.scheme(location) else location
    try:
        path = base / Path(written).expanduser()
        if "\\" in written and not path.exists():  # A pipeline that was written on Windows.
            path = base / written.replace("\\", "/")
        if path.is_file():
            return path
        if path.exists():
            what = "a folder" if path.is_dir() else "a device or a pipe"
            raise SourceError(f"{location} is {what}. Name a file.")
        _refuse_mistyped(location)
        hint = _nearest(written, path, base)
    except (OSError, RuntimeError, ValueError) as error:
        _refuse_mistyped(location)
        raise SourceError(f"{location} cannot be opened ({error}). Check the path.") from error
    raise SourceError(f"There is no file {location}. {hint}")


def _nearest(written: str, path: Path, base: Path) -> str:
    names = [each.name for each in path.parent.iterdir()] if path.parent.is_dir() else []
    by_lower = {name.lower(): name for name in names}
    if near := difflib.get_close_matches(path.name.lower(), by_lower, n=1):
        return f"Did you mean {Path(written).with_name(by_lower[near[0]])}?"
    for other in (Path("..", written), Path("data", path.name), Path("..", "data", path.name)):
        if (base / other).is_file():
            return f"Paths start at the pipeline's folder: did you mean {other}?"
    return f"It was looked for in {os.path.normpath(path.parent.absolute())}."


def _read(path: Path, label: str) -> bytes:
    try:
        limits.check(path.stat().st_size, limits.BYTES, "bytes")
        return path.read_bytes()
    except OSError as error:
        raise SourceError(f"{label}: {error.strerror}. Check the file's permissions.") from error
    except SourceError as error:
        raise SourceError(f"{label}: {error}") from None


def _from_web(
    url: str, label: str, name: str, downloads: Path, offline: bool, seconds: float
) -> tuple[Source, str]:
    """Return the source, and when these bytes first came."""
    path = last_good.copy_path(downloads, url, name)
    copy = last_good.read_copy(path)
    if offline:
        if copy is None:
            raise SourceError(f"{label}: There is no copy to use. Run once without --offline.")
        warning = f"{label}: Offline, so the last good copy was used. It is {last_good.age(copy)}."
        return Source(copy.data, label, name, warnings=(warning,)), copy.validators["received"]
    from epicycle.sources.fetch.changes import checked_download

    try:
        found = checked_download(url, copy, seconds)
    except SourceError as error:
        problem, advice = f"{label}: {addresses.redact(str(error), url)}", ""
        if copy:
            advice = f" The last good copy is kept, for --offline; it is {last_good.age(copy)}."
        if intended := bool(copy) and isinstance(error, last_good.Changed):
            advice += f" If the provider means the change, delete {path} and run again."
        raise DownloadError(problem, intended, advice) from None
    now = f"{time.time():.0f}"
    received = copy.validators["received"] if copy and copy.data == found.data else now
    validators = {**found.validators, "fetched": now, "received": received}
    return Source(found.data, label, name, validators=validators), received
