"""Prediction intervals for the parts of a season that are never observed, like a closed winter."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from epicycle.arrays import Floats
from epicycle.stage import Normal, Series
from epicycle.stages.common.calendar import cycle_name
from epicycle.stages.common.season import exact_season, unobserved

MIN_HOLE = 1 / 24
"""A shorter share of the season without a value is taken for chance."""


@dataclass(frozen=True, eq=False)
class UnobservedSeason:
    """The level of an unobserved part is unknown, the more so the further from an observed one.

    Its standard deviation reaches `size` a quarter of the season away.
    """

    season: float
    observed: Floats
    """The places in the season that have a value, in rising order."""
    size: float
    """The range of the values, over the share of the season that shows this range."""

    def deviations(self, rows: Floats) -> Floats:
        places = rows % self.season
        seen = self.observed
        around = np.r_[seen[-1] - self.season, seen, seen[0] + self.season]
        after = np.searchsorted(around, places, side="right")
        distance = np.minimum(places - around[after - 1], around[after] - places)
        return self.size * np.minimum(4 * distance / self.season, 1) * (distance > 0.5)


def unobserved_seasons(series: Series, given: float | None = None) -> tuple[UnobservedSeason, ...]:
    """Look at the day, the week and the year, and at any `given` season."""
    if not series.axis.regular or not series.n_missing:
        return ()
    if given == 7:  # A week, which on working days has five steps.
        given = exact_season(series, 7)
    seasons = list(series.axis.seasons.values())
    if given and given > 1 and not cycle_name(series.axis, given):
        seasons.append(given)
    rows, found = np.flatnonzero(series.present), []
    for length in (float(each) for each in seasons if len(series) >= 2 * each):
        places = np.unique(rows % length)
        holes = np.diff(places, append=places[0] + length) - 1
        if holes.max() >= max(MIN_HOLE * length, 1) - 1e-9:
            low, high = np.quantile(series.values[rows], [0.025, 0.975])
            share = 1 - holes[holes > 0].sum() / length
            found.append(UnobservedSeason(length, places, float((high - low) / share)))
    return tuple(found)


def unobserved_loadings(seasons: Iterable[UnobservedSeason], rows: Floats) -> Floats:
    """Return the errors at these rows as `Prediction.widen` takes them."""
    return np.column_stack([np.empty((len(rows), 0)), *(each.deviations(rows) for each in seasons)])


def widened(forecast: Normal, series: Series) -> Normal:
    """Allow for the unobserved seasons in a forecast of the steps that follow `series`."""
    if not (seasons := unobserved_seasons(series)):
        return forecast
    rows = len(series) + np.arange(len(forecast.centre), dtype=float)
    return forecast.widen(unobserved_loadings(seasons, rows))


def unobserved_parts(series: Series, seasons: Iterable[UnobservedSeason]) -> Iterator[str]:
    """Word what is never observed: "October to April", "part of each year"."""
    for each in seasons:
        parts = unobserved(series, int(each.season)) if each.season.is_integer() else ""
        yield parts or f"part of each {cycle_name(series.axis, each.season) or 'season'}"
