"""The `season` key that several stages share: its default, its terms, and what is refused."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Annotated, Any, TypeAlias

import numpy as np
from pydantic import BeforeValidator

from epicycle.arrays import Ints
from epicycle.methods.decomposition import whole_season_rows
from epicycle.methods.harmonic.season import choose_harmonics
from epicycle.methods.rounding import is_line
from epicycle.methods.seasonality import seasonality_p_value
from epicycle.stage import AnalysisError, Series, words
from epicycle.stages.common.calendar import cycle_name, place_names

DESCRIPTION = (
    "Steps in one season. Default: a year of weeks, months or longer steps, a week of days, or a "
    "day of shorter steps."
)
OPTIONAL = f"{DESCRIPTION} 1 means none."
MAX_DEFAULT = 10_080
"""The longest season that is taken unasked: a week of minutes."""
MAX_DEFAULT_STEPS = 24
"""A longer season that only the calendar implies is fitted by harmonics."""
STRICT = 0.001
"""The p-value below which a long season counts as present."""


def _whole(value: Any) -> Any:
    if isinstance(value, float) and value % 1 > 0:
        raise ValueError(
            f"A season must be a whole number of steps, but got {value:.10g}. For a cycle of that "
            f"length use harmonic_fit (periods: [{value:.10g}]), and model its residuals."
        )
    if isinstance(value, bool):
        raise ValueError(f"Expected a number of steps, like 12, but got {value}.")
    return value


Season: TypeAlias = Annotated[int | None, BeforeValidator(_whole)]
"""The key's type, which refuses a fraction before any work."""


def season_or_none(series: Series, given: int | None) -> int | None:
    """Return the season that was given, or else the calendar's. A season of 1 is none."""
    axis = series.axis
    # Seven days are a week also where the weekend has no rows.
    if given is None or (given == 7 and axis.calendar and axis.calendar.daily):
        return axis.season
    return given if given > 1 else None


def exact_season(series: Series, given: int | None) -> float | None:
    """Return the same in steps that need not be whole, such as 52.18 weeks."""
    if given is not None:
        return season_or_none(series, given)
    seasons = series.axis.seasons
    if series.axis.season:
        return next(iter(seasons.values()))
    return seasons.get("day") or seasons.get("year")


def weekly_season(series: Series, given: int | None) -> int | None:
    """Return the steps in a week, if the default season is a day and the week adds a pattern."""
    day = series.axis.season
    if given is not None or not day or "day" not in series.axis.seasons or len(series) < 21 * day:
        return None
    if seasonality_p_value(series.values, 7 * day, beyond=day) >= STRICT:
        return None
    return None if unobserved(series, 7 * day) else 7 * day


def whole_season(series: Series, given: int | None) -> tuple[int | None, Ints]:
    """Return the season for a method that counts whole steps, and the rows on which it holds.

    By default that is the week where it adds to the day. A year of 52.18 weeks becomes 52, with
    one row in 292 skipped so that it does not drift.
    """
    exact = weekly_season(series, given) or exact_season(series, given)
    if given is None and exact and exact < min(1.02 * int(exact), MAX_DEFAULT + 1):
        return int(exact), whole_season_rows(len(series), exact)
    return season_or_none(series, given), np.arange(len(series))


def unobserved(series: Series, season: int, rows: Ints | None = None, *, least: int = 1) -> str:
    """Name the parts of the season that never have a value ("October to April"), if any.

    Only these `rows` count, and only parts of at `least` so many steps.
    """
    rows = np.arange(len(series)) if rows is None else rows
    empty = np.bincount(np.flatnonzero(series.present[rows]) % season, minlength=season) == 0
    seen = int(np.argmin(empty))
    edges = np.flatnonzero(np.diff(np.r_[np.roll(empty, -seen), False])).reshape(-1, 2) + seen
    if not (edges := edges[edges[:, 1] - edges[:, 0] >= least]).size:
        return ""
    names = place_names(series.axis[rows[:1]], season)
    parts = [
        " to ".join(dict.fromkeys([names[(start + 1) % season], names[end % season]]))
        for start, end in edges
    ]
    return words.listing(parts if len(parts) < 5 else [*parts[:3], f"{len(parts) - 3} other parts"])


def season_length(series: Series, season: int) -> str:
    """Word a season: "a year (52 steps)", "7 steps"."""
    cycle = cycle_name(series.axis, season)
    return f"a {cycle} ({season:,} steps)" if cycle else f"{season:,} steps"


def required_season(
    series: Series, given: int | None, method: str, *, seasons: int = 2, extra: int = 0
) -> int:
    """Return the season for a `method` that needs one, and `seasons` of them plus `extra` steps."""
    series.require(method, regular=True)
    season = season_or_none(series, given)
    if season is None:
        why = "a season of 1 step is none" if given else "the series' times do not imply one"
        raise AnalysisError(
            f"A season is needed for {method}, and {why}. Set season to the number of steps after "
            "which the pattern repeats, such as 12 for months."
        )
    needed = seasons * season + extra
    if len(series) < needed:
        raise AnalysisError(
            f"The series is too short for its season of {season} steps: {method} needs at least "
            f"{needed} values, and {series.name} spans {len(series)}. Use a longer record, a "
            "shorter season, or a method without a season."
        )
    return season


def affordable_season(
    series: Series, given: int | None, method: str, *, extra: int = 1
) -> tuple[int, list[str]]:
    """Return the season for a `method` that can do without one, or 1 for none, with any warning.

    The series must span two seasons and `extra` steps. If it does not, a season that the user gave
    is refused, and one that only the calendar implies is left out.
    """
    season, exact = season_or_none(series, given), exact_season(series, given)
    if given is None and season and len(series) < 2 * season + extra:
        return 1, [
            f"The series is too short for its season of {season} steps, so {method} was fitted "
            f"without one. A season needs at least {2 * season + extra} values."
        ]
    if season:
        return required_season(series, given, method, extra=extra), []
    if exact is None or len(series) < 2 * exact:
        return 1, []
    cycle = cycle_name(series.axis, exact)
    return 1, [
        f"A {cycle} is {exact:.5g} steps, {'too many' if exact % 1 == 0 else 'no whole number'}, "
        f"so {method} was fitted without a season. If the series has one, use harmonic_fit "
        f"(periods: [1 {cycle}]) and model its residuals. season: 1 says that it has none."
    ]


def require_positive(series: Series) -> None:
    """Refuse a series that cannot be a multiple of its season."""
    if (wrong := np.flatnonzero(series.values <= 0)).size:
        value, time = series.values[wrong[0]], series.axis.times[wrong[0]]
        raise AnalysisError(
            f"A multiplicative season needs values above zero, but {series.name} is {value:.6g} "
            f"at {series.axis.label(time)} ({words.count(wrong.size, 'such value')}). Use mode: "
            "additive, if need be after a sqrt transform."
        )


@dataclass(frozen=True)
class SeasonTerms:
    """How `arima` and `kalman` model a season: step by step, or by harmonics if it is long."""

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
    exact, seasons = exact_season(series, given) or 0, []
    long = exact % 1 > 0 or exact > (longest if given else MAX_DEFAULT_STEPS)
    if long and len(series) > 2 * exact:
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
