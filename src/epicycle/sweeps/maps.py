"""The results of a sweep over a field, back on its grid, and as maps.nc."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from epicycle.arrays import Floats, Ints
from epicycle.report.text import in_words
from epicycle.series import Unit
from epicycle.sources.cells import Cells
from epicycle.spec.pipeline import Pipeline
from epicycle.spec.sweep.sweep import spell
from epicycle.sweeps.block import Quantity
from epicycle.sweeps.table import Variants

MAPS = "maps.nc"
_POSITION_UNITS = {"latitude": "degrees_north", "longitude": "degrees_east"}
_IN_VALUES = re.compile("(annual_)?amplitude|intercept|level|change|trough|peak|noise_sd|next|rmse")
_IN_TIME = re.compile("(\\w+_)?period(_se)?|band_\\w+")


@dataclass(frozen=True, eq=False)
class Variable:
    stage: str
    result: str
    values: Floats
    """For each row of the sweep."""
    about: str
    unit: str = ""


@dataclass(frozen=True, eq=False)
class Maps:
    variants: Variants
    first: Pipeline
    cells: Cells
    inputs: dict[tuple[str, str], Quantity]

    @cached_property
    def rows(self) -> Ints:
        """The sweep's rows, as (combinations of the other settings, cells)."""
        sweep = self.variants.sweep
        assert sweep.cell_dimension is not None
        shape = (-1, len(self.cells.numbers), sweep.stride(sweep.cell_dimension))
        return np.arange(len(sweep)).reshape(shape).swapaxes(1, 2).reshape(-1, shape[1])

    def on_grid(self, values: Any) -> Floats:
        """Lay out (..., cells)."""
        flat = np.full((*values.shape[:-1], self.cells.grid.size), np.nan)
        flat[..., self.cells.numbers] = values
        return flat.reshape(*values.shape[:-1], *self.cells.grid.shape)

    def quantity(self, stage: str, key: str = "series") -> Quantity:
        return self.inputs.get((stage, key)) or Quantity("the series", "", Unit(), 1.0)

    @cached_property
    def variables(self) -> dict[str, Variable]:
        """Each collected number under its result's name, with its stage's if two would be alike."""
        found = []
        for name, column in self.variants.results.items():
            stage, _, result = name.partition(".")
            if all(type(each) is bool for each in column.values):
                flags = np.array([*column.values, np.nan])[column.codes]
                values = np.where(column.codes < 0, column.numbers, flags)
                about = type(self.first.stage(stage)).results.get(result, name)
                found.append(Variable(stage, result, values, about, self._unit(stage, result)))
                if result == "slope" and (time := self.quantity(stage).time_unit).seconds:
                    yearly = values * time.convert(1.0, Unit("year"))
                    unit = f"{self.quantity(stage).unit} year-1".strip()
                    found.append(Variable(stage, "trend", yearly, "the change in a year", unit))
        alike = Counter(each.result for each in found)
        named = {x.result if alike[x.result] == 1 else f"{x.stage}_{x.result}": x for x in found}
        about = "the least false-discovery rate at which the test of {} passes"
        for place, (stage, q) in enumerate(self.variants.q_values.items()):
            q = np.where(self.variants.ok, np.nan_to_num(q, nan=1.0), np.nan)
            name = f"{stage}_q_value" if place else "q_value"
            named[name] = Variable(stage, "q_value", q, about.format(stage), "1")
        return {re.sub(r"\W", "_", name, flags=re.ASCII): each for name, each in named.items()}

    def _unit(self, stage: str, result: str) -> str:
        seen = self.quantity(stage)
        one = str(seen.time_unit).removeprefix("1 ")
        if (stage, "series") not in self.inputs:
            return ""
        if result == "slope":
            return f"{seen.unit} {f'({one})' if ' ' in one else one}-1".strip()
        if result == "lag":  # It counts steps.
            return one if seen.step == 1 else f"{seen.step:g} {one}"
        if _IN_TIME.fullmatch(result):
            return one
        return seen.unit if _IN_VALUES.fullmatch(result) else ""

    def to_netcdf(self) -> bytes:
        """Write the classic format, whose bytes depend on nothing but the content."""
        import xarray

        grid, sweep = self.cells.grid, self.variants.sweep
        coords = {
            name: (each.dims, each.values, _plain(each.attrs)) for name, each in grid.coords.items()
        }
        for axis, name in grid.attrs.items():
            coords[name][2].update(standard_name=axis, units=_POSITION_UNITS[axis])
        dims, rows = grid.dims, self.rows[0]
        if len(self.rows) > 1:
            cell = sweep.dimensions[sweep.cell_dimension or 0].name
            others = ([x for x in sweep.settings(k) if x.target != cell] for k in self.rows[:, 0])
            dims, rows = ("variant", *dims), self.rows
            coords["settings"] = ("variant", list(map(spell, others)), {})
        about = "the row of sweep.parquet, which epicycle variant opens"
        data = {"row": (dims, self.on_grid(rows), {"long_name": about})}
        areas = grid.values.ravel()[self.cells.numbers]
        about = "the share in the area of the cells that were analysed"
        data["area_share"] = (grid.dims, self.on_grid(areas / areas.sum()), {"long_name": about})
        for name, each in self.variables.items():
            said = {"long_name": in_words(name), "units": each.unit}
            said["comment"] = f"From the stage {each.stage}: {each.about}"
            taken = name in {*data, *coords, *dims}
            data[f"{each.stage}_{name}" if taken else name] = (
                dims,
                self.on_grid(each.values[rows]),
                {key: text for key, text in said.items() if text},
            )
        dataset = xarray.Dataset(data, coords, {"Conventions": "CF-1.8", "title": sweep.name})
        unfilled = {name: {"_FillValue": None} for name in dims if name in coords}
        return bytes(dataset.to_netcdf(engine="scipy", encoding=unfilled))


def _plain(attributes: dict[str, Any]) -> dict[str, str]:
    """Keep the attributes that describe a coordinate, and none that name another variable."""
    kept = ("standard_name", "long_name", "units", "axis")
    return {name: str(attributes[name]) for name in kept if name in attributes}
