"""Numpy arrays to and from Parquet bytes.

Arrays cross as buffers, because pyarrow's own converters import pandas, which costs a short run a
third of its time.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray


def table_to_parquet(columns: Mapping[str, NDArray[Any]]) -> bytes:
    return columns_to_parquet({name: column(cells) for name, cells in columns.items()})


def lists_to_parquet(lists: Mapping[str, NDArray[Any]]) -> bytes:
    """Write numeric arrays of any lengths as the one row of a table."""
    import pyarrow as pa

    def row(cells: NDArray[Any]) -> Any:
        ends = column(np.array([0, len(cells)], np.int64))
        return pa.LargeListArray.from_arrays(ends, column(cells))

    columns = {name: row(cells) for name, cells in lists.items()}
    return columns_to_parquet(columns, use_dictionary=False, write_statistics=False)


def lists_from_parquet(data: bytes) -> dict[str, NDArray[Any]]:
    """Invert `lists_to_parquet`, where each column is named after its dtype."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    table = pq.ParquetFile(pa.BufferReader(data)).read(use_threads=False)
    lists = {}
    for name in table.column_names:
        cells = table[name].chunk(0).values
        lists[name] = np.frombuffer(cells.buffers()[1] or b"", name, len(cells)).copy()
    return lists


def columns_to_parquet(columns: dict[str, Any], **options: Any) -> bytes:
    import pyarrow as pa
    import pyarrow.parquet as pq

    sink = pa.BufferOutputStream()
    schema = pa.schema([(name, cells.type) for name, cells in columns.items()])
    pq.write_table(pa.Table.from_arrays(list(columns.values()), schema=schema), sink, **options)
    return bytes(sink.getvalue().to_pybytes())


def column(cells: NDArray[Any]) -> Any:
    import pyarrow as pa

    def buffer(array: NDArray[Any]) -> Any:
        return pa.py_buffer(np.ascontiguousarray(array).view(np.uint8))

    def bits(flags: NDArray[Any]) -> Any:
        return buffer(np.packbits(flags, bitorder="little"))

    if cells.dtype.kind in "UO":
        texts = [str(cell).encode(errors="replace") for cell in cells.tolist()]
        ends = np.cumsum([0, *map(len, texts)], dtype=np.int64)
        kind, parts = pa.large_string(), [None, buffer(ends), pa.py_buffer(b"".join(texts))]
    elif cells.dtype.kind == "b":
        kind, parts = pa.bool_(), [None, bits(cells)]
    else:
        valid = bits(~np.isnat(cells)) if cells.dtype.kind == "M" else None
        kind, parts = pa.from_numpy_dtype(cells.dtype), [valid, buffer(cells)]
    return pa.Array.from_buffers(kind, len(cells), parts)
