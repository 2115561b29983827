"""The search for the months of a driver that a yearly series follows."""

from __future__ import annotations

from dataclasses import dataclass

from epicycle.arrays import Floats
from epicycle.series.units import YEAR
from epicycle.stage import AnalysisError, Series
from epicycle.stages.common.relation import aligned
from epicycle.stages.transform.resampling import resample
from epicycle.stages.transform.seasonal_bias import has_months

Months = tuple[int, ...]
SEASONS: tuple[Months, ...] = tuple(
    tuple((last - back) % 12 + 1 for back in (2, 1, 0)) for last in range(12)
)
"""Every run of three months, in the order in which they end."""
YEAR_SHARE = 0.5
"""The share of alpha that goes to the whole year's mean; the rest goes to the seasons."""


@dataclass(frozen=True, eq=False)
class SeasonSearch:
    """The seasons that were tried, with () for the whole year, and the best of them."""

    months: tuple[Months, ...]
    best: Months
    correlation: Floats
    whitened: Floats
    """Both of shape (seasons, lags)."""


def can_search(series: Series, driver: Series) -> bool:
    """Whether the series has a value a year, and the driver one a month or more."""
    own, other = (each.axis.spacing * (each.axis.unit.seconds or 0) for each in (series, driver))
    yearly = series.axis.regular and abs(own / YEAR - 1) < 0.01
    return yearly and has_months(driver.axis) and 0 < other < YEAR / 11


def season_means(series: Series, driver: Series) -> dict[Months, Series]:
    """Return the driver's means over the whole year, and over each season that it observes."""
    if not can_search(series, driver):
        own, other = (each.axis.say(each.axis.spacing) for each in (series, driver))
        raise AnalysisError(
            f"search_months needs a yearly series and a monthly or finer driver, but {series.name} "
            f"has steps of {own} and {driver.name} of {other}. Leave search_months out."
        )
    means, faults = {}, []
    for months in ((), *SEASONS):
        try:
            mean = resample(driver, "1 year", "mean", None, None, months)[0]
            aligned(series, mean, "cross_correlation")
            means[months] = mean
        except AnalysisError as fault:
            faults.append(fault)
    if not means:
        raise faults[0]
    return means
