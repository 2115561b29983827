"""The keys of cross_correlation, and its fit."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from pydantic import NonNegativeInt

from epicycle.arrays import Floats, Ints
from epicycle.methods.relation.lags import ccf, scan_lags
from epicycle.methods.relation.prewhiten import MIN_RESIDUALS, Pair, prewhiten
from epicycle.methods.relation.several import independent_tests
from epicycle.methods.relation.shared_cycle import SharedCycle
from epicycle.series import Relation
from epicycle.stage import AnalysisError, Series, Stage, Topic, align, key
from epicycle.stages.common.calendar import season_name
from epicycle.stages.common.relation import CYCLE_RESULTS, Aligned, Driver, RelationFit, aligned
from epicycle.stages.cross_correlation.seasons import YEAR_SHARE, SeasonSearch, season_means


@dataclass(frozen=True, eq=False)
class CrossCorrelationFit(RelationFit):
    correlation: Floats
    """The ordinary one, at each lag of the test."""
    cycle: SharedCycle | None
    other_way: tuple[int, bool] | None = None
    """The lag of a relation beyond the leading lags, and whether it is positive."""
    search: SeasonSearch | None = None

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

    def results(self) -> dict[str, Any]:
        months = self.search and self.search.best
        return {
            "lag": int(self.lags.lags[self.row]),
            "correlation": self.correlation[self.row],
            "false_alarm": self.false_alarm,
            "related": self.related,
            "months": season_name(months) if months else None,
            "reverse_lag": self.other_way[0] if self.other_way else None,
            **self.cycle_results(self.cycle),
        }


class CrossCorrelation(Stage):
    """Test whether a series is related to a driver, and at which lag.

    At a positive lag the driver leads. It gives the ordinary correlation and the lag of any shared
    cycle. The test is of what lies beyond a trend, season, steady cycle or shift in both series,
    and allows for autocorrelation and the search. Both need equal steps, and may have gaps.
    """

    passes = "relation"
    tables = {
        "lags": "lag (in steps), correlation, adjusted (without trend, season and steady cycles), "
        "whitened (the correlation that is tested), z",
        "months": "with search_months: months, lag, correlation, whitened",
    }
    results = {
        "lag": "the lag, in steps, with the clearest relation; if none is significant, that of "
        "a shared cycle, or else of the largest correlation",
        "correlation": "the ordinary correlation at that lag",
        "false_alarm": "the chance that unrelated series show so clear a relation at any lag",
        "related": "whether false_alarm is below alpha",
        "months": "with search_months, the best season; none if the whole year does better",
        "reverse_lag": "with lags: leading, the negative lag of a relation the other way, if any",
        **CYCLE_RESULTS,
    }
    report_as = Topic("relation", "Correlation by lag")
    example = "relation: {use: cross_correlation, series: catch, driver: oni}"

    lags: NonNegativeInt | tuple[int, int] | Literal["leading"] | None = key(
        None,
        "The steps to search each way, or [first, last]: [0, 12] has the driver lead by up to 12. "
        "Default: an eighth of the shared record, up to 12, a season, or 1% of a long record. "
        "leading tests from 0 to that default, and mentions a relation the other way apart.",
    )
    search_months: bool = key(
        False,
        "For a yearly series and a monthly or finer driver: try the driver's mean over the year "
        "and over every run of three months, and allow for that search.",
    )
    among: int = key(1, "How many drivers you try in all, which false_alarm allows for.", ge=1)
    alpha: float = key(0.05, "The chance that unrelated series are called related.", gt=0, lt=1)

    def check(self) -> Iterator[tuple[str, str]]:
        if isinstance(self.lags, tuple) and self.lags[0] > self.lags[1]:
            yield "lags", f"The first lag is beyond the last. Use {sorted(self.lags)}."

    def fit(self, series: Series, driver: Driver) -> CrossCorrelationFit:
        if not self.search_months:
            return self._test(series, driver)
        means = season_means(series, driver)
        first = aligned(series, next(iter(means.values())), "cross_correlation")
        lags = self._lags(first)
        values = _reached(first, lags, series, *means.values())
        pairs = [prewhiten(np.c_[values[:, 0], x], first.seasons) for x in values.T[1:]]
        tests = [scan_lags(pair, lags) for pair in pairs]
        scores = [pair.driver.scores for months, pair in zip(means, pairs, strict=True) if months]
        count = independent_tests(scores) / (1 - YEAR_SHARE)
        trials = [count if months else 1 / YEAR_SHARE for months in means]
        chances = [(k * x.false_alarm, -abs(x.z).max()) for k, x in zip(trials, tests, strict=True)]
        row = chances.index(min(chances))
        plain = [ccf(align(series, {"": each})[1], lags) for each in means.values()]
        whitened = np.array([each.whitened for each in tests])
        search = SeasonSearch(tuple(means), list(means)[row], np.array(plain), whitened)
        fit = self._test(series, means[search.best], lags, trials[row], tuple(means.values()))
        return replace(fit, search=search)

    def _lags(self, both: Aligned) -> Ints:
        n, usual = len(both.axis), both.default_lags
        given = (0, usual) if self.lags == "leading" else usual if self.lags is None else self.lags
        low, high = given if isinstance(given, tuple) else (-given, given)
        if (reach := max(-low, high)) > n - MIN_RESIDUALS:
            raise AnalysisError(
                f"lags reaches {reach}, but the series share only {n} steps, and a correlation "
                f"needs {MIN_RESIDUALS} pairs. Use {n - MIN_RESIDUALS} or fewer; "
                f"{usual} is the default here."
            )
        return np.arange(low, high + 1)

    def _test(
        self,
        series: Series,
        driver: Series,
        lags: Ints | None = None,
        trials: float = 1.0,
        seasons: tuple[Series, ...] = (),
    ) -> CrossCorrelationFit:
        both = aligned(series, driver, "cross_correlation")
        lags = self._lags(both) if lags is None else lags
        correlation, cycle = ccf(both.forward, lags), both.cycle

        def test(pair: Pair) -> CrossCorrelationFit:
            other = None
            if self.lags == "leading":
                whole = scan_lags(pair, np.arange(-lags[-1], lags[-1] + 1))
                if (row := whole.series_leads(self.alpha / self.among)) is not None:
                    other = int(whole.lags[row]), bool(whole.z[row] > 0)
            found = scan_lags(pair, lags, one_way=bool(other)).near_peak(correlation)
            found = found.among(trials * self.among)
            return CrossCorrelationFit(both, pair, found, self.alpha, correlation, cycle, other)

        fit = both.tested(test, _reached(both, lags, series, driver))
        lag, r = int(lags[fit.row]), float(correlation[fit.row])
        positive = fit.lags.positive if fit.row == fit.lags.best else r > 0
        back = fit.other_way[0] if fit.other_way else None
        relation = Relation(
            series, driver, lag, positive, r, fit.false_alarm, self.among, lags, seasons, back
        )
        return replace(fit, value=relation)


def _reached(both: Aligned, lags: Ints, series: Series, *drivers: Series) -> Floats:
    """Where one series is longer, its further values pair with the other's at a lag."""
    axis, values = align(series, {str(k): each for k, each in enumerate(drivers)}, rows="all")
    first, reach = round(axis.rows(both.axis.times[:1])[0]), int(np.abs(lags).max())
    return values[max(first - reach - 1, 0) : first + len(both.axis) + reach + 1][:: axis.direction]
