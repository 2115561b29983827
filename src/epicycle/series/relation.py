"""A tested relation, as one stage passes it to the next."""

from __future__ import annotations

from dataclasses import dataclass

from epicycle.arrays import Ints
from epicycle.series.series import Series


@dataclass(frozen=True, eq=False)
class Relation:
    """How a series goes with a driver, whether or not that is significant."""

    series: Series
    driver: Series
    """On the steps of `series`, and in the best season if seasons were searched."""
    lag: int
    positive: bool
    correlation: float
    false_alarm: float
    among: int
    """The number of drivers that `false_alarm` allows for."""
    lags: Ints
    seasons: tuple[Series, ...] = ()
    """With `lags`, all that was searched."""
    reverse_lag: int | None = None
    """The negative lag of a relation in which the series leads."""
