"""The forecast of an analysis: a pool of simple models, weighted by a backtest.

Whatever depends on the values is chosen inside a stage, which the backtest fits again at each
origin. The choices here rest only on the times, and so give no model any hindsight.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from epicycle.analysis import driver
from epicycle.analysis.draft import Step
from epicycle.analysis.features import never_observed
from epicycle.analysis.prepare import prepare
from epicycle.analysis.select import (
    level_step,
    main_cycles,
    own_cycles,
    periods_found,
    probable_periods,
)
from epicycle.analysis.study import Study
from epicycle.series import Axis, Series
from epicycle.stage import words
from epicycle.stages.common.amounts import is_amount

MIN_TO_FORECAST = 20
MAX_HORIZON = 400
"""In steps: a year of days."""
MAX_FOR_KALMAN = 1200
"""On more steps the model of damped cycles is slow, and a long autoregression does as well."""
MAX_PERIODIC_SEASON = 53
SHORT_RECORD = 400
"""In fewer steps, flexible noise can swallow a cycle, so it is sought against red noise."""
POINTS_IN_CYCLE = 48
"""The times at which a cycle is forecast, where the record's own are uneven."""
_WHY = {
    "autoregression": "A long autoregression, which follows whatever swings the past shows.",
    "waves": "The level and the cycles as sinusoids, with autocorrelated errors.",
    "baseline": "The last value, or the last season.",
    "average": "The mean of the past, since most of the others expect a new level to last.",
    "cycle_model": "A state-space model of the cycles about the level. Drifting ones are damped.",
    "periodic_ar": "An autoregression whose persistence and spread vary with the season.",
    "arima": "A level that wanders, with short swings about it.",
    "theta": "The Theta method: the recent level, and half the trend.",
}


def choose_forecast(study: Study) -> None:
    """Add the forecast to the draft, or the reason that there is none."""
    loaded: Series = study.value("load")
    if loaded.axis.ages:
        study.omissions.append("No forecast is made: the times are ages, which run into the past.")
        return
    source = prepare(study, _cycle(study, loaded.axis)) if loaded.n >= MIN_TO_FORECAST else "load"
    series: Series = study.value(source)
    if series.n < MIN_TO_FORECAST:
        study.omissions.append(
            f"No forecast is made: {words.count(series.n, 'value')} cannot show "
            f"whether it would beat a simple baseline. That takes at least {MIN_TO_FORECAST}."
        )
        return
    models = _add_models(study, source, [series])
    ahead, horizon = _ahead(
        series.axis, _cycle(study, series.axis), bool(study.result("adjusted", "seasonal"))
    )
    if type(given := study.given("forecast").get("horizon")) is int and given > 0:
        ahead, horizon = {}, given
    horizon = min(horizon, series.n // 3)
    start = driver.add_model(study, series, horizon)
    models += ["with_driver"] * ("with_driver" in study)
    _add_forecast(study, source, models, {"horizon": horizon, "start": start}, ahead)
    if part := never_observed(series):
        study.omissions.append(
            f"Nothing was ever observed in {part}, where the forecast extrapolates."
        )


def forecast_each(study: Study, sample: Sequence[Series]) -> None:
    """Add the forecast of each of many series, of which these are a sample."""
    horizon = study.given("forecast").get("horizon") or None
    _add_forecast(study, "load", _add_models(study, "load", sample), {"horizon": horizon}, {})


def _cycle(study: Study, axis: Axis) -> float:
    """Return the length of the main cycle, or of the main one beside the season if longer; or 0."""
    periods = periods_found(study, axis)
    own = [*periods[own_cycles(study)], *probable_periods(study, axis)]
    return float(max([*periods[main_cycles(study)][:1], *own[:1]], default=0))


def _ahead(axis: Axis, cycle: float, seasonal: bool) -> tuple[dict[str, Any], int]:
    """Look one main cycle or one season ahead, but no more than half the record.

    Return the forecast's keys for that, and how many of the record's values it would hold.
    """
    n, span = len(axis), float(np.ptp(axis.t))
    if not axis.regular and cycle:
        ahead = min(cycle, span / 2) * np.arange(1, POINTS_IN_CYCLE + 1) / POINTS_IN_CYCLE
        times = axis.time_at(ahead, axis.times[-1])
        count = int(np.clip(n * cycle / span, 5, POINTS_IN_CYCLE // 2))
        return {"at": [axis.at(times).plain(each) for each in times]}, count
    season = axis.season if seasonal or axis.season == 12 else None
    wanted = max(round(cycle / axis.spacing), season or int(np.clip(n // 200, 5, 26)))
    horizon = min(wanted, n // 2, MAX_HORIZON)
    return {"horizon": horizon}, horizon


def _add_models(study: Study, source: str, sample: Sequence[Series]) -> list[str]:
    """Add the models that the times allow, and any that the user asks for. Name those that fit."""
    if own_scale := "method" in study.given("scaled"):
        keys = {**study.steps["scaled"].keys, "series": source}
        study.add(Step("model_scale", "The scale that you set, for the models.", keys))
    search = study.steps["cycles"].keys if "cycles" in study and source == "load" else {}
    adjust = {
        "use": "adjust",
        "series": study.last(source, "model_scale"),
        "rescale": False if own_scale else None,
        "outliers": study.given("cycles").get("outliers"),
    }
    level = level_step("model_level", "adjusted")
    if "trend" in study:
        keys = {**study.steps["trend"].keys, "series": "adjusted"}
        level = Step("model_level", "The trend that you set, for the models.", keys)
    noise = "red" if max(map(len, sample)) < SHORT_RECORD else None
    search = {"use": "detect_cycles", "noise": noise, **search, "series": "model_level"}
    study.run(
        Step("adjusted", "What the models see: no outliers, an even spread, no season.", adjust),
        level,
        Step("model_cycles", "The cycles that are left, which the backtest seeks anew.", search),
    )
    models = _models(sample, alone=study.session is not None)
    study.run(
        *(
            Step(name, _WHY[name], keys)
            for name, (suits, keys) in models.items()
            if (suits or study.asks_for(name)) and study.has_inputs(keys)
        )
    )
    return [name for name in models if name in study]


def _models(sample: Sequence[Series], *, alone: bool) -> dict[str, tuple[bool, dict[str, Any]]]:
    """Return whether each model suits these times, and its keys.

    One of many series would lose its forecast if any model failed, so those get the surest three.
    """
    regular, n = all(each.axis.regular for each in sample), min(map(len, sample))
    season = sample[0].axis.season or 0
    seasons = n // season if 0 < season <= MAX_PERIODIC_SEASON else 0
    plain, cyclic = {"series": "adjusted"}, {"series": "model_level", "cycles": "model_cycles"}
    lags = 200 if n > 150 else 12  # In a short record, AICc is too ready to take more.
    autoregression = {"use": "kalman", **plain, "method": "autoregressive", "max_order": lags}
    waves = {"use": "harmonic_fit", **cyclic, "plots": "fit"}
    baseline = {**plain, "method": "seasonal_naive" if seasons >= 6 and alone else "naive"}
    cycle_model = {"use": "kalman", **cyclic, "method": "stationary", "season": 1}
    periodic = {**plain, "order": 2 if seasons < 30 or season > 12 else None}
    more = regular and alone
    return {
        "autoregression": (regular, autoregression),
        "waves": (True, waves),
        "baseline": (regular, baseline),
        "average": (more, {"use": "baseline", **plain, "method": "mean"}),
        "cycle_model": (more and n <= MAX_FOR_KALMAN, cycle_model),
        "periodic_ar": (more and seasons >= 8, periodic),
        "arima": (more, {**plain, "order": [1, 1, 1], "season": 1}),
        "theta": (
            more and sample[0].n_missing < n / 5,
            {"use": "smoothing", **plain, "method": "theta", "season": 1},
        ),
    }


def _add_forecast(
    study: Study, source: str, models: list[str], test: dict[str, Any], ahead: dict[str, Any]
) -> None:
    """Pool the models and forecast from the pool, or test and use the model that the user names."""
    if not models:
        study.omissions.append("No forecast is made, since no model could be fitted.")
        return
    given = study.given("forecast")
    if study.asks_for("blend"):
        study.run(
            Step("blend", "The plain mean of the models.", {"use": "combine", "models": models})
        )
    test |= {"target": None if source == "load" else source}
    shared = {"calibrate": given.get("calibrate"), "floor": given.get("floor", _floor(study))}
    test |= shared
    why = (
        "Each model forecasts the later half of the record from its past alone. They are pooled by "
        "their errors at each lead, and the pool is tested against simple baselines."
    )
    if (model := given.get("model", "backtest")) == "backtest":
        study.run(Step("backtest", why, {"use": "pool", "models": models, **test}))
    else:
        study.run(
            Step("backtest", "A test of the model that you set.", {"models": [model], **test})
        )
    why, untested = "The forecast, from the model that was tested.", "backtest" not in study
    if untested:
        why, model = "No backtest could be made, so the forecast's skill is unknown.", models[0]
    study.run(Step("forecast", why, {"model": model, **ahead, **shared}, decided=untested))


def _floor(study: Study) -> float | None:
    """Return zero for an amount whose only negative values were set aside as outliers."""
    if not study.result("adjusted", "n_outliers"):
        return None
    *_, kept, loaded = study.value("adjusted").lineage
    return 0 if is_amount(kept) and not is_amount(loaded) else None
