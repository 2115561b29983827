"""What a transform gives: the new series, and what some methods found on the way."""

from __future__ import annotations

from dataclasses import dataclass, field

from epicycle.stage import Axis, Fitted, Series


@dataclass(frozen=True, eq=False)
class Transformed(Fitted):
    source: Series
    value: Series = field(kw_only=True)

    def results(self) -> dict[str, float]:
        return {"n": self.value.n, "n_missing": self.value.n_missing}


@dataclass(frozen=True, eq=False)
class BoxCox(Transformed):
    power: float
    constant_dropped: bool

    def results(self) -> dict[str, float]:
        return {**super().results(), "power": self.power}


@dataclass(frozen=True, eq=False)
class Resampling(Transformed):
    min_share: float
    dropped: Axis
    """The steps that held values, but too few."""
    n_incomplete: int
    """The steps that were kept though they lack some values."""


@dataclass(frozen=True, eq=False)
class Interpolation(Transformed):
    n_filled: int
    widest: float
    """The longest gap that was filled, in steps."""
    step: float
    """The length of such a step."""

    def results(self) -> dict[str, float]:
        return {**super().results(), "n_filled": self.n_filled}
