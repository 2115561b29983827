"""A fitted state-space model, as each of the kalman stage's methods returns it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.state_space.kalman import Profile, System
from epicycle.methods.state_space.smoother import estimate_states
from epicycle.stage import Table
from epicycle.stages.common.state_space import StateSpaceModel


@dataclass(frozen=True, eq=False)
class Fitted:
    """A model, the system behind it, and what is particular to its method."""

    model: StateSpaceModel
    system: System
    """Of `(values - model.intercept) / unit`, with variances that `scale` multiplies."""
    profile: Profile
    scale: float
    loglik: float
    selector: Mapping[str, Floats]
    """The combinations of states to show, by name. The first is shown in full."""
    method: str
    unit: float = 1.0
    terms: int = 0
    """The degrees of freedom that the fit takes from a test of its residuals."""
    results: Mapping[str, float] = field(default_factory=dict)
    tables: Mapping[str, Table] = field(default_factory=dict)
    findings: Sequence[str] = ()
    warnings: Sequence[str] = ()
    notes: Sequence[str] = ()
    references: Sequence[str] = ()


def states_table(fitted: Fitted) -> Table:
    series, centre, unit = fitted.model.series, fitted.model.intercept, fitted.unit
    first, *others = fitted.selector
    selector = np.array(list(fitted.selector.values()))
    states = estimate_states(
        fitted.system, (series.values - centre) / unit, fitted.profile, selector
    )
    size = unit**2 * fitted.scale
    return Table(
        f"The {state_name(first)} of {series.label}: filtered from the values up to each time, and "
        "smoothed from all. The gain is the share of each one-step error that the filter takes in."
        + (" Further columns are smoothed." if others else ""),
        {
            "time": series.axis.times,
            "filtered": centre + unit * states.filtered[:, 0],
            "smoothed": centre + unit * states.smoothed[:, 0],
            "filtered_variance": size * states.filtered_variance[:, 0],
            "smoothed_variance": size * states.smoothed_variance[:, 0],
            "gain": states.gain[:, 0],
            **{name: unit * states.smoothed[:, k] for k, name in enumerate(others, 1)},
        },
        show=False,
    )


def state_name(name: str) -> str:
    return {"state_1": "first state", "seasonal": "season"}.get(name, name.replace("_", " "))
