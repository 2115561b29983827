"""The components of a structural model, and the system that they make together.

Harvey (1989), Forecasting, Structural Time Series Models and the Kalman Filter, chapter 2.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np
import scipy

from epicycle.arrays import Flags, Floats
from epicycle.methods.noise.burg import autoregressions
from epicycle.methods.state_space.kalman import System, stationary_variance


@dataclass(frozen=True)
class Cycle:
    """A damped stochastic cycle or, if `steady`, a fixed sinusoid. Periods are in steps."""

    period: float
    steady: bool = False
    fundamental: float | None = None
    """For a harmonic, the period of its cycle, which loses the same share in each of its turns."""


@dataclass(frozen=True)
class Structure:
    """What a model holds beside its level and its white noise."""

    slope: bool = False
    season: int = 1
    """The length of a season that has a state for each step."""
    harmonics: tuple[float, ...] = ()
    """The periods of seasonal sinusoids, for a season that is too long for that."""
    cycles: tuple[Cycle, ...] = ()
    stationary: bool = False
    """Whether level, slope and season are fixed, so that the model has no unit root."""
    order: int = 0
    """That of an autoregressive component."""

    @property
    def seasonal(self) -> bool:
        return self.season > 1 or bool(self.harmonics)

    @cached_property
    def damped(self) -> list[Cycle]:
        return [each for each in self.cycles if not each.steady]

    @cached_property
    def fundamentals(self) -> list[float]:
        """The periods of the cycles that have a damping of their own."""
        return list(dict.fromkeys(each.fundamental or each.period for each in self.damped))

    @property
    def random_walks(self) -> int:
        """The number of components with a unit root."""
        return 0 if self.stationary else 1 + self.slope + self.seasonal

    @property
    def variances(self) -> int:
        """The number to estimate: the noise's, and one for each component that is not fixed."""
        return 1 + self.random_walks + len(self.damped) + bool(self.order)

    @property
    def parameters(self) -> int:
        return self.variances + len(self.fundamentals) + self.order

    @property
    def fixed_periods(self) -> list[float]:
        """Those of the seasonal harmonics and the steady cycles."""
        return [*self.harmonics, *(each.period for each in self.cycles if each.steady)]

    @cached_property
    def components(self) -> dict[str, list[Floats]]:
        """Each one's blocks of the transition, before any damping or autoregressive coefficient.

        A component's value is the sum of its blocks' first states.
        """
        seasonal = [_rotation(period, True) for period in self.harmonics]
        if self.season > 1:
            seasonal.insert(0, scipy.linalg.companion(np.ones(self.season)))
        one: list[Floats] = [np.eye(1)]
        blocks = {"level": one, "slope": one * self.slope, "seasonal": seasonal}
        for k, cycle in enumerate(self.cycles, 1):
            blocks[f"cycle_{k}"] = [_rotation(cycle.period, cycle.steady)]
        if self.order:
            blocks["autoregression"] = [np.eye(self.order, k=-1)]
        return {name: own for name, own in blocks.items() if own}

    @cached_property
    def states(self) -> dict[str, slice]:
        """Where each component lies in the state."""
        ends = np.cumsum([0, *(sum(map(len, own)) for own in self.components.values())]).tolist()
        return {name: slice(*ends[k : k + 2]) for k, name in enumerate(self.components)}

    @cached_property
    def selector(self) -> Floats:
        """The matrix that selects each component from the state."""
        rows = (np.hstack([np.eye(len(b))[0] for b in own]) for own in self.components.values())
        return np.asarray(scipy.linalg.block_diag(*rows))

    @cached_property
    def design(self) -> Floats:
        return np.array([name != "slope" for name in self.components]) @ self.selector

    @cached_property
    def transition(self) -> Floats:
        transition: Floats = scipy.linalg.block_diag(*chain(*self.components.values()))
        transition[0, : 1 + self.slope] = 1.0
        return transition

    @cached_property
    def diffuse(self) -> Flags:
        """Marks the states whose start is unknown. The others start as stationary."""
        unknown = [True] * (1 + self.slope + self.seasonal) + [each.steady for each in self.cycles]
        unknown += [False] * bool(self.order)
        return np.repeat(unknown, [part.stop - part.start for part in self.states.values()])


@dataclass(frozen=True, eq=False)
class Parameters:
    deviations: Floats
    """Standard deviations: of the noise, of each random walk's shock, of each damped cycle, and of
    the autoregression."""
    decays: Floats
    """For each of `Structure.fundamentals`: minus the log of the share left after one period."""
    partials: Floats
    """The autoregression's partial autocorrelations."""

    def damping(self, structure: Structure, cycle: Cycle) -> float:
        """Return the share of a cycle that is left after one step."""
        if cycle.steady:
            return 1.0
        decay = self.decays[structure.fundamentals.index(cycle.fundamental or cycle.period)]
        return float(np.exp(-decay / cycle.period))


def build(structure: Structure, parameters: Parameters) -> System:
    """Write the model as a linear system."""
    transition, diffuse = structure.transition.copy(), structure.diffuse
    noise, *rest = parameters.deviations.tolist()
    deviations, parts = iter(rest), list(structure.states.values())
    shocks = np.zeros(len(diffuse))
    # Any variance serves for an unknown start, and this one keeps the first steps regular.
    start = np.diag(diffuse * (parameters.deviations @ parameters.deviations))
    for part in parts[: structure.random_walks]:
        shocks[part] = next(deviations)
    if structure.season > 1:
        first = structure.states["seasonal"].start
        shocks[first + 1 : first + structure.season - 1] = 0.0  # These states only hold the past.
    for k, cycle in enumerate(structure.cycles, 1):
        if not cycle.steady:
            part, size = structure.states[f"cycle_{k}"], next(deviations)
            damping = parameters.damping(structure, cycle)
            transition[part, part] *= damping
            shocks[part] = size * (1 - damping**2) ** 0.5
            start[part, part] = size**2 * np.eye(2)
    if structure.order:
        part, partials = parts[-1], parameters.partials
        transition[part.start, part] = autoregressions(partials.tolist())[-1]
        size = next(deviations)
        shocks[part.start] = size * np.prod(1 - partials**2) ** 0.5
        start[part, part] = size**2
        if structure.order > 1:
            start[part, part] = stationary_variance(transition[part, part], shocks[part, None])
    return System(
        transition,
        np.diag(shocks)[:, shocks != 0],
        structure.design,
        noise**2,
        np.column_stack([-np.eye(len(diffuse))[:, diffuse], np.zeros(len(diffuse))]),
        start,
        int(diffuse.sum()),
    )


def _rotation(period: float, fixed: bool) -> Floats:
    if fixed and abs(period - 2) < 1e-9:  # The sine is zero at every step.
        return -np.eye(1)
    cos, sin = np.cos(2 * np.pi / period), np.sin(2 * np.pi / period)
    return np.array([[cos, sin], [-sin, cos]])
