"""A fitted state-space model, as each of the kalman stage's methods returns it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.state_space.kalman import Profile, System
from epicycle.methods.state_space.smoother import States, estimate_states
from epicycle.stage import Axis, Table
from epicycle.stages.common.state_space import FilteredModel, StateSpaceModel
from epicycle.stages.common.unobserved import unobserved_loadings


@dataclass(frozen=True, eq=False)
class Fitted:
    """A model, and what is particular to its method."""

    model: FilteredModel
    names: Sequence[str]
    """The components to show. The first is shown in full."""
    states: Callable[[], States]
    """Estimates them, in the series' unit. A backtest has no need to."""
    method: str
    results: Mapping[str, float]
    exact: bool = False
    """Whether the series has no noise."""
    terms: int = 0
    """The degrees of freedom that the fit takes from a test of its residuals."""
    axis: Axis | None = None
    """The times of the states, if they are not the series' own."""
    tables: Mapping[str, Table] = field(default_factory=dict)
    findings: Sequence[str] = ()
    warnings: Sequence[str] = ()
    notes: Sequence[str] = ()
    references: Sequence[str] = ()


def common_results(model: StateSpaceModel, loglik: float) -> dict[str, float]:
    level = float(model.shocks[0] @ model.shocks[0])
    return {"level_variance": level, "noise_variance": model.noise, "loglik": loglik}


def states_of(
    system: System,
    y: Floats,
    profile: Profile,
    selector: Floats,
    *,
    scale: float,
    centre: float = 0.0,
    unit: float = 1.0,
) -> States:
    """Smooth a `system` of `(y - centre) / unit`, whose variances `scale` multiplies."""
    found = estimate_states(system, (y - centre) / unit, profile, selector)
    shift, size = centre * np.eye(len(selector))[0], unit**2 * scale
    return States(
        shift + unit * found.filtered,
        size * found.filtered_variance,
        found.gain,
        shift + unit * found.smoothed,
        size * found.smoothed_variance,
    )


def states_table(fitted: Fitted) -> Table:
    series, states, (first, *others) = fitted.model.series, fitted.states(), fitted.names
    smoothed = {name: states.smoothed[:, k] for k, name in enumerate(others, 1)}
    if "seasonal" in smoothed and isinstance(fitted.model, StateSpaceModel):
        unknown = unobserved_loadings(fitted.model.unobserved, np.arange(len(series), dtype=float))
        smoothed["seasonal"] = np.where(unknown.any(axis=1), np.nan, smoothed["seasonal"])
    return Table(
        f"The {state_name(first)} of {series.label}: filtered from the values up to each time, and "
        "smoothed from all. The gain is the share of each one-step error that the filter takes in."
        + (" Further columns are smoothed." if others else ""),
        {
            "time": (fitted.axis or series.axis).times,
            "filtered": states.filtered[:, 0],
            "smoothed": states.smoothed[:, 0],
            "filtered_variance": states.filtered_variance[:, 0],
            "smoothed_variance": states.smoothed_variance[:, 0],
            "gain": states.gain[:, 0],
            **smoothed,
        },
        show=False,
    )


def state_name(name: str) -> str:
    return {"state_1": "first state", "seasonal": "season"}.get(name, name.replace("_", " "))
