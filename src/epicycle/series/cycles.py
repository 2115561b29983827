"""The cycles that a search passes on to a model."""

from __future__ import annotations

from dataclasses import dataclass

from epicycle.arrays import Floats, Time
from epicycle.series.axis import Axis
from epicycle.series.units import Unit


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

    def on(self, axis: Axis) -> Floats:
        """Return the periods in the unit of `axis`."""
        return self.periods * axis.unit.convert(1.0, self.unit)
