"""The mean over a whole box, also at times when some of its cells have no value.

A plain mean of the valid cells moves whenever cold or warm cells come and go. So each value is
taken as the box's mean at that time plus its cell's usual departure in that month, and both are
fitted by weighted least squares. Where all cells are valid, that is the plain mean.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from epicycle.arrays import Flags, Floats, Ints
from epicycle.sources.formats.record import Record
from epicycle.sources.options import ReadLog

LEAST_AREA = 0.2
"""The share of the best-observed time's area below which the cells no longer tell of the box."""


@dataclass(frozen=True, eq=False)
class _Coverage:
    """Which cells have a value at each time, at one bit each, so that no value need be kept."""

    blocks: list[tuple[slice, NDArray[np.uint8]]]
    weights: Floats

    def __iter__(self) -> Iterator[tuple[slice, Floats]]:
        for rows, bits in self.blocks:
            yield rows, np.unpackbits(bits, axis=1, count=len(self.weights)).astype(float)

    def over_cells(self, by_cell: Floats, groups: Ints) -> Floats:
        """Sum (groups, cells) over each time's valid cells, by weight."""
        weighted = by_cell * self.weights
        return np.concatenate([np.einsum("tc,tc->t", on, weighted[groups[r]]) for r, on in self])

    def over_times(self, by_time: Floats, groups: Ints) -> Floats:
        """Sum (times,) over each cell's valid times in each group."""
        members = (groups == np.arange(groups.max() + 1)[:, None]) * by_time
        return np.asarray(sum(members[:, rows] @ on for rows, on in self))


def area_mean(field: Record, months: Ints, log: ReadLog) -> Floats:
    """Return the weighted mean of all cells that ever have a value. `months` count from 0."""
    weights, blocks = field.weights, []
    sums, areas = np.empty(len(months)), np.empty(len(months))
    for rows, values in field.blocks(log):
        known = ~np.isnan(values)
        sums[rows], areas[rows] = np.where(known, values, 0.0) @ weights, known @ weights
        blocks.append((rows, np.packbits(known, axis=1)))
    means: Floats = sums / np.where(areas > 0, areas, np.nan)
    if _one_mask(blocks):
        return means

    coverage, year_round = _Coverage(blocks, weights), np.zeros(len(months), int)
    used = _linked(coverage, areas)
    if lost := np.count_nonzero(~used & (areas > 0)):
        log.warnings.append(
            f"{lost:,} of the times count as missing: their valid cells cover less than "
            f"{LEAST_AREA:.0%} of the observed area, or are never valid together with the rest. "
            "A smaller box may keep them."
        )
    for rows, bits in blocks:
        bits[~used[rows]] = 0
    members = (months == np.arange(months.max() + 1)[:, None]) * used
    totals = sum(members[:, rows] @ np.nan_to_num(each) for rows, each in field.blocks(ReadLog()))
    sums, areas = np.where(used, sums, 0.0), np.where(used, areas, 1.0)
    # A cell that is never seen in some month, as under ice, keeps its year-round departure then.
    steady = np.sum(totals, axis=0, keepdims=True)
    means, usual = _fit(coverage, year_round, sums, areas, steady, sums / areas)
    if months.any():
        totals = totals - usual * coverage.over_times(np.ones(len(months)), months)
        sums = sums - coverage.over_cells(usual, year_round)
        means = _fit(coverage, months, sums, areas, totals, means)[0]
    log.notes.append(
        "The cells that have values change over time, so each mean is adjusted by how the missing "
        "cells usually differ from the others."
    )
    return np.where(used, means, np.nan)


def _one_mask(blocks: list[tuple[slice, NDArray[np.uint8]]]) -> bool:
    """Whether every time that has values has them in the same cells."""
    ever = np.bitwise_or.reduce([np.bitwise_or.reduce(bits) for _, bits in blocks])
    return all(np.all(bits[bits.any(axis=1)] == ever) for _, bits in blocks)


def _linked(coverage: _Coverage, areas: Floats) -> Flags:
    """Mark the times with enough area that shared cells tie to the best-observed time."""
    enough, groups = areas >= LEAST_AREA * areas.max(), np.zeros(len(areas), int)
    linked = np.arange(len(areas)) == np.argmax(areas)
    while True:
        cells = coverage.over_times(linked.astype(float), groups)
        if np.array_equal(wider := enough & (coverage.over_cells(cells, groups) > 0), linked):
            return linked
        linked = wider


def _fit(
    coverage: _Coverage, groups: Ints, sums: Floats, areas: Floats, totals: Floats, start: Floats
) -> tuple[Floats, Floats]:
    """Fit value = mean(time) + departure(group, cell), from the sums by time and by cell.

    Each group's departures average zero over its cells. Conjugate gradients solve for the
    means, and leave at `start` whatever the data do not settle.
    """
    from scipy.sparse.linalg import LinearOperator, cg

    counts = coverage.over_times(np.ones(len(sums)), groups)
    each = np.divide(1, counts, out=np.zeros_like(counts), where=counts > 0)

    def normal(means: Floats) -> Floats:
        return means * areas - coverage.over_cells(
            coverage.over_times(means, groups) * each, groups
        )

    lacking = sums - coverage.over_cells(totals * each, groups) - normal(start)
    shape = (len(sums), len(sums))
    scaled = LinearOperator(shape, lambda x: x / areas, dtype=float)
    floor = 1e-12 * np.linalg.norm(sums)
    system = LinearOperator(shape, normal, dtype=float)
    means = start + cg(system, lacking, rtol=1e-8, atol=floor, maxiter=200, M=scaled)[0]
    departures = (totals - coverage.over_times(means, groups)) * each
    seen = (counts > 0) @ coverage.weights
    centre = departures @ coverage.weights / np.where(seen > 0, seen, 1)
    return means + centre[groups], np.where(counts > 0, departures - centre[:, None], 0.0)
