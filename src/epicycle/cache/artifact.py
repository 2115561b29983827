"""An artifact's bytes: one Parquet file, with its texts and its own checksum in its metadata.

The arrays lie end to end in one column of 64-bit words, which is far quicker than a column for
each. The metadata can be checked and read without pyarrow, so a cached run need not import it.
"""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

GROUP_WORDS = 1 << 17
"""The size of a row group, which is the least that can be read."""
_MARK = b"\nepicycle artifact\n"
"""Opens the metadata. Lines follow: the checksum, the head and each part. JSON holds no newline."""
_DIGITS = 64

Buffer = bytes | memoryview


def pack(head: Mapping[str, Any], parts: Mapping[str, str], arrays: Mapping[str, Buffer]) -> bytes:
    """Write a head that JSON can hold, parts that are lines of JSON, and the bytes of arrays."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    pieces: list[Any] = []
    starts, start = {}, 0
    for name, array in arrays.items():
        starts[name] = start
        start += -(-len(array) // 8)
        pieces.append(bytes(array) + bytes(-len(array) % 8) if len(array) % 8 else array)
    small = start < GROUP_WORDS
    # From buffers, since `pa.array` imports pandas, which a worker can otherwise do without.
    buffers = map(pa.py_buffer, [b"".join(pieces)] if small else pieces)
    chunks = [pa.Array.from_buffers(pa.int64(), each.size // 8, [None, each]) for each in buffers]
    table = pa.Table.from_arrays([pa.chunked_array(chunks, pa.int64())], ["words"])
    lines = ["0" * _DIGITS, json.dumps([head, list(parts), starts]), *parts.values(), ""]
    sink = pa.BufferOutputStream()
    options = {"use_dictionary": False, "write_statistics": False, "store_schema": False}
    compression = "none" if small else "snappy"  # Few bytes are saved where there are few.
    with pq.ParquetWriter(sink, table.schema, compression=compression, **options) as writer:
        writer.write_table(table, GROUP_WORDS)
        writer.add_key_value_metadata({"epicycle": _MARK + "\n".join(lines).encode()})
    data = sink.getvalue().to_pybytes()
    del sink, writer  # Or a large file would be held three times.
    before, _, after = _split(data)
    return b"".join([before, _checksum(before, after), after])


@dataclass(frozen=True)
class Artifact:
    head: dict[str, Any]
    parts: dict[str, bytes]
    """The JSON of each."""
    starts: dict[str, int]
    """Each array's first word."""
    data: bytes

    @classmethod
    def unpack(cls, data: bytes) -> Artifact | None:
        """Read what `pack` wrote; None if it is damaged."""
        if _MARK not in data:
            return None
        before, checksum, after = _split(data)
        if checksum != _checksum(before, after):
            return None
        _, first, *texts = bytes(after).split(b"\n")
        head, names, starts = json.loads(first)
        return cls(head, dict(zip(names, texts, strict=False)), starts, data)

    def array_reader(self) -> Callable[[str, int], NDArray[np.int64]]:
        """Return a function that reads so many bytes of an array, and little besides."""
        import pyarrow as pa
        import pyarrow.parquet as pq

        @cache
        def file() -> Any:  # By default, metadata above 100 MB is refused.
            return pq.ParquetFile(pa.BufferReader(self.data), thrift_string_size_limit=2**31 - 1)

        @lru_cache(2)
        def group(number: int) -> Any:
            table = file().read_row_group(number, use_threads=False)
            return np.from_dlpack(table.column(0).combine_chunks())

        @cache
        def read(name: str, size: int) -> NDArray[np.int64]:
            words, filled = np.empty(-(-size // 8), np.int64), 0
            while filled < len(words):
                number, offset = divmod(self.starts[name] + filled, GROUP_WORDS)
                part = group(number)[offset : offset + len(words) - filled]
                words[filled : filled + len(part)] = part
                filled += len(part)
            return words

        return read


def _split(data: bytes) -> tuple[memoryview, memoryview, memoryview]:
    """Cut a file around its checksum. The last mark is ours, whatever the arrays hold."""
    at, view = data.rindex(_MARK) + len(_MARK), memoryview(data)
    return view[:at], view[at : at + _DIGITS], view[at + _DIGITS :]


def _checksum(before: memoryview, after: memoryview) -> bytes:
    digest = hashlib.sha256(before)
    digest.update(after)
    return digest.hexdigest().encode()
