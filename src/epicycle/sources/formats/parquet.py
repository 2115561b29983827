"""Tables in Parquet files."""

from __future__ import annotations

import json
from typing import Any

import numpy as np

from epicycle.series.dates import DATE
from epicycle.sources import limits
from epicycle.sources.errors import ReadError, printable
from epicycle.sources.options import Options, ReadLog
from epicycle.sources.parse.dates import NO_DATE, local_or_utc
from epicycle.sources.parse.table import Cells, Table, text_cells

_PERIODS = {"Y": "Y", "A": "Y", "Q": "3M", "M": "M", "D": "D", "h": "h", "min": "m", "s": "s"}


def tables(data: bytes, options: Options) -> list[Table]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    log = ReadLog()
    try:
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
        found = [
            (field.name, _cells(stored[k], field, log)) for k, field in enumerate(stored.schema)
        ]
        for k, kind in enumerate(stored.schema.types):
            if pa.types.is_duration(kind) and not stored.schema.pandas_metadata:
                found[k] = (f"{found[k][0]} (seconds)", found[k][1])
        found = _index_first(found, stored.schema.pandas_metadata or {}, len(stored))
    except (pa.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
        raise ReadError(
            f"The Parquet file is cut off or damaged ({printable(error, 80)}). Get it again."
        ) from error
    if not len(stored) or not found:
        return []
    names = tuple(printable(name, 200) for name, _ in found)
    columns = tuple(cells for _, cells in found)
    return [Table(names, columns, np.arange(1, len(stored) + 1), "row", log=log)]


def _index_first(
    found: list[tuple[str, Cells]], pandas: Any, count: int
) -> list[tuple[str, Cells]]:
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
    if types.is_timestamp(kind) or types.is_date(kind):
        zoned = getattr(kind, "tz", None)
        times, log.zoned = _dates(column), log.zoned or bool(zoned)
        return local_or_utc(_dates(pc.local_timestamp(column)), times, log) if zoned else times
    if types.is_float32(kind):
        return column.to_numpy()
    numeric = (types.is_integer, types.is_floating, types.is_decimal, types.is_boolean)
    if any(test(kind) for test in numeric):
        plain = column.cast(pa.string()) if types.is_decimal(kind) else column
        return plain.cast(pa.float64(), safe=False).to_numpy()
    if types.is_duration(kind):
        return column.to_numpy() / np.timedelta64(1, "s")
    if types.is_nested(kind) or not len(column):
        return np.full(len(column), np.nan)
    parts = []
    for chunk in column.chunks:
        coded = chunk if types.is_dictionary(kind) else chunk.cast(pa.string()).dictionary_encode()
        words = text_cells(
            [str(word).strip()[:200] for word in coded.dictionary.to_pylist()] + [""]
        )
        parts.append(words[coded.indices.cast(pa.int64()).fill_null(-1).to_numpy()])
    return np.concatenate(parts)


def _dates(column: Any) -> Cells:
    import pyarrow as pa

    times = column.cast(pa.timestamp("us"), safe=False).to_numpy().astype(DATE)
    inside = (times >= np.datetime64("0001-01-01")) & (times < np.datetime64("10000-01-01"))
    return np.where(inside, times, NO_DATE)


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
        raise ReadError(
            f"Periods of {printable(frequency)} cannot be read. Store them as timestamps."
        )
    counts = column.fill_null(np.iinfo(np.int64).min).to_numpy()
    return counts.astype(f"datetime64[{_PERIODS[unit]}]").astype(DATE)
