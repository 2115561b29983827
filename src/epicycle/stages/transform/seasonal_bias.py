"""How far a statistic of a step is off when its values miss part of the day, week or year."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from epicycle.arrays import Flags, Floats, Ints, Times
from epicycle.series import dates
from epicycle.series.units import DAY, YEAR
from epicycle.stage import Axis

_CYCLES = {"day": (DAY, 24), "week": (7 * DAY, 7), "year": (YEAR, 12)}
"""Each cycle's length in seconds, and its parts: hours, days and months."""
_EVIDENCE = 10.0
"""The fall in deviance that a richer model needs: under 1 in 500 by chance, by chi-squared."""
_ENOUGH = 50_000
"""A sample of so many values gives a cycle to within a few hundredths of the noise."""
_SIZES = np.logspace(-3, 9, 37)
"""The variances of a cycle that are tried, as multiples of the noise's."""


@dataclass(frozen=True, eq=False)
class Cycle:
    """A calendar's cycle, as straight lines between the starts of its parts."""

    name: str
    heights: Floats
    start: float
    """The position of the first height."""
    seen: Flags
    """Whether the record has values in each part."""

    def at(self, times: Times) -> Floats:
        """Return the heights at these times; NaN in parts that were never observed."""
        at, size = positions(times, self.name), len(self.heights)
        around = np.append(self.heights, self.heights[0])
        heights = np.interp((at - self.start) % size, np.arange(size + 1), around)
        return np.where(self.seen[np.floor(at).astype(np.int64) % size], heights, np.nan)


def has_months(axis: Axis) -> bool:
    """Whether the times are dates, or decimal years that say more than the year."""
    years = axis.unit.seconds == YEAR and not axis.ages
    return axis.dated or (years and bool(np.ptp(axis.times % 1) > 0))


def positions(times: Times, cycle: str = "year") -> Floats:
    """Count the months, or for another `cycle` the days or hours, since such a cycle's start."""
    if times.dtype.kind != "M":  # Rounding may put a decimal year a little before its month.
        return 12 * times + 0.05
    if cycle == "year":
        return dates.to_months(times)
    part = np.timedelta64(1, "h" if cycle == "day" else "D")
    return np.asarray((times - np.datetime64("1970-01-05", "us")) / part)


def find_cycles(axis: Axis, values: Floats, bins: Ints, width: float) -> tuple[list[Cycle], bool]:
    """Return the cycles that show within steps of `width` seconds, and whether they multiply.

    Those that multiply, as in amounts whose season grows with their level, are of the logarithms.
    """
    if len(values) > _ENOUGH:
        rows = np.unique(np.random.default_rng(0).integers(len(values), size=_ENOUGH))
        axis, values, bins = axis[rows], values[rows], bins[rows]
    added, deviance = _fit_in_turn(axis, values, bins, width)
    if values.min() > 0:
        logs = np.log(values)
        multiplied, of_logs = _fit_in_turn(axis, logs, bins, width)
        if of_logs + 2 * (len(logs) - 1) * logs.mean() < deviance - _EVIDENCE:
            return multiplied, True
    return added, False


def _fit_in_turn(axis: Axis, values: Floats, bins: Ints, width: float) -> tuple[list[Cycle], float]:
    found, deviance = [], np.inf
    for name in _resolved(axis, width):
        cycle, deviance = _fit(name, axis.times, values - values.mean(), bins)
        if cycle:
            found.append(cycle)
            values = values - cycle.at(axis.times)
    return found, deviance


def _resolved(axis: Axis, width: float) -> Iterator[str]:
    """Name the cycles that the sampling can show, and of which a new step spans a part or more."""
    for name, (length, parts) in _CYCLES.items():
        sampled = name in axis.seasons or not axis.regular
        if sampled and (axis.dated or name == "year") and width > 0.9 * length / parts:
            yield name


def _fit(name: str, times: Times, values: Floats, bins: Ints) -> tuple[Cycle | None, float]:
    """Fit value = level of its step + cycle + noise. Return the cycle, if any, and the deviance.

    The levels are a random walk whose moves are as large as the noise: a step with many values
    has a free level, and one with a single value still says something of the cycle. The cycle's
    harmonics are random, with amplitudes falling as 1/k², which keeps it smooth where values are
    few. Their common size is that of the greatest restricted likelihood.
    """
    from scipy import linalg, sparse

    size, count, at = _CYCLES[name][1], len(values), positions(times, name)
    seen = np.bincount(np.floor(at).astype(np.int64) % size, minlength=size) > 0
    start = float(at[0] % 1)
    before, part = np.divmod(at - start, 1)
    knots = (np.column_stack([before, before + 1]) % size).astype(np.int64).ravel()
    weights = np.column_stack([1 - part, part]).ravel()
    lines = sparse.csr_array((weights, knots, 2 * np.arange(count + 1)), (count, size))
    both: Any = sparse.hstack([lines, sparse.csr_array(values[:, None])], format="csr")

    steps = np.cumsum(np.diff(bins, prepend=bins[0]) > 0)
    sums = (sparse.csr_array((np.ones(count), (steps, np.arange(count)))) @ both).toarray()
    neighbours = np.bincount(np.r_[1 : len(sums), 0 : len(sums) - 1], minlength=len(sums))
    walk = np.array([-np.ones(len(sums)), np.bincount(steps) + neighbours, -np.ones(len(sums))])
    products = (both.T @ both).toarray() - sums.T @ linalg.solve_banded((1, 1), walk, sums)
    if (total := products[-1, -1]) <= 0:
        return None, -np.inf

    orders = np.arange(1, size // 2 + 1)
    angles = 2 * np.pi * np.outer(np.arange(size), orders) / size
    harmonics = np.hstack([np.cos(angles), np.sin(angles)]) / np.tile(orders**2, 2)
    strengths, axes = np.linalg.eigh(harmonics.T @ products[:-1, :-1] @ harmonics)
    scores = axes.T @ harmonics.T @ products[:-1, -1]
    damping = 1 + _SIZES[:, None] * np.maximum(strengths, 0)
    shares = _SIZES[:, None] * scores / damping
    left = np.maximum(total - shares @ scores, 1e-12 * total)
    deviances = (count - 1) * np.log(left) + np.log(damping).sum(axis=1)
    best, plain = int(np.argmin(deviances)), (count - 1) * float(np.log(total))
    if deviances[best] > plain - _EVIDENCE:
        return None, plain
    return Cycle(name, harmonics @ axes @ shares[best], start, seen), float(deviances[best])
