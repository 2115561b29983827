"""A NetCDF variable through all its files, and the series of its box: a mean or a component."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from epicycle.arrays import Flags, Floats
from epicycle.series import Axis, Unit
from epicycle.series.sampling import snapped
from epicycle.sources import limits
from epicycle.sources.errors import ReadError
from epicycle.sources.formats.eof import principal_component, remove_means
from epicycle.sources.formats.field import Field
from epicycle.sources.options import Options, Pattern, ReadLog
from epicycle.sources.parse.headings import name_and_unit
from epicycle.sources.parse.table import Table

_PENTADS = 73
"""The parts of the year that have a mean of their own, where the steps are shorter than a month."""


@dataclass(frozen=True, eq=False)
class Record:
    """Nothing is read until `blocks` is."""

    parts: list[Field]
    """One for each file."""
    table: Table
    """Its times, and a column of values that is still empty."""
    options: Options

    @property
    def grid(self) -> Any:
        return self.parts[0].grid

    @property
    def weights(self) -> Floats:
        return self.parts[0].weights

    @property
    def years(self) -> Floats:
        """Each time in years, whose twelfths are the months; 0 if the times are no calendar's."""
        times = self.table.columns[0]
        if times.dtype.kind != "M":
            return np.nan_to_num(times * (name_and_unit(self.table.names[0])[1] == "year"))
        months = times.astype("datetime64[M]")
        days = (times - months) / np.timedelta64(1, "D")
        return np.nan_to_num(months.astype(int) + (days + 0.01) / 31.02) / 12

    @property
    def in_span(self) -> Flags:
        """Mark the times from start to end."""
        distinct, rows = np.unique(self.table.columns[0], return_inverse=True)
        axis = Axis(snapped(distinct), Unit("day"))
        if not (inside := axis.within(self.options.start, self.options.end)).any():
            raise ReadError(f"The file runs from {axis.span}. Change start or end.")
        return inside[rows]

    def blocks(self, log: ReadLog) -> Iterator[tuple[slice, Floats]]:
        """Yield the rows of some times, and their values (times, cells) with NaN for no value."""
        first = 0
        for part in self.parts:
            for _, values in part.blocks(log):
                yield slice(first, first + len(values)), values
                first += len(values)

    def usable(self, counts: Any, varies: Flags, share: float) -> Flags:
        """Mark the cells that vary, and have this share of the values of the best-observed one."""
        if np.count_nonzero(self.in_span) < 3:
            raise ReadError(
                "The grid has under three times, so its cells are no series. If the record is in "
                "several files, name them by a pattern like sst_*.nc; else widen start and end."
            )
        if not (found := varies & (counts >= share * counts.max())).any():
            what = "values that change" if counts.any() else "any value"
            raise ReadError(
                f"No cell of the region has {what}: it may all be land, or all sea. Widen latitude "
                "and longitude, or choose another value."
            )
        return found

    def component(self, number: int, log: ReadLog) -> Floats:
        """Return a principal component of the anomalies, and put its pattern in the log."""
        span, inside = self.in_span, np.flatnonzero(self.weights > 0)
        limits.check(int(span.sum()) * len(inside), limits.CELLS, "values in the box")
        values, ends = np.empty((span.sum(), len(inside))), np.r_[0, np.cumsum(span)]
        for rows, block in self.blocks(log):
            values[ends[rows.start] : ends[rows.stop]] = block[span[rows]].take(inside, axis=1)
        varies = np.fmax.reduce(values) > np.fmin.reduce(values)
        # Gaps count as zero, so a cell that is mostly gaps would only blur the pattern.
        used = self.usable(np.count_nonzero(~np.isnan(values), axis=0), varies, 0.5)
        values, inside = values if used.all() else values.compress(used, axis=1), inside[used]
        years = self.years[span]
        each_year = round(1 / (np.median(np.diff(np.sort(years))) or 1))
        groups = (years % 1 * (12 if each_year <= 13 else min(each_year, _PENTADS))).astype(int)
        if each_year > 1 and np.ptp(years) < 2 - 1.5 / each_year:
            groups[:] = 0
            log.notes.append("The record is under two years long, so its season was not removed.")
        if number > (most := min(len(inside), len(years) - len(np.unique(groups)))):
            raise ReadError(f"The box has only {most} principal components. Lower eof.")
        remove_means(values, groups)
        found, loadings = np.full(len(span), np.nan), np.full(self.grid.shape, np.nan)
        found[span], own, shares, error = principal_component(values, self.weights[inside], number)
        if not shares[number - 1] > 1e-12:
            raise ReadError(f"Nothing is left for component {number} to explain. Lower eof.")
        loadings.flat[inside], quantity = own, name_and_unit(self.table.names[1])
        log.pattern = Pattern(number, *positions(self.grid), loadings, shares, error, *quantity)
        return found


def joined(parts: list[tuple[Field, Table]], options: Options) -> Record:
    """Put one file after another. The reading of the rows sorts them, and refuses an overlap."""
    (field, table), tables = parts[0], [each for _, each in parts]
    for number, (other, own) in enumerate(parts[1:], 2):
        same = own.names == table.names and own.columns[0].dtype == table.columns[0].dtype
        if not same or _places(other) != _places(field):
            raise ReadError(
                f"File {number} of the pattern has another variable, unit, calendar or grid than "
                "the first. Narrow the pattern to the files of one record."
            )
    columns = tuple(map(np.concatenate, zip(*(each.columns for each in tables), strict=True)))
    lines = np.arange(1, len(columns[0]) + 1) if parts[1:] else table.lines
    return Record(
        [each for each, _ in parts], replace(table, columns=columns, lines=lines), options
    )


def _places(field: Field) -> list[Any]:
    across = (each for each in field.variable.coords.values() if field.along not in each.dims)
    placed = () if field.grid is None else field.grid.coords.values()
    return [each.values.astype(str).tolist() for each in (*across, *placed)]


def positions(grid: Any) -> tuple[Floats, Floats]:
    """Return latitudes and longitudes that broadcast to the grid, with NaN outside the box."""
    found = []
    for name in grid.attrs.values():
        own = grid[name].variable.astype(float)
        inside = (grid.variable > 0).any([dim for dim in grid.dims if dim not in own.dims])
        found.append(own.where(inside).set_dims(grid.dims).values)
    return found[0], found[1]


def with_values(table: Table, values: Floats) -> Table:
    return replace(table, columns=(table.columns[0], values, *table.columns[2:]))
