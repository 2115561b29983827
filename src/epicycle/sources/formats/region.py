"""The cells of a NetCDF grid that lie in a box of latitude and longitude, weighted by area."""

from __future__ import annotations

from typing import Any

import numpy as np

from epicycle.arrays import Flags, Floats
from epicycle.sources import limits
from epicycle.sources.errors import Ambiguity, ReadError, setting, short_list
from epicycle.sources.options import Options, ReadLog

_SIGNS = {
    "latitude": ("lat", "latitude", "nav_lat", "degrees_north", "degree_north", "degrees_n"),
    "longitude": ("lon", "longitude", "nav_lon", "degrees_east", "degree_east", "degrees_e"),
}
_SLACK = 1e-4


def is_position(variable: Any, *names: str) -> bool:
    said = (variable.name, variable.attrs.get("units"), variable.attrs.get("standard_name"))
    return any(str(each).lower() in _SIGNS[name] for each in said for name in names or _SIGNS)


def axis_labels(axis: Any) -> Any:
    """Return an axis's labels as numbers or trimmed text, single precision as it is printed."""
    labels = np.atleast_1d(axis.values)
    if labels.dtype == np.float32:
        return labels.astype(str).astype(float)
    return labels if labels.dtype.kind in "fiu" else np.strings.strip(labels.astype(str))


def area_weights(
    dataset: Any, variable: Any, along: str, options: Options, log: ReadLog
) -> tuple[Any, Any]:
    """Cut the variable to the box, and return it with each cell's weight; None for a point."""
    import xarray

    fixed = [each for each in variable.coords.values() if along not in each.dims]
    found = {name: [each for each in fixed if is_position(each, name)] for name in _SIGNS}
    positions = {name: each[0].reset_coords(drop=True) for name, each in found.items() if each}
    across = {dim for each in positions.values() for dim in each.dims}
    for dim in (dim for dim in variable.dims if dim not in {*across, along}):
        labels = axis_labels(variable[dim]).tolist()
        raise Ambiguity(
            f"The variable also runs along {dim} ({short_list(labels)}). Choose one, like "
            f"{setting('where', {**options.where, dim: labels[0]})}.",
            key=f"where.{dim}",
            choices=labels,
        )
    boxes = {"latitude": options.latitude, "longitude": options.longitude}
    for name in (name for name, box in boxes.items() if box and name not in positions):
        raise ReadError(f"The variable has no {name}. Leave {name} out.")
    if across and not any(boxes.values()):
        box = {k: [np.floor(float(v.min())), np.ceil(float(v.max()))] for k, v in positions.items()}
        whole = " and ".join(setting(*each) for each in box.items())
        raise Ambiguity(
            f"The variable is a grid ({_extent(positions)}). Choose a box to average, or one "
            f"number each for a point. The whole grid is {whole}.",
            key="latitude",
        )
    limits.check(int(np.prod([variable.sizes[dim] for dim in across])), limits.ROWS, "grid cells")
    grids = dict(zip(positions, xarray.broadcast(*positions.values()), strict=True))
    if not grids:
        return variable, None
    like = next(iter(grids.values()))
    inside = _inside({name: each.values.astype(float) for name, each in grids.items()}, boxes)
    if not inside.any():
        raise ReadError(
            f"No cell's centre lies in the box ({_extent(positions)}). Widen latitude and "
            "longitude."
        )
    if not across:
        return variable, None
    weights = like.copy(data=np.where(inside, _areas(dataset, variable, positions, like), 0.0))
    cells = zip(like.dims, np.nonzero(inside), strict=True)
    cut = {dim: slice(rows.min(), rows.max() + 1) for dim, rows in cells}
    chosen = _extent({name: each.values[inside] for name, each in grids.items()})
    log.notes.append(f"The values are area-weighted means of {inside.sum():,} cells ({chosen}).")
    return variable.isel(cut), weights.isel(cut)


def _extent(positions: dict[str, Any]) -> str:
    return ", ".join(f"{k} {np.nanmin(v):g} to {np.nanmax(v):g}" for k, v in positions.items())


def _inside(grids: dict[str, Floats], boxes: dict[str, tuple[float, ...]]) -> Flags:
    inside = np.ones(next(iter(grids.values())).shape, dtype=bool)
    distance = np.zeros(inside.shape)
    for name, degrees in grids.items():
        box = boxes[name]
        if len(box) == 1:
            away = np.abs((degrees - box[0] + 180) % 360 - 180)
            steps = np.diff(np.unique(degrees))
            inside &= away <= max(np.median(steps) if steps.size else 0.0, 1.0)
            distance += away**2
        elif box and name == "latitude":
            inside &= (degrees >= min(box) - _SLACK) & (degrees <= max(box) + _SLACK)
        elif box and box[1] - box[0] < 360:  # Eastwards from the first, across any meridian.
            inside &= (degrees - box[0] + _SLACK) % 360 <= (box[1] - box[0]) % 360 + 2 * _SLACK
    if inside.any() and distance.any():
        nearest = np.unravel_index(np.argmin(np.where(inside, distance, np.inf)), inside.shape)
        for name in (name for name in grids if len(boxes[name]) == 1):
            inside &= grids[name] == grids[name][nearest]
    return inside


def _areas(dataset: Any, variable: Any, positions: dict[str, Any], like: Any) -> Floats:
    measure = str(variable.attrs.get("cell_measures", "")).partition("area:")[2].split()[:1]
    if measure and measure[0] in dataset and set(dataset[measure[0]].dims) == set(like.dims):
        return np.nan_to_num(dataset[measure[0]].transpose(*like.dims).values.astype(float))
    if len(positions) == 2 and all(each.ndim == 2 for each in positions.values()):
        north, east = (np.radians(each.transpose(*like.dims).values) for each in positions.values())
        dn, de = np.gradient(north), [np.gradient(np.unwrap(east, axis=k), axis=k) for k in (0, 1)]
        return np.abs(dn[0] * de[1] - dn[1] * de[0]) * np.cos(north)
    areas = like.copy(data=np.ones(like.shape))
    gridded = like.ndim == sum(each.ndim for each in positions.values())  # Not a list of stations.
    for name, each in positions.items():
        if gridded and each.ndim == 1:
            areas = areas * each.copy(data=_widths(dataset, each, name))
    return areas.transpose(*like.dims).values


def _widths(dataset: Any, position: Any, name: str) -> Floats:
    """Return each band's share of the sphere, from its bounds or else from its neighbours."""
    centres = np.unwrap(position.values.astype(float), period=360)
    middles = (centres[1:] + centres[:-1]) / 2
    edges = np.r_[2 * centres[0] - middles[0], middles, 2 * centres[-1] - middles[-1]]
    bounds = np.column_stack([edges[:-1], edges[1:]])
    given = position.attrs.get("bounds")
    if given in dataset.variables and dataset[given].shape == bounds.shape:
        bounds = np.unwrap(dataset[given].values.astype(float), period=360)
    if name == "latitude":
        bounds = np.sin(np.radians(np.clip(bounds, -90, 90)))
    return np.abs(bounds[:, 1] - bounds[:, 0])
