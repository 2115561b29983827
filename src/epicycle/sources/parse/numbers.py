"""From a column's cells to numbers, with either decimal mark."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from epicycle.arrays import Flags, Floats
from epicycle.sources.errors import Ambiguity, quoted, setting, short_list
from epicycle.sources.options import ReadLog
from epicycle.sources.parse.cells import LIMIT_SIGNS, MISSING, NUMBER, is_flagged_gap
from epicycle.sources.parse.table import Cells, Table, is_text, sample_cells

_TIDY = {"−": "-", "–": "-", "d": "e", "D": "e", **dict.fromkeys(" '’", "")}
_PLAIN = {
    ".": str.maketrans({**_TIDY, ",": ""}),
    ",": str.maketrans({**_TIDY, ".": "", ",": "."}),
}
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}\.\d{3}")


def is_missing(cells: Cells, marks: Sequence[str] = ()) -> Flags:
    """Mark the cells that are empty, or one of the usual or the given words for that."""
    if not is_text(cells):
        return np.isnan(cells)
    words = {*MISSING, *(mark.strip().lower() for mark in marks)}
    found = cells == ""
    # Only what does not end in a digit, or is a given word, needs a closer look.
    odd = ~found if marks else ~found & (np.strings.rstrip(cells, "0123456789") == cells)
    found[odd] = [cell.lower() in words or is_flagged_gap(cell) for cell in cells[odd].tolist()]
    return found | is_limit(cells, marks) if words & set(LIMIT_SIGNS) else found


def is_limit(cells: Cells, marks: Sequence[str]) -> Flags:
    """Mark the cells like <10.3 whose sign is among the marks."""
    found = np.zeros(len(cells), dtype=bool)
    for sign in set(marks) & set(LIMIT_SIGNS) if is_text(cells) else ():
        found |= np.strings.startswith(cells, sign)
    return found


def coerce_numbers(cells: Cells) -> Floats:
    """Convert cells leniently, to recognise a column: whatever is not a number becomes NaN."""
    if not is_text(cells):
        return np.full(len(cells), np.nan) if cells.dtype.kind == "M" else cells.astype(float)
    values, there = np.full(len(cells), np.nan), ~is_missing(cells)
    cells = cells[there]
    if (found := _plain(cells)) is None:
        found = _parse_formatted(cells, _evident_decimal_mark(sample_cells(cells).tolist()) or ".")
    values[there] = found
    return np.where(np.abs(values) < 1e300, values, np.nan)


def read_numbers(
    table: Table,
    column: int,
    decimal: str | None,
    log: ReadLog,
    marks: Sequence[float | str] = (),
    remedy: str = "Correct it, or list it under missing.",
) -> Floats:
    """Read a column in full. A cell that is neither a number nor missing is refused."""
    cells = table.columns[column]
    if cells.dtype.kind == "M":
        raise table.cell_error(0, column, "is a date, not a number. Choose another column.")
    there = ~is_missing(cells, [mark for mark in marks if isinstance(mark, str)])
    if is_text(cells):
        values = np.full(len(cells), np.nan)
        values[there] = _read_text(table, column, there, decimal, log)
    else:
        values = cells.astype(float, copy=False)
    wrong = there & ~((values < 1e150) & (values > -1e150))
    if wrong.any():
        row = int(np.argmax(wrong))
        cell, what = str(cells[row]), "not a number"
        if not np.isnan(values[row]):
            what = "too large a number"
        elif cell[0] in LIMIT_SIGNS:
            what += " but a limit"
            remedy = f"To leave all such out, set {setting('missing', [*marks, cell[0]])}."
        elif re.fullmatch(r"\([\d.,]+\)|[\d.,]+-", cell):
            remedy = "If it is negative, write it with a minus sign in front."
        more = f" ({wrong.sum():,} cells cannot be read)" if wrong.sum() > 1 else ""
        raise table.cell_error(row, column, f"is {what}{more}. {remedy}")
    return values


def _read_text(
    table: Table, column: int, there: Flags, decimal: str | None, log: ReadLog
) -> Floats:
    cells = table.columns[column][there]
    values = _plain(cells) if decimal != "," else None
    if values is not None and (decimal or not _maybe_thousands(table, cells, values)):
        return values
    mark = decimal or _decimal_mark(table, column, there)
    if mark == "," or np.any(np.strings.count(cells, ",")):
        log.keys["decimal"] = mark
    odd = cells[np.strings.rstrip(cells, "0123456789") == cells].tolist()
    if flags := [m[2].strip() for m in map(NUMBER[mark].fullmatch, odd) if m and m[2]]:
        log.warnings.append(
            f"{len(flags):,} of the numbers carry a flag ({short_list(sorted(set(flags)))}), and "
            "were taken as they are. See what the provider says of the flags."
        )
    return _parse_formatted(cells, mark)


def _plain(cells: Cells) -> Floats | None:
    try:
        with np.errstate(over="ignore"):
            values = cells.astype(float)
    except ValueError:
        return None
    return None if np.any(np.strings.count(cells, "_")) else values


def _parse_formatted(cells: Cells, mark: str) -> Floats:
    fits, tidy = NUMBER[mark].fullmatch, _PLAIN[mark]
    numbers = (float(m[1].translate(tidy)) if (m := fits(x)) else np.nan for x in cells.tolist())
    return np.fromiter(numbers, float, len(cells))


def _evident_decimal_mark(cells: Sequence[str]) -> str | None:
    """Return the decimal mark of most of the cells that can be read with only one."""
    point, comma = NUMBER["."].fullmatch, NUMBER[","].fullmatch
    votes = [bool(point(cell)) - bool(comma(cell)) for cell in cells]
    return None if not any(votes) else "." if sum(votes) >= 0 else ","


def _maybe_thousands(table: Table, cells: Cells, values: Floats) -> bool:
    """Whether points that could be decimal might group thousands, as in a German 1.234."""
    dotted = np.strings.count(cells, ".") > 0
    if not dotted.any() or np.abs(values).max() >= 1000:
        return False
    if not all(_GROUPED.fullmatch(cell) for cell in cells[dotted].tolist()):
        return False
    if table.log.keys.get("separator") == ";" or _table_decimal_mark(table) == ",":
        return True
    whole = np.abs(values[~dotted])
    # 987 beside 1.012 suggests that the point groups thousands.
    return whole.size > 0 and bool(np.median(whole) > 30 * np.median(np.abs(values[dotted])))


def _table_decimal_mark(table: Table) -> str | None:
    numeric = (table.columns[k] for k, kind in enumerate(table.kinds) if kind == "number")
    samples = (sample_cells(cells, 50).tolist() for cells in numeric if is_text(cells))
    return _evident_decimal_mark([cell for sample in samples for cell in sample])


def _decimal_mark(table: Table, column: int, there: Flags) -> str:
    cells = table.columns[column]
    marked = there & (np.strings.count(cells, ",") + np.strings.count(cells, ".") > 0)
    if mark := _evident_decimal_mark(cells[marked].tolist()):
        return mark
    # Other columns can show that this sign is decimal. That they use the other one shows little,
    # since columns from two sources often stand side by side.
    mark = _table_decimal_mark(table)
    if mark and (table.log.keys.get("separator") == "," or mark in "".join(cells[marked][:9])):
        return mark
    row = next((k for k in np.flatnonzero(marked) if NUMBER["."].fullmatch(cells[k])), None)
    if row is None:
        return "."
    point, comma = (f"{_parse_formatted(cells[row : row + 1], mark)[0]:.10g}" for mark in ".,")
    raise Ambiguity(
        f"{quoted(cells[row])} may be {point} or {comma}, and no other cell tells which. "
        f"Set {setting('decimal', '.')} for {point}, or {setting('decimal', ',')} for {comma}.",
        table.place(int(row)),
        key="decimal",
        choices=(".", ","),
    )
