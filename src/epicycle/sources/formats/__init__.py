"""From a file's bytes to a table of cells. The kind of file is told by its content."""

from __future__ import annotations

import re
from typing import Any

from epicycle.sources import limits
from epicycle.sources.errors import ReadError, quoted_reply
from epicycle.sources.formats import compression, excel, json, netcdf, parquet, text
from epicycle.sources.formats.decoding import to_utf8
from epicycle.sources.formats.selection import choose_table
from epicycle.sources.options import KINDS, Options, ReadLog
from epicycle.sources.parse.table import Table
from epicycle.sources.source import format_libraries, is_netcdf

_FOREIGN = {
    b"%PDF": "a PDF document",
    b"\x89PNG": "an image",
    b"\xff\xd8\xff": "an image",
    b"MATLAB": "a MATLAB file",
    b"RDX": "an R data file",
    b"SQLite": "a database",
    b"GRIB": "a GRIB file",
    b"7z\xbc\xaf": "a 7z archive",
    b"Rar!": "a RAR archive",
    b"version https://git-lfs": "a Git LFS pointer",
}
_BINARY = {(b"PAR1",): "parquet", (b"PK\3\4", b"\xd0\xcf\x11\xe0"): "workbook"}
_READERS = {"text": text, "json": json, "workbook": excel, "parquet": parquet, "netcdf": netcdf}
_MARKUP = re.compile(
    rb"\s*<(?:[!?]|html|head|body|title|meta|h1|p>|div|script|table|pre|center|error)", re.I
)
_HTTP_ERROR = re.compile(
    rb"\W*(error\W+)?[45]\d\d\W+(not found|forbidden|bad|service|internal|too many|unauth)", re.I
)
_JSON = re.compile(
    rb'((?:\s*(?://|```)[^\n]*\n){0,50})\s*(?:\{\s*["}]|\[\s*(?:["{\[\]]|null|NaN|-?\d[\d.eE+-]*\s*,))'
)


def open_table(data: Any, options: Options, log: ReadLog) -> tuple[str, Table]:
    """Return the kind of file, and the table in it that the options choose.

    `data` is the file's bytes, or the `Table` that the Parquet of data from Python would give.
    """
    kind = "parquet"
    if isinstance(data, bytes):
        limits.check(len(data), limits.BYTES, "bytes")
        data, options = compression.unpack(data, options, log)
        kind, data = _identified(data, options, log)
    only_for = {"sheet": "workbook"} | dict.fromkeys(
        ("latitude", "longitude", "cell", "eof"), "netcdf"
    )
    for key, needed in {"format": KINDS.get(options.format or "", kind), **only_for}.items():
        if getattr(options, key) not in (None, ()) and kind != needed:
            raise ReadError(f"The content is {kind}, and {key} is for {needed}. Leave {key} out.")
    table = choose_table(_READERS[kind].tables(data, options), options.table, log)
    limits.check_shape(len(table), table.width)
    log.add(table.log)
    return f"a Python {table.made_from}" if table.made_from else kind, table


def axis_labels(data: bytes, options: Options, axis: str) -> tuple[str | float, ...] | None:
    """List the labels along an axis of a NetCDF file; None for a file of any other kind."""
    if not format_libraries(data):
        return None
    data, options = compression.unpack(data, options, ReadLog())
    return netcdf.labels(data, options, axis) if is_netcdf(data) else None


def _identified(data: bytes, options: Options, log: ReadLog) -> tuple[str, bytes]:
    """Return the kind of file, and its content: text as UTF-8, without what is wrapped round it."""
    for start, name in _FOREIGN.items():
        if data.startswith(start) and (not start.isalpha() or b"\0" in data[:1000]):
            raise ReadError(f"The file is {name}, which load cannot read. Export it as CSV.")
    if is_netcdf(data):
        return "netcdf", data
    if data[257:262] == b"ustar":
        raise ReadError("The file is a tar archive. Unpack it, and load the file that you need.")
    for starts, kind in _BINARY.items():
        if data.startswith(starts):
            return kind, data
    data = _without_markup(to_utf8(data, options.encoding, log), log)
    lead = _JSON.match(data)
    if not lead or options.skip:
        return "text", data
    if lead[1]:  # Comments or a code fence around it.
        data = b"\n" * lead[1].count(b"\n") + data[lead.end(1) :].rstrip().removesuffix(b"```")
    return "json", data


def _without_markup(data: bytes, log: ReadLog) -> bytes:
    """Refuse a web page, unless it is a plain table between <pre> and </pre>, as NOAA has some."""
    if not re.search(rb"\S", data):
        raise ReadError("The file is empty. Get or export it again.")
    bare_error = len(data) < 500 and data.strip().count(b"\n") < 3 and _HTTP_ERROR.match(data)
    if not (bare_error or _MARKUP.match(data)):
        return data
    head = data[: limits.PAGE_BYTES]
    start, end = head.lower().find(b"<pre"), head.lower().rfind(b"</pre>")
    body = re.sub(rb"<[^<>\n]*>", b"", head[start:end]) if 0 <= start < end else b""
    if len(re.findall(rb"(?m)^[ \t]*\d{4}[ \t]+-?[\d.]", body)) >= 10:
        limits.check(len(data), limits.PAGE_BYTES, "bytes of HTML")
        log.notes.append("The table was taken from the preformatted text of a web page.")
        return b"\n" * head.count(b"\n", 0, start) + body + b"\n"
    title = re.search(rb"<title[^<>]*>([^<]+)", head, re.I)
    said = f" ({quoted_reply(title[1] if title else data)})" if title or bare_error else ""
    raise ReadError(
        f"This is an HTML or XML page or a server's error message{said}, not data. Check the "
        "address, and download the file itself."
    )
