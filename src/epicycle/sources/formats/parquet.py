"""Tables in Parquet files."""

from __future__ import annotations

import json
import uuid
from typing import Any

import numpy as np

from epicycle.series.dates import DATE
from epicycle.sources import limits
from epicycle.sources.errors import ReadError, printable
from epicycle.sources.options import Options, ReadLog
from epicycle.sources.parse.dates import FIRST_DATE, LAST_DATE, NO_DATE, local_or_utc
from epicycle.sources.parse.table import Cells, Table, text_cells

MADE_FROM, NOTES = b"epicycle.made_from", b"epicycle.notes"
"""In the metadata of data from Python: their kind, and what was noted in converting them."""
_PERIODS = {"Y": "Y", "A": "Y", "Q": "3M", "M": "M", "D": "D", "h": "h", "min": "m", "s": "s"}


def tables(data: bytes | Table, options: Options) -> list[Table]:
    """Read the bytes of a file. Data from Python are a table already."""
    if isinstance(data, Table):
        return [data]
    import pyarrow as pa

    try:
        table = table_of(_stored(data))
    except (pa.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
        reason = printable(error, 80)
        raise ReadError(f"The Parquet is cut off or damaged ({reason}). Get it again.") from error
    return [table] if len(table) else []


def table_of(stored: Any) -> Table:
    """Read the cells of an Arrow table."""
    import pyarrow as pa

    schema, log, found = stored.schema, ReadLog(), []
    pandas, metadata = schema.pandas_metadata or {}, schema.metadata or {}
    for field, column in zip(schema, stored.columns, strict=True):
        seconds = pa.types.is_duration(field.type) and not pandas
        found.append((field.name + " (seconds)" * seconds, _cells(column, field, log)))
    made_from, notes = (metadata.get(k, b"").decode(errors="replace") for k in (MADE_FROM, NOTES))
    return made_table(_index_first(found, pandas, len(stored)), made_from, notes, log)


def made_table(found: list[tuple[str, Cells]], made_from: str, notes: str, log: ReadLog) -> Table:
    names = tuple(printable(name, 200) for name, _ in found)
    columns = tuple(cells for _, cells in found)
    log.notes.extend(printable(note, 200) for note in notes.splitlines()[:10])
    lines = np.arange(1, len(columns[0]) + 1 if columns else 1)
    return Table(names, columns, lines, "row", made_from=printable(made_from), log=log)


def _stored(data: bytes) -> Any:
    import pyarrow as pa
    import pyarrow.parquet as pq

    meta = pq.read_metadata(pa.BufferReader(data))
    limits.check_shape(meta.num_rows, meta.num_columns)
    groups = [meta.row_group(k) for k in range(meta.num_row_groups)]
    limits.check(sum(group.num_rows for group in groups), limits.ROWS, "rows")
    limits.check(sum(group.total_byte_size for group in groups), limits.BYTES, "unpacked bytes")
    # Text stays coded until it is cut to length, so one long string in every row costs little.
    schema = map(meta.schema.column, range(meta.num_columns))
    coded = [each.path for each in schema if each.physical_type == "BYTE_ARRAY"]
    # In nanoseconds, the default, Spark's INT96 times wrap round before 1678.
    stored = pq.ParquetFile(
        pa.BufferReader(data), read_dictionary=coded, coerce_int96_timestamp_unit="us"
    ).read(use_threads=False)
    stored.validate(full=True)
    return stored


def _index_first(found: list[tuple[str, Cells]], pandas: Any, count: int) -> list[Any]:
    """Bring back a pandas index, which is stored last or, if it is a range, only described."""
    front = []
    for index in pandas.get("index_columns", []):
        if isinstance(index, str):
            cells = dict(found)[index]
            found = [each for each in found if each[0] != index]
            front.append(("" if index.startswith("__index_level") else index, cells))
        elif index["name"] is not None or (index["start"], index["step"]) != (0, 1):
            cells = float(index["start"]) + float(index["step"]) * np.arange(count)
            front.append((str(index["name"] or ""), cells))
    return front + found


def _cells(column: Any, field: Any, log: ReadLog) -> Cells:
    import pyarrow as pa
    import pyarrow.compute as pc

    kind, types = column.type, pa.types
    if (periods := _periods(column, field)) is not None:
        return periods
    if isinstance(kind, pa.BaseExtensionType):
        stored = pa.chunked_array([chunk.storage for chunk in column.chunks], kind.storage_type)
        return _cells(stored, field, log)
    if types.is_timestamp(kind) or types.is_date(kind):
        zoned = getattr(kind, "tz", None)
        times, log.zoned = in_calendar(column), log.zoned or bool(zoned)
        return local_or_utc(in_calendar(pc.local_timestamp(column)), times, log) if zoned else times
    if types.is_float32(kind):
        return column.to_numpy()
    if types.is_integer(kind) or types.is_floating(kind) or types.is_boolean(kind):
        return column.to_numpy().astype(float, copy=False)
    if types.is_decimal(kind):
        return column.cast(pa.string()).cast(pa.float64()).to_numpy()
    if types.is_duration(kind):
        return column.to_numpy() / np.timedelta64(1, "s")
    if types.is_nested(kind) or not len(column):
        return np.full(len(column), np.nan)
    parts, as_stored = [], types.is_dictionary(kind) or "binary" in str(kind)
    for chunk in column.chunks:
        coded = (chunk if as_stored else chunk.cast(pa.string())).dictionary_encode()
        words = text_cells([*map(_text, coded.dictionary.to_pylist()), ""])
        parts.append(words[coded.indices.cast(pa.int64()).fill_null(-1).to_numpy()])
    return np.concatenate(parts)


def _text(cell: Any) -> str:
    """Write a cell as text. Bytes that are none become a UUID, or hexadecimal digits."""
    if isinstance(cell, bytes):
        text = cell[:200].decode(errors="replace")
        if not text.isprintable() or "\ufffd" in text:
            text = str(uuid.UUID(bytes=cell)) if len(cell) == 16 else f"0x{cell[:99].hex()}"
        return text.strip()
    return str(cell).strip()[:200]


def in_calendar(column: Any) -> Cells:
    """Return dates, with none in place of those before the year 1 or after 9999."""
    times = np.asarray(column).astype(DATE)
    return np.where((times >= FIRST_DATE) & (times <= LAST_DATE), times, NO_DATE)


def _periods(column: Any, field: Any) -> Cells | None:
    """Read pandas' periods, which are counts since 1970 whether or not pandas is loaded."""
    import pyarrow as pa

    notes = field.metadata or {}
    if notes.get(b"ARROW:extension:name") == b"pandas.period":
        frequency = json.loads(notes[b"ARROW:extension:metadata"])["freq"]
    elif getattr(column.type, "extension_name", "") == "pandas.period":
        frequency = column.type.freq
        column = pa.chunked_array([chunk.storage for chunk in column.chunks], pa.int64())
    else:
        return None
    unit, _, anchor = frequency.partition("-")
    if unit not in _PERIODS or anchor not in ("", "DEC"):
        raise ReadError(f"Periods of {printable(frequency)} cannot be read. Store timestamps.")
    counts = column.fill_null(np.iinfo(np.int64).min).to_numpy()
    return counts.astype(f"datetime64[{_PERIODS[unit]}]").astype(DATE)
