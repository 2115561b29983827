"""Comparing two bundles: their tables and results, and the software that made them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

from epicycle.audit.compare import Columns, Comparison, compare_tables, compare_values
from epicycle.bundle.layout import RESULTS
from epicycle.bundle.read import Bundle, DamagedBundleError, read_parquet
from epicycle.report.text import table_path, to_csv
from epicycle.stage.output import Table

Changes = dict[str, tuple[Any, Any]]
"""By name, the two sides of whatever differs."""


class Item(NamedTuple):
    """A table or a result of a stage."""

    kind: str
    stage: str
    name: str


def differing(a: Mapping[str, Any], b: Mapping[str, Any]) -> Changes:
    return {name: (a.get(name), b.get(name)) for name in {**a, **b} if a.get(name) != b.get(name)}


def versions_differing(a: Mapping[str, Any], b: Mapping[str, Any]) -> Changes:
    """Compare two manifests' versions. A library that only one run used is no difference."""
    ours, theirs = ({**each["versions"], "platform": each.get("platform")} for each in (a, b))
    return differing(ours, {name: theirs.get(name, ours[name]) for name in ours})


def code_differing(a: Mapping[str, Any], b: Mapping[str, Any]) -> list[str] | None:
    """Name the source files that differ between two runs, or that only one of them used.

    None if they cannot be compared: each minor version of Python has its own syntax trees.
    """
    pythons = {each["versions"].get("python", "").rpartition(".")[0] for each in (a, b)}
    ours, theirs = a.get("code", {}), b.get("code", {})
    files = [name for name, digest in ours.items() if theirs.get(name, digest) != digest]
    return None if files and len(pythons) > 1 else [*files, *sorted(ours.keys() ^ theirs.keys())]


def compare_outputs(
    a: Bundle, b: Bundle, tolerance: float, *, additions: bool
) -> dict[Item, Comparison]:
    """Compare in the order of the stages.

    Without `additions`, what only `b` has is passed over, since a later release may give more.
    """
    ours, theirs, found = _outputs(a), _outputs(b), {}
    order = [*a.manifest.get("stages", ()), *b.manifest.get("stages", ())]
    items = ours | theirs if additions else ours
    for item in sorted(items, key=lambda x: order.index(x.stage) if x.stage in order else -1):
        if item not in ours or item not in theirs:
            found[item] = Comparison(["no longer given" if item in ours else "newly given"])
        elif item.kind == "table":
            found[item] = _table(a, b, item, tolerance, additions)
        else:
            found[item] = compare_values(ours[item], theirs[item], tolerance)
    return found


def _outputs(bundle: Bundle) -> dict[Item, Any]:
    """Return each table's path and each result's value."""
    if not all(isinstance(each, dict) for each in bundle.results.values()):
        raise DamagedBundleError(bundle, RESULTS)
    tables = {
        name: each.get("tables", {}) for name, each in bundle.manifest.get("stages", {}).items()
    }
    return {
        Item(kind, stage, name): value
        for kind, stages in (("table", tables), ("result", bundle.results))
        for stage, values in stages.items()
        for name, value in values.items()
    }


def _table(a: Bundle, b: Bundle, item: Item, tolerance: float, additions: bool) -> Comparison:
    """Compare the Parquet files, and check that the CSV copies agree with them."""
    ours, theirs = (each.manifest["stages"][item.stage]["tables"][item.name] for each in (a, b))
    mismatch = Comparison(["the CSV copy does not match its Parquet file"])
    copies = _csv_copy(a, item), _csv_copy(b, item)
    copies_agree = copies[0] == copies[1] or None in copies
    if a.read(ours) == b.read(theirs):
        return Comparison() if copies_agree else mismatch
    first, second = read_parquet(a, ours, columns_of), read_parquet(b, theirs, columns_of)
    kept = {name: cells for name, cells in second.items() if additions or name in first}
    if "/" not in ours:  # A sweep's table counts its rows from 0, and its CSV spells lists out.
        return compare_tables(first, kept, tolerance, first_row=0)
    comparison = compare_tables(first, kept, tolerance)
    if comparison.verdict == "different" or copies_agree:
        return comparison
    true = copies == tuple(to_csv(Table("", columns)) for columns in (first, second))
    return comparison if true else mismatch


def columns_of(table: Any) -> Columns:
    return {name: table[name].to_numpy() for name in table.column_names}


def _csv_copy(bundle: Bundle, item: Item) -> bytes | None:
    try:
        return bundle.read(f"{table_path(item.stage, item.name)}.csv")
    except DamagedBundleError:
        return None
