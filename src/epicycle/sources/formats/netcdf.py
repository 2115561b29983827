"""A variable of a NetCDF file along time, at a point or as the mean over an area."""

from __future__ import annotations

import re
import warnings
from typing import Any

import numpy as np

from epicycle.arrays import Flags, Floats
from epicycle.errors import EpicycleError, suggest
from epicycle.sources import limits
from epicycle.sources.errors import Ambiguity, ReadError, printable, short_list
from epicycle.sources.formats.calendars import read_axis
from epicycle.sources.formats.region import area_weights, is_position
from epicycle.sources.options import Options, ReadLog
from epicycle.sources.parse import missing
from epicycle.sources.parse.table import Table

_BLOCK = 2_000_000
_DEFAULT_FILL = 9.9e36


def tables(data: bytes, options: Options) -> list[Table]:
    # The libraries warn of every departure from the conventions, and of one another's versions.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            import netCDF4
            import xarray
        except ImportError as error:
            raise ReadError(
                "This is a NetCDF file, which needs the extra netcdf. "
                'In Epicycle\'s folder, run: pip install ".[netcdf]"'
            ) from error
        try:
            with netCDF4.Dataset("memory", memory=data) as file:
                for dimension in file.dimensions.values():
                    limits.check(len(dimension), limits.ROWS, f"steps along {dimension.name}")
                store = xarray.backends.NetCDF4DataStore(file)
                dataset = xarray.open_dataset(
                    store, decode_times=False, decode_timedelta=False, cache=False
                )
                return [_table(dataset, options)]
        except EpicycleError:
            raise
        except Exception as error:
            raise ReadError("The NetCDF file is cut off or damaged. Get it again.") from error


def _table(dataset: Any, options: Options) -> Table:
    log = ReadLog()
    time = _time(dataset, options)
    along = dataset[time].dims[0]
    name = _variable(dataset, time, options)
    variable = _chosen(dataset[name], options, log)
    for other in dataset.data_vars:  # Some files hold their positions as plain variables.
        if is_position(dataset[other]) and set(dataset[other].dims) <= set(variable.dims) - {along}:
            variable = variable.assign_coords({other: dataset[other]})
    variable = variable.squeeze(
        [dim for dim in variable.dims if dim != along and variable.sizes[dim] == 1]
    )
    variable, weights = area_weights(dataset, variable, along, options, log)
    limits.check(variable.size, limits.GRID_CELLS, "values in the box")
    columns = [read_axis(dataset, time, log), _mean(variable, weights, along, options, log)]
    unit = printable(dataset[name].attrs.get("units", ""), 30).replace("(", "").replace(")", "")
    units = str(dataset[time].attrs.get("units", ""))
    clock = "year" if "since" in units else printable(units, 30)
    names = [
        f"{time} ({clock})" if clock and columns[0].dtype.kind != "M" else time,
        f"{name} ({unit})" if unit not in ("", "1") else name,
    ]
    if options.error is not None:
        if options.error not in dataset or dataset[options.error].dims != (along,):
            raise ReadError("error must name a variable that runs along time alone. Leave it out.")
        names.append(str(options.error))
        columns.append(dataset[options.error].values.astype(float))
    return Table(tuple(names), tuple(columns), np.arange(1, len(columns[0]) + 1), "step", log=log)


def _time(dataset: Any, options: Options) -> str:
    lines = [str(name) for name, each in dataset.variables.items() if each.ndim == 1]
    if options.time and isinstance(options.time[0], str):
        if options.time[0] not in lines:
            raise ReadError(
                f"There is no axis {options.time[0]}. {suggest(options.time[0], lines)}"
            )
        return options.time[0]
    dated = [name for name in lines if " since " in str(dataset[name].attrs.get("units", ""))]
    named = [name for name in lines if re.fullmatch("time|t|year|date|age", name.lower())]
    found = sorted(dated or named, key=lambda name: name not in dataset.dims)
    if not found:
        raise ReadError(f"No variable looks like a time. Name one of {short_list(lines)} in time.")
    return found[0]


def _variable(dataset: Any, time: str, options: Options) -> str:
    along = dataset[time].dims[0]
    bounds = {
        each.attrs.get(key)
        for each in dataset.variables.values()
        for key in ("bounds", "climatology")
    }
    names = [
        str(name)
        for name, each in dataset.data_vars.items()
        if along in each.dims
        and each.dtype.kind in "fiu"
        and name not in {*bounds, time}
        and not re.search("_bn?ds$|_bounds$", str(name))
    ]
    if isinstance(options.value, str):
        found = [name for name in names if options.value.lower() == name.lower()]
        if not found:
            raise ReadError(
                f"No variable {options.value} runs along {time}. {suggest(options.value, names)}"
            )
        return options.value if options.value in found else found[0]
    names = [name for name in names if name != options.error]
    if len(names) == 1:
        return names[0]
    if not names or dataset.sizes[along] == 0:
        raise ReadError(f"No variable of numbers runs along {time}. Name the right axis in time.")
    raise Ambiguity(
        f"The file has several variables: {short_list(names)}. Choose one, like value: {names[0]}.",
        key="value",
        choices=names,
    )


def _chosen(variable: Any, options: Options, log: ReadLog) -> Any:
    """Take the level, member or station that `where` names."""
    for name, wanted in options.where.items():
        known = [*map(str, variable.coords), *map(str, variable.dims)]
        if name not in known or variable[name].ndim > 1:
            raise ReadError(f"where names {name}, which the variable lacks. {suggest(name, known)}")
        labels = np.atleast_1d(variable[name].values)
        if labels.dtype.kind in "fiu" and not isinstance(wanted, str):
            hits = _nearest(labels.astype(float), wanted)
        else:
            hits = np.strings.strip(labels.astype(str)) == str(wanted)
        if not hits.any():
            raise ReadError(
                f"{name} is never {wanted}. Under where, choose from {short_list(labels.tolist())}."
            )
        variable = variable.isel(dict.fromkeys(variable[name].dims, int(np.argmax(hits))))
        log.notes.append(f"The values are those at {name} = {wanted}.")
    return variable


def _nearest(labels: Floats, wanted: float) -> Flags:
    """Mark the label that is meant. A depth like 5.02159 may be rounded, but no whole number."""
    away = np.abs(labels - wanted)
    close = away <= np.where(labels % 1 == 0, 0.0, 1e-4 * abs(wanted) + 1e-8)
    return close & (away == away.min(where=close, initial=np.inf))


def _mean(variable: Any, weights: Any, along: str, options: Options, log: ReadLog) -> Floats:
    """Average over the cells that have a value, a block of times at once."""
    count = variable.sizes[along]
    flat = np.ones(1) if weights is None else weights.values.ravel()
    order = (along, *(() if weights is None else weights.dims))
    means, covered = np.empty(count), np.empty(count)
    step = max(1, _BLOCK // len(flat))
    # Once averaged, a mark can no longer be told. One cell's are left to the reading of the rows.
    given = [each for each in options.missing or () if not isinstance(each, str) and len(flat) > 1]
    check_marks = len(flat) > 1 and options.missing != ()
    for start in range(0, count, step):
        rows = slice(start, start + step)
        block = variable.isel({along: rows}).load().transpose(*order).values
        block = block.reshape(len(block), -1).astype(float)
        known = np.abs(block) < _DEFAULT_FILL
        if given:
            known &= ~missing.matching(block.ravel(), given).reshape(block.shape)
        covered[rows] = known @ flat
        means[rows] = (
            np.where(known, block, 0.0) @ flat / np.where(covered[rows] > 0, covered[rows], np.nan)
        )
        if check_marks and (mark := missing.undeclared_mark(block[known])) is not None:
            raise ReadError(
                f"The grid holds {mark:.7g}, which looks like a mark for a missing value that the "
                "file does not declare. List it under missing, or set missing: [] if it is real."
            )
    if np.any((covered > 0) & (covered < 0.5 * covered.max())):
        log.warnings.append(
            "At some times less than half of the area has values, so their means are of another "
            "region than the others'."
        )
    return means
