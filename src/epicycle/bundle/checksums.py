"""SHA256SUMS, in the format that `sha256sum --check` reads, and a folder checked against it."""

from __future__ import annotations

import hashlib
import json
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from epicycle.bundle.layout import GIT_ATTRIBUTES, LITTER, MANIFEST, SUMS, is_inside, member
from epicycle.files import sha256

_LINE = re.compile(r"([0-9a-f]{64}) [ *](.+)")


@dataclass(frozen=True)
class Integrity:
    """The result of checking a folder against its checksums."""

    sums: dict[str, str]
    """Each listed file's checksum, as listed."""
    fingerprint: str | None
    """The checksum of SHA256SUMS, which stands for every byte of the bundle."""
    changed: list[str]
    missing: list[str]
    extra: list[str]

    @property
    def whole(self) -> bool:
        return not self.changed and not self.missing


def format_sums(files: Mapping[str, bytes]) -> bytes:
    return "".join(f"{sha256(files[name])}  {name}\n" for name in sorted(files)).encode()


def check(folder: Path) -> Integrity:
    try:
        text = member(folder, SUMS).read_bytes()
    except OSError:
        text = None
    lines = (text or b"").splitlines()
    found = (_LINE.fullmatch(line.decode(errors="surrogateescape")) for line in lines)
    sums = {each[2]: each[1] for each in found if each and is_inside(each[2]) and each[2] != SUMS}
    listed, inputs = _manifest_entries(folder)
    present = set(_walk(folder))
    changed = present & sums.keys()
    for name in list(changed):
        with suppress(OSError):
            if checksum(member(folder, name)) == sums[name] == inputs.get(name, sums[name]):
                changed.remove(name)
    if MANIFEST in changed:  # Then its list of files cannot be trusted.
        listed = set()
    if SUMS in present and (len(sums) < len(lines) or {MANIFEST, *listed} - sums.keys()):
        changed.add(SUMS)
    expected = {SUMS, MANIFEST, *sums, *listed}
    # Without either list, nothing can be called extra.
    extra = present - expected if listed or SUMS in present - changed else set()
    extra = {name for name in extra if not LITTER.search(name)}
    if GIT_ATTRIBUTES not in present:  # Many ways of copying leave hidden files behind.
        expected.discard(GIT_ATTRIBUTES)
        sums.pop(GIT_ATTRIBUTES, None)
    fingerprint = None if text is None else sha256(text)
    return Integrity(sums, fingerprint, sorted(changed), sorted(expected - present), sorted(extra))


def is_whole(folder: Path) -> bool:
    """Whether every file of a bundle is there and unchanged."""
    return check(folder).whole


def _manifest_entries(folder: Path) -> tuple[set[str], dict[str, str]]:
    """Read the manifest's files and its inputs' checksums, to detect a cut SHA256SUMS."""
    try:
        manifest = json.loads(member(folder, MANIFEST).read_bytes())
        inputs = {str(each["input"]): str(each["sha256"]) for each in manifest["sources"]}
        return {str(name) for name in manifest["files"]}, inputs
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        return set(), {}


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _walk(folder: Path) -> Iterator[str]:
    """Yield the name of everything but folders. A link is named, and not followed."""
    for parent, folders, files in os.walk(folder):
        links = [name for name in folders if Path(parent, name).is_symlink()]
        for name in (*files, *links):
            yield Path(parent, name).relative_to(folder).as_posix()
