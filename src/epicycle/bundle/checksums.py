"""SHA256SUMS, in the format that `sha256sum --check` reads, and a folder checked against it."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from epicycle.bundle.layout import MANIFEST, SUMS, checksum, is_inside, member, walk
from epicycle.files import sha256

_LINE = re.compile(r"([0-9a-f]{64}) [ *](.+)")


@dataclass(frozen=True)
class Integrity:
    """The result of checking a folder against its checksums."""

    sums: dict[str, str]
    """Each listed file's checksum, as listed."""
    fingerprint: str | None
    """The checksum of SHA256SUMS, which stands for every byte of the bundle."""
    changed: tuple[str, ...]
    missing: tuple[str, ...]
    extra: tuple[str, ...]

    @property
    def whole(self) -> bool:
        return not self.changed and not self.missing


def format_sums(files: Mapping[str, bytes]) -> bytes:
    return "".join(f"{sha256(files[name])}  {name}\n" for name in sorted(files)).encode()


def parse_sums(text: bytes) -> tuple[dict[str, str], bool]:
    """Return the checksums of the valid lines, and whether every line was valid."""
    lines = text.splitlines()
    found = (_LINE.fullmatch(line.decode(errors="surrogateescape")) for line in lines)
    sums = {each[2]: each[1] for each in found if each and is_inside(each[2]) and each[2] != SUMS}
    return sums, len(sums) == len(lines)


def check(folder: Path) -> Integrity:
    try:
        text = member(folder, SUMS).read_bytes()
    except OSError:
        text = None
    sums, valid = parse_sums(text or b"")
    listed, inputs = _manifest_entries(folder)
    present = set(walk(folder))
    expected = {SUMS, MANIFEST, *sums, *listed}
    changed = set()
    for name in present & sums.keys():
        try:
            if {checksum(member(folder, name))} != {sums[name], inputs.get(name, sums[name])}:
                changed.add(name)
        except OSError:
            changed.add(name)
    if MANIFEST in changed:  # Then its list of files cannot be trusted.
        expected, listed = {SUMS, MANIFEST, *sums}, set()
    if SUMS in present and not (valid and {MANIFEST, *listed} <= sums.keys()):
        changed.add(SUMS)
    # Without either list, nothing can be called extra.
    extra = present - expected if listed or SUMS in present - changed else set()
    return Integrity(
        sums,
        None if text is None else sha256(text),
        tuple(sorted(changed)),
        tuple(sorted(expected - present)),
        tuple(sorted(extra)),
    )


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
