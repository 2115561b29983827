"""The keys of cross_correlation, and its fit."""

from __future__ import annotations

from dataclasses import dataclass

from epicycle.arrays import Floats
from epicycle.methods.relation.lags import ccf, scan_lags
from epicycle.methods.relation.prewhiten import MIN_RESIDUALS, Pair
from epicycle.stage import AnalysisError, Series, Stage, Topic, align, key
from epicycle.stages.common.relation import Driver, RelationFit, aligned


@dataclass(frozen=True, eq=False)
class CrossCorrelationFit(RelationFit):
    correlation: Floats
    """The ordinary one, at each lag of the test."""

    def results(self) -> dict[str, float]:
        return {
            "lag": self.lags.lag,
            "correlation": self.correlation[self.lags.best],
            "false_alarm": self.false_alarm,
            "related": self.related,
        }


class CrossCorrelation(Stage):
    """Test whether a series is related to a driver, and at which lag.

    At a positive lag the driver leads. The test allows for the search over lags, for
    autocorrelation, and for a trend, season, steady cycle or shift in both series. Both need equal
    steps, and may have gaps.
    """

    tables = {
        "lags": "lag (in steps), correlation, whitened (the correlation that is tested), z",
    }
    results = {
        "lag": "the lag, in steps, with the clearest relation",
        "correlation": "the ordinary correlation at that lag",
        "false_alarm": "the chance that unrelated series show so clear a relation at any lag",
        "related": "whether false_alarm is below alpha",
    }
    report_as = Topic("relation", "Correlation by lag")
    example = "relation: {use: cross_correlation, series: catch, driver: oni}"

    lags: int | None = key(
        None,
        "The steps to search each way. Default: an eighth of the shared record, up to 12, a "
        "season, or 1% of a long record.",
        ge=0,
    )
    alpha: float = key(0.05, "The chance that unrelated series are called related.", gt=0, lt=1)

    def fit(self, series: Series, driver: Driver) -> CrossCorrelationFit:
        both = aligned(series, driver, "cross_correlation")
        lags, n = both.default_lags if self.lags is None else self.lags, len(both.axis)
        if lags > n - MIN_RESIDUALS:
            raise AnalysisError(
                f"lags is {lags}, but the series share only {n} steps, and a correlation needs "
                f"{MIN_RESIDUALS} pairs. Use {n - MIN_RESIDUALS} or fewer; {both.default_lags} is "
                "the default here."
            )
        # Where one series is longer, its further values pair with the other's at a lag.
        axis, values = align(series, {both.driver: driver}, rows="all")
        first = round(axis.rows(both.axis.times[:1])[0])
        values = values[max(first - lags - 1, 0) : first + n + lags + 1][:: axis.direction]
        correlation = ccf(both.forward, lags)

        def test(pair: Pair) -> CrossCorrelationFit:
            return CrossCorrelationFit(both, pair, scan_lags(pair, lags), self.alpha, correlation)

        return both.tested(test, values)
