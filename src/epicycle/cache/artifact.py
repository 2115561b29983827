"""An artifact's bytes: one Parquet file of named buffers, with a head and its own checksum.

The buffers lie end to end in one column of 64-bit words, which is far quicker than a column for
each. The rest is metadata that can be read without pyarrow, so a cached run need not import it.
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
"""Opens the metadata. The checksum follows, and then a line of JSON."""
_DIGITS = 64

Buffer = bytes | memoryview


def pack(head: Mapping[str, Any], buffers: Mapping[str, Buffer]) -> bytes:
    """Write a file. The `head` must be what JSON can hold."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    pieces: list[Any] = []
    index, start = {}, 0
    for name, buffer in buffers.items():
        size = len(buffer)
        index[name] = start, size
        start += -(-size // 8)
        pieces.append(bytes(buffer) + bytes(-size % 8) if size % 8 else buffer)
    small = start < GROUP_WORDS
    # From buffers, since `pa.array` imports pandas, which a worker can otherwise do without.
    whole = map(pa.py_buffer, [b"".join(pieces)] if small else pieces)
    chunks = [pa.Array.from_buffers(pa.int64(), each.size // 8, [None, each]) for each in whole]
    table = pa.Table.from_arrays([pa.chunked_array(chunks, pa.int64())], ["words"])
    metadata = b"%s%s%s\n" % (_MARK, b"0" * _DIGITS, json.dumps([head, index]).encode())
    sink = pa.BufferOutputStream()
    options = {"use_dictionary": False, "write_statistics": False, "store_schema": False}
    compression = "none" if small else "snappy"  # Few bytes are saved where there are few.
    with pq.ParquetWriter(sink, table.schema, compression=compression, **options) as writer:
        writer.write_table(table, GROUP_WORDS)
        writer.add_key_value_metadata({"epicycle": metadata})
    data = sink.getvalue().to_pybytes()
    del sink, writer  # Or a large file would be held three times.
    before, _, after = _split(data)
    return b"".join([before, _checksum(before, after), after])


@dataclass(frozen=True)
class Artifact:
    head: dict[str, Any]
    index: dict[str, tuple[int, int]]
    """Each buffer's first word, and its size in bytes."""
    data: bytes

    @classmethod
    def unpack(cls, data: bytes) -> Artifact | None:
        """Read what `pack` wrote; None if it is damaged."""
        if _MARK not in data:
            return None
        before, checksum, after = _split(data)
        if checksum != _checksum(before, after):
            return None
        head, index = json.loads(bytes(after).partition(b"\n")[0])
        return cls(head, index, data)

    def reader(self) -> Callable[[str], NDArray[np.uint8]]:
        """Return a function that reads a writable copy of one buffer, and little besides."""
        import pyarrow as pa
        import pyarrow.parquet as pq

        file = pq.ParquetFile(pa.BufferReader(self.data))

        @lru_cache(2)
        def group(number: int) -> Any:
            table = file.read_row_group(number, use_threads=False)
            return np.from_dlpack(table.column(0).combine_chunks())

        @cache
        def read(name: str) -> NDArray[np.uint8]:
            start, size = self.index[name]
            words, filled = np.empty(-(-size // 8), np.int64), 0
            while filled < len(words):
                number, offset = divmod(start + filled, GROUP_WORDS)
                part = group(number)[offset : offset + len(words) - filled]
                words[filled : filled + len(part)] = part
                filled += len(part)
            return words.view(np.uint8)[:size]

        return read


def _split(data: bytes) -> tuple[memoryview, memoryview, memoryview]:
    """Cut a file around its checksum. The last mark is ours, whatever the buffers hold."""
    at, view = data.rindex(_MARK) + len(_MARK), memoryview(data)
    return view[:at], view[at : at + _DIGITS], view[at + _DIGITS :]


def _checksum(before: memoryview, after: memoryview) -> bytes:
    digest = hashlib.sha256(before)
    digest.update(after)
    return digest.hexdigest().encode()
