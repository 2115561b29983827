"""How `arima` and `kalman` model a season: step by step, or by its harmonics if it is long."""

from __future__ import annotations

from dataclasses import dataclass, replace

from epicycle.methods.harmonic.season import choose_harmonics
from epicycle.methods.rounding import is_line
from epicycle.stage import Series
from epicycle.stages.common.season import affordable_season, exact_season, weekly_season

MAX_DEFAULT_STEPS = 24
"""A longer season that only the calendar implies is fitted by harmonics."""


@dataclass(frozen=True)
class SeasonTerms:
    steps: int = 1
    """The length of a season that has a term for each step; 1 for none."""
    long_seasons: tuple[tuple[float, tuple[float, ...]], ...] = ()
    """Each other season, with the periods of its harmonics. All are in steps."""
    warnings: tuple[str, ...] = ()

    @property
    def harmonics(self) -> tuple[float, ...]:
        return tuple(period for _, periods in self.long_seasons for period in periods)

    @property
    def periods(self) -> list[float]:
        """All the periods that these terms can fit."""
        return [*(self.steps / k for k in range(1, self.steps // 2 + 1)), *self.harmonics]


def season_terms(series: Series, given: int | None, method: str, longest: int) -> SeasonTerms:
    """Choose the terms. A `given` season of up to `longest` steps has a term for each step."""
    exact, seasons = exact_season(series, given), []
    long = exact is not None and (
        exact % 1 > 0 or exact > (longest if given else MAX_DEFAULT_STEPS)
    )
    if exact is not None and long and len(series) > 2 * exact:
        terms, seasons = SeasonTerms(), [exact]
    else:
        steps, warnings = affordable_season(series, given, method)
        terms = SeasonTerms(steps, warnings=tuple(warnings))
    if is_line(series.values):
        return terms
    if week := weekly_season(series, given):
        seasons.append(week)
    for season in seasons:
        added = choose_harmonics(series.values, season, terms.periods)
        terms = replace(terms, long_seasons=(*terms.long_seasons, (season, added)))
    return terms
