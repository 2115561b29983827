"""The commands cache info and cache prune."""

from __future__ import annotations

import datetime
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

from cyclopts import App, Parameter

from epicycle.cli.options import OUTPUTS, Json, Output
from epicycle.cli.terminal import near, print_json, print_rows, say
from epicycle.errors import ConfigError

_DAY = 86_400
_SECONDS = {
    name: seconds
    for names, seconds in (
        ("s sec second seconds", 1),
        ("min minute minutes", 60),
        ("h hour hours", 3600),
        ("d day days", _DAY),
        ("w week weeks", 7 * _DAY),
        ("month months", 30 * _DAY),
        ("y year years", 365 * _DAY),
    )
    for name in names.split()
} | {"": _DAY}
_BYTES = {"": 1, "b": 1} | {
    f"{letter}{ending}": base**power
    for power, letter in enumerate("kmgt", 1)
    for ending, base in (("", 1000), ("b", 1000), ("ib", 1024))
}
_KINDS = {
    "artifacts": "the stages' results",
    "downloads": "the last good copy of each download",
    "unfinished": "files still being written, or left by a killed run",
    "other": "notes that make a run quicker and explain it",
}

cache = App(name="cache", help="See what the cache holds, or prune it.")


@cache.command
def info(*, output: Output = OUTPUTS, json: Json = False) -> None:
    """Say what the cache holds, and how large it is."""
    from epicycle.cache.prune import usage

    folder = _folder(output)
    found = usage(folder)
    oldest = None
    if found.oldest is not None:
        oldest = datetime.datetime.fromtimestamp(int(found.oldest), datetime.UTC)
    if json:
        print_json(
            {
                "cache": str(folder),
                "bytes": found.bytes,
                **{kind: vars(total) for kind, total in found.totals.items()},
                "oldest_use": oldest and oldest.isoformat(),
                "runs": found.runs,
            }
        )
        return
    if not folder.is_dir():
        say(f"There is no cache in {output}. If your runs wrote elsewhere, name it with --output.")
        return
    say(f"{near(folder)} holds {size_text(found.bytes)}.", "bold")
    print_rows(
        (kind, f"{total.count:>7,}", f"{size_text(total.bytes):>8}", _KINDS[kind])
        for kind, total in found.totals.items()
    )
    if oldest is not None:
        say(f"The least recently used artifact was last used on {oldest.astimezone():%Y-%m-%d}.")
    if found.runs:
        say(f"Runs under way: {found.runs}.")


@cache.command
def prune(
    *,
    older_than: str | None = None,
    max_size: str | None = None,
    downloads: Annotated[bool, Parameter(show_default=False)] = False,
    dry_run: Annotated[bool, Parameter(show_default=False)] = False,
    output: Output = OUTPUTS,
    json: Json = False,
) -> None:
    """Remove cached results by age or size. Bundles, monitors and runs under way are safe.

    Args:
        older_than: Remove what has not been used for this long: 12h, 30d, 6months; 0 for all.
        max_size: Remove the least recently used until the cache fits: 500MB, 2GB.
        downloads: Also prune the last good copies of downloads, which --offline needs.
        dry_run: Say what would go, and remove nothing.
    """
    from epicycle.cache.prune import prune

    age = _quantity("--older-than", older_than, _SECONDS, "an age, like 12h, 30d or 6months")
    size = _quantity("--max-size", max_size, _BYTES, "a size, like 500MB or 2GB")
    if downloads and age is None and size is None:
        raise ConfigError("--downloads needs --older-than or --max-size. For all: --older-than 0.")
    folder = _folder(output)
    done = prune(folder, older_than=age, max_size=size, downloads=downloads, dry_run=dry_run)
    freed = sum(total.bytes for total in done.removed.values())
    if json:
        print_json(
            {
                "cache": str(folder),
                "dry_run": dry_run,
                "removed": {kind: vars(total) for kind, total in done.removed.items()},
                "freed": freed,
                "in_use": vars(done.in_use),
                "bytes": done.left,
            }
        )
        return
    parts = ", ".join(f"{kind} {x.count:,}" for kind, x in done.removed.items() if x.count)
    removed, holds = ("Would remove", "would hold") if dry_run else ("Removed", "holds")
    what = f"{size_text(freed)} ({parts})" if parts else "nothing"
    say(f"{removed} {what}. {near(folder)} {holds} {size_text(done.left)}.")
    if done.in_use.count:
        say(f"Kept {size_text(done.in_use.bytes)} that a run under way has used.")
    elif size is not None and done.left > size:
        say("The rest is no stage's result: see epicycle cache info.")
    if age is None and size is None:
        say("To remove cached results, add --older-than 30d or --max-size 2GB.")


def size_text(size: float) -> str:
    for unit in ("B", "kB", "MB", "GB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:,.1f} TB"


def _folder(output: Path) -> Path:
    from epicycle.engine.run import Options

    return Options(output).cache


def _quantity(option: str, text: str | None, units: Mapping[str, int], wanted: str) -> float | None:
    if text is None:
        return None
    found = re.fullmatch(r"(\d+\.?\d*|\.\d+) *([a-z]*)", text.strip().lower())
    if not found or found[2] not in units:
        raise ConfigError(f"{option} {text}: Give {wanted}.")
    return float(found[1]) * units[found[2]]
