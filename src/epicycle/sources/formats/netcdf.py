"""A variable of a NetCDF file along time, at a point or as the mean over an area."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from posixpath import basename
from typing import Any

import numpy as np

from epicycle.arrays import Flags, Floats
from epicycle.errors import EpicycleError, suggest
from epicycle.sources import limits
from epicycle.sources.errors import ReadError, as_yaml, setting, short_list
from epicycle.sources.formats.calendars import read_axis
from epicycle.sources.formats.region import area_weights, axis_labels, is_position
from epicycle.sources.formats.selection import undecided
from epicycle.sources.options import Options, ReadLog
from epicycle.sources.parse import missing
from epicycle.sources.parse.headings import name_and_unit, with_unit
from epicycle.sources.parse.table import Table

_BLOCK = 2_000_000
_DEFAULT_FILL = 9.9e36
_MAX_GROUPS = 1000


def tables(data: bytes, options: Options) -> list[Table]:
    with _opened(data) as groups:
        return [_table(*_variable(groups, options), options)]


def labels(data: bytes, options: Options, axis: str) -> tuple[str | float, ...]:
    """List what `where` can choose along one of the variable's axes."""
    with _opened(data) as groups:
        dataset, _, path = _variable(groups, options)
        return tuple(dict.fromkeys(_labels(dataset[basename(path)], axis).tolist()))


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
    yield group.path.strip("/"), dataset
    axes = {*dataset.coords, *_bounds(dataset), "time"}
    own = {str(k): v for k, v in dataset.variables.items() if k in axes or _is_dated(v)}
    for child in group.groups.values():
        yield from _groups(child, above | own)


def _table(dataset: Any, time: str, path: str, options: Options) -> Table:
    log = ReadLog()
    along, name = dataset[time].dims[0], basename(path)
    variable = _chosen(dataset[name], options, log)
    for other in dataset.data_vars:  # Some files hold their positions as plain variables.
        if is_position(dataset[other]) and set(dataset[other].dims) <= set(variable.dims) - {along}:
            variable = variable.assign_coords({other: dataset[other]})
    variable = variable.squeeze([k for k, n in variable.sizes.items() if n == 1 and k != along])
    variable, weights = area_weights(dataset, variable, along, options, log)
    limits.check(variable.size, limits.GRID_CELLS, "values in the box")
    columns = [read_axis(dataset, time, log), _mean(variable, weights, along, options, log)]
    units = str(dataset[time].attrs.get("units", ""))
    clock = "" if columns[0].dtype.kind == "M" else "year" if _is_dated(dataset[time]) else units
    names = [with_unit(time, clock), with_unit(name, dataset[name].attrs.get("units", ""))]
    if options.error is not None:
        error = basename(str(options.error))
        if error not in dataset or dataset[error].dims != (along,):
            raise ReadError("error must name a variable that runs along time alone. Leave it out.")
        names.append(str(options.error))
        columns.append(_mean(dataset[error], None, along, options, log))
    steps = np.arange(1, len(columns[0]) + 1)
    return Table(tuple(names), tuple(columns), steps, "step", aliases=(time, path), log=log)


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
        raise ReadError(f"{lack}. Name one of {short_list(lines)} in time.")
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
    if not paths:
        raise ReadError(f"No variable of numbers runs along {time}. Name the right axis in time.")
    if len(paths) > 1:
        raise undecided("variables", "value", paths)
    return *found[paths[0]], paths[0]


def _matching(paths: list[str], wanted: str) -> list[str]:
    """Find a variable by its path or its name alone, in any letter case and with any unit."""
    bare = name_and_unit(wanted)[0].lstrip("/").lower()
    return (
        [path for path in paths if path == wanted]
        or [path for path in paths if path.lower() == bare]
        or [path for path in paths if basename(path).lower() == bare]
    )


def _labels(variable: Any, name: str) -> Any:
    known = [*map(str, variable.coords), *map(str, variable.dims)]
    if name not in known or variable[name].ndim > 1:
        raise ReadError(f"where names {name}, which the variable lacks. {suggest(name, known)}")
    return axis_labels(variable[name])


def _chosen(variable: Any, options: Options, log: ReadLog) -> Any:
    """Take the level, member or station that `where` names."""
    for name, wanted in options.where.items():
        found = _labels(variable, name)
        if found.dtype.kind in "fiu" and not isinstance(wanted, str):
            hits = _nearest(found.astype(float), wanted)
        else:
            hits = found.astype(str) == (wanted if isinstance(wanted, str) else as_yaml(wanted))
        if not hits.any():
            raise ReadError(
                f"{name} is never {as_yaml(wanted)}. Under where, choose from "
                f"{short_list(map(as_yaml, found.tolist()))}."
            )
        variable = variable.isel(dict.fromkeys(variable[name].dims, int(np.argmax(hits))))
        log.notes.append(f"The values are those at {name} = {as_yaml(wanted)}.")
    return variable


def _nearest(labels: Floats, wanted: float) -> Flags:
    """Mark the label that is meant. A depth like 5.02159 may be rounded, but no whole number."""
    away = np.abs(labels - wanted)
    close = away <= np.where(labels % 1 == 0, 0.0, 1e-4 * abs(wanted) + 1e-8)
    return close & (away == away.min(where=close, initial=np.inf))


def _as_numbers(attribute: Any) -> Any:
    """Read numbers that an attribute holds as text, like "0, 500"."""
    if not isinstance(attribute, str):
        return attribute
    found = re.findall(r"[-+]?\d*\.?\d+\.?(?:[eE][-+]?\d+)?", attribute)
    return np.array([int(each) if each.lstrip("-+").isdigit() else float(each) for each in found])


def _valid_range(variable: Any, options: Options) -> tuple[float, float, float, float]:
    """Return the least and greatest valid value, the default fill, and the error of unpacking.

    xarray masks only _FillValue and missing_value. The conventions give the range in packed units,
    but some files give it unpacked, which shows in its type. netCDF4's own masking drops every
    value of those, and ignores a range in text or in double precision over single.
    """
    import netCDF4

    declared = {} if options.missing == () else variable.attrs
    attributes = {k: _as_numbers(v) for k, v in declared.items() if k.startswith("valid_")}
    encoding = variable.encoding
    stored = np.dtype(encoding.get("dtype", variable.dtype))
    unsigned = str(encoding.get("_Unsigned")).lower() == "true"
    scale, offset = float(encoding.get("scale_factor", 1)), float(encoding.get("add_offset", 0))

    def unpacked(number: Any, default: float) -> float:
        number = np.asarray(number).ravel()
        if number.size != 1 or number.dtype.kind not in "fiu":
            return default * np.sign(scale)
        if stored.kind in "iu" and number.dtype.kind == "f":
            return float(number[0])
        wrap = 256**stored.itemsize if unsigned and number[0] < 0 else 0
        packed = number.astype(stored) if stored.kind == "f" else number
        return (float(packed[0]) + wrap) * scale + offset

    ends: Any = np.ravel(attributes.get("valid_range", ()))
    if len(ends) != 2:
        ends = (attributes.get("valid_min"), attributes.get("valid_max"))
    low, high = sorted(map(unpacked, ends, (-np.inf, np.inf)))
    fill = np.nan
    if stored.kind in "iu" and "_FillValue" not in encoding and not unsigned:
        fill = float(netCDF4.default_fillvals[stored.str[1:]]) * scale + offset
    return low, high, fill, abs(scale) / 2 if stored.kind in "iu" else 0.0


def _mean(variable: Any, weights: Any, along: str, options: Options, log: ReadLog) -> Floats:
    """Average over the cells that have a value, a block of times at once."""
    count = variable.sizes[along]
    flat = np.ones(1) if weights is None else weights.values.ravel()
    order = (along, *(() if weights is None else weights.dims))
    sums, covered = np.empty(count), np.empty(count)
    step = max(1, _BLOCK // len(flat))
    # Once averaged, a mark can no longer be told. One cell's are left to the reading of the rows.
    given = [each for each in options.missing or () if not isinstance(each, str) and len(flat) > 1]
    check_marks = len(flat) > 1 and options.missing != ()
    (low, high, fill, slack), invalid = _valid_range(variable, options), 0
    for start in range(0, count, step):
        rows = slice(start, start + step)
        block = variable.isel({along: rows}).load().transpose(*order).values
        block = block.reshape(len(block), -1).astype(float)
        known = np.abs(block) < _DEFAULT_FILL
        valid = (block >= low - slack) & (block <= high + slack)
        invalid += int(np.count_nonzero(known & ~valid & (flat > 0)))
        known &= valid & ~(np.abs(block - fill) <= slack)
        if given:
            known &= ~missing.matching(block.ravel(), given).reshape(block.shape)
        covered[rows] = known @ flat
        sums[rows] = np.where(known, block, 0.0) @ flat
        if check_marks and (mark := missing.undeclared_mark(block[known])) is not None:
            marks = [*(options.missing or ()), missing.shortest(mark)]
            raise ReadError(
                f"The grid holds {as_yaml(marks[-1])}, which looks like a mark for a missing value "
                f"that the file does not declare. Set {setting('missing', marks)}, or "
                f"{setting('missing', [])} if it is real."
            )
    if invalid:
        (log.notes if len(flat) > 1 else log.warnings).append(
            f"{invalid:,} of the values lie outside the range that the file calls valid "
            f"({low:.6g} to {high:.6g}), and count as missing. missing: [] keeps them."
        )
    if np.any((covered > 0) & (covered < 0.5 * covered.max())):
        log.warnings.append(
            "At some times less than half of the area has values, so the mean is of another region."
        )
    return sums / np.where(covered > 0, covered, np.nan)
