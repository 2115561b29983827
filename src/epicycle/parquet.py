"""Tables of numpy columns to and from Parquet bytes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from numpy.typing import NDArray

from epicycle.arrays import Flags


def table_to_parquet(columns: Mapping[str, NDArray[Any]], **options: Any) -> bytes:
    return columns_to_parquet({name: column(cells) for name, cells in columns.items()}, **options)


def read_table(data: bytes) -> Any:
    """Read on this thread. Arrow's own threads can abort the interpreter when it exits."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    return pq.ParquetFile(pa.BufferReader(data)).read(use_threads=False)


def fits_in(data: bytes, limit: int) -> bool:
    """Whether a table takes at most `limit` bytes once it is read. A few kB can hold any size."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    about, size, texts = pq.read_metadata(pa.BufferReader(data)), 0, []
    for number in range(about.num_columns):
        leaf = about.schema.column(number)
        for group in map(about.row_group, range(about.num_row_groups)):
            cells = max(group.num_rows, group.column(number).num_values)
            size += max(cells * max(8, leaf.length), group.column(number).total_uncompressed_size)
        texts += [leaf.path] * (leaf.physical_type == "BYTE_ARRAY")
    if size > limit or not texts:
        return size <= limit
    # A text is stored once however often it is repeated, so count it without spelling it out.
    file = pq.ParquetFile(pa.BufferReader(data), read_dictionary=texts)
    chunks = (chunk for each in file.read(use_threads=False).columns for chunk in each.chunks)
    return size + sum(map(_text_bytes, chunks)) <= limit


def _text_bytes(cells: Any) -> int:
    import pyarrow as pa
    import pyarrow.compute as pc

    if isinstance(cells, pa.DictionaryArray):
        return int(pc.sum(pc.binary_length(cells.dictionary).take(cells.indices)).as_py() or 0)
    if isinstance(cells, pa.StructArray):
        return sum(map(_text_bytes, cells.flatten()))
    return _text_bytes(cells.values) if pa.types.is_nested(cells.type) else 0


def columns_to_parquet(columns: dict[str, Any], **options: Any) -> bytes:
    import pyarrow as pa
    import pyarrow.parquet as pq

    sink = pa.BufferOutputStream()
    pq.write_table(pa.table(columns), sink, **options)
    return bytes(sink.getvalue().to_pybytes())


def column(cells: NDArray[Any], known: Flags | None = None) -> Any:
    """Make an Arrow array, which is null for NaT and where a cell is not `known`."""
    import pyarrow as pa

    mask = None if known is None else ~known
    if cells.dtype.kind in "UO":
        texts = [str(cell).encode(errors="replace") for cell in cells.tolist()]
        return pa.array(texts, pa.large_string(), mask=mask)
    return pa.array(cells.astype(cells.dtype.newbyteorder("="), copy=False), mask=mask)
