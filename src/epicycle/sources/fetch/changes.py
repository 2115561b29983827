"""Detecting a truncated or rearranged download, by comparison with the last good copy."""

from __future__ import annotations

from contextlib import suppress

from epicycle.sources.errors import Ambiguity, ReadError, short_list
from epicycle.sources.fetch import addresses, download
from epicycle.sources.fetch.last_good import Changed, Download
from epicycle.sources.formats import open_table
from epicycle.sources.options import Options, ReadLog
from epicycle.sources.parse import headings
from epicycle.sources.parse.table import Table
from epicycle.sources.truncation import cut_in_last_row, open_ended

_WITHDRAWN_ROWS = 12
_WITHDRAWN_SHARE = 0.1
_ERROR_PAGE = 8192


def checked_download(url: str, copy: Download | None) -> tuple[Download, str]:
    """Download, and compare with the last good copy. Return the download and any warning."""
    old = copy.data if copy else b""
    found = download.download(url, copy, lambda each: _truncation(each, old))
    _refuse_error_page(found.data, url)
    if old and found.data != old:
        _require_same_columns(found.data, old)
    if not old and not found.framed and open_ended(found.data):
        return found, (
            "The server gave no length and the last row has no line end, so the download may be "
            "cut off. Check the last value."
        )
    if old.startswith(found.data) and (lost := len(old[len(found.data) :].strip().splitlines())):
        return found, (
            f"The download lacks the last {f'{lost:,} lines' if lost > 1 else 'line'} of the one "
            "before it, so it may be cut off. Check where the series ends."
        )
    return found, ""


def _truncation(found: Download, old: bytes) -> str | None:
    """Say why a completed download looks truncated, or return None."""
    new = found.data
    if not new or new == old:
        return None
    if not old:
        return "its last row stops short" if not found.framed and cut_in_last_row(new) else None
    begins_old, rest = old.startswith(new), old[len(new) :]
    mid_line = begins_old and rest.strip() and not {new[-1], rest[0]} & set(b"\r\n")
    if mid_line or (cut_in_last_row(new) and not cut_in_last_row(old)):
        return "its last row stops short"
    if not found.framed and open_ended(new) and not open_ended(old):
        return "its last row has no line end, as the last good copy's has"
    # A provider may withdraw its latest values, but not a good part of its record.
    had = len(old.splitlines())
    lost = had - len(new.splitlines())
    much = lost > _WITHDRAWN_SHARE * had and (lost > _WITHDRAWN_ROWS or not found.framed)
    if begins_old and (much or (lost > 2 and not found.framed)):
        return f"it is the start of the last good copy, less {lost:,} of its {had:,} lines"
    if much and not found.framed and new[:4] == old[:4] and b"\0" not in new[:4096]:
        return f"it has {had - lost:,} lines, and the last good copy has {had:,}"
    return None


def _require_same_columns(new: bytes, old: bytes) -> None:
    """Refuse a download that holds no table, or another one than the last good copy does."""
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
