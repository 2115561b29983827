"""From text in any encoding, with any line ends, to plain UTF-8."""

from __future__ import annotations

import codecs
import re
import unicodedata

from epicycle.sources.errors import ReadError
from epicycle.sources.options import ReadLog

_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252", "cp1251", "utf_16_le", "utf_16_be"]
"""Those that need not be named, the likeliest first. A short heading cannot tell more apart."""
_MESS = 0.5
"""The share of odd characters that a text may have. The default, 0.2, refuses French headings."""
_PLAIN = {
    **dict.fromkeys("\u00a0\u2007\u2009\u202f\u3000", " "),
    **dict.fromkeys("\ufeff\u200b\u200e\u200f\u2060", ""),
    **dict(zip("０１２３４５６７８９．－\u2028", "0123456789.-\n", strict=True)),
}
_UNUSUAL = re.compile(f"[{''.join(_PLAIN)}]")
_PADDING = re.compile(rb'(?<=[^\d\0.,;\t\n-])\0{1,80}(?=[,;\t\r\n"])')
_NO_TEXT = (
    "The file is neither text nor a kind that load reads (workbook, Parquet, NetCDF, gzip, zip), "
    "or it is damaged. Export the series as CSV; if it is text, name its encoding."
)


def to_utf8(data: bytes, encoding: str | None, log: ReadLog) -> bytes:
    """Return the text with \\n for line ends, plain blanks and composed accents."""
    log.keys["encoding"] = encoding = encoding or _detected(data, log)
    if encoding != "utf-8" or not data.isascii():
        try:
            data = plain_text(data.decode(encoding)).encode(errors="replace")
        except (UnicodeError, LookupError) as error:
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise ReadError(
                f"The text is not valid {encoding}, so it is damaged or in another encoding. Name "
                "the right one in encoding, like cp1252.",
                f":{line}",
            ) from error
    data = data.rstrip(b"\0\x1a")
    if b"\0" in data and b"\0" in (data := _PADDING.sub(b"", data)):
        raise ReadError(_NO_TEXT)
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data


def plain_text(text: str) -> str:
    """Make odd blanks and full-width digits plain, and compose accents."""
    return unicodedata.normalize("NFC", _UNUSUAL.sub(lambda match: _PLAIN[match[0]], text))


def _detected(data: bytes, log: ReadLog) -> str:
    from charset_normalizer import from_bytes

    # Among digits, the library's own ranking takes "año" for Cyrillic, so the list's order decides.
    matches = from_bytes(data, threshold=_MESS, cp_isolation=_ENCODINGS)
    fitting = [name for match in matches for name in match.could_be_from_charset]
    if not fitting:
        raise ReadError(_NO_TEXT)
    name = codecs.lookup(min(fitting, key=_ENCODINGS.index)).name
    if not name.startswith("utf"):
        log.notes.append(
            f"The text is not UTF-8, and was read as {name}. If names look wrong, set encoding."
        )
    return name
