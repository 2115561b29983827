"""Events, as one stage passes them to the next."""

from __future__ import annotations

from dataclasses import dataclass

from epicycle.arrays import Ints
from epicycle.series.series import Series


@dataclass(frozen=True, eq=False)
class Events:
    """Stretches of a series, such as its warm and cold episodes."""

    series: Series
    kinds: tuple[str, ...]
    start: Ints
    peak: Ints
    end: Ints
    """The rows of `series` at which each starts, is most extreme, and ends, in real time."""
