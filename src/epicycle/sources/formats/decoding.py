"""From text in any encoding, with any line ends, to plain UTF-8."""

from __future__ import annotations

import codecs
import re
import unicodedata

import numpy as np

from epicycle.sources.errors import ReadError
from epicycle.sources.options import ReadLog

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PLAIN = {
    **dict.fromkeys("\u00a0\u2007\u2009\u202f\u3000", " "),
    **dict.fromkeys("\ufeff\u200b\u200e\u200f\u2060", ""),
    **dict(zip("０１２３４５６７８９．－\u2028", "0123456789.-\n", strict=True)),
}
_UNUSUAL = re.compile(f"[{''.join(_PLAIN)}]")
_PADDING = re.compile(rb'(?<=[^\d\0.,;\t\n-])\0{1,80}(?=[,;\t\r\n"])')
_WESTERN = ("cp1252", "mac_roman", "cp850")
_USUAL = set("áéíóúñüäößàèâêîôûçãõÁÉÍÓÚÑÜÄÖ°ºª²³µ±–—€‰’“”\xa0")


def to_utf8(data: bytes, encoding: str | None, log: ReadLog) -> bytes:
    """Return the text with \\n for line ends, plain blanks and composed accents."""
    if encoding is None and data.isascii() and b"\0" not in data[:200]:
        encoding = "utf-8"
    else:
        encoding = encoding or _guess(data, log)
        try:
            text = data.decode(encoding, "replace" if _mostly_utf8(data, encoding) else "strict")
        except (UnicodeError, LookupError) as error:
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise ReadError(
                f"The text is not valid {encoding}, so it is damaged or in another encoding. Name "
                "the right one in encoding, like cp1252.",
                f":{line}",
            ) from error
        data = plain_text(text).encode(errors="replace")
    log.keys["encoding"] = encoding
    data = data.rstrip(b"\0\x1a") if data.endswith((b"\0", b"\x1a")) else data
    if b"\0" in data and b"\0" in (data := _PADDING.sub(b"", data)):
        raise ReadError(
            "The file is neither text nor a kind that load reads (workbook, Parquet, NetCDF, gzip, "
            "zip), or it is damaged. Export the series as CSV."
        )
    if b"\r" in data:
        data = _unix_lines(data)
    return data


def _unix_lines(data: bytes) -> bytes:
    dropped = data.translate(None, b"\r")
    codes = np.frombuffer(data, np.uint8)
    if np.count_nonzero((codes[:-1] == 13) & (codes[1:] == 10)) == len(data) - len(dropped):
        return dropped
    return data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def plain_text(text: str) -> str:
    """Make odd blanks and full-width digits plain, and compose accents."""
    return unicodedata.normalize("NFC", _UNUSUAL.sub(lambda match: _PLAIN[match[0]], text))


def _mostly_utf8(data: bytes, encoding: str = "utf-8") -> bool:
    """Whether the text is UTF-8 but for a stray byte, as pasting from another file leaves."""
    text = data.decode(errors="replace") if encoding == "utf-8" else "\ufffd"
    strays = text.count("\ufffd")
    return not strays or len(text) - len(text.encode("ascii", "ignore")) > 4 * strays


def _guess(data: bytes, log: ReadLog) -> str:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    head = data[:4000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 40:
        return "utf-16-be" if even > odd else "utf-16-le"
    if not _mostly_utf8(data):
        name = _legacy(data)
        log.notes.append(
            f"The text is not UTF-8, and was read as {name}. If names look wrong, set encoding."
        )
        return name
    return "utf-8"


def _legacy(data: bytes) -> str:
    """Guess a code page. The numbers are the same in all of them, so only names can suffer."""
    sample = b"\n".join(line for line in data[:200_000].splitlines() if not line.isascii())
    if b"\0" not in sample and re.search(rb"[\x80-\xff]{3}|([\x80-\xff].){4}", sample):
        import charset_normalizer

        for match in charset_normalizer.from_bytes(sample):
            if _decodes(data, match.encoding) and not match.encoding.startswith("utf"):
                return match.encoding
    names = [name for name in _WESTERN if _decodes(data, name)]
    return max(names, key=lambda name: sum(char in _USUAL for char in sample.decode(name)))


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        return "0,;\n".encode(encoding) == b"0,;\n" and bool(data.decode(encoding))
    except UnicodeError:
        return False
