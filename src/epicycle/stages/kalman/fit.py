"""What each of the kalman stage's methods returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from epicycle.methods.state_space.smoother import States
from epicycle.stages.common.state_space import FilteredFit, StateSpaceModel


@dataclass(frozen=True, eq=False)
class KalmanFit(FilteredFit):
    names: tuple[str, ...]
    """The components of `states`. The first is shown in full."""
    states: States | None
    """In the series' unit. None inside a backtest, which has no use for them."""
    parameters: Mapping[str, float]
    coefficients: Mapping[str, float] = field(default_factory=dict, kw_only=True)
    """Those of an autoregression, by term."""
    exact: bool = field(default=False, kw_only=True)
    """Whether the series has no noise."""

    def results(self) -> dict[str, float]:
        test = self.ljung_box
        return {**self.parameters, "ljung_box": test.statistic, "ljung_box_p_value": test.p_value}


def common_parameters(model: StateSpaceModel, loglik: float) -> dict[str, float]:
    level = float(model.shocks[0] @ model.shocks[0])
    return {"level_variance": level, "noise_variance": model.noise, "loglik": loglik}
