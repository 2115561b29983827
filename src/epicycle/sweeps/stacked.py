"""The tables under `collect`: those of all the variants, one below the other."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epicycle.cache.store import Store
from epicycle.stage import Output, Table, words
from epicycle.sweeps.column import Column
from epicycle.sweeps.table import Variants

MAX_ROWS = 5_000_000


def stack_tables(
    variants: Variants, stage: str, names: Sequence[str], keys: Column, store: Store
) -> Output:
    """Stack some tables of a stage. `keys` has the cache key of each variant's description."""
    parts: dict[str, dict[int, Table]] = {name: {} for name in names}
    by_code, total, warnings = keys.values, 0, []
    for row in np.flatnonzero(keys.filled).tolist():
        tables = store.load(by_code[keys.codes[row]]).tables
        total += sum(len(tables[name]) for name in names if name in tables)
        if total > MAX_ROWS:
            warnings.append(
                f"The collected tables stop before row {row:,} of the sweep, at the limit of "
                f"{MAX_ROWS:,} lines. Split the sweep, or collect a smaller table."
            )
            break
        for name in tables.keys() & parts.keys():
            parts[name][row] = tables[name]
    if absent := [name for name, each in parts.items() if not each]:
        warnings.append(f"No variant gave the table {words.listing(absent, 'or')}.")
    stacked = {name: _stack(variants, each) for name, each in parts.items() if each}
    return Output(tables=stacked, warnings=warnings)


def _stack(variants: Variants, tables: dict[int, Table]) -> Table:
    rows = np.repeat(list(tables), [len(each) for each in tables.values()]).astype(np.int64)
    columns = {"row": rows} | {k: cells.take(rows).plain() for k, cells in variants.varied.items()}
    for name in dict.fromkeys(name for each in tables.values() for name in each.columns):
        columns[f"{name}_result" if name in columns else name] = _join([*tables.values()], name)
    caption = next(iter(tables.values())).caption
    return Table(f"{caption} Every variant's lines are here, under its row of the sweep.", columns)


def _join(tables: Sequence[Table], name: str) -> NDArray[Any]:
    """Join a column. It is empty where a table lacks it, and text if its types disagree."""
    given = [each[name] for each in tables if name in each.columns]
    kinds = {cells.dtype.kind for cells in given if len(cells)} or {given[0].dtype.kind}
    numeric, dated = kinds <= set("fiub"), kinds == {"M"}
    blank = np.nan if numeric else np.datetime64("NaT", "us") if dated else ""
    parts = [
        each[name] if name in each.columns else np.full(len(each), blank)
        for each in tables
        if len(each)
    ]
    return np.concatenate([x if numeric or dated else x.astype(str) for x in parts] or given[:1])
