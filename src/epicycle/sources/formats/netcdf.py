"""A variable of a NetCDF file along time, at a point, or as one series for an area."""

from __future__ import annotations

import io
import re
import tarfile
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from itertools import islice
from posixpath import basename
from typing import Any

import numpy as np

from epicycle.arrays import Ints
from epicycle.errors import EpicycleError, suggest
from epicycle.sources import limits
from epicycle.sources.errors import ReadError, short_list
from epicycle.sources.formats import stations
from epicycle.sources.formats.area_mean import area_mean
from epicycle.sources.formats.calendars import read_axis
from epicycle.sources.formats.field import Field, quality_flags
from epicycle.sources.formats.record import Record, joined, with_values
from epicycle.sources.formats.region import area_weights, is_position
from epicycle.sources.formats.selection import undecided
from epicycle.sources.options import Options, ReadLog
from epicycle.sources.parse.headings import name_and_unit, with_unit
from epicycle.sources.parse.table import Table
from epicycle.sources.source import NETCDF

_STEP = "step in the file"
_MAX_GROUPS = 1000


def tables(data: bytes, options: Options) -> list[Table]:
    with opened_record(data, options) as record:
        table, log = record.table, record.table.log
        if options.eof:
            name = f"PC{options.eof} of {name_and_unit(table.names[1])[0]}"
            table = replace(table, names=(table.names[0], name))
            return [with_values(table, record.component(options.eof, log))]
        if options.cell is not None:
            record = replace(record, parts=[_cell(each, options.cell) for each in record.parts])
            at = (f"{k} {record.grid[v].item():g}" for k, v in record.grid.attrs.items())
            log.notes.append(f"The values are those of the cell at {', '.join(at)}.")
        return [with_values(table, area_mean(record, (record.years % 1 * 12).astype(int), log))]


@contextmanager
def opened_record(data: bytes, options: Options) -> Iterator[Record]:
    with ExitStack() as stack:
        opened = (stack.enter_context(_opened(each)) for each in _files(data))
        yield joined([_part(*_variable(each, options), options) for each in opened], options)


def _files(data: bytes) -> list[Any]:
    """Return the bytes of each file, without copying them."""
    if data.startswith(NETCDF):
        return [data]
    try:
        with tarfile.open(fileobj=io.BytesIO(data), mode="r:") as archive:
            return [memoryview(data)[each.offset_data :][: each.size] for each in archive]
    except tarfile.TarError as error:
        raise ReadError("The archive is cut off or damaged. Get it again.") from error


def _cell(field: Field, number: int) -> Field:
    """Cut a field to one cell, whose weight is 1 so that its mean is exact."""
    if number >= len(field.weights) or not field.weights[number]:
        raise ReadError(f"The box has no cell {number}. Give one from the column of a sweep.")
    place = np.unravel_index(number, field.grid.shape)
    cut = {dim: slice(k, k + 1) for dim, k in zip(field.grid.dims, place, strict=True)}
    grid = field.grid.isel(cut)
    return replace(field, variable=field.variable.isel(cut), grid=grid.copy(data=grid.values**0))


def labels(data: bytes, options: Options, axis: str) -> tuple[str | float, ...]:
    """List what `where` can choose along one of the variable's axes."""
    with _opened(_files(data)[0]) as groups:
        dataset, _, path = _variable(groups, options)
        variable = stations.labelled(dataset, basename(path))
        return tuple(dict.fromkeys(stations.labels(variable, axis).tolist()))


@contextmanager
def _opened(data: bytes) -> Iterator[dict[str, Any]]:
    """Open each of the file's groups as a dataset, by its path; the root's is empty."""
    # The libraries warn of every departure from the conventions, and of one another's versions.
    with warnings.catch_warnings(action="ignore"):
        try:
            import netCDF4

            with netCDF4.Dataset("memory", memory=data) as file:
                yield dict(islice(_groups(file, {}), _MAX_GROUPS))
        except EpicycleError:
            raise
        except ImportError as error:
            raise ReadError(
                "This is a NetCDF file, which needs the extra netcdf. "
                'In Epicycle\'s folder, run: pip install ".[netcdf]"'
            ) from error
        except Exception as error:
            raise ReadError("The NetCDF file is cut off or damaged. Get it again.") from error


def _groups(group: Any, above: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """Yield a group and those in it. Each inherits the axes and bounds of the groups above."""
    import xarray

    for dimension in group.dimensions.values():
        limits.check(len(dimension), limits.ROWS, f"steps along {dimension.name}")
    store = xarray.backends.NetCDF4DataStore(group)
    dataset = xarray.open_dataset(store, decode_times=False, decode_timedelta=False, cache=False)
    for name, each in above.items():
        fits = all(dataset.sizes.get(dim, size) == size for dim, size in each.sizes.items())
        if name not in dataset.variables and fits and set(each.dims) & set(dataset.dims):
            dataset = dataset.assign_coords({name: each})
    yield group.path.strip("/"), stations.as_rows(dataset)
    axes = {*dataset.coords, *_bounds(dataset), "time"}
    own = {str(k): v for k, v in dataset.variables.items() if k in axes or _is_dated(v)}
    for child in group.groups.values():
        yield from _groups(child, above | own)


def _part(dataset: Any, time: str, path: str, options: Options) -> tuple[Field, Table]:
    """Return one file's field, and its table with the column of values still empty."""
    log, name = ReadLog(), basename(path)
    field = select(dataset, time, name, options, log)
    steps = field.variable[_STEP].values
    times = read_axis(_at_steps(dataset, time, steps), time, log)
    dated = times.dtype.kind == "M"
    units = str(dataset[time].attrs.get("units", ""))
    clock = "" if dated else "year" if _is_dated(dataset[time]) else units
    columns = [times, np.full(len(times), np.nan)]
    names = [with_unit(time, clock), with_unit(name, dataset[name].attrs.get("units", ""))]
    if options.error is not None:
        error = basename(str(options.error))
        if error not in dataset or dataset[error].dims != (field.along,):
            raise ReadError("error must name a variable that runs along time alone. Leave it out.")
        errors = Field(dataset[error], field.along, None, (), options).blocks(log)
        names.append(str(options.error))
        columns.append(np.concatenate([values[:, 0] for _, values in errors])[steps])
    table = Table(tuple(names), tuple(columns), steps + 1, "step", aliases=(time, path), log=log)
    return field, table


def select(dataset: Any, time: str, name: str, options: Options, log: ReadLog) -> Field:
    """Choose a variable's station or level and its box, without reading its values."""
    along, flags = dataset[time].dims[0], quality_flags(dataset, name)
    # Some files hold their positions as plain variables.
    placed = [k for k, each in dataset.data_vars.items() if is_position(each) and k != name]
    variable = stations.labelled(dataset.set_coords([*flags, *placed]), name)
    variable = variable.assign_coords({_STEP: (along, np.arange(variable.sizes[along]))})
    variable = stations.chosen(variable, along, options, log)
    variable = variable.squeeze([k for k, n in variable.sizes.items() if n == 1 and k != along])
    variable, grid = area_weights(dataset, variable, along, options, log)
    limits.check(variable.size, limits.GRID_CELLS, "values in the box")
    unused = set(variable.coords) - {*flags, *variable.dims, _STEP}
    return Field(variable.drop_vars(unused), along, grid, flags, options)


def _at_steps(dataset: Any, time: str, steps: Ints) -> Any:
    """Return the times, with any bounds, of these steps alone."""
    names = {time, dataset[time].attrs.get("bounds")}
    axis = dataset.drop_vars(set(dataset.variables) - names).load()
    return axis.isel({dataset[time].dims[0]: steps})


def _is_dated(variable: Any) -> bool:
    units = str(variable.attrs.get("units", ""))
    return variable.ndim == 1 and bool(re.search(" since | as %Y", units))


def _bounds(dataset: Any) -> set[str]:
    attributes = (each.attrs for each in dataset.variables.values())
    named = {str(each.get(key)) for each in attributes for key in ("bounds", "climatology")}
    return named | {name for name in dataset.variables if re.search("_bn?ds$|_bounds$", name)}


def _time(dataset: Any, options: Options) -> str | None:
    lines = [str(name) for name, each in dataset.variables.items() if each.ndim == 1]
    if options.time and isinstance(options.time[0], str):
        wanted = (options.time[0], name_and_unit(options.time[0])[0])
        return next((name for name in wanted if name in lines), None)
    dated = [name for name in lines if _is_dated(dataset[name])]
    named = [name for name in lines if re.fullmatch("time|t|year|date|age", name.lower())]
    return min(dated or named, key=lambda name: name not in dataset.dims, default=None)


def _variable(groups: dict[str, Any], options: Options) -> tuple[Any, str, str]:
    """Return the chosen variable's dataset, the name of its time, and its path: group/name."""
    times = {path: time for path, each in groups.items() if (time := _time(each, options))}
    if not times:
        lines = [k for each in groups.values() for k, v in each.variables.items() if v.ndim == 1]
        lack = f"There is no axis {options.time[0]}" if options.time else "No axis looks like time"
        raise ReadError(
            f"{lack}. Name one of {short_list(lines)} in time or, if the file is a single map, "
            "get one that has a map for each date."
        )
    found = {
        f"{path}/{name}".lstrip("/"): (groups[path], time)
        for path, time in times.items()
        for name, each in groups[path].data_vars.items()
        if groups[path][time].dims[0] in each.dims
        and each.dtype.kind in "fiu"
        and each.size
        and name not in {*_bounds(groups[path]), time}
    }
    time, paths = next(iter(times.values())), list(found)
    if isinstance(options.value, str):
        if not (paths := _matching(paths, options.value)):
            hint = suggest(options.value, found)
            raise ReadError(f"No variable {options.value} runs along {time}. {hint}")
    else:
        paths = [path for path in paths if options.error not in (path, basename(path))]
        paths = [path for path in paths if "/" not in path] or paths
        paths = [path for path in paths if _measured(found[path][0][basename(path)])] or paths
    if not paths:
        raise ReadError(f"No variable of numbers runs along {time}. Name the right axis in time.")
    if len(paths) > 1:
        raise undecided("variables", "value", paths)
    return *found[paths[0]], paths[0]


def _measured(variable: Any) -> bool:
    """Whether a variable is no flag, station number or position."""
    return not ({"flag_meanings", "cf_role"} & set(variable.attrs) or is_position(variable))


def _matching(paths: list[str], wanted: str) -> list[str]:
    """Find a variable by its path or its name alone, in any letter case and with any unit."""
    bare = name_and_unit(wanted)[0].lstrip("/").lower()
    return (
        [path for path in paths if path == wanted]
        or [path for path in paths if path.lower() == bare]
        or [path for path in paths if basename(path).lower() == bare]
    )
