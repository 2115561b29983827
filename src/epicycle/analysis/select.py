"""Which stages suit a series, and why."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from epicycle.analysis.draft import Step
from epicycle.analysis.features import Features
from epicycle.arrays import Floats
from epicycle.series import Series, Unit
from epicycle.stage import words

MIN_TO_FORECAST = 20
MAX_TO_FORECAST = 3500
"""A longer series is resampled or cut before the forecast models see it."""
FITTED_VALUES = 24_000
"""A backtest's effort: its origins times the values that each fit sees."""
MAX_GAPS_FOR_ARIMA = 0.05
MAX_TURNS = 200_000
"""How often the shortest period that is searched may fit into the record."""

_SWINGS = {
    "log": "The swings grow in step with the level, so {} the logarithm.",
    "sqrt": "The swings grow with the level, so {} the square root.",
}
_TREND = {
    "none": "The level shows no steady trend, so none is fitted.",
    "wandering": "The level wanders, much as a random walk does. Such a series shows long swings "
    "and slopes by chance alone, so no trend can be told apart, and none is fitted.",
    "straight": "The level has a steady trend, so a line is fitted together with the cycles.",
    "curved": "The level has a curved trend, which could pass for a long cycle, so a parabola is "
    "taken out first.",
}


def cycle_steps(series: Series, found: Features) -> list[Step]:
    """Choose the stages that describe the series and search it for cycles."""
    steps, searched = [], "load"
    whole = series.axis.regular and not series.n_missing
    if found.season and whole:
        mode = "multiplicative" if found.scale == "log" else None
        why = (
            f"The values follow the calendar, repeating every {found.season} steps. Cycles of a "
            "half, a third or a quarter of that length only shape this season."
        )
        steps.append(Step("season", why, {"use": "decompose", "mode": mode}, decided=True))
    if found.trend == "wandering":
        why = "Tests of whether the series keeps to a level."
        steps.append(Step("diagnose", why, {"series": searched}))
    if found.scale == "log" and found.trend in ("straight", "curved"):
        why = _SWINGS["log"].format("cycles are sought in")
        steps.append(Step("log", why, {"use": "transform", "method": "log"}, decided=True))
        searched = "log"
    level = searched
    if found.trend in ("straight", "curved"):
        method = "linear" if found.trend == "straight" else "polynomial"
        keys = {"use": "detrend", "series": searched, "method": method}
        steps.append(Step("trend", _TREND[found.trend], keys, decided=True))
        level = "trend"
    straight = found.trend == "straight"
    searched = searched if straight else level
    spectrum = "Where the variance lies, by period, beside what noise would give."
    if not whole:
        fault = "has gaps" if series.axis.regular else "has uneven times"
        spectrum = (
            f"The series {fault}, so its spectrum is Lomb and Scargle's, which fills in nothing."
        )
    search = "The search reports a cycle in at most 1 of 20 series of pure noise."
    shortest = _shortest_in_bursts(series)
    if shortest:
        search += f" The values come in bursts, so it goes down to {series.axis.say(shortest)}."
    flat = level != "trend" and series.n >= MIN_TO_FORECAST
    return [
        *steps,
        Step(
            "periodogram",
            spectrum,
            {"series": level, "method": None if whole else "lomb_scargle", "min_period": shortest},
            decided=not whole,
        ),
        Step(
            "cycles",
            f"{_TREND[found.trend]} {search}" if flat else search,
            {
                "use": "detect_cycles",
                "series": searched,
                "min_period": shortest,
                "trend": straight or None,
            },
            decided=True,
        ),
    ]


def _shortest_in_bursts(series: Series) -> float | None:
    """Bursts of close values show periods that the search's default band leaves out."""
    axis = series.axis
    span = float(np.ptp(axis.t))
    if axis.regular or axis.spacing > span / len(axis) / 10:
        return None
    return float(f"{max(2 * axis.spacing, span / MAX_TURNS):.2g}")


def why_no_forecast(series: Series) -> str | None:
    if not series.axis.regular:
        return (
            "No forecast is made, because the times are uneven and its skill could not be "
            "measured. To get one, resample the series with a transform stage."
        )
    if series.n < MIN_TO_FORECAST:
        return (
            f"No forecast is made: {words.count(series.n, 'value')} cannot show whether it would "
            f"beat a guess. That takes at least {MIN_TO_FORECAST}."
        )
    return None


def shortening(series: Series, periods: Floats, load: Mapping[str, Any]) -> Step | None:
    """Shorten a long series for the forecast models, in a way that keeps its main cycle."""
    if len(series) <= MAX_TO_FORECAST:
        return None
    axis = series.axis
    least = axis.spacing * len(series) / MAX_TO_FORECAST
    step: str | float = axis.spacing * math.ceil(least / axis.spacing)
    length = float(step)
    if axis.dated:
        names = ("minute", "hour", "day", "week", "month", "year", "decade")
        sizes = {name: axis.unit.convert(1.0, Unit(name)) for name in names}
        step = next((name for name, size in sizes.items() if size >= least), names[-1])
        length = sizes[step]
    if len(periods) == 0 or periods[0] >= 6 * length:
        each = step if isinstance(step, str) else axis.unit.say(step)
        why = f"The record is long, so the forecasts are of its means over each {each}."
        keys = {"use": "transform", "series": "load", "method": "resample", "step": step}
        return Step("shorter", why, keys, decided=True)
    first = axis.plain(axis.times[-MAX_TO_FORECAST])
    why = (
        f"The record is long and its main cycle short, so the forecasts use the part from {first}."
    )
    return Step("shorter", why, {"use": "load", **load, "start": first}, decided=True)


def model_steps(
    series: Series, source: str, found: Features, periods: Floats, search: Mapping[str, Any]
) -> list[Step]:
    """Choose a few unlike models of `series`, which is what the stage `source` passes on."""
    steps = []
    if found.scale:
        why = _SWINGS[found.scale].format("the forecast models work on")
        keys = {"use": "transform", "series": source, "method": found.scale}
        steps.append(Step("scaled", why, keys, decided=True))
        source = "scaled"
    if len(periods):
        steps += _wave_steps(series, source, found, search)
    why = "A forecast from the series' own recent past."
    if series.n_missing <= MAX_GAPS_FOR_ARIMA * len(series):
        season = None if found.season or not series.axis.season else 1
        steps.append(Step("arima", why, {"series": source, "season": season}))
    else:
        keys = {"use": "kalman", "series": source, "method": "autoregressive"}
        steps.append(Step("autoregression", why, keys))
    if not series.n_missing:
        why = "A forecast from the recent level, the trend and any season."
        steps.append(Step("theta", why, {"use": "smoothing", "series": source, "method": "theta"}))
    return steps


def _wave_steps(
    series: Series, source: str, found: Features, search: Mapping[str, Any]
) -> list[Step]:
    season = found.season or 0
    known = [season * series.axis.spacing / k for k in range(1, min(season // 2, 4) + 1)]
    cycles = {
        "use": "detect_cycles",
        "series": source,
        **search,
        "known": known or None,
        "trend": found.trend in ("straight", "curved") or None,
        "max_harmonics": len(known) + 6,
    }
    fit = {
        "use": "harmonic_fit",
        "series": source,
        "cycles": "main_cycles",
        "errors": [2, 0],
        "plots": "fit",
    }
    return [
        Step("main_cycles", "The cycles for a forecast, sought anew at each origin.", cycles),
        Step("waves", "A forecast from those cycles, with the memory of what they leave.", fit),
    ]


def backtest_step(series: Series, horizon: int) -> Step:
    """Spread as many origins as the effort allows over the later half of the record."""
    first = len(series) // 2
    origins = int(np.clip(FITTED_VALUES // len(series), 12, 40))
    every = math.ceil((len(series) - 1 - first) / origins)
    while every > 4 and math.gcd(every, series.axis.season or 1) > 1:
        every += 1  # So that the origins fall in every part of the season.
    start = series.axis.plain(series.axis.times[first])
    return Step(
        "backtest",
        "Each model forecasts the later half of the record from its past alone, against simple "
        "guesses. Lower every for a sharper, slower test.",
        {"horizon": horizon, "start": start, "every": every},
    )


def horizon_for(series: Series, periods: Floats) -> int:
    """Look one main cycle or one season ahead, but no more than a tenth of the record."""
    cycle = round(periods[0] / series.axis.spacing) if len(periods) else 0
    wanted = max(cycle, series.axis.season or np.clip(len(series) // 100, 5, 26))
    return int(np.clip(wanted, 1, min(max(len(series) // 10, 3), 200)))
