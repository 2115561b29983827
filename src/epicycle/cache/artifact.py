"""The files that hold an artifact's arrays, in formats that pandas, DuckDB and numpy read.

A table is a Parquet file with its own columns. Other arrays of one length, such as a series' time
and value, share one. What is no column, such as a matrix, is a .npy file.
"""

from __future__ import annotations

import io
from collections.abc import Callable, Container
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epicycle.files import safe_name, sha256
from epicycle.parquet import read_table, table_to_parquet

Path = tuple[str, ...]
"""The fields and keys that lead to a value."""
Location = tuple[str, str | None]
"""A file, and the column if it is a Parquet file."""
_COLUMN_NAMES = {"times": "time", "values": "value", "errors": "error"}


@dataclass
class Writer:
    """Gathers arrays and documents, each under the hash of its content."""

    index: dict[str, Location] = field(default_factory=dict)
    _tables: dict[str, dict[str, NDArray[Any]]] = field(default_factory=dict)
    _others: dict[str, bytes] = field(default_factory=dict)
    _groups: dict[Path | int, str] = field(default_factory=dict)
    """The Parquet file of each table, and of each length of the other arrays."""
    _seen: set[tuple[str, str]] = field(default_factory=set)

    def add_array(self, array: NDArray[Any], path: Path, table: Path | None = None) -> str:
        """Add an array, which is a column of the table at `table` if that is given."""
        name = sha256(f"{array.dtype}{array.shape}{sha256(array.tobytes())}".encode())[:32]
        if table is None and (name, path[-1]) in self._seen:
            return name
        self._seen.add((name, path[-1]))
        if _is_column(array):
            self.index[name] = self._add_column(array, path, table)
        else:
            file = io.BytesIO()
            np.save(file, array, allow_pickle=False)
            self.index[name] = self._add_file(file.getvalue(), f"{path[-1]}.npy")
        return name

    def add_document(self, data: bytes, path: Path) -> str:
        name = sha256(data)[:32]
        self.index[name] = self._add_file(data, path[-1].rpartition("/")[2])
        return name

    def files(self) -> dict[str, bytes]:
        return self._others | {
            name: table_to_parquet(columns, use_dictionary=False)
            for name, columns in self._tables.items()
        }

    def _add_column(self, array: NDArray[Any], path: Path, table: Path | None) -> Location:
        group = table or len(array)
        if group not in self._groups:
            stem = table[-1] if table else "series" if path[-1] == "times" else path[-1]
            self._groups[group] = self._file_name(f"{stem}.parquet")
        columns = self._tables.setdefault(self._groups[group], {})
        heading = path[-1] if table else _COLUMN_NAMES.get(path[-1], path[-1])
        if heading in columns:
            heading = _unused(".".join(path), columns)
        columns[heading] = array
        return self._groups[group], heading

    def _add_file(self, data: bytes, name: str) -> Location:
        name = self._file_name(name)
        self._others[name] = data
        return name, None

    def _file_name(self, wanted: str) -> str:
        """Lower case, since some file systems do not tell the cases apart."""
        return _unused(safe_name(wanted).lower(), {*self._tables, *self._others})


def reader(index: dict[str, Location], read: Callable[[str], bytes]) -> Callable[[str, str], Any]:
    """Return a function that gives a writable array by its name and dtype, or else a document."""
    table = cache(lambda file: read_table(read(file)))

    @cache
    def content(name: str, dtype: str) -> Any:
        file, column = index[name]
        if column is not None:
            return np.array(table(file)[column].to_numpy(), dtype)
        return np.load(io.BytesIO(read(file)), allow_pickle=False) if dtype else read(file)

    return content


def _is_column(array: NDArray[Any]) -> bool:
    return array.ndim == 1 and (array.dtype.kind in "biuU" or array.dtype in ("f4", "f8", "M8[us]"))


def _unused(name: str, taken: Container[str]) -> str:
    free, count = name, 1
    while free in taken:
        count += 1
        free = f"{count}-{name}"
    return free
