"""Tables of numpy columns to and from Parquet bytes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from numpy.typing import NDArray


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


def column(cells: NDArray[Any]) -> Any:
    import pyarrow as pa

    if cells.dtype.kind in "UO":
        texts = [str(cell).encode(errors="replace") for cell in cells.tolist()]
        return pa.array(texts, pa.large_string())
    return pa.array(cells)
