"""Comparing every table and every result of two bundles."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from epicycle.audit.compare import Columns, Comparison, compare_tables, compare_values
from epicycle.bundle.layout import RESULTS
from epicycle.bundle.read import Bundle, DamagedBundleError, read_parquet
from epicycle.report.text import table_path, to_csv
from epicycle.stage.output import Table

_Place = tuple[str, str]
"""A stage, and the name of one of its tables or results."""
_CSV_MISMATCH = Comparison("different", ("the CSV copy does not match its Parquet file",))


@dataclass(frozen=True)
class ComparedOutput:
    """A table or a result of a stage, and how it compares."""

    stage: str
    name: str
    kind: str
    """Either "table" or "result"."""
    comparison: Comparison

    @property
    def label(self) -> str:
        return f"{self.stage}.{self.name}"


def compare_outputs(
    a: Bundle, b: Bundle, tolerance: float, *, additions: bool
) -> list[ComparedOutput]:
    """Compare in the order of the stages.

    Without `additions`, what only `b` has is passed over, since a later release may give more.
    """
    items = []
    for kind, listed in (("table", _table_paths), ("result", _result_values)):
        ours, theirs = listed(a), listed(b)
        for place in ours | theirs if additions else ours:
            if place not in ours or place not in theirs:
                note = "no longer given" if place in ours else "newly given"
                comparison = Comparison("different", (note,))
            elif kind == "table":
                comparison = _table(a, b, place, tolerance, additions)
            else:
                comparison = compare_values(ours[place], theirs[place], tolerance)
            items.append(ComparedOutput(*place, kind, comparison))
    stages = [*a.manifest.get("stages", ()), *b.manifest.get("stages", ())]
    order = {name: row for row, name in enumerate(dict.fromkeys(stages))}
    return sorted(items, key=lambda item: order.get(item.stage, -1))


def _columns(table: Any) -> Columns:
    return {name: table[name].to_numpy() for name in table.column_names}


def _table_paths(bundle: Bundle) -> dict[_Place, str]:
    return {
        (stage, name): path
        for stage, entry in bundle.manifest.get("stages", {}).items()
        for name, path in entry.get("tables", {}).items()
    }


def _table(a: Bundle, b: Bundle, place: _Place, tolerance: float, additions: bool) -> Comparison:
    """Compare the Parquet files, and check that the CSV copies agree with them."""
    ours, theirs = _table_paths(a)[place], _table_paths(b)[place]
    copies = _csv_copy(a, place), _csv_copy(b, place)
    copies_agree = copies[0] == copies[1] or None in copies
    if a.read(ours) == b.read(theirs):
        return Comparison() if copies_agree else _CSV_MISMATCH
    first, second = read_parquet(a, ours, _columns), read_parquet(b, theirs, _columns)
    kept = {name: cells for name, cells in second.items() if additions or name in first}
    if "/" not in ours:  # A sweep's table counts its rows from 0, and its CSV spells lists out.
        return compare_tables(first, kept, tolerance, first_row=0)
    comparison = compare_tables(first, kept, tolerance)
    if comparison.verdict == "different" or copies_agree:
        return comparison
    true = copies == tuple(to_csv(Table("", columns)) for columns in (first, second))
    return comparison if true else _CSV_MISMATCH


def _csv_copy(bundle: Bundle, place: _Place) -> bytes | None:
    try:
        return bundle.read(f"{table_path(*place)}.csv")
    except DamagedBundleError:
        return None


def _result_values(bundle: Bundle) -> dict[_Place, Any]:
    if not all(isinstance(each, dict) for each in bundle.results.values()):
        raise DamagedBundleError(bundle, RESULTS)
    return {
        (stage, name): value
        for stage, results in bundle.results.items()
        for name, value in results.items()
    }
