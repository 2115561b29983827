"""Errors in a source's content, and helpers that quote the file in their messages."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

from epicycle.errors import SourceError

_KEY = re.compile(r"(?=[\w-]*\d)[\w-]{16,}")


class ReadError(SourceError):
    """Content that cannot be read. `place` follows the file's name: ":9" or ", row 9"."""

    def __init__(self, message: str, place: str = "") -> None:
        super().__init__(message)
        self.place = place


class Ambiguity(ReadError):
    """Content that can be read in several ways, between which one of `load`'s keys decides."""

    def __init__(
        self,
        message: str,
        place: str = "",
        *,
        key: str = "",
        choices: Sequence[str | int | bool] = (),
        usual: str | int | None = None,
    ) -> None:
        super().__init__(message, place)
        self.key = key
        self.choices = tuple(choices)
        self.usual = usual
        """The choice that is customary for this provider's file, if there is one."""


def printable(text: object, longest: int = 60) -> str:
    """Make a file's text fit for one line of a terminal."""
    plain = " ".join("".join(c if c.isprintable() else " " for c in str(text)[:1000]).split())
    return plain if len(plain) <= longest else f"{plain[: longest - 1]}…"


def quoted(text: object) -> str:
    return f'"{printable(text)}"'


def quoted_reply(text: bytes) -> str:
    """Quote a server's error message, masking any API key that it repeats from the URL."""
    return quoted(_KEY.sub("***", text[:1000].decode(errors="replace")))


def short_list(items: Iterable[object], most: int = 12) -> str:
    """Join the first few items with commas, and count the rest."""
    texts = [printable(item) for item in items]
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more
