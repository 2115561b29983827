"""The keys of cross_correlation, and its fit."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from pydantic import NonNegativeInt

from epicycle.arrays import Floats
from epicycle.methods.relation.lags import ccf, scan_lags
from epicycle.methods.relation.prewhiten import MIN_RESIDUALS, Pair
from epicycle.methods.relation.shared_cycle import SharedCycle
from epicycle.stage import AnalysisError, Series, Stage, Topic, align, key
from epicycle.stages.common.relation import CYCLE_RESULTS, Driver, RelationFit, aligned


@dataclass(frozen=True, eq=False)
class CrossCorrelationFit(RelationFit):
    correlation: Floats
    """The ordinary one, at each lag of the test."""
    cycle: SharedCycle | None

    @property
    def cycle_row(self) -> int | None:
        """The row nearest the cycle's lag, if the correlation there shows that cycle."""
        if not (cycle := self.cycle):
            return None
        row = int(np.argmin(np.abs(self.lags.lags - cycle.lag)))
        near = abs(self.lags.lags[row] - cycle.lag) <= max(cycle.period / 4, 0.5)
        return row if near and self.correlation[row] * (-1 if cycle.opposite else 1) > 0 else None

    @property
    def row(self) -> int:
        """The row that sums the relation up.

        Where each series acts on the other, as prey and predator do, it is the driver's lead.
        """
        test, in_cycle = self.lags, self.cycle_row
        if not self.related:
            return int(np.nanargmax(np.abs(self.correlation))) if in_cycle is None else in_cycle
        rows = (test.reverse(self.alpha), in_cycle) if test.lag < 0 else ()
        return next((row for row in rows if row is not None and test.lags[row] > 0), test.best)

    def results(self) -> dict[str, float]:
        return {
            "lag": int(self.lags.lags[self.row]),
            "correlation": self.correlation[self.row],
            "false_alarm": self.false_alarm,
            "related": self.related,
            **self.cycle_results(self.cycle),
        }


class CrossCorrelation(Stage):
    """Test whether a series is related to a driver, and at which lag.

    At a positive lag the driver leads. It gives the ordinary correlation and the lag of any shared
    cycle. The test is of what lies beyond a trend, season, steady cycle or shift in both series,
    and allows for autocorrelation and the search. Both need equal steps, and may have gaps.
    """

    tables = {
        "lags": "lag (in steps), correlation, adjusted (without trend, season and steady cycles), "
        "whitened (the correlation that is tested), z",
    }
    results = {
        "lag": "the lag, in steps, with the clearest relation; if none is significant, that of "
        "a shared cycle, or else of the largest correlation",
        "correlation": "the ordinary correlation at that lag",
        "false_alarm": "the chance that unrelated series show so clear a relation at any lag",
        "related": "whether false_alarm is below alpha",
        **CYCLE_RESULTS,
    }
    report_as = Topic("relation", "Correlation by lag")
    example = "relation: {use: cross_correlation, series: catch, driver: oni}"

    lags: NonNegativeInt | tuple[int, int] | None = key(
        None,
        "The steps to search each way, or [first, last]: [0, 12] has the driver lead by up to 12. "
        "Default: an eighth of the shared record, up to 12, a season, or 1% of a long record.",
    )
    alpha: float = key(0.05, "The chance that unrelated series are called related.", gt=0, lt=1)

    def check(self) -> Iterator[tuple[str, str]]:
        if isinstance(self.lags, tuple) and self.lags[0] > self.lags[1]:
            yield "lags", f"The first lag is beyond the last. Use {sorted(self.lags)}."

    def fit(self, series: Series, driver: Driver) -> CrossCorrelationFit:
        both = aligned(series, driver, "cross_correlation")
        given, n = both.default_lags if self.lags is None else self.lags, len(both.axis)
        low, high = given if isinstance(given, tuple) else (-given, given)
        if (reach := max(-low, high)) > n - MIN_RESIDUALS:
            raise AnalysisError(
                f"lags reaches {reach}, but the series share only {n} steps, and a correlation "
                f"needs {MIN_RESIDUALS} pairs. Use {n - MIN_RESIDUALS} or fewer; "
                f"{both.default_lags} is the default here."
            )
        # Where one series is longer, its further values pair with the other's at a lag.
        axis, values = align(series, {both.driver: driver}, rows="all")
        first = round(axis.rows(both.axis.times[:1])[0])
        values = values[max(first - reach - 1, 0) : first + n + reach + 1][:: axis.direction]
        lags = np.arange(low, high + 1)
        correlation, cycle = ccf(both.forward, lags), both.cycle

        def test(pair: Pair) -> CrossCorrelationFit:
            found = scan_lags(pair, lags).near_peak(correlation)
            return CrossCorrelationFit(both, pair, found, self.alpha, correlation, cycle)

        return both.tested(test, values)
