"""What each of the kalman stage's methods returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.state_space.components import Parameters, Structure
from epicycle.methods.state_space.kalman import Filtered
from epicycle.methods.state_space.smoother import States, estimate_states
from epicycle.stage import Axis
from epicycle.stages.common.season import SeasonTerms
from epicycle.stages.common.state_space import FilteredFit, StateSpaceModel


@dataclass(frozen=True, eq=False)
class KalmanFit(FilteredFit):
    names: tuple[str, ...]
    """The components of `states`. The first is shown in full."""
    states: States | None
    """In the series' unit. None inside a backtest, which has no use for them."""
    axis: Axis
    """The times of the states: those of all the series."""
    parameters: Mapping[str, float]
    exact: bool = False
    """Whether the series has no noise."""
    coefficients: Mapping[str, float] = field(default_factory=dict)
    """Those of an autoregression, by term."""

    # Of a structural model:
    structure: Structure = field(default_factory=Structure)
    estimates: Parameters | None = None
    cycles: Mapping[str, Floats] = field(default_factory=dict)
    """The period, damping, half-life and variance of each."""
    season: SeasonTerms = field(default_factory=SeasonTerms)
    in_season: tuple[float, ...] = ()
    """The periods that were left out because the season holds them."""
    surplus: int = 0
    """The number that were left out because there were too many."""
    none_found: bool = False
    """Whether a search was named, and had no cycles."""

    # Of an autoregression:
    by_burg: bool = False
    max_order: int = 0
    """The highest order among which a long one was chosen; 0 for any other."""

    # Of given matrices:
    others: tuple[str, ...] = ()
    """The names of the further series."""
    skipped: int = 0
    """The values at whose times an entry of C or R is missing."""

    def results(self) -> dict[str, float]:
        test = self.ljung_box
        return {**self.parameters, "ljung_box": test.statistic, "ljung_box_p_value": test.p_value}


def fit_of(
    model: StateSpaceModel,
    run: Filtered,
    components: Mapping[str, Floats],
    smooth: bool,
    scale: float,
    unit: float = 1.0,
) -> KalmanFit:
    """Complete a model of a `run` with its `components`, each given as weights of the states."""
    shock, profile, states = model.system.shocks[0], run.profile, None
    loglik = -profile.deviance / 2 - profile.n * float(np.log(unit)) if scale else np.nan
    level, noise = float(shock @ shock), model.system.noise
    own = {"level_variance": level, "noise_variance": noise, "loglik": loglik}
    if smooth:
        states = estimate_states(run, np.array([*components.values()]), scale, model.line[0], unit)
    return KalmanFit(tuple(components), states, model.series.axis, own, not scale, value=model)
