"""Numpy arrays to and from Parquet bytes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from numpy.typing import NDArray


def table_to_parquet(columns: Mapping[str, NDArray[Any]]) -> bytes:
    return columns_to_parquet({name: column(cells) for name, cells in columns.items()})


def lists_to_parquet(lists: Mapping[str, NDArray[Any]]) -> bytes:
    """Write numeric arrays of any lengths as the one row of a table."""
    import pyarrow as pa

    columns = {
        name: pa.LargeListArray.from_arrays([0, len(cells)], cells) for name, cells in lists.items()
    }
    return columns_to_parquet(columns, use_dictionary=False, write_statistics=False)


def lists_from_parquet(data: bytes) -> dict[str, NDArray[Any]]:
    """Invert `lists_to_parquet`."""
    table = read_table(data)
    lists = {name: table[name].chunk(0).values for name in table.column_names}
    return {name: cells.to_numpy(False, writable=True) for name, cells in lists.items()}


def read_table(data: bytes) -> Any:
    import pyarrow as pa
    import pyarrow.parquet as pq

    return pq.ParquetFile(pa.BufferReader(data)).read(use_threads=False)


def columns_to_parquet(columns: dict[str, Any], **options: Any) -> bytes:
    import pyarrow as pa
    import pyarrow.parquet as pq

    sink = pa.BufferOutputStream()
    pq.write_table(pa.table(columns), sink, **options)
    return bytes(sink.getvalue().to_pybytes())


def column(cells: NDArray[Any]) -> Any:
    import pyarrow as pa

    if cells.dtype.kind in "UO":
        texts = [str(cell).encode(errors="replace") for cell in cells.tolist()]
        return pa.array(texts, pa.large_string())
    return pa.array(cells)
