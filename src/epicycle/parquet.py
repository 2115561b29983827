"""Numpy arrays to and from Parquet bytes."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

GROUP_WORDS = 1 << 17
"""The size of a row group, which is the least that can be read."""
Index = Mapping[str, tuple[str, int, int]]
"""Each array's dtype, first word and length."""


def table_to_parquet(columns: Mapping[str, NDArray[Any]]) -> bytes:
    return columns_to_parquet({name: column(cells) for name, cells in columns.items()})


def arrays_to_parquet(arrays: Mapping[str, NDArray[Any]]) -> tuple[bytes, Index]:
    """Write flat arrays of any types and lengths end to end, as one column of 64-bit words.

    That is far quicker than a column for each, and copies none of the large ones.
    """
    import pyarrow as pa

    pieces: list[Any] = []
    index, start = {}, 0
    for name, array in arrays.items():
        index[name] = array.dtype.str, start, len(array)
        start += -(-array.nbytes // 8)
        if array.nbytes % 8 or array.nbytes < 8 * GROUP_WORDS:
            pieces.append(array.tobytes() + bytes(-array.nbytes % 8))
        else:
            pieces.append(array.view(np.uint8))
    # From buffers, since `pa.array` imports pandas, which a worker can otherwise do without.
    buffers = map(pa.py_buffer, [b"".join(pieces)] if start < GROUP_WORDS else pieces)
    chunks = [pa.Array.from_buffers(pa.int64(), each.size // 8, [None, each]) for each in buffers]
    words = pa.chunked_array(chunks, pa.int64())
    options = {"use_dictionary": False, "write_statistics": False, "store_schema": False}
    return columns_to_parquet({"words": words}, row_group_size=GROUP_WORDS, **options), index


def array_reader(data: bytes, index: Index) -> Callable[[str], NDArray[Any]]:
    """Return a function that reads one of `arrays_to_parquet`'s arrays, and little besides."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    @lru_cache(2)
    def group(number: int) -> Any:
        table = pq.ParquetFile(pa.BufferReader(data)).read_row_group(number, use_threads=False)
        return np.from_dlpack(table.column(0).combine_chunks())

    @cache
    def read(name: str) -> NDArray[Any]:
        dtype, start, length = index[name]
        words, filled = np.empty(-(-length * np.dtype(dtype).itemsize // 8), np.int64), 0
        while filled < len(words):
            number, offset = divmod(start + filled, GROUP_WORDS)
            part = group(number)[offset : offset + len(words) - filled]
            words[filled : filled + len(part)] = part
            filled += len(part)
        return np.ndarray(length, dtype, words)

    return read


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
