"""What a stage computes, before anything is said about it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from epicycle.series import Cycles, Events, Model, Relation, Series


@dataclass(frozen=True, eq=False, kw_only=True)
class Fitted:
    """What `Stage.fit` returns, and the cache holds. A subclass adds what `describe` needs."""

    value: Series | Cycles | Model | Events | Relation | None = None
    """What the stage passes on."""
    sides: Mapping[str, Series] = field(default_factory=dict)

    def results(self) -> Mapping[str, Any]:
        """Return numbers, text, flags and lists of them, for results.json. NaN becomes null."""
        return {}

    def passed_on(self, side: str = "") -> Any:
        """Return `value`, or a side output. A model's residuals and fitted values are two."""
        if side in self.sides:
            return self.sides[side]
        if side and isinstance(self.value, Model):
            return self.value.residuals if side == "residuals" else self.value.fitted_series
        return self.value
