"""Which column holds the values."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from epicycle.sources.errors import Ambiguity, ReadError, setting, short_list
from epicycle.sources.parse import headings, numeric_times
from epicycle.sources.parse.numbers import coerce_numbers
from epicycle.sources.parse.table import Table, sample_cells
from epicycle.sources.parse.time_roles import fits_role, is_monotonic, is_row_number

_SAMPLE = 5000


def value_columns(table: Table, taken: Collection[int], timed: bool) -> list[int]:
    """List the columns that could be the values: numbers that are no time, label or flag."""
    own = range(table.derived, table.width)
    numeric = [k for k in own if k not in taken and table.kinds[k] == "number"]
    if len(numeric) < 2:
        return numeric
    return [k for k in numeric if not _is_metadata(table, k, timed)] or numeric


def only_value(table: Table, found: list[int], used: list[int], usual: str | None) -> int:
    """Return the one candidate for the values, or refuse with the choices."""
    if len(found) == 1:
        return found[0]
    if found:
        choices = [table.reference(k) for k in found]
        named = zip(choices, (table.names[k] for k in found), strict=True)
        shown = [f"{each} ({name})" if name not in ("", each) else each for each, name in named]
        by_month = used == [0] and len(found) >= 12 and table.width <= 14
        raise Ambiguity(
            f"The file has several columns of values: {short_list(shown)}. Choose one, like "
            f"{setting('value', usual or choices[0])}."
            + by_month
            * f" If they are January to December, set {setting('format', 'wide')}.",
            key="value",
            choices=choices,
            usual=usual,
        )
    others = [k for k in range(table.derived, table.width) if k not in used]
    if len(others) == 1:  # Reading it says what is wrong with it.
        return others[0]
    names = short_list(map(table.reference, range(table.width)))
    raise ReadError(
        f"No column beside the time holds numbers (the columns are {names}). Check separator, or "
        "name one in value."
    )


def _is_metadata(table: Table, column: int, timed: bool) -> bool:
    name, numbers = (
        table.names[column],
        coerce_numbers(sample_cells(table.columns[column], _SAMPLE)),
    )
    known = numbers[~np.isnan(numbers)]
    flag = headings.flags(name) or (name[:2].lower() == "q_" and name[2:] in table.names)
    coded = flag and not np.any(known % 1) and len(set(known)) <= 12
    if known.size == 0 or coded or (column == 0 and is_row_number(table, column)):
        return True
    if np.ptp(known) == 0 and len(table) > 2 and headings.labels_place(name):
        return True
    if timed and not name and column == 2 and set(known) in ({1}, {15}):  # A month's nominal day.
        return True
    label = headings.names_series(name, text=False) or name.endswith(("ID", "_id"))
    if label and len(set(known)) <= len(known) / 2:
        return True
    role = headings.role(name)
    if not timed or (name and not role):
        return False
    if role in ("month", "quarter", "week", "day", "ordinal", "hour"):
        dated = "date" in table.kinds or "month" in map(headings.role, table.names)
        return dated and not name.lower().endswith(("s", "mm")) and fits_role(table, role, column)
    # The time once more, as a decimal year or the end of a period.
    again = numeric_times.like_years(numbers) or numeric_times.compact(numbers) is not None
    return (is_monotonic(numbers) or np.ptp(known) == 0) and (again or role == "time")
