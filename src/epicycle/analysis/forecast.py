"""The forecast of an analysis: fit the candidate models, backtest them, and issue the best."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from epicycle.analysis import driver, features
from epicycle.analysis.draft import Step, transform
from epicycle.analysis.models import Traits, candidates
from epicycle.analysis.prepare import prepare
from epicycle.analysis.select import has_drifting_cycle, level_step, main_cycles, periods_found
from epicycle.analysis.study import Study
from epicycle.arrays import Floats
from epicycle.series import Series
from epicycle.series.rounding import significant
from epicycle.stage import words
from epicycle.stages.common.amounts import is_amount
from epicycle.stages.common.season import weekly_season

MIN_TO_FORECAST = 20
MAX_SEARCHED_AGAIN = 1000
"""In a longer series, the backtest takes the periods as found, with no search at each origin."""
FITTED_VALUES = 24_000
"""A backtest's effort: its origins times the values that each fit sees."""
MIN_ORIGINS, MAX_ORIGINS = 24, 72


def choose_forecast(study: Study) -> None:
    """Add the forecast to the draft, or the reason that there is none."""
    loaded: Series = study.value("load")
    if loaded.axis.ages:
        study.omissions.append("No forecast is made: the times are ages, which run into the past.")
        return
    if loaded.n < MIN_TO_FORECAST:
        study.omissions.append(
            f"No forecast is made: {words.count(loaded.n, 'value')} cannot show whether it would "
            f"beat a simple baseline. That takes at least {MIN_TO_FORECAST}."
        )
        return
    periods = periods_found(study, loaded.axis)
    by_sinusoids = not loaded.axis.regular and len(periods) > 0 and not has_drifting_cycle(study)
    source = prepare(study, periods, regular=not by_sinusoids)
    series: Series = study.value(source)
    floor = 0 if is_amount(study.value(study.last("load", "cleaned"))) else None
    if by_sinusoids:
        _from_sinusoids(study, _traits(study, source), floor)
    elif series.n < MIN_TO_FORECAST or not series.axis.regular:
        study.drop(
            "regular",
            "No forecast is made: the times are uneven, there is no steady cycle to extend, and "
            "a regular grid would keep too few values.",
        )
    else:
        _from_best_model(study, source, floor)


def untested_forecast(sample: Sequence[Series]) -> list[Step]:
    """Return the steps that forecast each of many series, where backtests would take too long."""
    why = "A long autoregression about the level. No backtest measures its skill."
    model = {"use": "kalman", "series": "level", "method": "autoregressive"}
    floor = 0 if all(map(is_amount, sample)) else None
    return [Step("autoregression", why, model, True), Step("forecast", why, {"floor": floor})]


def _traits(study: Study, source: str) -> Traits:
    """Describe `source` for the models. Unless that is what was searched, find its level anew."""
    scaled = study.last("load", "scaled")
    level = study.last(scaled, "level")
    skewed = scaled == "load" and features.is_skewed_amount(study.value(source))
    if source != "load" or skewed:
        if skewed:
            why = "The values are skewed, so the forecast models work on their square root."
            study.run(transform("model_scale", why, source, "sqrt"))
        elif scaled == "scaled":
            keys = {**study.steps["scaled"].keys, "series": source}
            study.run(Step("model_scale", "The scale of the search, for the models.", keys))
        scaled = study.last(source, "model_scale")
        study.run(level_step("model_level", scaled))
        level = study.last(scaled, "model_level")
    shape = study.result(level, "shape") or "wanders"
    series: Series = study.value(scaled)
    level_only = shape in ("constant", "wanders")
    reverts = shape in ("constant", "shifts") or (
        level_only and series.axis.regular and features.returns_to_mean(series)
    )
    season = features.extract_features(series).season
    cycles, periods = _cycles(study, series, season, again=source == "load")
    return Traits(
        series,
        scaled,
        "trend" if "trend" in study and level == "level" else scaled if level_only else level,
        season,
        reverts,
        level_only and not reverts,
        cycles,
        periods,
        bool(cycles) and has_drifting_cycle(study),
    )


def _cycles(
    study: Study, series: Series, season: int | None, *, again: bool
) -> tuple[dict[str, Any], Floats]:
    """Return the key that gives a model the cycles which `series` can show, and their periods.

    The models know the `season`, and a week of hours. A year of days is a cycle like any other.
    """
    axis = series.axis
    every = periods_found(study, axis)
    visible = (every <= np.ptp(axis.t) / 2) & (every >= 2.5 * axis.spacing * axis.regular)
    # Only a sinusoid can bridge unobserved months, so there the season counts as a cycle.
    own = [row for row in main_cycles(study) if visible[row]]
    if season and not features.never_observed(series):
        known = weekly_season(series, None) or season
        own = [row for row in own if not features.of_calendar(every[row], axis, known)]
    if not own:
        return {}, np.zeros(0)
    if again and len(series) <= MAX_SEARCHED_AGAIN:
        return {"cycles": "cycles"}, every[own]
    return {"periods": [significant(each, 9) for each in every[visible]]}, every[own]


def _from_sinusoids(study: Study, traits: Traits, floor: float | None) -> None:
    """Extend the steady cycles of an uneven series. A backtest needs equal steps."""
    keys = {"use": "harmonic_fit", "series": traits.about_level, **traits.cycles, "plots": "fit"}
    if traits.cycles:
        study.run(Step("waves", "The cycles as fixed sinusoids.", keys))
    if not study.result("waves", "forecastable"):
        study.omissions.append("No forecast is made: the cycles are unfit to extend.")
        return
    why = (
        "The times are uneven, so the forecast extends the steady cycles, and no backtest has "
        "measured its skill."
    )
    axis, period = traits.series.axis, float(traits.periods[0])
    keys = {"model": "waves", "floor": floor, "horizon": _horizon(traits)}
    if period < 8 * axis.spacing and "horizon" not in study.given("forecast"):
        times = axis.time_at(period * np.arange(1, 33) / 16, axis.times[-1])
        keys |= {"horizon": None, "at": [axis.at(times).plain(each) for each in times]}
    study.run(Step("forecast", why, keys, decided=True))


def _from_best_model(study: Study, source: str, floor: float | None) -> None:
    traits = _traits(study, source)
    suited, steps = candidates(traits)
    wanted = {"arima", "theta"} if study.asks_for("blend") and len(suited) < 2 else set()
    tried = dict.fromkeys([*suited, *(x for x in steps if x in wanted or study.asks_for(x))])
    horizon = study.given("forecast").get("horizon") or _horizon(traits)
    study.run(*(steps[name] for name in tried))
    driver.add_model(study, traits, horizon if type(horizon) is int else _horizon(traits))
    if study.result("waves", "forecastable") is False and not study.asks_for("waves"):
        study.drop("waves", "Fixed sinusoids were left out, as unfit to forecast this series.")
    spare = "cycle_model" if traits.season else "autoregression"
    if not any(name in study for name in tried) and spare not in suited:
        study.run(steps[spare])
    models = [name for name in study.steps if name in steps]
    if not models:
        study.omissions.append("No forecast is made, since no model could be fitted.")
        return
    if len(models) > 1:
        why = "The mean of those models' forecasts, which often beats the best of them."
        study.run(Step("blend", why, {"use": "combine", "models": models}))
    models = [*models, *(name for name in ("blend", "with_driver") if name in study)]
    floor = study.given("forecast").get("floor", floor)
    study.run(_backtest_step(traits.series, source, models, horizon, floor))
    model, why = _winner(study, traits, source, models)
    keys = {"model": model, "horizon": horizon, "floor": floor}
    if traits.unobserved:
        why += f" Nothing was ever observed in {traits.unobserved}, so there it extrapolates."
    if "model" in study.given("forecast"):
        why = ""
    usual = "The forecast, from the model with the least error in the backtest unless you set one."
    study.run(Step("forecast", why.strip() or usual, keys, decided=bool(why)))


def _winner(study: Study, traits: Traits, source: str, models: list[str]) -> tuple[str, str]:
    """Return the stage to forecast from, and the reason unless it simply won the backtest."""
    if "backtest" not in study:
        model = "blend" if "blend" in study else models[0]
        return model, "No backtest could be made, so the skill of the forecast is unknown."
    best, model = study.result("backtest", "best"), study.result("backtest", "best_model")
    if best == model:
        return model, ""
    label = study.value(model).label
    lost = f"A simple baseline had less error in the backtest than the best model, {label}"
    used = f"{lost}. The model is used all the same"
    if traits.has_closed_season or traits.unobserved:
        return model, f"{used}, for its prediction intervals in each season."
    if traits.reverts and best != "mean":
        return model, f"{used}, since it returns to the mean."
    keys = {"series": source, "method": best}
    study.run(Step("baseline", "The baseline that won the backtest.", keys))
    if "baseline" not in study:
        return model, f"{lost}, but could not be extended. Rely on the intervals, not the line."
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


def _horizon(traits: Traits) -> int:
    """Look one main cycle or one season ahead, but no more than a tenth of the record."""
    axis, n = traits.series.axis, len(traits.series)
    cycle = round(traits.periods[0] / axis.spacing) if len(traits.periods) else 0
    wanted = max(cycle, axis.season or np.clip(n // 100, 5, 26))
    return int(np.clip(wanted, 1, min(max(n // 10, traits.season or 3), 200)))
