"""What became of each cell of a table: it is in the series, or it was left out for a reason.

Each step of the reading counts the cells that it uses or leaves out. `summary` compares the sum
with the table's own count, so that a step which loses cells cannot do so in silence.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping

from epicycle.sources.errors import short_list
from epicycle.sources.options import ReadLog
from epicycle.sources.parse.table import Table

USES = {
    "series": "in the series",
    "times": "giving the times",
    "errors": "giving the standard errors",
    "missing": "marking a missing value",
    "limits": "giving only a limit",
    "merged": "merged with another value at the same time",
    "untimed": "without a time",
    "outside": "before start or after end",
    "totals": "in rows of totals",
    "other_rows": "in rows that where leaves out",
    "other_columns": "in columns that were not read",
}


def count_columns(
    table: Table, uses: Mapping[int, str], values: Collection[int], log: ReadLog
) -> None:
    """Count every column by its use, or as not read. The `values` are counted later, by row."""
    for k in range(table.derived, table.width):
        if k not in values and table.filled[k]:
            log.cells[uses.get(k, "other_columns")] += table.filled[k]
            if k not in uses:
                log.unread.append(table.reference(k))


def summary(table: Table, log: ReadLog) -> str:
    """Return the counts as a sentence, and warn if they do not add up to the table's cells."""
    total = sum(table.filled)
    if lost := total - log.cells.total():
        log.warnings.append(
            f"{abs(lost):,} of the table's cells are not accounted for. Compare the series with "
            "the file, and please report this as a fault of Epicycle."
        )
    parts = [f"{log.cells[use]:,} {text}" for use, text in USES.items() if log.cells[use]]
    unread = f" ({short_list(log.unread)})" if log.unread else ""
    return f"The table has {total:,} filled cells: {', '.join(parts)}{unread}."
