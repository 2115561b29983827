"""Signs that a text stops before its end."""

from __future__ import annotations

import re

from epicycle.sources.errors import ReadError

_FIELDS = re.compile(rb"\s*[,;|\t]\s*|\s+")
_DECIMAL_COMMA = re.compile(rb"(?<=\d),(?=\d)")
_DECIMALS = re.compile(rb"\.(\d*)$")
_START = re.compile(rb'"?(?:-?\d|[A-Za-z][^\d]{0,40}\d)')
_FORM = bytes.maketrans(bytes(range(48, 58)) + bytes(range(65, 91)), b"0" * 10 + b"A" * 26)


def _last_rows(data: bytes) -> list[bytes]:
    """Return the last rows of numbers, if the text stops in one with no line end."""
    tail = data[-8192:]
    lines = [line.strip() for line in tail.splitlines()[1:][-21:]]
    if b"\0" in tail or tail.endswith((b"\n", b"\r")) or not lines:
        return []
    # A row may start with a label, as in DJF 1950. A footer starts otherwise than the rows do.
    starts = [match and match[0].upper().translate(_FORM) for match in map(_START.match, lines)]
    if not starts[-1] or (b"A" in starts[-1] and starts.count(starts[-1]) < 3):
        return []
    labelled = b"A" in starts[-1]
    return [
        line
        for line, start in zip(lines, starts, strict=True)
        if start and (b"A" in start) == labelled
    ]


def open_ended(data: bytes) -> bool:
    return bool(_last_rows(data))


def cut_in_last_row(data: bytes, *, padded: bool = False) -> bool:
    """Whether the last row has no line end, and has lost cells or digits that all others have.

    `padded` says that a year-by-month table fills out its last year.
    """
    lines = _last_rows(data)
    if len(lines) < 4:
        return False
    if re.search(rb"[;|\t]", lines[0]):
        lines = [_DECIMAL_COMMA.sub(b".", line) for line in lines]
    *rows, cells = (_FIELDS.split(re.sub(rb"(?<=\d)-(?=\d+\.)", b" -", line)) for line in lines)
    fewest = min(map(len, rows))
    # Set with blanks, such a table often just stops at the latest month.
    may_stop = fewest in (13, 14) and len(cells) > 1 and not padded and b"," not in lines[-1]
    # Rows with remarks in words differ in length by themselves.
    steady = len({len(row) for row in rows}) <= 2
    if len(cells) < fewest and steady and not may_stop:
        return True
    if cells[-1].endswith((b"-", b".")) and not any(row[-1].endswith((b"-", b".")) for row in rows):
        return True
    decimals = {_decimals(row[-1]) for row in rows}
    alike = len(rows) >= 10 and len(decimals) == 1 and cells[-1][-1:].isdigit()
    if alike and cells[-1].isdigit() and all(row[-1].isdigit() for row in rows):
        # A lost digit leaves a tenth of a whole number.
        return int(cells[-1]) < min(int(row[-1]) for row in rows) / 3
    return alike and _decimals(cells[-1]) < decimals.pop()


def _decimals(cell: bytes) -> int:
    match = _DECIMALS.search(cell)
    return len(match[1]) if match else 0


def cut_off(line: int) -> ReadError:
    return ReadError(
        "The file seems cut off: its last row stops short, with no line end. Get the file again. "
        "If it is whole, add the line end, or leave that row out with end.",
        f":{line}",
    )
