"""Tables of numpy columns to and from Parquet bytes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epicycle.arrays import Flags

_COMMON = tuple(map(np.dtype, ("f8", "i8", "i4", "bool", "M8[us]")))


def table_to_parquet(columns: Mapping[str, NDArray[Any]]) -> bytes:
    return columns_to_parquet({name: column(cells) for name, cells in columns.items()})


def read_table(data: bytes) -> Any:
    """Read on this thread. Arrow's own threads can abort the interpreter when it exits."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    return pq.ParquetFile(pa.BufferReader(data)).read(use_threads=False)


def columns_to_parquet(columns: dict[str, Any], **options: Any) -> bytes:
    import pyarrow as pa
    import pyarrow.parquet as pq

    sink = pa.BufferOutputStream()
    schema = pa.schema([(name, cells.type) for name, cells in columns.items()])
    pq.write_table(pa.Table.from_arrays(list(columns.values()), schema=schema), sink, **options)
    return bytes(sink.getvalue().to_pybytes())


def column(cells: NDArray[Any], known: Flags | None = None) -> Any:
    """Make an Arrow array, which is null for NaT and where a cell is not `known`.

    Common types are built from buffers, since `pa.array` takes the time to import pandas.
    """
    import pyarrow as pa

    buffers: list[Any]
    if cells.dtype.kind in "UO":
        texts = [str(cell).encode(errors="replace") for cell in cells.tolist()]
        ends = np.cumsum([0, *map(len, texts)], dtype=np.int64)
        kind, buffers = pa.large_string(), [ends, b"".join(texts)]
    elif cells.ndim == 1 and cells.dtype in _COMMON:
        data = _bits(cells) if cells.dtype == bool else np.ascontiguousarray(cells).view(np.uint8)
        kind, buffers = pa.from_numpy_dtype(cells.dtype), [data]
        if cells.dtype.kind == "M":
            known = ~np.isnat(cells) & (True if known is None else known)
    else:
        return pa.array(cells, mask=None if known is None else ~known)
    valid = None if known is None else pa.py_buffer(_bits(known))
    return pa.Array.from_buffers(kind, len(cells), [valid, *map(pa.py_buffer, buffers)])


def _bits(flags: Flags) -> NDArray[np.uint8]:
    return np.packbits(flags, bitorder="little")
