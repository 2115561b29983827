"""The pairing of a series with a driver, for the stages that relate the two."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Annotated, TypeAlias, TypeVar

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.relation.lags import LagTest
from epicycle.methods.relation.prewhiten import Pair, level_shifts, prewhiten
from epicycle.methods.relation.shared_cycle import SharedCycle, shared_cycle
from epicycle.stage import AnalysisError, Axis, Fitted, Series, align, words

MIN_SHARED = 12

Driver: TypeAlias = Annotated[Series, "The series that may lead. It must be named."]
CYCLE_RESULTS = {
    "cycle_period": "the period of the main cycle that both series have, if there is one",
    "cycle_lag": "the steps from the driver's peak in that cycle to the series' peak, or to its "
    "trough if the two are nearly opposite",
}
Test = TypeVar("Test", bound="RelationFit")


@dataclass(frozen=True, eq=False)
class Aligned:
    """A series and its driver over the times that they share, as the two columns of `values`."""

    axis: Axis
    values: Floats
    name: str
    driver: str

    @property
    def n(self) -> int:
        """The number of times at which both have a value."""
        return int(np.count_nonzero(~np.isnan(self.values).any(axis=1)))

    @property
    def forward(self) -> Floats:
        """The values in the order of real time, in which a positive lag is a later time."""
        return self.values[:: self.axis.direction]

    @property
    def seasons(self) -> list[float]:
        return list(self.axis.seasons.values())

    @property
    def cycle(self) -> SharedCycle | None:
        return shared_cycle(self.forward, self.seasons)

    @property
    def default_lags(self) -> int:
        """An eighth of the record, up to 12 steps, a year's steps, or 1% of a long record."""
        n = len(self.axis)
        return min(n // 8, max(12, min(self.axis.season or 0, 52), min(n // 100, 100)))

    def tested(self, test: Callable[[Pair], Test], values: Floats) -> Test:
        """Whiten and test. A relation must also hold once any shifts of level are taken out."""
        result = test(prewhiten(values, self.seasons))
        if result.related and (shifts := level_shifts(values, self.seasons)):
            return test(prewhiten(values, self.seasons, shifts))
        return result

    def warnings(self, pair: Pair) -> Iterator[str]:
        """Say why a pair is empty, if it is."""
        for name, whitened in ((self.name, pair.series), (self.driver, pair.driver)):
            if not whitened.present.any():
                yield (
                    f"No relation could be tested: {name} has too few values in consecutive steps, "
                    "or nothing beyond a trend, a season and steady cycles. If it has many gaps, "
                    "put both series on longer steps with a transform stage (method: resample)."
                )


@dataclass(frozen=True, eq=False)
class RelationFit(Fitted):
    """A test of a whitened `pair`, with the scan of its cross-correlations."""

    both: Aligned
    pair: Pair
    lags: LagTest
    alpha: float

    @property
    def false_alarm(self) -> float:
        return self.lags.false_alarm

    @property
    def related(self) -> bool:
        return self.false_alarm < self.alpha

    def cycle_results(self, cycle: SharedCycle | None) -> dict[str, float]:
        period, lag = (cycle.period, cycle.lag) if cycle else (np.nan, np.nan)
        return {"cycle_period": period * self.both.axis.spacing, "cycle_lag": lag}


def aligned(series: Series, driver: Series, method: str, at_least: int = MIN_SHARED) -> Aligned:
    """Match two series step by step, or refuse them with the remedy."""
    name = "the driver" if driver.name == series.name else driver.name
    for each in (series, driver):
        each.require(method, varying=True, regular=True, raw=True)
    pair = Aligned(*align(series, {name: driver}), series.name, name)
    if pair.n < at_least:
        raise AnalysisError(
            f"{series.name} and {name} have only {words.count(pair.n, 'time')} in common, and "
            f"{method} needs {at_least}. Use records that overlap for longer."
        )
    for each, column in zip((series, driver), pair.values.T, strict=True):
        Series(pair.axis, column, f"{each.name} in the shared times").require(method, varying=True)
    return pair
