"""Data from Python as a source: a pandas Series or DataFrame, a DataArray, an array or a list.

A pipeline stores the data as Parquet. A library call hands the reader the cells that this file
would have, so that both read the same.
"""

from __future__ import annotations

import io
import sys
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from epicycle.errors import SourceError
from epicycle.series.series import unmasked
from epicycle.sources.errors import printable, short_list
from epicycle.sources.formats import parquet
from epicycle.sources.formats.calendars import from_moments
from epicycle.sources.options import ReadLog
from epicycle.sources.parse import headings
from epicycle.sources.parse.table import Table
from epicycle.sources.source import Source

_CLASSES = {"Series": "pandas", "DataFrame": "pandas", "DataArray": "xarray"}
_PLAIN = frozenset(map(np.dtype, ("f8", "i8", "M8[s]", "M8[us]", "M8[ns]")))


@dataclass(frozen=True, eq=False)
class Columns:
    """Data taken apart into named columns."""

    index: Any
    """The caller's pandas Index, if there is one."""
    times: list[tuple[str, Any]]
    """The levels of the index, unless it only counts the rows."""
    values: list[tuple[str, Any]]
    notes: tuple[str, ...] = ()


def is_data(obj: object) -> bool:
    """Say whether `to_source` is meant for this object. It imports neither pandas nor xarray."""
    if isinstance(obj, list | tuple):
        return all(each is None or each is np.ma.masked or isinstance(each, Real) for each in obj)
    return _kind(obj) is not None


def snapshot(data: Any) -> Any:
    """Copy the values, which their owner may alter later. An index cannot be altered."""
    if _kind(data) == "DataArray":
        return data.copy(deep=False, data=data.values.copy())
    return data if isinstance(data, tuple) else data.copy()


def to_source(data: Any) -> Source:
    """Write the data as Parquet, the same bytes for the same content. The index comes first."""
    import pyarrow.parquet as pq

    buffer = io.BytesIO()
    pq.write_table(_to_arrow(*_named(data)), buffer, compression="zstd")
    return Source(buffer.getvalue(), f"the {_kind(data)}", "data.parquet")


def to_table(data: Any) -> tuple[Table, str]:
    """Return cells that share no memory with the data, and a label for errors."""
    columns, kind, notes = _named(data)
    if any(each.dtype not in _PLAIN for each in columns.values()):
        return parquet.table_of(_to_arrow(columns, kind, notes)), f"the {kind}"
    # Arrow would give these back as they are, and take longer than many a method.
    arrays = ((name, np.asarray(cells)) for name, cells in columns.items())
    found = [
        (k, parquet.in_calendar(v) if v.dtype.kind == "M" else v.astype(float)) for k, v in arrays
    ]
    return parquet.made_table(found, kind, notes, ReadLog()), f"the {kind}"


def _named(data: Any) -> tuple[dict[str, Any], str, str]:
    """Return the columns under names of their own, the kind of data, and the notes."""
    found, kind, columns = columns_of(data), str(_kind(data)), dict[str, Any]()
    for place, (name, cells) in enumerate((*found.times, *found.values), 1):
        while name in columns:
            name = f"{name}_{place}"
        columns[name] = cells
    if not found.values or not len(found.values[0][1]):
        raise SourceError(f"The {kind} is empty. Give one that holds values.")
    return columns, kind, "\n".join(found.notes)


def _to_arrow(columns: dict[str, Any], kind: str, notes: str) -> Any:
    import pyarrow as pa

    arrays = [_arrow_array(cells) for cells in columns.values()]
    metadata = {parquet.MADE_FROM: kind, parquet.NOTES: notes}
    return pa.Table.from_arrays(arrays, list(columns), metadata=metadata)


def columns_of(data: Any) -> Columns:
    """Take the data apart. Raises `SourceError` for what has not one row for each time."""
    match _kind(data):
        case "Series":
            return _indexed(data.index, [("value" if data.name is None else data.name, data)])
        case "DataFrame":
            return _of_frame(data)
        case "DataArray":
            return _of_data_array(data)
        case "array":
            return _of_array(data)
    raise SourceError(
        f"A source cannot be of type {type(data).__name__}. Give a path, a URL, a named source, a "
        "pandas Series or DataFrame, a DataArray (of a Dataset, one variable) or an array."
    )


def _kind(obj: object) -> str | None:
    for name, library in _CLASSES.items():
        # An object of a library that was never imported cannot exist.
        if isinstance(obj, getattr(sys.modules.get(library), name, ())):
            return name
    return "array" if isinstance(obj, np.ndarray | list | tuple) else None


def _indexed(index: Any, values: list[tuple[Any, Any]]) -> Columns:
    levels = [index.get_level_values(k) for k in range(index.nlevels)]
    unnamed = "time" if len(levels) == 1 else ""
    times = [(unnamed if each.name is None else _name(each.name), each) for each in levels]
    counts = _numbers_rows(index) and np.array_equal(index, np.arange(len(index)))
    return Columns(index, [] if counts else times, [(_name(k), cells) for k, cells in values])


def _numbers_rows(index: Any) -> bool:
    return index.nlevels == 1 and index.name is None and index.dtype.kind in "iu"


def _of_frame(frame: Any) -> Columns:
    found = _indexed(frame.index, list(frame.items()))
    timed = any(headings.role(name) or cells.dtype.kind == "M" for name, cells in found.values)
    # Beside a column of times, bare integers number the rows of a frame that was filtered.
    if _numbers_rows(frame.index) and timed and len(found.values) > 1:
        return Columns(frame.index, [], found.values)
    taken = dict(found.values)
    return Columns(frame.index, [x for x in found.times if x[0] not in taken], found.values)


def _of_data_array(array: Any) -> Columns:
    long = [dim for dim, size in array.sizes.items() if size != 1] or array.dims[:1]
    if not long:
        raise SourceError("The DataArray is one number. Give one that runs along time.")
    if len(long) > 1:
        others = [dim for dim in long if headings.role(str(dim)) is None] or long[1:]
        raise SourceError(
            f"A series has one dimension, and the DataArray has {len(long)} ({short_list(long)}). "
            f"Choose a point, as with .isel({others[0]}=0), or average with .mean({others})."
        )
    name = headings.with_unit("value" if array.name is None else _name(array.name), _units(array))
    values = [(name, array.values.ravel())]
    lines = {k: each for k, each in array.coords.variables.items() if each.dims == tuple(long)}
    timed = (k for k, each in lines.items() if each.dtype.kind == "M" or headings.role(str(k)))
    if (time := next(timed, long[0])) not in lines:
        return Columns(None, [], values)
    index = lines[time].to_index().rename(time)
    if index.nlevels > 1:
        return _indexed(index, values)
    cells, unit, log = index, _units(lines[time]).partition(" since ")[0], ReadLog()
    if hasattr(index, "calendar"):  # Dates of cftime.
        cells, unit = from_moments(index, index.calendar, str(time), log), "year"
    heading = headings.with_unit(str(time), "" if cells.dtype.kind in "Mm" else unit)
    return Columns(index, [(heading, cells)], values, tuple(log.notes))


def _units(variable: Any) -> str:
    return str(variable.attrs.get("units", ""))


def _of_array(data: Any) -> Columns:
    try:
        array = (
            np.array([np.nan if each is np.ma.masked else each for each in data], float)
            if isinstance(data, list | tuple)
            else unmasked(data)
        )
    except (TypeError, ValueError) as error:
        raise SourceError(f"Give a list of numbers ({printable(error, 80)}).") from error
    if array.ndim != 1:
        raise SourceError(
            f"A series has one dimension, and the array's shape is {array.shape}. Give one column, "
            "like data[:, 0], or with its times, pandas.Series(data[:, 1], index=data[:, 0])."
        )
    return Columns(None, [], [("value", array)])


def _name(name: Any) -> str:
    return " ".join(map(str, name)).strip() if isinstance(name, tuple) else str(name)


def _arrow_array(cells: Any) -> Any:
    import pyarrow as pa

    if isinstance(cells.dtype, np.dtype):  # Arrow takes only this machine's order of bytes.
        cells = unmasked(cells).copy()
    elif cells.dtype.name == "category":
        cells = np.asarray(cells.astype(object))
    elif cells.dtype.name.startswith("interval"):
        cells = np.asarray(cells.astype(str), object)
    else:
        cells = cells.array.start_time if cells.dtype.name.startswith("period") else cells.array
        cells = cells.copy()
    try:
        return pa.array(cells, from_pandas=True)
    except (pa.ArrowException, OverflowError):
        import pandas as pd

        return pa.array(
            [None if pd.api.types.is_scalar(x) and pd.isna(x) else str(x) for x in cells]
        )
