"""Which columns of a long table hold the time and the values."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable

import numpy as np

from epicycle.sources.errors import Ambiguity, ReadError, printable, setting, short_list
from epicycle.sources.options import Column, Options, ReadLog
from epicycle.sources.parse import headings, numeric_times
from epicycle.sources.parse.numbers import coerce_numbers
from epicycle.sources.parse.table import Roles, Table, sample_cells
from epicycle.sources.parse.time_columns import find_time
from epicycle.sources.parse.time_roles import (
    HEAD_ROWS,
    Candidate,
    given_time,
    is_monotonic,
    is_row_number,
)
from epicycle.sources.parse.zones import zone_column


def choose_columns(
    table: Table, options: Options, usual: str | None, log: ReadLog
) -> tuple[Roles, int]:
    """Return the columns of the time, and that of the values. `usual` is the one to suggest."""
    value = None if options.value is None else table.find(options.value, "value")
    parts, taken = time_columns(table, options, value)
    if value is None:
        value = _only_value(table, value_columns(table, taken, bool(parts)), parts.values(), usual)
    elif value in parts.values() or value < table.derived:
        raise ReadError(f"Column {table.listing([value])} cannot be both time and value.")
    references = [table.reference(k) for role, k in parts.items() if role != "zone"] or [0]
    log.keys["time"] = references if len(references) > 1 else references[0]
    log.keys["value"] = table.reference(value)
    return parts, value


def headed_as_asked(table: Table, wanted: Column | None) -> Table:
    """Take other headings from the lines above, if those have the name that the table's lack."""
    if not isinstance(wanted, str):
        return table

    def has(names: Iterable[str]) -> bool:
        plain = (x for name in names for x in (name, headings.name_and_unit(name)[0]))
        return headings.normalize(wanted) in map(headings.normalize, plain)

    if has((*table.names, *table.aliases)):
        return table
    for line in reversed(table.above):
        for separator in (r"\t", ";", ",", r"\|", r"\s{2,}", r"\s+"):
            names = [name.strip(' "') for name in re.split(separator, line.strip(" #%!/"))]
            if len(names) == table.width and has(names):
                return table.renamed(list(map(printable, names)))
    return table


def refuse_ambiguous_positions(table: Table, options: Options) -> None:
    """Refuse a number that is one column's position and another's heading, as ages often are."""
    for key, wanted in (("value", options.value), ("error", options.error)):
        if isinstance(wanted, int) and 1 <= wanted <= table.width and str(wanted) in table.names:
            other = table.reference(wanted - 1)
            if other not in (wanted, str(wanted)):
                raise Ambiguity(
                    f"One column is headed {wanted}, and another stands at that position. Set "
                    f"{setting(key, str(wanted))} for the first, or {setting(key, other)} for the "
                    "second.",
                    key=key,
                    choices=(str(wanted), other),
                )


def time_columns(
    table: Table, options: Options, value: int | None
) -> tuple[Roles, set[int | None]]:
    """Return the columns of the time, and all that cannot be the values."""
    error = None if options.error is None else table.find(options.error, "error")
    zone = zone_column(table, [error, value])
    taken = {error, value, zone}
    if options.time:
        found = given_time(table, options.time, zone)
    else:
        found = find_time(table, taken, value)
    parts = {role: column.index for role, column in found.items()}
    if parts and zone is not None:
        parts["zone"] = zone
    # A column that `where` holds constant is no series.
    labels = [k for k in range(table.width) if str(table.reference(k)) in options.where]
    return parts, {*taken, *parts.values(), *labels}


def value_columns(table: Table, taken: Collection[int | None], timed: bool) -> list[int]:
    """List the columns that could be the values: numbers that are no time, label or flag."""
    own = range(table.derived, table.width)
    numeric = [k for k in own if k not in taken and table.kinds[k] == "number"]
    if len(numeric) < 2:
        return numeric
    return [k for k in numeric if not _is_metadata(table, Candidate(table, k), timed)] or numeric


def _only_value(table: Table, found: list[int], used: Collection[int], usual: str | None) -> int:
    """Return the one candidate for the values, or refuse with the choices."""
    others = found or [k for k in range(table.derived, table.width) if k not in used]
    if len(others) == 1:  # If it holds no numbers, reading it says what is wrong with it.
        return others[0]
    if not found:
        names = table.listing(range(table.width))
        raise ReadError(
            f"No column beside the time holds numbers (the columns are {names}). Check separator, "
            "or name one in value."
        )
    choices = {table.reference(k): table.names[k] for k in found}
    shown = (
        f"{each} ({name})" if name not in ("", each) else each for each, name in choices.items()
    )
    message = (
        f"The file has several columns of values: {short_list(shown)}. Choose one, like "
        f"{setting('value', usual or table.reference(found[0]))}."
    )
    if set(used) == {0} and len(found) >= 12 and table.width <= 14:
        message += f" If they are January to December, set {setting('format', 'wide')}."
    raise Ambiguity(message, key="value", choices=list(choices), usual=usual)


def _is_metadata(table: Table, column: Candidate, timed: bool) -> bool:
    name, role = column.name, column.role
    numbers = coerce_numbers(sample_cells(column.cells, HEAD_ROWS))
    known = numbers[~np.isnan(numbers)]
    distinct = set(known)
    coded = headings.flags(name) and not np.any(known % 1) and len(distinct) <= 12
    coded = coded or (headings.predicts(name) and distinct == {0, 1})
    if not distinct or coded or (column.index == 0 and is_row_number(table, column)):
        return True
    if len(distinct) == 1 and len(table) > 2 and headings.labels_place(name):
        return True
    if (
        timed and not name and column.index == 2 and distinct in ({1}, {15})
    ):  # A month's nominal day.
        return True
    label = headings.names_series(name, text=False) or name.endswith(("ID", "_id"))
    if label and len(distinct) <= len(known) / 2:
        return True
    if not timed or (name and not role):
        return False
    if role in ("month", "quarter", "week", "day", "ordinal", "hour"):
        dated = "date" in table.kinds or "month" in map(headings.role, table.names)
        return dated and not name.lower().endswith(("s", "mm")) and column.fits(role)
    # The time once more, as a decimal year or the end of a period.
    again = numeric_times.like_years(numbers) or numeric_times.compact(numbers) is not None
    return (is_monotonic(numbers) or len(distinct) == 1) and (again or role == "time")
