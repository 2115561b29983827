"""What the stages that relate a series to a driver share: the pairing, and some wording."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Annotated, Protocol, TypeAlias, TypeVar

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.relation.lags import LagTest
from epicycle.methods.relation.prewhiten import Pair, level_shifts, prewhiten
from epicycle.stage import AnalysisError, Axis, Line, Panel, Series, align, views, words
from epicycle.stages.common.leads import lag_length
from epicycle.stages.common.text import lengths, when

MIN_SHARED = 12
NO_CAUSE = "A relation does not show a cause."
HAUGH = (
    "Haugh, L. D. (1976). Checking the independence of two covariance-stationary time series: a "
    "univariate residual cross-correlation approach. Journal of the American Statistical "
    "Association 71, 378-385."
)
WHITENING = (
    "Each series was prewhitened (Haugh 1976) by a regression on a trend, any season, steady "
    "cycles and shifts, and its own past, and the residuals were replaced by normal scores."
)

Driver: TypeAlias = Annotated[Series, "The series that may lead. It must be named."]


class _Test(Protocol):
    @property
    def false_alarm(self) -> float: ...


Test = TypeVar("Test", bound=_Test)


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
    def default_lags(self) -> int:
        """An eighth of the record, up to 12 steps, a year's steps, or 1% of a long record."""
        n = len(self.axis)
        return min(n // 8, max(12, min(self.axis.season or 0, 52), min(n // 100, 100)))

    def tested(
        self, test: Callable[[Pair], Test], alpha: float, values: Floats | None = None
    ) -> Test:
        """Whiten and test. A relation must also hold once any shifts of level are taken out."""
        values = self.forward if values is None else values
        result = test(prewhiten(values, self.seasons))
        if result.false_alarm < alpha and (shifts := level_shifts(values, self.seasons)):
            return test(prewhiten(values, self.seasons, shifts))
        return result

    def lagged(self, test: LagTest) -> str:
        """Word the sign and the lag of a relation."""
        alike, about = "high" if test.positive else "low", "about " * test.spread
        if test.lag == 0:
            return f"High {self.driver} goes with {alike} {self.name} at {about}the same time"
        delay = lag_length(self.axis, abs(test.lag))
        order = "later" if test.lag > 0 else "earlier"
        return f"High {self.driver} goes with {alike} {self.name} {about}{delay} {order}"

    def warnings(self, pair: Pair) -> Iterator[str]:
        for name, whitened in ((self.name, pair.series), (self.driver, pair.driver)):
            if not whitened.present.any():
                yield (
                    f"No relation could be tested: {name} has too few values in consecutive steps, "
                    "or nothing beyond a trend, a season and steady cycles. If it has many gaps, "
                    "put both series on longer steps with a transform stage (method: resample)."
                )

    def notes(self, pair: Pair) -> Iterator[str]:
        first, last = (when(self.axis, t) for t in self.axis.times[[0, -1]][:: self.axis.direction])
        yield f"The series share {words.count(self.n, 'value')}, from {first} to {last}."
        if pair.terms.shifts:
            yield (
                f"The test allows for {words.count(len(pair.terms.shifts), 'shift')} of level. A "
                "shift in both series is a single event, and is not counted as evidence."
            )

    def shared_cycles(self, pair: Pair) -> Iterator[str]:
        if lines := pair.shared_lines:
            periods = lengths(self.axis, (self.axis.spacing / f for f in lines), 3)
            yield (
                f"Both series repeat every {periods}. Steady cycles of one period are correlated "
                "whether or not they are related, so that is no evidence."
            )

    def panel(self) -> Panel:
        """Show both series in standard deviations."""
        scaled = (self.values - np.nanmean(self.values, axis=0)) / np.nanstd(self.values, axis=0)
        series, driver = (
            Line(self.axis.times, scaled[:, 0], self.name),
            Line(self.axis.times, scaled[:, 1], self.driver, "model"),
        )
        return Panel(views.time_label(self.axis), "Standard deviations", [driver, series])


def aligned(series: Series, driver: Series, method: str, at_least: int = MIN_SHARED) -> Aligned:
    """Match two series step by step, or refuse them with the remedy."""
    name = "the driver" if driver.name == series.name else driver.name
    for each in (series, driver):
        each.require(method, varying=True, regular=True)
    pair = Aligned(*align(series, {name: driver}), series.name, name)
    if pair.n < at_least:
        raise AnalysisError(
            f"{series.name} and {name} have only {words.count(pair.n, 'time')} in common, and "
            f"{method} needs {at_least}. Use records that overlap for longer."
        )
    for each, column in zip((series, driver), pair.values.T, strict=True):
        Series(pair.axis, column, f"{each.name} in the shared times").require(method, varying=True)
    return pair


def phase_relation(both: Aligned, phase: float, period: float) -> str:
    """Word a phase in radians as the shorter of its two readings: in step, or opposite."""
    opposite = abs(phase) > np.pi / 2
    phase -= np.sign(phase) * np.pi * opposite
    if abs(phase) < np.pi / 12:
        return "the two are opposite" if opposite else "the two are in phase"
    delay = both.axis.say(abs(phase) * period / (2 * np.pi), digits=2)
    order, follower = "before" if phase < 0 else "after", "lowest" if opposite else "highest"
    return f"{both.name} is {follower} about {delay} {order} {both.driver} is highest"
