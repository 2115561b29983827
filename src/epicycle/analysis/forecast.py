"""The forecast of an analysis: fit the candidate models, backtest them, and issue the best."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from epicycle.analysis import driver
from epicycle.analysis.draft import Step
from epicycle.analysis.features import extract_features, is_skewed_amount, returns_to_mean
from epicycle.analysis.models import (
    Situation,
    candidates,
    has_closed_season,
    in_season,
    never_observed,
)
from epicycle.analysis.prepare import prepare
from epicycle.analysis.select import level_step, main_cycles, own_cycles
from epicycle.analysis.trial import Trial
from epicycle.arrays import Floats
from epicycle.series import Series
from epicycle.stage import words
from epicycle.stages.common.amounts import is_amount
from epicycle.stages.common.season import weekly_season

MIN_TO_FORECAST = 20
MAX_SEARCHED_AGAIN = 1000
"""In a longer series, the backtest takes the periods as found, with no search at each origin."""
FITTED_VALUES = 24_000
"""A backtest's effort: its origins times the values that each fit sees."""
MIN_ORIGINS, MAX_ORIGINS = 24, 72


def choose_forecast(trial: Trial) -> None:
    """Add the forecast to the draft, or the reason that there is none."""
    loaded: Series = trial.value("load")
    if why := _why_not(loaded):
        trial.draft.omissions.append(why)
        return
    cycles = trial.value("cycles") if "cycles" in trial else None
    periods = np.zeros(0) if cycles is None else cycles.on(loaded.axis)
    by_waves = not loaded.axis.regular and len(periods) > 0 and not _drifting(trial)
    source = prepare(trial, periods, regular=not by_waves)
    series: Series = trial.value(source)
    floor = 0 if is_amount(trial.value(trial.last("load", "cleaned"))) else None
    if by_waves:
        _from_waves(trial, _situation(trial, source), floor)
    elif series.n < MIN_TO_FORECAST or not series.axis.regular:
        trial.draft.drop(
            "regular",
            "No forecast is made: the times are uneven, there is no steady cycle to extend, and "
            "a regular grid would keep too few values.",
        )
    else:
        _from_best_model(trial, source, floor)


def _why_not(series: Series) -> str | None:
    if series.axis.ages:
        return "No forecast is made, since the times are ages: they go on into the past."
    if series.n < MIN_TO_FORECAST:
        return (
            f"No forecast is made: {words.count(series.n, 'value')} cannot show whether it would "
            f"beat a simple baseline. That takes at least {MIN_TO_FORECAST}."
        )
    return None


def _drifting(trial: Trial) -> bool:
    return any(trial.value("cycles").kind(row) != "steady" for row in own_cycles(trial))


def _situation(trial: Trial, source: str) -> Situation:
    """Describe `source` for the models. Unless that is what was searched, find its level anew."""
    scaled = trial.last("load", "scaled")
    level = trial.last(scaled, "level")
    skewed = scaled == "load" and is_skewed_amount(trial.value(source))
    if source != "load" or skewed:
        if skewed:
            why = "The values are skewed, so the forecast models work on their square root."
            keys = {"use": "transform", "series": source, "method": "sqrt"}
            trial.run(Step("model_scale", why, keys, decided=True))
        elif scaled == "scaled":
            keys = {**trial.draft.keys("scaled"), "series": source}
            trial.run(Step("model_scale", "The scale of the search, for the models.", keys))
        scaled = trial.last(source, "model_scale")
        trial.run(level_step("model_level", scaled))
        level = trial.last(scaled, "model_level")
    shape = trial.output(level).results.get("shape", "wanders")
    series: Series = trial.value(scaled)
    level_only = shape in ("constant", "wanders")
    reverts = shape in ("constant", "shifts") or (
        level_only and series.axis.regular and returns_to_mean(series)
    )
    season = extract_features(series).season
    cycles, periods = _cycles(trial, series, season, again=source == "load")
    return Situation(
        series,
        scaled,
        "trend" if "trend" in trial and level == "level" else scaled if level_only else level,
        season,
        reverts,
        level_only and not reverts,
        cycles,
        periods,
        bool(cycles) and _drifting(trial),
    )


def _cycles(
    trial: Trial, series: Series, season: int | None, *, again: bool
) -> tuple[dict[str, Any], Floats]:
    """Return the key that gives a model the cycles which `series` can show, and their periods.

    The models know the `season`, and a week of hours. A year of days is a cycle like any other.
    """
    if "cycles" not in trial:
        return {}, np.zeros(0)
    axis = series.axis
    every = trial.value("cycles").on(axis)
    visible = (every <= np.ptp(axis.t) / 2) & (every >= 2.5 * axis.spacing * axis.regular)
    # Only a sinusoid can bridge unobserved months, so there the season counts as a cycle.
    own = [row for row in main_cycles(trial) if visible[row]]
    if season and not never_observed(series):
        week = (weekly_season(series, None) or np.nan) * axis.spacing
        weekly = np.isclose(every, week, rtol=0.01)
        own = [row for row in own if not (weekly[row] or in_season(every[row], series))]
    if not own:
        return {}, np.zeros(0)
    if again and len(series) <= MAX_SEARCHED_AGAIN:
        return {"cycles": "cycles"}, every[own]
    return {"periods": [float(f"{each:.9g}") for each in every[visible]]}, every[own]


def _from_waves(trial: Trial, now: Situation, floor: float | None) -> None:
    """Extend the steady cycles of an uneven series. A backtest needs equal steps."""
    keys = {"use": "harmonic_fit", "series": now.about_level, **now.cycles, "plots": "fit"}
    if now.cycles:
        trial.run(Step("waves", "The cycles as fixed sinusoids.", keys))
    if not trial.output("waves").results.get("forecastable"):
        trial.draft.omissions.append("No forecast is made: the cycles are unfit to extend.")
        return
    why = (
        "The times are uneven, so the forecast extends the steady cycles, and no backtest has "
        "measured its skill."
    )
    axis, period = now.series.axis, float(now.periods[0])
    keys = {"model": "waves", "floor": floor, "horizon": _horizon(now)}
    if period < 8 * axis.spacing and "horizon" not in trial.draft.overrides.get("forecast", {}):
        times = axis.time_at(period * np.arange(1, 33) / 16, axis.times[-1])
        keys |= {"horizon": None, "at": [axis.at(times).plain(each) for each in times]}
    trial.run(Step("forecast", why, keys, decided=True))


def _from_best_model(trial: Trial, source: str, floor: float | None) -> None:
    now, draft = _situation(trial, source), trial.draft
    suited, others = candidates(now)
    wanted = {"arima", "theta"} if draft.asks_for("blend") and len(suited) < 2 else set()
    steps = [*suited, *(x for x in others if x.name in wanted or draft.asks_for(x.name))]
    horizon = draft.overrides.get("forecast", {}).get("horizon") or _horizon(now)
    trial.run(*steps)
    driver.add_model(trial, now, horizon if type(horizon) is int else _horizon(now))
    if trial.output("waves").results.get("forecastable") is False and not draft.asks_for("waves"):
        draft.drop("waves", "Fixed sinusoids were left out, as unfit to forecast this series.")
    if not any(each.name in trial for each in steps):
        spare = "cycle_model" if now.season else "autoregression"
        steps = [each for each in others if each.name == spare]
        trial.run(*steps)
    models = [each.name for each in steps if each.name in trial]
    if not models:
        draft.omissions.append("No forecast is made, since no model could be fitted.")
        return
    if len(models) > 1:
        why = "The mean of those models' forecasts, which often beats the best of them."
        trial.run(Step("blend", why, {"use": "combine", "models": models}))
    models = [*models, *(name for name in ("blend", "with_driver") if name in trial)]
    floor = draft.overrides.get("forecast", {}).get("floor", floor)
    trial.run(_backtest_step(now.series, source, models, horizon, floor))
    model, why = _winner(trial, now, source, models)
    keys = {"model": model, "horizon": horizon, "floor": floor}
    if now.unobserved:
        why += f" Nothing was ever observed in {now.unobserved}, so there it is an extrapolation."
    if "model" in draft.overrides.get("forecast", {}):
        why = ""
    usual = "The forecast, from the model with the least error in the backtest unless you set one."
    trial.run(Step("forecast", why.strip() or usual, keys, decided=bool(why)))


def _winner(trial: Trial, now: Situation, source: str, models: list[str]) -> tuple[str, str]:
    """Return the stage to forecast from, and the reason unless it simply won the backtest."""
    if "backtest" not in trial:
        model = "blend" if "blend" in trial else models[0]
        return model, "No backtest could be made, so the skill of the forecast is unknown."
    results = trial.output("backtest").results
    best, model = results["best"], results["best_model"]
    label = trial.value(model).label
    if best == model:
        return model, ""
    lost = f"A simple baseline had less error in the backtest than the best model, {label}"
    if has_closed_season(now) or now.unobserved:
        return model, f"{lost}. The model is used all the same, for its limits in each season."
    if now.reverts and best != "mean":
        return model, f"{lost}. The model is used all the same, since it returns to the mean."
    keys = {"series": source, "method": best}
    trial.run(Step("baseline", "The baseline that won the backtest.", keys))
    if "baseline" not in trial:
        return model, f"{lost}, but could not be extended. Rely on the limits, not the line."
    return "baseline", f"{lost}, so the forecast is the baseline's."


def _backtest_step(
    series: Series, source: str, models: list[str], horizon: Any, floor: float | None
) -> Step:
    """Spread as many origins as the effort allows over the later half of the record."""
    first = int(np.flatnonzero(series.present)[series.n // 2])
    origins = int(np.clip(FITTED_VALUES // len(series), MIN_ORIGINS, MAX_ORIGINS))
    every = math.ceil((len(series) - 1 - first) / origins)
    while every > 4 and math.gcd(every, series.axis.season or 1) > 1:
        every += 1  # So that the origins fall in every part of the season.
    return Step(
        "backtest",
        "Each model forecasts the later half of the record from its past alone, against simple "
        "baselines. Lower every for a sharper, slower test.",
        {
            "models": models,
            "target": None if source == "load" else source,
            "horizon": min(horizon, len(series) - 1 - first) if type(horizon) is int else horizon,
            "start": series.axis.plain(series.axis.times[first]),
            "every": every,
            "floor": floor,
        },
    )


def _horizon(now: Situation) -> int:
    """Look one main cycle or one season ahead, but no more than a tenth of the record."""
    axis, n = now.series.axis, len(now.series)
    cycle = round(now.periods[0] / axis.spacing) if len(now.periods) else 0
    wanted = max(cycle, axis.season or np.clip(n // 100, 5, 26))
    return int(np.clip(wanted, 1, min(max(n // 10, now.season or 3), 200)))
