"""The commands cache info and cache prune."""

from __future__ import annotations

import datetime
import math
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import App, Parameter

from epicycle.cli.options import OUTPUTS, Json, Output
from epicycle.cli.terminal import echo, near, print_json, print_rows
from epicycle.errors import ConfigError

if TYPE_CHECKING:
    from epicycle.cache.prune import Entry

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
    from epicycle.cache.lease import live_leases
    from epicycle.cache.prune import scan

    folder = _folder(output)
    entries, runs = scan(folder), len(live_leases(folder))
    size, totals = _total(entries)["bytes"], {kind: _total(entries, kind) for kind in _KINDS}
    uses = [int(each.used) for each in entries if each.kind == "artifacts"]
    oldest = datetime.datetime.fromtimestamp(min(uses), datetime.UTC) if uses else None
    if json:
        use = {"oldest_use": oldest and oldest.isoformat(), "runs": runs}
        print_json({"cache": str(folder), "bytes": size, **totals, **use})
        return
    if not folder.is_dir():
        echo(f"There is no cache in {output}. If your runs wrote elsewhere, name it with --output.")
        return
    echo(f"{near(folder)} holds {size_text(size)}.", "bold")
    print_rows(
        (kind, f"{total['count']:>7,}", f"{size_text(total['bytes']):>8}", _KINDS[kind])
        for kind, total in totals.items()
    )
    if oldest is not None:
        echo(f"The least recently used artifact was last used on {oldest.astimezone():%Y-%m-%d}.")
    if runs:
        echo(f"Runs under way: {runs}.")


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
    unlimited = age == size == math.inf
    if downloads and unlimited:
        raise ConfigError("--downloads needs --older-than or --max-size. For all: --older-than 0.")
    folder = _folder(output)
    done = prune(folder, older_than=age, max_size=size, downloads=downloads, dry_run=dry_run)
    totals = {kind: _total(done.removed, kind) for kind in _KINDS if kind != "other"}
    freed, in_use = _total(done.removed)["bytes"], _total(done.in_use)
    if json:
        sizes = {"removed": totals, "freed": freed, "in_use": in_use, "bytes": done.left}
        print_json({"cache": str(folder), "dry_run": dry_run, **sizes})
        return
    parts = ", ".join(f"{kind} {x['count']:,}" for kind, x in totals.items() if x["count"])
    removed, holds = ("Would remove", "would hold") if dry_run else ("Removed", "holds")
    what = f"{size_text(freed)} ({parts})" if parts else "nothing"
    echo(f"{removed} {what}. {near(folder)} {holds} {size_text(done.left)}.")
    if done.in_use:
        echo(f"Kept {size_text(in_use['bytes'])} that a run under way has used.")
    elif done.left > size:
        echo("The rest is no stage's result: see epicycle cache info.")
    if unlimited:
        echo("To remove cached results, add --older-than 30d or --max-size 2GB.")


def _total(entries: Iterable[Entry], kind: str | None = None) -> dict[str, int]:
    sizes = [each.size for each in entries if kind in (None, each.kind)]
    return {"count": len(sizes), "bytes": sum(sizes)}


def size_text(size: float) -> str:
    for unit in ("B", "kB", "MB", "GB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:,.1f} TB"


def _folder(output: Path) -> Path:
    from epicycle.engine.run import Options

    return Options(output).cache


def _quantity(option: str, text: str | None, units: Mapping[str, int], wanted: str) -> float:
    if text is None:
        return math.inf
    found = re.fullmatch(r"(\d+\.?\d*|\.\d+) *([a-z]*)", text.strip().lower())
    if not found or found[2] not in units:
        raise ConfigError(f"{option} {text}: Give {wanted}.")
    return float(found[1]) * units[found[2]]
