"""What can be wrong with a source's content, before the source's name is put in front."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

from epicycle.errors import SourceError

_KEY = re.compile(r"(?=[\w-]*\d)[\w-]{16,}")


class Fault(SourceError):
    """Content that cannot be read. `place` follows the file's name: ":9" or ", row 9"."""

    def __init__(self, message: str, place: str = "") -> None:
        super().__init__(message)
        self.place = place


class Ambiguity(Fault):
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
        """The choice that users of this provider's file mostly mean, if there is one."""


def printable(text: object, longest: int = 60) -> str:
    """Make a file's text fit for one line of a terminal."""
    plain = " ".join("".join(c if c.isprintable() else " " for c in str(text)[:1000]).split())
    return plain if len(plain) <= longest else f"{plain[: longest - 1]}…"


def quoted(text: object) -> str:
    return f'"{printable(text)}"'


def quoted_reply(text: bytes) -> str:
    """Quote a server's complaint, without the key that it may repeat from the address."""
    return quoted(_KEY.sub("***", text[:1000].decode(errors="replace")))


def some(items: Iterable[object], most: int = 12) -> str:
    """List the first few."""
    texts = [printable(item) for item in items]
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more
