"""Prediction limits for the parts of a season that are never observed, such as a closed winter."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from epicycle.arrays import Floats
from epicycle.stage import Series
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
        around = np.r_[
            self.observed[-1] - self.season, self.observed, self.observed[0] + self.season
        ]
        after = np.searchsorted(around, places, side="right")
        distance = np.minimum(places - around[after - 1], around[after] - places)
        return self.size * np.minimum(4 * distance / self.season, 1) * (distance > 0.5)


def unobserved_seasons(
    series: Series, given: float | None = None, periods: Iterable[float] = ()
) -> tuple[UnobservedSeason, ...]:
    """Look at the `given` season or else the calendar's, and at any day, week or year that has
    one of a model's `periods` (in steps) as a harmonic."""
    if not series.axis.regular or not series.n_missing:
        return ()
    if given == 7:  # A week, which on working days has five steps.
        given = exact_season(series, 7)
    rows, periods, found = np.flatnonzero(series.present), np.array(list(periods)), []
    seasons = [given if given and given > 1 else exact_season(series, None)]
    for season in series.axis.seasons.values():
        if any(np.isclose(periods, season / k, rtol=0.01).any() for k in range(1, 5)):
            seasons.append(season)
    for length in dict.fromkeys(float(each) for each in seasons if each):
        places = np.unique(rows % length)
        holes = np.diff(places, append=places[0] + length) - 1
        if len(series) >= 2 * length and holes.max() >= max(MIN_HOLE * length, 1) - 1e-9:
            low, high = np.quantile(series.values[rows], [0.025, 0.975])
            share = 1 - holes[holes > 0].sum() / length
            found.append(UnobservedSeason(length, places, float((high - low) / share)))
    return tuple(found)


def unobserved_loadings(seasons: Iterable[UnobservedSeason], rows: Floats) -> Floats:
    """Return the errors at these rows as `Prediction.widen` takes them."""
    return np.column_stack([np.empty((len(rows), 0)), *(each.deviations(rows) for each in seasons)])


def unobserved_warnings(series: Series, seasons: Iterable[UnobservedSeason]) -> Iterator[str]:
    for each in seasons:
        parts = unobserved(series, int(each.season)) if each.season.is_integer() else ""
        parts = parts or f"part of each {cycle_name(series.axis, each.season) or 'season'}"
        yield (
            f"{series.name} is never observed in {parts}. The record says nothing of the level "
            "there, so forecasts for those times are guesses, and their limits are very wide."
        )
