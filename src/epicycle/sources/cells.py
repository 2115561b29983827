"""Each cell of a NetCDF grid as a series."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from epicycle.arrays import Floats, Ints
from epicycle.errors import StorageError
from epicycle.sources.errors import ReadError
from epicycle.sources.formats import compression, netcdf
from epicycle.sources.formats.record import positions, with_values
from epicycle.sources.options import Options, ReadLog
from epicycle.sources.parse.table import Table
from epicycle.sources.read import errors_prefixed
from epicycle.sources.source import is_netcdf

LEAST_SHARE = 0.25
"""Of the best-observed cell's values. With fewer, a cell tells of another period than the rest."""


@dataclass(frozen=True, eq=False)
class CellBlock:
    """Some cells' values, to send to a worker."""

    table: Table
    values: Floats
    """(cells, times)"""

    def __iter__(self) -> Iterator[Table]:
        return (with_values(self.table, each) for each in self.values)


@dataclass(frozen=True, eq=False)
class Cells:
    grid: Any
    """The cells' areas, as a DataArray whose attributes name its latitude and its longitude."""
    table: Table
    """The times, and the variable's name and unit."""
    numbers: Ints
    """Those of the cells that are series, counted row by row through the grid."""
    fullest: int
    """The one with the most values."""
    n_sparse: int
    n_constant: int
    """The cells that have values, but too few or always the same."""
    scratch: Path | None
    stretches: list[tuple[Any, ...]]
    """The shape (cells, times), type and offset there of the values of each stretch of time."""

    @cached_property
    def places(self) -> list[Floats]:
        """The latitude and the longitude of each series."""
        shape = self.grid.shape
        return [np.broadcast_to(x, shape).ravel()[self.numbers] for x in positions(self.grid)]

    def block(self, numbers: list[int]) -> CellBlock:
        assert self.scratch is not None
        file = np.memmap(self.scratch, mode="r")  # Anew, so that its pages do not stay in memory.
        parts = [np.ndarray(shape, kind, file, at)[numbers] for shape, kind, at in self.stretches]
        return CellBlock(self.table, np.hstack(parts, dtype=float))


def find_cells(data: bytes, label: str, options: Options, scratch: Path | None = None) -> Cells:
    """Go through a field in the order of time, in which files are compressed.

    Its values are left in the file `scratch`, from which `block` takes a few cells at a time.
    """
    with errors_prefixed(label):
        data, options = compression.unpack(data, options, log := ReadLog())
        if not is_netcdf(data):
            raise ReadError("cell is for a NetCDF grid. A table's series are chosen by where.")
        with netcdf.opened_record(data, options) as record:
            span, stretches = record.in_span, []
            counts = np.zeros(len(record.weights), int)
            low = high = np.full(len(counts), np.nan)
            for rows, values in record.blocks(log):
                if scratch:
                    by_cell = _smallest(values).T.copy()
                    stretches.append((by_cell.shape, by_cell.dtype, _append(scratch, by_cell)))
                values = values[span[rows]]
                counts += np.count_nonzero(~np.isnan(values), axis=0)
                low = np.fmin(low, np.fmin.reduce(values, initial=np.nan))
                high = np.fmax(high, np.fmax.reduce(values, initial=np.nan))
            used = record.usable(counts, high > low, LEAST_SHARE)
    sparse = (counts > 0) & (counts < LEAST_SHARE * counts.max())
    constant = int(np.sum((counts > 0) & ~used & ~sparse))
    numbers, fullest = np.flatnonzero(used), int(np.argmax(counts * used))
    left_out = int(sparse.sum()), constant
    return Cells(record.grid, record.table, numbers, fullest, *left_out, scratch, stretches)


def _append(path: Path, values: Any) -> int:
    """Write values at a file's end, and return where they start."""
    try:
        with path.open("ab") as file:
            start = file.tell()
            file.write(values)
        return start
    except OSError as error:
        raise StorageError(
            f"The field's values cannot be unpacked in {path.parent}: {error.strerror}. Make room "
            "there, or name another folder in TMPDIR."
        ) from error


def _smallest(values: Floats) -> Any:
    single = values.astype(np.float32)
    return single if np.array_equal(single, values, equal_nan=True) else values
