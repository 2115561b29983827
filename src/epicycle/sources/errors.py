"""Errors in a source's content, and helpers that quote the file in their messages."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Mapping, Sequence

from epicycle.errors import SourceError

_KEY = re.compile(r"(?=[\w-]*\d)[\w-]{16,}")
_PLAIN_YAML = re.compile(r"(?!(?i:true|false|null|yes|no|on|off)$)[^\W\d][\w-]*(\.\w+)*")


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
        choices: Sequence[str | float | bool] = (),
        usual: str | int | None = None,
    ) -> None:
        super().__init__(message, place)
        self.key = key
        self.choices = tuple(choices)
        self.usual = usual
        """The choice that is customary for this provider's file, if there is one."""


def place(counted: str, number: int) -> str:
    """Write where a line, row or record stands, as it follows the file's name."""
    return f":{number}" if counted == "line" else f", {counted} {number}"


def setting(key: str, value: object) -> str:
    """Write a key of `load` as YAML that can be pasted into a pipeline: `where: {site: "007"}`."""
    return f"{key}: {as_yaml(value)}"


def as_yaml(value: object) -> str:
    """Write a value so that it reads back exactly: no number is rounded, and no text is cut."""
    if isinstance(value, Mapping):
        return f"{{{', '.join(f'{as_yaml(k)}: {as_yaml(v)}' for k, v in value.items())}}}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(as_yaml, value))}]"
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() and abs(value) < 1e15 else repr(float(value))
    if isinstance(value, str) and _PLAIN_YAML.fullmatch(value):
        return value
    return json.dumps(value, ensure_ascii=not str(value).isprintable())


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
