"""Structural models: a level, a slope, a season and damped cycles, each moved by its own shocks.

Harvey (1989), Forecasting, Structural Time Series Models and the Kalman Filter, chapter 2.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from epicycle.arrays import Floats, Ints
from epicycle.methods.bfgs import Minimum, minimise
from epicycle.methods.rounding import negligible
from epicycle.methods.state_space.kalman import System, likelihood

SEARCH_WINDOW = 2000
"""Starts are compared on no more than this many of the latest values."""
MIN_DECAY = 1e-3
"""The least share of a cycle that fades in one period. With none it would have no variance."""


@dataclass(frozen=True)
class Structure:
    """What a model holds beside its level and its noise. Periods are in steps."""

    slope: bool = False
    season: int = 1
    periods: tuple[float, ...] = ()

    @property
    def names(self) -> list[str]:
        """The components that have shocks, in the order of their states."""
        cycles = [f"cycle_{k + 1}" for k in range(len(self.periods))]
        return ["level"] + ["slope"] * self.slope + ["seasonal"] * (self.season > 1) + cycles

    @property
    def diffuse(self) -> int:
        """The number of states whose start is unknown."""
        return self.slope + self.season

    @property
    def parameters(self) -> int:
        return 1 + len(self.names) + len(self.periods)

    @property
    def selector(self) -> Floats:
        """The matrix that selects each of `names` from the state."""
        size = self.diffuse + 2 * len(self.periods)
        firsts = [*range(1 + self.slope + (self.season > 1)), *range(self.diffuse, size, 2)]
        return np.eye(size)[firsts]


@dataclass(frozen=True, eq=False)
class Estimate:
    """A fit to `(y - centre) / unit`. Its variances are known up to the likelihood's scale."""

    system: System
    centre: float
    unit: float
    dampings: Floats
    """The share of each cycle that is left after one step."""
    exact: bool = False
    """Whether a fixed level, slope and season leave nothing but rounding."""
    converged: bool = True


def build(structure: Structure, deviations: Floats, dampings: Floats) -> System:
    """Write the model. `deviations` are the noise's, each shock's, then each whole cycle's."""
    blocks = [np.array([[1.0, 1.0], [0.0, 1.0]]) if structure.slope else np.ones((1, 1))]
    if structure.season > 1:
        blocks.append(np.eye(structure.season - 1, k=-1))
        blocks[-1][0] = -1.0
    for period, damping in zip(structure.periods, dampings, strict=True):
        cos, sin = np.cos(2 * np.pi / period), np.sin(2 * np.pi / period)
        blocks.append(damping * np.array([[cos, sin], [-sin, cos]]))
    fixed, selector = 1 + len(structure.names) - len(dampings), structure.selector
    identity, diffuse = np.eye(selector.shape[1]), structure.diffuse
    transition, first = np.zeros_like(identity), 0
    for block in blocks:
        rows = slice(first, first := first + len(block))
        transition[rows, rows] = block
    whole = np.repeat(deviations[fixed:], 2)
    cycles = identity[:, diffuse:] * whole * np.sqrt(1 - np.repeat(dampings, 2) ** 2)
    return System(
        transition,
        np.hstack([selector[: fixed - 1].T * deviations[1:fixed], cycles]),
        selector.sum(axis=0) - structure.slope * selector[int(structure.slope)],
        float(deviations[0] ** 2),
        np.hstack([-identity[:, :diffuse], np.zeros((len(identity), 1))]),
        # Any variance serves for an unknown start, and this one keeps the first steps regular.
        np.diag(np.r_[np.full(diffuse, deviations @ deviations), whole**2]),
        diffuse,
    )


def estimate(y: Floats, structure: Structure) -> Estimate:
    """Maximise the diffuse likelihood. Raises `LinAlgError` if `y` does not settle the start."""
    centre, rows = float(np.nanmean(y)), np.flatnonzero(~np.isnan(y))
    unit = float(np.mean(np.abs(np.diff(y[rows])))) or 1.0
    data, cycles = ((y - centre) / unit)[:, None], len(structure.periods)
    if negligible(_fixed_residuals(y[rows] - centre, rows, structure), y):
        dampings = np.full(cycles, 0.9)
        system = build(structure, np.r_[1.0, np.zeros(len(structure.names))], dampings)
        return Estimate(system, centre, unit, dampings, exact=True)
    part = data[rows[-min(len(rows), max(SEARCH_WINDOW, 6 * structure.season))] :]
    floors = _floors(structure, len(y))

    def parameters(x: Floats) -> tuple[Floats, Floats]:
        deviations = floors * np.sinh(x[: len(floors)])
        decay = MIN_DECAY * np.cosh(x[len(floors) :])
        return deviations / np.linalg.norm(deviations), np.exp(-decay / np.array(structure.periods))

    def deviance(values: Floats, x: Floats) -> float:
        try:
            return likelihood(build(structure, *parameters(x)), values).deviance
        except np.linalg.LinAlgError:
            return np.inf

    def optimise(values: Floats, x: Floats, inverse: Floats, tolerance: float) -> Minimum:
        return minimise(partial(deviance, values), x, inverse, tolerance, step=1e-6)

    inverse = 0.1 * np.eye(structure.parameters)
    rough = [optimise(part, x, inverse, 5e-3) for x in _starts(structure, floors)]
    lowest = min(each.value for each in rough)
    best = next(each for each in rough if each.value <= lowest + 0.05)
    x, inverse = best.x, best.inverse_hessian * len(part) / len(data)
    if len(part) < len(data):
        # A variance that the recent values put at zero has no gradient there: move it away.
        vanished = np.abs(x) < 0.7
        x, inverse = np.where(vanished, 0.7, x), np.where(vanished | vanished[:, None], 0, inverse)
        inverse += np.diag(0.1 * vanished)
    found = optimise(data, x, inverse, 1e-6 * max(1.0, len(y) / 500) ** 2)
    # A variance that is only on its way to zero is reported as zero.
    x = np.where(np.abs(found.x) < 0.01 * np.abs(found.x[: len(floors)]).max(), 0.0, found.x)
    deviations, dampings = parameters(x if deviance(data, x) < found.value + 1e-4 else found.x)
    system = build(structure, deviations, dampings)
    return Estimate(system, centre, unit, dampings, converged=found.converged)


def _floors(structure: Structure, n: int) -> Floats:
    """Return the size at which each deviation begins to matter in n steps.

    The optimiser's variables are logarithmic above it, and pass smoothly through zero below.
    """
    seasonal = [min(0.1, structure.season / n)] * (structure.season > 1)
    shocks = [min(0.1, 3 / n)] + [10 / n**2] * structure.slope + seasonal
    return np.array([0.1, *shocks] + [0.1] * len(structure.periods))


def _starts(structure: Structure, floors: Floats) -> list[Floats]:
    """Let the level, the noise and then the slope explain the most."""
    starts = []
    mixes = [(0.5, 0.7, 0.005, 1.0), (1.0, 0.05, 0.001, 3.0), (0.5, 0.1, 0.1, 1.0)]
    for noise, level, slope, cycle in mixes[: 2 + structure.slope]:
        sizes = [noise, level] + [slope] * structure.slope + [0.1] * (structure.season > 1)
        angles = np.arcsinh(np.array(sizes + [cycle] * len(structure.periods)) / floors)
        decays = np.full(len(structure.periods), np.arccosh(0.3 / MIN_DECAY))
        starts.append(np.r_[np.maximum(angles, 0.7), decays])
    return starts


def _fixed_residuals(values: Floats, rows: Ints, structure: Structure) -> Floats:
    """Remove a mean for each step of the season, and a common slope."""
    places = rows % structure.season
    counts = np.maximum(np.bincount(places), 1)

    def centred(x: Floats) -> Floats:
        for _ in range(2):  # The second pass removes what rounding left in long sums.
            x = x - (np.bincount(places, x) / counts)[places]
        return x

    values, clock = centred(values), centred(rows.astype(float))
    if structure.slope and clock.any():
        values = values - clock * (clock @ values) / (clock @ clock)
    return values
