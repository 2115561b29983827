"""The `season` key that several stages share: its default, and what is refused."""

from __future__ import annotations

from typing import Annotated, Any, TypeAlias

import numpy as np
from pydantic import BeforeValidator

from epicycle.stage import AnalysisError, Series, words

DESCRIPTION = (
    "Steps in one season. Default: 12 for months, 4 for quarters, 7 for days, 24 for hours."
)
OPTIONAL = f"{DESCRIPTION} 1 means none."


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
    season = series.axis.season if given is None else given
    return season if season is not None and season > 1 else None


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
    season = season_or_none(series, given)
    if season is None:
        return 1, []
    if given is None and len(series) < 2 * season + extra:
        return 1, [
            f"The series is too short for its season of {season} steps, so {method} was fitted "
            f"without one. A season needs at least {2 * season + extra} values."
        ]
    return required_season(series, given, method, extra=extra), []


def require_positive(series: Series) -> None:
    """Refuse a series that cannot be a multiple of its season."""
    if (wrong := np.flatnonzero(series.values <= 0)).size:
        value, time = series.values[wrong[0]], series.axis.times[wrong[0]]
        raise AnalysisError(
            f"A multiplicative season needs values above zero, but {series.name} is {value:.6g} "
            f"at {series.axis.label(time)} ({words.count(wrong.size, 'such value')}). Use mode: "
            "additive, if need be after a sqrt transform."
        )
