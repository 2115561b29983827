"""Values of which the file says, in a cell beside them, that they are no measurements."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable
from dataclasses import replace
from itertools import compress

import numpy as np

from epicycle.arrays import Flags, Floats
from epicycle.sources.errors import Ambiguity, setting, short_list
from epicycle.sources.options import Options, ReadLog
from epicycle.sources.parse import headings
from epicycle.sources.parse.cells import LIMIT_SIGNS
from epicycle.sources.parse.numbers import coerce_numbers
from epicycle.sources.parse.table import Table, as_text, sample_cells

_UNFIT = (
    r"missing|no data|not available|bad|fail(ed)?|invalid|reject(ed)?|erroneous|suspect|dubious"
)
_LEGEND = re.compile(rf"""(?i)(?<![\w.-])(\w)(?: to (\d))?['"]? ?[=:] ?['"]?(?:{_UNFIT})\b""")
_YES = {"true", "1", "yes", "y", "t"}
_PREDICTED_CODES = {"prd", "prm", "pred", "fcst", "fc", "proj"}
"""These may be places, so they count only beside a word for what was observed."""
_OBSERVED = re.compile(r"obs|actual|hist|meas")
_NO_FIGURE = {"...", "..", "…", "m", "o", "l", "q"}
"""FAO writes 0 with one of these where a figure is unknown or withheld."""
_FAILED_CHECK = re.compile(r"[a-z]?,[dgiklmnorstwxz],[^,].*")
"""GHCN's three flags in one cell. The second is set where the value failed a quality check."""
_LIMIT = re.compile(
    r"(?i)[<>≤≥]\D{0,5}|bdl|less than|below (the )?(detection|lod|loq).*|non-?detect"
)
_BAD_CODES = {"3", "4", "9"}
"""Suspect, bad and missing in the quality flags of QARTOD and Argo, where 1 is good."""
_MAX_COLUMNS = 60


def without_flagged(
    table: Table, column: int, used: Collection[int], values: Floats, options: Options, log: ReadLog
) -> Floats:
    """Leave out predictions, limits and values that are flagged as bad. `used` hold no flags."""
    others = [k for k in range(table.width) if k != column and k not in used]
    for k in others[:_MAX_COLUMNS]:
        if table.kinds[k] == "text" or headings.predicts(table.names[k]):
            values = _left_out(values, _predicted(table, k), "predictions", table, k, log)
    if options.missing == ():
        return values
    for k in _flag_columns(table, column, [k for k in others if k >= table.derived]):
        values = _left_out(values, _unfit(table, k, values), "missing or bad", table, k, log)
        values = _without_limits(table, k, column, values, options, log)
        _refuse_bad_codes(table, k, values, options)
    return values


def with_gaps(table: Table, columns: Iterable[int], log: ReadLog) -> Table:
    """Heed the flags of a wide table, where each of these columns may have its own to the right."""
    cells, columns, count = list(table.columns), set(columns), 0
    for k in (k for k in columns if k + 1 < table.width and k + 1 not in columns):
        if _holds_flags(table, k + 1):
            values, flags = coerce_numbers(cells[k]), as_text(cells[k + 1])
            unfit = _unfit(table, k + 1, values) & ~np.isnan(values)
            signs = np.where(((flags == "<") | (flags == ">")) & ~np.isnan(values), flags, "")
            cells[k], count = np.where(unfit, "NA", signs + as_text(cells[k])), count + unfit.sum()
    if count:
        log.notes.append(f"{count:,} values that the file flags as missing or bad were left out.")
    return replace(table, columns=tuple(cells))


def _holds_flags(table: Table, k: int) -> bool:
    name = table.names[k]
    legends = (line[: match.start()] for line in table.above if (match := _LEGEND.search(line)))
    if headings.flags(name) or any(headings.mentions(lead, name) for lead in legends):
        return table.kinds[k] != "number" or len(np.unique(sample_cells(table.columns[k]))) < 20
    if table.kinds[k] not in ("text", "empty") or not table.filled[k]:
        return False
    short = np.strings.str_len(as_text(sample_cells(table.columns[k]))).max() <= 5
    labels = table.kinds[k] == "text" and headings.names_series(name, text=True)
    return bool(short or headings.describes_row(name)) and not labels


def _flag_columns(table: Table, column: int, others: list[int]) -> list[int]:
    """List the columns of flags that speak of this column of values, and not of another."""
    flags = [k for k in others if abs(k - column) < _MAX_COLUMNS and _holds_flags(table, k)]
    rivals = [k for k in others if k not in flags and table.kinds[k] == "number"]

    def names(flag: int, k: int) -> bool:
        return headings.mentions(table.names[flag], table.names[k])

    if own := [k for k in flags if names(k, column)]:
        return own
    flags = [k for k in flags if not any(names(k, rival) for rival in rivals)]
    if len(flags) == 1 and not any(map(_LIMIT.fullmatch, table.factor(flags[0])[0])):
        return flags  # It speaks of the whole row.
    # Where each column of values has its flags, the last one shows on which side they stand.
    side = 1 if max([column, *rivals]) + 1 in flags or column - 1 not in flags else -1
    return [k for k in flags if k == column + side or k - side not in rivals]


def _rows_with(table: Table, column: int, wanted: Iterable[bool]) -> Flags:
    """Mark the rows whose cell is one of the `wanted` among the column's distinct cells."""
    return np.array([*wanted], dtype=bool)[table.factor(column)[1]]


def _predicted(table: Table, column: int) -> Flags:
    """Mark the rows that are predictions, unless all are, as when `where` has chosen them."""
    labels = [label.lower() for label in table.factor(column)[0][:20]]
    codes = _PREDICTED_CODES if any(map(_OBSERVED.match, labels)) else set()
    if headings.predicts(table.names[column]) and len(labels) == 2:  # As in is_forecast.
        codes = _YES
    found = [headings.predicts(label) or label in codes for label in labels]
    if all(found) or not any(found) or len(labels) == 20:
        return np.zeros(len(table), dtype=bool)
    return _rows_with(table, column, found)


def _unfit(table: Table, column: int, values: Floats) -> Flags:
    """Mark the rows whose flag says that there is no value, or that it failed a check."""
    labels, name = [x.lower() for x in table.factor(column)[0]], table.names[column]
    legend = {
        code
        for first, last, *_ in _LEGEND.findall(table.comments.lower())
        for code in (map(str, range(int(first), int(last) + 1)) if last and first < last else first)
    }
    ghcn = headings.normalize(name) == "qflag"

    def is_unfit(label: str) -> bool:
        failed = (ghcn and label.isalpha() and len(label) == 1) or _FAILED_CHECK.fullmatch(label)
        return bool(failed or label in legend or re.fullmatch(_UNFIT, label))

    unknown = _rows_with(table, column, (label in _NO_FIGURE for label in labels))
    unknown &= not np.any(np.abs(values[unknown]) > 0)  # Else it means another thing: low water.
    return _rows_with(table, column, map(is_unfit, labels)) | (unknown & (values == 0))


def _left_out(values: Floats, rows: Flags, what: str, table: Table, k: int, log: ReadLog) -> Floats:
    if not (rows := rows & ~np.isnan(values)).any():
        return values
    said = short_list(np.unique(as_text(table.columns[k][rows])).tolist())
    log.notes.append(
        f"Column {table.reference(k)} flags {rows.sum():,} of the values as {what} ({said}), and "
        "they were left out."
    )
    return np.where(rows, np.nan, values)


def _without_limits(
    table: Table, k: int, column: int, values: Floats, options: Options, log: ReadLog
) -> Floats:
    """Treat < in a cell of its own as it is treated in <10.3."""
    labels, given = table.factor(k)[0], options.missing or ()
    censored = _YES if "censor" in table.names[k].lower() else ()
    found = [bool(_LIMIT.fullmatch(label)) or label.lower() in censored for label in labels]
    limits = _rows_with(table, k, found) & ~np.isnan(values)
    if not limits.any():
        return values
    written = {label[0] if label[0] in LIMIT_SIGNS else "<" for label in compress(labels, found)}
    if signs := sorted(written - set(given)):
        complaint = (
            f"is only a limit, as column {table.reference(k)} says ({limits.sum():,} in all). To "
            f"leave all such out, set {setting('missing', [*given, *signs])}."
        )
        error = table.cell_error(int(np.argmax(limits)), column, complaint)
        raise Ambiguity(str(error), error.place, key="missing", choices=signs)
    log.cells["limits"] += int(limits.sum())
    return np.where(limits, np.nan, values)


def _refuse_bad_codes(table: Table, k: int, values: Floats, options: Options) -> None:
    """Refuse quality flags that by the usual scale are bad, where the file gives no scale."""
    labels, codes = table.factor(k)
    if not headings.flags(table.names[k]) or np.isnan(values).all():
        return
    counts = np.bincount(codes[~np.isnan(values)])
    bad = [labels[code] for code in np.flatnonzero(counts) if labels[code] in _BAD_CODES]
    if bad and (good := labels[np.argmax(counts)]) in ("0", "1"):
        name = str(table.reference(k))
        raise Ambiguity(
            f"Column {name} flags some values with {short_list(bad)}, which on the usual scale is "
            f"suspect, bad or missing. Keep the good ones with "
            f"{setting('where', {**options.where, name: good})}, or set {setting('missing', [])} "
            "to keep all.",
            key=f"where.{name}",
            choices=[good],
        )
