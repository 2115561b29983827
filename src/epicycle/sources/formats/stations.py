"""Choosing a station, level or member of a NetCDF variable, on a grid or in a table of rows."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from epicycle.arrays import Flags, Floats
from epicycle.errors import suggest
from epicycle.sources.errors import Ambiguity, ReadError, as_yaml, setting, short_list
from epicycle.sources.options import Options, ReadLog

_STATION = re.compile("(?i)station|site|buoy|platform")


def as_rows(dataset: Any) -> Any:
    """Turn the CF conventions' ragged and padded arrays into a table with a row for each value."""
    for name, each in dataset.variables.items():
        if (row := each.attrs.get("sample_dimension")) in dataset.dims and each.ndim == 1:
            (station,), counts = each.dims, np.nan_to_num(each.values).astype(int)
            dataset = dataset.isel({row: slice(counts.sum())})
            of_row = np.repeat(np.arange(each.size), np.minimum(counts, dataset.sizes[row]))
        elif (station := each.attrs.get("instance_dimension")) in dataset.dims and each.ndim == 1:
            row, of_row = each.dims[0], each.values[each.values >= 0].astype(int)
            dataset = dataset.load().isel({row: each.values >= 0})
        elif (
            each.ndim == 2 and " since " in str(each.attrs.get("units")) and _padded(dataset, each)
        ):
            rows = dataset.load().stack(_row=each.dims, create_index=False)
            return rows.isel(_row=np.abs(rows[name].values) < 1e30)
        else:
            continue
        dataset = dataset.drop_vars(name).drop_indexes(station, errors="ignore")
        own = {k: v for k, v in dataset.variables.items() if v.dims == (station,)}
        spread = {k: (row, v.values[of_row], v.attrs) for k, v in own.items()}
        return as_rows(dataset.drop_vars(own).assign_coords(spread))
    return dataset


def _padded(dataset: Any, times: Any) -> bool:
    """Whether each station has times of its own, which are no bounds of a shared axis."""
    ids = (each.dims for each in dataset.variables.values() if _is_id(each))
    return any(len(dims) == 1 and dims[0] in times.dims for dims in ids)


def _is_id(variable: Any) -> bool:
    return str(variable.attrs.get("cf_role")).lower() in ("timeseries_id", "trajectory_id")


def axis_labels(axis: Any) -> Any:
    """Return an axis's labels as numbers or trimmed text, single precision as it is printed."""
    labels = np.atleast_1d(axis.values)
    if labels.dtype == np.float32:
        return labels.astype(str).astype(float)
    if labels.dtype.kind in "fiu":
        return labels
    texts = [x.decode(errors="replace") if isinstance(x, bytes) else x for x in labels.tolist()]
    return np.strings.strip(np.array(texts, str))


def labelled(dataset: Any, name: str) -> Any:
    """Return a variable, with all that could label its stations or rows as coordinates."""
    dims = set(dataset[name].dims)
    lines = [k for k, each in dataset.data_vars.items() if each.ndim < 2 and set(each.dims) <= dims]
    return dataset.set_coords([each for each in lines if each != name])[name]


def labels(variable: Any, name: str) -> Any:
    known = [*map(str, variable.coords), *map(str, variable.dims)]
    if name not in known or variable[name].ndim > 1:
        raise ReadError(f"where names {name}, which the variable lacks. {suggest(name, known)}")
    return axis_labels(variable[name])


def chosen(variable: Any, along: str, options: Options, log: ReadLog) -> Any:
    """Take what `where` names: one place on an axis, or the rows of a table."""
    for name, wanted in options.where.items():
        found = labels(variable, name)
        if found.dtype.kind in "fiu" and not isinstance(wanted, str):
            hits = _nearest(found.astype(float), wanted)
        else:
            hits = found.astype(str) == (wanted if isinstance(wanted, str) else as_yaml(wanted))
        if not hits.any():
            raise ReadError(
                f"{name} is never {as_yaml(wanted)}. Under where, choose from "
                f"{short_list(map(as_yaml, dict.fromkeys(found.tolist())))}."
            )
        if variable[name].dims == (along,):  # The library would read scattered rows one by one.
            variable = (variable.load() if variable.ndim == 1 else variable).isel({along: hits})
        else:
            variable = variable.isel(dict.fromkeys(variable[name].dims, int(np.argmax(hits))))
        log.notes.append(f"The values are those at {name} = {as_yaml(wanted)}.")
    boxed = options.latitude or options.longitude or options.by_cell
    for name, each in variable.coords.items():
        named = each.dtype.kind in "OSU" and _STATION.search(str(name))
        if (_is_id(each) or named) and each.ndim == 1 and (each.dims == (along,) or not boxed):
            require_one(variable, str(name), options)
    return variable


def require_one(variable: Any, name: str, options: Options) -> None:
    """Refuse a variable that has several labels under `name`."""
    if len(found := list(dict.fromkeys(axis_labels(variable[name]).tolist()))) > 1:
        raise Ambiguity(
            f"The variable also runs along {name} ({short_list(found)}). Choose one, like "
            f"{setting('where', {**options.where, name: found[0]})}.",
            key=f"where.{name}",
            choices=found,
        )


def _nearest(labels: Floats, wanted: float) -> Flags:
    """Mark the label that is meant. A depth like 5.02159 may be rounded, but no whole number."""
    away = np.abs(labels - wanted)
    close = away <= np.where(labels % 1 == 0, 0.0, 1e-4 * abs(wanted) + 1e-8)
    return close & (away == away.min(where=close, initial=np.inf))
