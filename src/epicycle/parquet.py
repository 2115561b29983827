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
