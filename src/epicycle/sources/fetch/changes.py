"""Detecting a truncated or rearranged download, by comparison with the last good copy."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from epicycle.sources.errors import Ambiguity, ReadError, short_list
from epicycle.sources.fetch import addresses, download
from epicycle.sources.fetch.last_good import Changed, Download
from epicycle.sources.formats import open_table
from epicycle.sources.options import Options, ReadLog
from epicycle.sources.parse import headings
from epicycle.sources.parse.table import Table, as_text
from epicycle.sources.truncation import cut_in_last_row, open_ended

_WINDOW_SHARE = 0.1
"""By how much of its length a file of the latest values may shrink from one day to the next."""
_ERROR_PAGE = 8192


def checked_download(url: str, copy: Download | None, seconds: float) -> Download:
    """Download, and refuse what is cut off or differs in layout from the last good copy."""
    old, sizes = copy.data if copy else b"", []

    def cut(found: Download) -> str | None:
        sizes.append(found.data.count(b"\n") + open_ended(found.data) / 2)
        if old or found.framed:
            return _truncation(found, old) if old else None
        if cut_in_last_row(found.data):
            return "its last row stops short"
        # With no length and no copy to go by, only a second download can show that it is whole.
        repeated = sizes.count(sizes[-1]) > 1 and sizes[-1] == max(sizes)
        return None if repeated else "the server gives no length, and no two downloads agree"

    found = download.download(url, copy, cut, seconds)
    _refuse_error_page(found.data, url)
    if old and found.data != old:
        _require_same_table(found.data, old)
    return found


def _truncation(found: Download, old: bytes) -> str | None:
    """Say why a completed download looks like a part of the last good copy, or return None."""
    new = found.data
    if not new or new == old:
        return None
    had, has = len(old.rstrip().splitlines()), len(new.rstrip().splitlines())
    begins_old = old.startswith(new) and old[len(new) :].strip()
    if begins_old and has < had:
        return f"it is the start of the last good copy, less {had - has:,} of its {had:,} lines"
    if begins_old or (cut_in_last_row(new) and not cut_in_last_row(old)):
        return "its last row stops short"
    if not found.framed and open_ended(new) and not open_ended(old):
        return "its last row has no line end, as the last good copy's has"
    text = new[:4] == old[:4] and b"\0" not in new[:4096]
    if text and not found.framed and has < (1 - _WINDOW_SHARE) * had:
        return f"it has {has:,} lines, and the last good copy has {had:,}"
    return None


def _require_same_table(new: bytes, old: bytes) -> None:
    """Refuse a download with no table, or with other columns or an earlier end than the copy."""
    try:
        before = _table(old)
    except ReadError:
        return  # It takes the user's keys to read it, and load will judge.
    with suppress(Ambiguity):
        after = _table(new)
        if after.width <= 40 and _columns(after) != _columns(before):  # More are times, and grow.
            raise Changed(
                f"The provider has changed the file's layout: it had {_describe(before)}, and now "
                f"has {_describe(after)}."
            )
        if lost := _rows_cut(before, after):
            raise Changed(
                f"The download is cut off: it lacks the last {lost:,} of the last good copy's "
                f"{len(before):,} rows."
            )


def _rows_cut(before: Table, after: Table) -> int:
    """Count the earlier table's rows that follow the new one's last, whatever was revised."""
    if len(after) >= len(before) or (last := _row_like(after, -1, before)) is None:
        return 0
    # A file of the latest values, newest first, gains at its top what it drops at its end.
    moved_on = _row_like(after, 0, before) is None and len(after) > (1 - _WINDOW_SHARE) * len(
        before
    )
    return 0 if moved_on else len(before) - 1 - last


def _row_like(table: Table, row: int, other: Table) -> int | None:
    """Find a row in another table, by as many of its first cells as tell it from the rest."""
    found = np.arange(len(other))
    for ours, theirs in zip(table.columns, other.columns, strict=False):
        found = found[as_text(theirs[found]) == as_text(ours[[row]])[0]]
        if found.size < 2:
            break
    return int(found[-1]) if found.size else None


def _refuse_error_page(data: bytes, url: str) -> None:
    """Raise `ReadError` for a short reply that is no table, if the error would quote a secret.

    `load` would refuse it too, but does not know what to mask.
    """
    text = data[:_ERROR_PAGE].decode(errors="replace")
    if len(data) < _ERROR_PAGE and addresses.redact(text, url) != text:
        try:
            _table(data)
        except ReadError as error:
            if not isinstance(error, Ambiguity) and addresses.redact(str(error), url) != str(error):
                raise


def _table(data: bytes) -> Table:
    try:
        return open_table(data, Options(), ReadLog())[1]
    except Ambiguity as several:
        if several.key not in ("table", "sheet"):
            raise
        return open_table(data, Options(**{several.key: 1}), ReadLog())[1]  # type: ignore[arg-type]


def _columns(table: Table) -> list[str]:
    """Describe the columns, but for flags and empty ones, which come and go with the rows."""
    if any(map(headings.role, table.names)):
        return [headings.normalize(name) for name in table.names if name]
    return [kind for kind in table.kinds if kind in ("number", "date")]


def _describe(table: Table) -> str:
    if any(map(headings.role, table.names)):
        return f"the columns {short_list(filter(None, table.names))}"
    return f"{len(_columns(table))} columns of numbers or dates"
