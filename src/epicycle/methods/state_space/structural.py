"""Structural models fitted by exact diffuse maximum likelihood."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from epicycle.arrays import Floats, Ints
from epicycle.methods.harmonic.sinusoids import Terms
from epicycle.methods.optimisers import Minimum, bfgs
from epicycle.methods.rounding import negligible
from epicycle.methods.state_space.components import Parameters, Structure, build
from epicycle.methods.state_space.kalman import likelihood

SEARCH_WINDOW = 2000
"""Starts are compared on no more than this many of the latest values."""
MIN_DECAY = 1e-3
"""The least share of a cycle that fades in one period. With none it would have no variance."""
MAX_PARTIAL = 0.9995
NO_EVIDENCE = 1e-3
"""A gain in deviance that is far below any test's, and above what the search leaves."""
NEWTON_STEP, MAX_NEWTON = 0.01, 6
"""The differences are wide, so that the likelihood's rounding does not move the optimum."""


@dataclass(frozen=True, eq=False)
class Estimate:
    """A fit to `(y - centre) / unit`. Its variances are known up to the likelihood's scale."""

    centre: float
    unit: float
    parameters: Parameters
    exact: bool = False
    """Whether a fixed level, slope, season and steady cycles leave nothing but rounding."""
    converged: bool = True


def estimate(y: Floats, structure: Structure, kept: Parameters | None = None) -> Estimate:
    """Maximise the likelihood, unless the parameters of an earlier fit are `kept`.

    Raises `LinAlgError` if `y` does not determine the start.
    """
    centre, rows = float(np.nanmean(y)), np.flatnonzero(~np.isnan(y))
    unit = float(np.mean(np.abs(np.diff(y[rows])))) or 1.0
    if kept is not None:
        return Estimate(centre, unit, kept)
    data, floors = ((y - centre) / unit)[:, None], _floors(structure, len(y))
    ends = np.cumsum([structure.variances, len(structure.fundamentals)])
    left = _fixed_residuals(y[rows] - centre, rows, structure)
    if negligible(left, y):
        decays = np.ones(len(structure.fundamentals))
        found = Parameters(np.eye(len(floors))[0], decays, np.zeros(structure.order))
        return Estimate(centre, unit, found, exact=True)

    def parameters(x: Floats) -> Parameters:
        sizes, decays, angles = x[: ends[0]], x[ends[0] : ends[1]], x[ends[1] :]
        deviations = floors * np.sinh(sizes)
        deviations /= np.linalg.norm(deviations)
        return Parameters(deviations, MIN_DECAY * np.cosh(decays), MAX_PARTIAL * np.tanh(angles))

    def deviance(values: Floats, x: Floats) -> float:
        return likelihood(build(structure, parameters(x)), values).deviance

    def optimise(values: Floats, x: Floats, inverse: Floats, tolerance: float) -> Minimum:
        return bfgs(partial(deviance, values), x, inverse, tolerance, step=1e-6)

    inverse = 0.1 * np.eye(structure.parameters)
    if structure.stationary:  # The components share the standard deviation that is left.
        size = float(np.std(left)) / unit
        cycle = 0.7 * size / max(len(structure.fundamentals), 1) ** 0.5
        x = _start(structure, floors, [min(0.4, size / 2)], cycle, 0.6 * size)
        best = optimise(data, x, inverse * min(1, 300 / len(rows)), 5e-3)
    else:
        longest = max((structure.season, *structure.harmonics))
        part = data[rows[-min(len(rows), max(SEARCH_WINDOW, int(6 * longest)))] :]
        rough = [optimise(part, x, inverse, 5e-3) for x in _starts(structure, floors)]
        lowest = min(each.value for each in rough)
        best = next(each for each in rough if each.value <= lowest + 0.05)
        x, inverse = best.x, best.inverse_hessian * len(part) / len(data)
        if len(part) < len(data):
            # A variance that the recent values put at zero has no gradient there: move it away.
            vanished = np.abs(x) < 0.7
            x, apart = np.where(vanished, 0.7, x), vanished | vanished[:, None]
            inverse = np.where(apart, 0, inverse) + np.diag(0.1 * vanished)
        best = optimise(data, x, inverse, 1e-6 * max(1.0, len(y) / 500) ** 2)
    x = _settle(partial(deviance, data), best, floors)
    return Estimate(centre, unit, parameters(x), converged=best.converged)


def _settle(deviance: Callable[[Floats], float], best: Minimum, floors: Floats) -> Floats:
    """Go from where the search happened to stop, which rounding decides, to the optimum itself.

    So other libraries and processors give the same estimates.
    """
    x, k = best.x.copy(), len(floors)
    sizes = floors * np.sinh(np.abs(x[:k]))
    # Only the deviations' ratios count, so the largest is held at one.
    x[:k] = np.arcsinh(sizes / sizes.max() / floors)
    free = np.arange(len(x)) != sizes.argmax()
    # What is only on its way to zero, or has no effect, is put at zero.
    for row in np.flatnonzero(free):
        trial = np.where(np.arange(len(x)) == row, 0.0, x)
        with suppress(np.linalg.LinAlgError):
            if deviance(trial) < best.value + NO_EVIDENCE:
                x, free[row] = trial, False
    steps = NEWTON_STEP * np.eye(len(x))[free]

    def slopes(x: Floats) -> Floats:
        return np.array([deviance(x + each) - deviance(x - each) for each in steps]) / 2

    with suppress(np.linalg.LinAlgError):
        slope, moved = slopes(x), x
        curvature = np.array([slopes(x + each) - slope for each in steps]).reshape(2 * slope.shape)
        for _ in range(MAX_NEWTON if len(steps) else 0):
            move = np.linalg.solve(curvature, slope) @ steps
            if np.abs(move).max() > 0.5:  # The likelihood is too flat to have one optimum.
                return x
            moved = moved - move
            if np.abs(move).max() < 1e-7:
                break
            slope = slopes(moved)
        return moved if deviance(moved) < best.value + NO_EVIDENCE else x
    return x


def _floors(structure: Structure, n: int) -> Floats:
    """Return the size at which each deviation begins to matter in n steps.

    The optimiser's variables are logarithmic above it, and pass smoothly through zero below.
    """
    seasonal = [min(0.1, (3 if structure.harmonics else structure.season) / n)] * structure.seasonal
    walks = ([min(0.1, 3 / n)] + [10 / n**2] * structure.slope + seasonal)[: structure.random_walks]
    return np.array([0.1, *walks] + [0.1] * (structure.variances - 1 - len(walks)))


def _starts(structure: Structure, floors: Floats) -> Iterator[Floats]:
    """Let the level, the noise and then the slope explain the most."""
    seasonal = [0.01 if structure.harmonics else 0.1] * structure.seasonal
    mixes = [(0.5, 0.7, 0.005, 1.0), (1.0, 0.05, 0.001, 3.0), (0.5, 0.1, 0.1, 1.0)]
    for noise, level, slope, cycle in mixes[: 2 + structure.slope]:
        sizes = [noise, level] + [slope] * structure.slope + seasonal
        yield np.maximum(_start(structure, floors, sizes, cycle), 0.7)


def _start(
    structure: Structure, floors: Floats, first: list[float], cycle: float, lagged: float = 0.0
) -> Floats:
    """Return the optimiser's variables for these deviations of the first components, of each
    damped cycle, and of the autoregression."""
    cycles = [cycle / 4 if each.fundamental else cycle for each in structure.damped]
    sizes = np.array(first + cycles + [lagged] * bool(structure.order))
    decays = np.full(len(structure.fundamentals), np.arccosh(0.3 / MIN_DECAY))
    return np.r_[np.arcsinh(sizes / floors), decays, np.eye(structure.order + 1)[0, :-1]]


def _fixed_residuals(values: Floats, rows: Ints, structure: Structure) -> Floats:
    """Remove a mean for each step of the season, a common slope, and the fixed sinusoids."""
    places = rows % structure.season
    counts = np.maximum(np.bincount(places), 1)

    def centred(x: Floats) -> Floats:
        for _ in range(2):  # The second pass removes what rounding left in long sums.
            x = x - (np.bincount(places, x) / counts)[places]
        return x

    values, t, periods = centred(values), rows / len(rows), np.array(structure.fixed_periods)
    columns = Terms.at(t, periods / len(rows), structure.slope).matrix(t).T[1:]
    if len(columns):
        design = np.column_stack([centred(each) for each in columns])
        for _ in range(2):
            values = values - design @ np.linalg.lstsq(design, values)[0]
    return values
