"""The cycles that a search passes on to a model."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal, TypeAlias

from epicycle.arrays import Floats, Time
from epicycle.series.axis import Axis
from epicycle.series.units import Unit

CycleKind: TypeAlias = Literal["steady", "drifting", "unclear"]


@dataclass(frozen=True, eq=False)
class Cycles:
    """The periods that a search found, with the settings that a fit to them should share."""

    periods: Floats
    unit: Unit
    trend: bool = False
    origin: Time | None = None
    """Where the user put t = 0; None for the axis's default."""
    calibrated: bool = False
    """Whether the search's test allowed for the search itself and for autocorrelation."""
    kinds: tuple[CycleKind, ...] = ()
    """For each period, whether its cycle keeps time. Empty if the search does not say."""
    qualities: tuple[float, ...] = ()
    """For each period, its cycle's quality Q: it loses its phase in Q/pi periods."""
    fundamentals: tuple[int, ...] = ()
    """For each period, the row of the cycle of which it is a harmonic, or else its own row."""

    def kind(self, row: int) -> CycleKind:
        return self.kinds[row] if self.kinds else "steady"

    def quality(self, row: int) -> float:
        return self.qualities[row] if self.qualities else math.inf

    def fundamental(self, row: int) -> int:
        return self.fundamentals[row] if self.fundamentals else row

    def on(self, axis: Axis) -> Floats:
        """Return the periods in the unit of `axis`."""
        return self.periods * axis.unit.convert(1.0, self.unit)
