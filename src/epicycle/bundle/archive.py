"""A bundle as a zip: written to the same bytes anywhere, and unpacked with care."""

from __future__ import annotations

import atexit
import posixpath
import shutil
import stat
import tempfile
import zipfile
import zlib
from collections.abc import Iterable
from pathlib import Path

from epicycle.bundle.layout import LITTER, is_inside, member
from epicycle.errors import StorageError
from epicycle.files import replacing

MAX_BYTES = 2_000_000_000
MAX_FILES = 100_000
MAX_RATIO = 200
"""How many times its own size a zip may unpack to, once that passes `SMALL_BYTES`."""
SMALL_BYTES = 50_000_000

_UNIX = 3
_ENCRYPTED = 1
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, ValueError)
_BY_HAND = "If you trust it, unpack it yourself and name the folder."
_FRESH = "Ask for a copy made with epicycle export."


def write_zip(folder: Path, names: Iterable[str], target: Path) -> None:
    """Store the files uncompressed, because builds of zlib differ in the bytes that they give."""
    with replacing(target) as output, zipfile.ZipFile(output, "w") as archive:
        for name in sorted(names):
            path = member(folder, name)
            entry = zipfile.ZipInfo(name, (1980, 1, 1, 0, 0, 0))
            entry.create_system, entry.external_attr = _UNIX, (stat.S_IFREG | 0o644) << 16
            entry.file_size = path.stat().st_size
            with path.open("rb") as file, archive.open(entry, "w") as stored:
                shutil.copyfileobj(file, stored)


def unpack(path: Path) -> Path:
    """Unpack a zip into a private folder that lasts as long as this process."""
    try:
        archive = zipfile.ZipFile(path)
    except _DAMAGE as error:
        raise StorageError(
            f"{path} is not a whole zip: it was cut short or damaged. Get a fresh copy."
        ) from error
    with archive:
        _refuse_unsafe(path, archive.infolist())
        folder = Path(tempfile.mkdtemp(prefix="epicycle-")).resolve()
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        try:
            for name, entry in _contents(archive.infolist()):
                _extract(archive, entry, folder / name)
        except OSError as error:
            shutil.rmtree(folder, ignore_errors=True)
            if isinstance(error, FileExistsError | NotADirectoryError):
                raise _refusal(path, f"it holds {name} twice", _FRESH) from error
            raise StorageError(
                f"Cannot unpack {path} in {folder.parent}: {error.strerror or error}. "
                "Free some space there, or set TMPDIR to another folder."
            ) from error
    return folder


def _refuse_unsafe(path: Path, entries: list[zipfile.ZipInfo]) -> None:
    """Judge by the zip's directory alone: zipfile never yields more than an entry declares."""
    for entry in entries:
        name, method = entry.filename, entry.compress_type
        if name != "./" and not is_inside(name.removeprefix("./").removesuffix("/")):
            raise _refusal(path, f"{name!r} could unpack outside its folder", _FRESH)
        if stat.S_ISLNK(entry.external_attr >> 16):
            raise _refusal(path, f"{name} is a link, which could lead outside its folder", _FRESH)
        if entry.flag_bits & _ENCRYPTED or method not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise _refusal(path, f"{name} is encrypted, or packed by another method than deflate")
    if len(entries) > MAX_FILES:
        raise _refusal(path, f"it holds {len(entries):,} files, past the limit of {MAX_FILES:,}")
    size = sum(entry.file_size for entry in entries)
    grows = f"it would unpack to {size:,} bytes, past the size limit of"
    if size > MAX_BYTES:
        raise _refusal(path, f"{grows} {MAX_BYTES:,}")
    if size > max(SMALL_BYTES, MAX_RATIO * path.stat().st_size):
        raise _refusal(path, f"{grows} {MAX_RATIO} times its own size")


def largest_table(path: Path | None) -> int:
    """Return the bytes that a table may take in memory: as many as its zip may unpack to."""
    return min(MAX_BYTES, max(SMALL_BYTES, MAX_RATIO * path.stat().st_size)) if path else MAX_BYTES


def _refusal(path: Path, reason: str, remedy: str = _BY_HAND) -> StorageError:
    return StorageError(f"{path} is refused: {reason}. {remedy}")


def _contents(entries: list[zipfile.ZipInfo]) -> list[tuple[str, zipfile.ZipInfo]]:
    """Name each file from the bundle's top, which in a zip made by hand lies a folder down."""
    files = [(each.filename.removeprefix("./"), each) for each in entries if not each.is_dir()]
    folders = [posixpath.dirname(name) for name, _ in files if not LITTER.search(name)]
    top = f"{posixpath.commonpath(folders or [''])}/".lstrip("/")
    return [(name.removeprefix(top), each) for name, each in files if name.startswith(top)]


def _extract(archive: zipfile.ZipFile, entry: zipfile.ZipInfo, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    with target.open("xb") as file:
        try:
            if entry.header_offset < 0:
                raise zipfile.BadZipFile
            with archive.open(entry) as stored:
                shutil.copyfileobj(stored, file)
        except _DAMAGE:  # Left empty, so that verify names it and the other files still open.
            file.truncate(0)
