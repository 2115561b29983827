"""A fitted state-space model, as each of the kalman stage's methods returns it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from epicycle.arrays import Floats
from epicycle.methods.state_space.kalman import Profile, System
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
