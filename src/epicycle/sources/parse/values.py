"""From the column of values to numbers, with NaN for every mark of a missing value."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from epicycle.arrays import Floats, Ints
from epicycle.sources.errors import Ambiguity, as_yaml, setting, short_list
from epicycle.sources.options import Options, ReadLog
from epicycle.sources.parse import headings, missing
from epicycle.sources.parse.cells import LIMIT_SIGNS
from epicycle.sources.parse.numbers import is_limit, read_numbers
from epicycle.sources.parse.table import Table, is_text


def read_values(
    table: Table, column: int, known: Sequence[float], options: Options, log: ReadLog
) -> Floats:
    """Read a column, less the marks that the provider (`known`), the user and the notes give."""
    cells, given = table.columns[column], options.missing or ()
    notes = "" if options.missing == () else "\n".join((table.comments, *table.names))
    declared = missing.declared(notes)
    words = [mark for mark in given if isinstance(mark, str)]
    noted: list[float | str] = []
    if declared.words and is_text(cells):
        noted += sorted((declared.words - set(words)) & set(np.strings.lower(cells).tolist()))
    values = read_numbers(table, column, options.decimal, log, [*given, *noted])
    used: list[float | str] = [*words, *noted]
    listed = [*known, *(mark for mark in given if not isinstance(mark, str))]
    for mark in (*listed, *sorted(declared.certain), *sorted(declared.possible)):
        if not (found := missing.matching(values, [mark])).any():
            continue
        if mark not in listed:
            if not _heeded(mark, values[~found], mark in declared.certain, log):
                continue
            noted.append(mark)
        used.append(int(mark) if float(mark).is_integer() and abs(mark) < 1e15 else mark)
        values = np.where(found, np.nan, values)
    if noted:
        log.notes.append(f"The file's notes say that {short_list(map(as_yaml, noted))} is missing.")
    if used:
        both = dict.fromkeys([*log.keys.get("missing", ()), *used])
        log.keys["missing"] = sorted(both, key=lambda mark: (isinstance(mark, str), mark))
    return values


def _heeded(mark: float, others: Floats, certain: bool, log: ReadLog) -> bool:
    """Decide whether a number from the notes is a mark, and warn where that is in doubt."""
    lowest = not np.any(others < mark)
    inside = not lowest and bool(np.any(others > mark))
    if certain and inside and not missing.looks_like_mark(mark):
        log.warnings.append(
            f"The notes declare {as_yaml(mark)} missing, but it lies among the other values. It "
            "was left out; missing: [] keeps it."
        )
    elif not certain and not (mark < 0 and lowest):
        log.warnings.append(
            f"The notes may mean that {as_yaml(mark)} marks a missing value. It was kept; if it "
            "does, list it under missing."
        )
        return False
    return True


def count_missing(
    table: Table, column: int, values: Floats, options: Options, log: ReadLog
) -> None:
    """Account for the filled cells that gave no number."""
    signs = [mark for mark in options.missing or () if isinstance(mark, str)]
    limits = int(np.count_nonzero(is_limit(table.columns[column], signs)))
    log.cells["limits"] += limits
    log.cells["missing"] += table.filled[column] - int(np.count_nonzero(values == values)) - limits
    if limits:
        log.warnings.append(
            f"{limits:,} of the values are only limits, and were left out. The series lacks those "
            "extremes, so its mean and amplitudes are biased."
        )
    for k in (column - 1, column + 1):
        beside = 0 <= k < table.width and table.kinds[k] == "text"
        if beside and (count := sum(np.sum(table.columns[k] == sign) for sign in LIMIT_SIGNS)):
            log.warnings.append(
                f"Column {table.reference(k)} marks {count:,} of the values as only limits. They "
                "were taken as measurements, which biases the mean."
            )


def check_marks(
    table: Table, column: int, rows: Ints, values: Floats, options: Options, log: ReadLog
) -> None:
    """Refuse a value that looks like an undeclared mark, and warn of one that is merely odd."""
    mark = missing.undeclared_mark(values)
    odd = missing.negative_mark(values) if mark is None else None
    # With marks listed, `missing: []` could not say that it is real.
    if odd is not None and options.missing is None:
        signed = headings.may_be_negative(table.names[column])
        mark = None if missing.could_be_real(odd, values, signed) else odd
    if mark is not None:
        hits = np.flatnonzero(values == mark)
        exact = missing.shortest(mark)
        said = (
            "lies far outside the other values and looks like a mark for a missing one "
            f"({len(hits):,} in all)."
        )
        if options.missing == ():
            log.notes.append(f"{as_yaml(exact)} {said} It was kept, as missing is an empty list.")
            return
        hint = setting("missing", [*(options.missing or ()), exact])
        real = "" if options.missing else f", or {setting('missing', [])} if it is a real value"
        error = table.cell_error(int(rows[hits[0]]), column, f"{said} Set {hint}{real}.")
        raise Ambiguity(str(error), error.place, key="missing", choices=[as_yaml(exact)])
    if options.missing != () and (odd := odd or missing.outlier(values)) is not None:
        place = f"{table.counted} {table.lines[rows[np.argmax(values == odd)]]}"
        log.warnings.append(
            f"The value {as_yaml(missing.shortest(odd))} (first at {place}) is unlike all the "
            "others. If it is a typo or marks a missing value, correct it or list it under missing."
        )
