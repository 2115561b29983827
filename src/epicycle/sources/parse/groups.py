"""Tables that hold several series, told apart by a column of labels such as the station."""

from __future__ import annotations

import re
import shlex
from collections.abc import Collection, Mapping
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from epicycle.arrays import Floats, Ints, Times
from epicycle.errors import suggest
from epicycle.sources.errors import Ambiguity, ReadError, quoted, setting, short_list
from epicycle.sources.options import Options, ReadLog
from epicycle.sources.parse import headings
from epicycle.sources.parse.numbers import coerce_numbers
from epicycle.sources.parse.table import Cells, Table, text_cells

_INDEXES: WeakKeyDictionary[Table, dict[int, Any]] = WeakKeyDictionary()
_MAX_COLUMNS = 60
"""Labels are looked for in this many of the first columns."""
# Labels that describe a day. Values may well differ with them within one series.
_OF_A_DAY = re.compile(
    r"(mon|tue|wed|thu|fri|sat|sun|week|work|holi)\w{0,6}|winter|spring|summer|autumn|fall|"
    r"day|night|wet|dry|open|closed|high|low|[hl]{1,2}w?|true|false|yes|no|[yn]"
)
_KIND = re.compile(r"(?i)(type|kind|scenario) | (obs|observed|measured|historical|actual)$")


def find_column(table: Table, name: str) -> int:
    """Return the column that a key of `where` names, by heading or by position."""
    return table.find(int(name) if name.isdecimal() and name not in table.names else name, "where")


def choose_rows(table: Table, where: Mapping[str, float | str], log: ReadLog) -> Table:
    """Keep the rows in which each of these columns has the given content."""
    whole = table
    for name, wanted in where.items():
        column = find_column(table, name)
        (cells, numbers, rows), asked = _by_label(table, column), text_cells([str(wanted)])
        hits = cells == asked
        if not isinstance(wanted, str) or table.columns[column].dtype.kind == "f":
            hits |= numbers == coerce_numbers(asked)
        if not hits.any():
            labels = table.factor(column)[0]
            near = suggest(str(wanted), labels[:1000])
            remedy = near if "?" in near else f"It holds {short_list(labels)}."
            raise ReadError(f"No row has {quoted(wanted)} in {name}, as where asks. {remedy}")
        table = table.take(np.sort(np.concatenate([rows[k] for k in np.flatnonzero(hits)])))
    log.cells["other_rows"] += sum(whole.filled) - sum(table.filled)
    return table


def _by_label(table: Table, column: int) -> tuple[Cells, Floats, list[Ints]]:
    """Return a column's labels, the same as numbers, and each one's rows.

    They are remembered, or else each of a sweep's stations would cost a pass over all the rows.
    """
    if column not in (known := _INDEXES.setdefault(table, {})):
        labels, codes = table.factor(column)
        order = np.argsort(codes.astype(np.min_scalar_type(len(labels))), kind="stable")
        rows = np.split(order, np.cumsum(np.bincount(codes))[:-1])
        known[column] = text_cells(labels), coerce_numbers(text_cells(labels)), rows
    return known[column]


def refuse_overlapping(
    table: Table, rows: Ints, times: Times, used: Collection[int], options: Options
) -> None:
    """Refuse rows that share their times, if columns of labels tell them apart.

    `rows` are in order of time. Columns are added to the hint until one series is left.
    """
    choice: dict[int, str] = {}
    while (shared := times[1:] == times[:-1]).any():
        moments = np.concatenate([[0], np.cumsum(~shared)])
        ranked = [
            (rank, k)
            for k in range(min(table.width, _MAX_COLUMNS))
            if k not in used and (rank := _rank(table, k, rows, moments))
        ]
        if not ranked:
            break
        column = min(ranked)[1]
        labels, codes = table.factor(column)
        code = codes[rows[np.argmax(shared)]]
        choice[column], kept = labels[code], codes[rows] == code
        rows, times = rows[kept], times[kept]
    if choice:
        raise _several(table, choice, options)


def _rank(table: Table, column: int, rows: Ints, moments: Ints) -> tuple[int, ...] | None:
    """Rank a column as the one that names the series, lowest first; None if it cannot be."""
    codes, text = table.factor(column)[1][rows], table.kinds[column] == "text"
    count, most = len(np.unique(codes)), int(np.bincount(moments).max())
    pairs = len(np.unique(moments * (codes.max() + 1) + codes))
    named = headings.names_series(table.names[column], text) is not None
    told_apart = pairs - moments[-1] - 1
    # A remark on one repeated row names no series, and amounts take more values than labels do.
    few = count <= (max(most, len(rows) / 2) if text or named else most)
    if not told_apart or not few or (not named and told_apart < len(rows) / 10):
        return None
    return (not (named or text), -pairs, not named, not text)


def refuse_interleaved(
    table: Table,
    rows: Ints,
    times: Times,
    values: Floats,
    used: Collection[int],
    options: Options,
    log: ReadLog,
) -> None:
    """Refuse several series that never share a time, such as two species or two bands.

    The evidence is a heading that names series, or values that jump whenever a label changes.
    Less of it is needed where the rows are not the even steps of one record.
    """
    for k, name in enumerate(table.names[:_MAX_COLUMNS]):
        text = table.kinds[k] == "text"
        named = headings.names_series(name, text)
        coded = not text and headings.names_series(name, text=True) == "surely"
        if k in used or not (named or coded or (text and not headings.describes_row(name))):
            continue
        labels, codes = table.factor(k)
        labelled = np.array([bool(label) for label in labels])[codes[rows]]
        # "SS Cyg" and "SS CYG" are one star, but r and R are two bands.
        first: dict[str, int] = {}
        same = [first.setdefault(x.lower() if len(x) > 2 else x, c) for c, x in enumerate(labels)]
        codes = np.array(same)[codes[rows[labelled]]]
        present, switches = np.unique(codes), np.count_nonzero(np.diff(codes))
        count = len(present)
        if not 1 < count <= len(codes) / 2:
            continue
        if not named and any(_OF_A_DAY.fullmatch(labels[c].lower()) for c in present[:20]):
            continue
        mixed = switches > 2 * (count - 1)  # More often than a station is moved or renamed.
        uneven = mixed and not _evenly_spaced(times)
        in_turn = mixed and np.mean(codes[count:] == codes[:-count]) > 0.9
        in_turn = in_turn and switches > len(codes) / 2
        jumps = _jump_ratio(codes, values[labelled]) > (2 if uneven and switches >= 15 else 5)
        # One kind of value after another, as a model's follow the observed, is two series too.
        follows = switches == count - 1 and (named or _KIND.search(f"{name} {labels[codes[0]]}"))
        if named == "surely" or jumps or follows or (named and (uneven or in_turn)):
            pool = f" To read them as one series, set {setting('duplicates', 'mean')}."
            raise _several(table, {k: labels[codes[0]]}, options, pool)
        if named:
            log.notes.append(
                f"Column {name} changes now and then ({short_list(labels[c] for c in present)}"
                "), and was taken as a remark on one series."
            )


def _evenly_spaced(times: Times) -> bool:
    """Whether most steps are the usual one, allowing for months of different lengths."""
    steps = np.diff(times).astype(float)
    return bool(np.mean(np.abs(steps - np.median(steps)) <= 0.15 * np.median(steps)) > 0.8)


def _jump_ratio(codes: Ints, values: Floats) -> float:
    """Return the usual change between labels, over the largest within one of the commonest."""
    switch = np.diff(codes) != 0
    counts = np.bincount(codes)
    common = [code for code in np.argsort(-counts)[:5] if counts[code] >= 3]
    if switch.sum() < 5 or len(common) < 2:
        return 0.0
    within = max(np.median(np.abs(np.diff(values[codes == code]))) for code in common)
    return float(np.median(np.abs(np.diff(values))[switch]) / within) if within else 0.0


def _several(table: Table, choice: dict[int, str], options: Options, more: str = "") -> Ambiguity:
    first = next(iter(choice))
    name, labels = str(table.reference(first)), list(filter(None, table.factor(first)[0]))
    shown = short_list(f'"{label}"' if "," in label else label for label in labels)
    where = {**options.where, **{str(table.reference(k)): label for k, label in choice.items()}}
    return Ambiguity(
        f"The file holds several series, by column {name}: {shown}. Choose one, like "
        f"{setting('where', where)}, or take each in turn with analyze --by {shlex.quote(name)}."
        + more,
        key=f"where.{name}",
        choices=labels,
    )
