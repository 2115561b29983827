"""The cells of a NetCDF grid that lie in a box of latitude and longitude, weighted by area."""

from __future__ import annotations

from typing import Any

import numpy as np

from epicycle.arrays import Flags, Floats
from epicycle.sources import limits
from epicycle.sources.errors import Ambiguity, ReadError, as_yaml, setting, short_list
from epicycle.sources.formats.stations import require_one
from epicycle.sources.options import Options, ReadLog

_SIGNS = {
    "latitude": ("lat", "latitude", "nav_lat", "degree_north", "degree_n", "degreen"),
    "longitude": ("lon", "longitude", "nav_lon", "degree_east", "degree_e", "degreee"),
}
_SLACK = 1e-4


def is_position(variable: Any, *names: str) -> bool:
    said = (variable.name, variable.attrs.get("units"), variable.attrs.get("standard_name"))
    words = {str(each).lower().replace("degrees", "degree") for each in said}
    return any(words.intersection(_SIGNS[name]) for name in names or _SIGNS)


def area_weights(
    dataset: Any, variable: Any, along: str, options: Options, log: ReadLog
) -> tuple[Any, Any]:
    """Cut the variable to the box, and return it with each cell's weight; None for a point.

    The weights have the positions as coordinates, which their attributes name.
    """
    import xarray

    positions = _positions(variable, along)
    across = {dim for each in positions.values() for dim in each.dims}
    if options.by_cell and (len(positions) < 2 or not across):
        raise ReadError(
            "The variable is no grid with latitudes and longitudes, so it has no cells to map. "
            "Choose another value, or leave out cell and eof."
        )
    for dim in (dim for dim in variable.dims if dim not in {*across, along}):
        require_one(variable, dim, options)
    boxes = {"latitude": options.latitude, "longitude": options.longitude}
    for name in (name for name, box in boxes.items() if box and name not in positions):
        raise ReadError(f"The variable has no {name}. Leave {name} out.")
    if len(box := options.longitude) == 2 and box[0] > box[1] and (box[1] - box[0]) % 360 > 180:
        raise ReadError(
            f"longitude runs from west to east, so {as_yaml(box)} goes the long way round the "
            f"globe. Write {as_yaml(box[::-1])} for the short way, or "
            f"{as_yaml([box[0], box[0] + (box[1] - box[0]) % 360])} if you mean the long one."
        )
    if across and not any(boxes.values()) and not options.by_cell:
        ends = {
            k: [np.floor(float(v.min())), np.ceil(float(v.max()))] for k, v in positions.items()
        }
        whole = " and ".join(setting(*each) for each in ends.items())
        raise Ambiguity(
            f"The variable is a grid ({_extent(positions)}). Choose a box to average, or one "
            f"number each for a point. The whole grid is {whole}. analyze --by cell maps it.",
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
    if options.cell is None:
        what = "a principal component" if options.eof else "area-weighted means"
        log.notes.append(f"The values are {what} of {inside.sum():,} cells ({chosen}).")
    weights = weights.assign_coords({each.name: each.variable for each in positions.values()})
    weights.attrs = {name: each.name for name, each in positions.items()}
    return variable.isel(cut), weights.isel(cut).load()


def _positions(variable: Any, along: str) -> dict[str, Any]:
    """Find the variable's own latitudes and longitudes. An ocean model's file has several sets."""
    own, positions = str(variable.encoding.get("coordinates", "")).split(), {}
    for name in _SIGNS:
        found = [
            x for x in variable.coords.values() if along not in x.dims and is_position(x, name)
        ]
        found = [each for each in found if each.name in own] or found
        # Beside true positions, a curved grid's axes are only nominal.
        found = [each for each in found if each.ndim == max(other.ndim for other in found)]
        if any(not each.variable.equals(found[0].variable) for each in found[1:]):
            raise ReadError(
                f"The variable's {name} could be {short_list(each.name for each in found)}. Name "
                "its own in its attribute coordinates, or remove the others from the file."
            )
        if found:
            positions[name] = found[0].reset_coords(drop=True)
    if len(positions) == 2 and all(each.ndim == 2 for each in positions.values()):
        placed = _placed(*positions.values())
        positions = {name: each.where(placed) for name, each in positions.items()}
    return positions


def _placed(north: Any, east: Any) -> Any:
    """Mark the cells with a true position. Those in land tiles that a model skips share a mark."""
    placed = (abs(north) <= 90) & (abs(east) <= 720)
    for step in ({dim: k} for dim in north.dims for k in (1, -1)):
        placed &= (north != east) | (north != north.shift(step)) | (east != east.shift(step))
    return placed


def _extent(positions: dict[str, Any]) -> str:
    return ", ".join(f"{k} {np.nanmin(v):g} to {np.nanmax(v):g}" for k, v in positions.items())


def _inside(grids: dict[str, Floats], boxes: dict[str, tuple[float, ...]]) -> Flags:
    inside = np.array(~np.isnan(sum(grids.values())))
    distance = np.zeros(inside.shape)
    for name, degrees in grids.items():
        box = boxes[name]
        if len(box) == 1:
            away = np.abs((degrees - box[0] + 180) % 360 - 180)
            steps = np.diff(np.unique(degrees[~np.isnan(degrees)]))
            inside &= away <= max(np.median(steps) if steps.size else 0.0, 1.0)
            narrowing = np.cos(np.radians(np.mean(boxes["latitude"] or 0) * (name == "longitude")))
            distance += (away * narrowing) ** 2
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
        dn, de = ([_across_cell(each, axis) for axis in (0, 1)] for each in (north, east))
        found = np.abs(dn[0] * de[1] - dn[1] * de[0]) * np.cos(north)
        return np.asarray(np.where(np.isnan(found), np.nanmedian(found), found))
    areas = like.copy(data=np.ones(like.shape))
    gridded = like.ndim == sum(each.ndim for each in positions.values())  # Not a list of stations.
    for name, each in positions.items():
        if gridded and each.ndim == 1:
            areas = areas * each.copy(data=_widths(dataset, each, name))
    return areas.transpose(*like.dims).values


def _across_cell(angles: Floats, axis: int) -> Floats:
    """Return the change in an angle across each cell, from those neighbours that have one."""
    steps = (np.diff(angles, axis=axis, prepend=np.nan, append=np.nan) + np.pi) % (
        2 * np.pi
    ) - np.pi
    return np.asarray(np.nanmean([np.delete(steps, end, axis) for end in (0, -1)], axis=0))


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
