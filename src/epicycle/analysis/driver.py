"""The stages that relate a series to its drivers, such as a catch to an index of El Niño."""

from __future__ import annotations

import contextlib
import math
import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from epicycle.analysis.draft import Step, transform
from epicycle.analysis.drivers import Driver
from epicycle.analysis.prepare import filled_step, step_of, step_text
from epicycle.analysis.study import Study
from epicycle.errors import AnalysisError
from epicycle.series import Relation, Series
from epicycle.series.align import known_before, row_offset, values_at
from epicycle.series.rounding import significant
from epicycle.stages.cross_correlation import CrossCorrelation
from epicycle.stages.cross_correlation.seasons import can_search
from epicycle.stages.transform import Transform

MAX_GAP = 3
"""The longest gap in a driver, in steps, that is interpolated for the forecast."""
FOUND_BY = (0.5, 0.65, 0.8)
"""The shares of the record in which the relation is sought. The backtest starts once it shows."""
_SAME_STEP = 0.02
_SAME_SEASON = 0.9
"""Two seasons of a driver that are correlated so closely forecast alike."""
_MEANS = {"load": "means", "driver": "driver_means"}
_ONLY = Driver(None)


def choose_relations(study: Study) -> None:
    """Test the relation to each driver, and rank them if there are several.

    That is on the analysis' scale, or else the few years of plenty would decide it.
    """
    scaled = study.last("load", "scaled")
    series: Series = study.value(scaled)
    steps, count = list[Step](), len(study.drivers)
    if count > 1:
        _tell_apart(study)
    for which in study.drivers:
        months = study.given(which.stage("driver_season")).get("months", which.season)
        driver, name = study.value(which.stage()), which.stage("relation")
        search = study.given(name).get("search_months")
        if search is None:
            chosen = months or study.asks_for(which.stage("driver_means"))
            search = not chosen and can_search(series, driver)
        seasonal = replace(which, season=months)
        *means, test = relation_steps(series, driver, seasonal, scaled, search=search)
        steps += [*means, replace(test, keys={**test.keys, "among": count if count > 1 else None})]
    if count > 1:
        keys = {"use": "rank_drivers", "relations": [x.stage("relation") for x in study.drivers]}
        steps.append(Step("ranking", "Which drivers matter, allowing for their number.", keys))
    study.run(*steps)


def relation_steps(
    series: Series,
    driver: Series,
    which: Driver = _ONLY,
    stage: str = "load",
    *,
    search: bool = False,
) -> list[Step]:
    """Bring the series of `stage` and a driver to one step, and test their relation.

    With `search`, the test takes the driver's means itself, over every season.
    """
    names, steps = {"load": stage, "driver": which.stage()}, []
    if which.season:
        steps.append(_season(driver, which, which.season))
        try:
            driver, names["driver"] = _resampled(driver, steps[0]), steps[0].name
        except AnalysisError as error:
            raise AnalysisError(f"@{which.season} sets months for the driver. {error}") from None
    both = {"load": series, "driver": driver}
    # If nothing matches them, the test says why.
    for step in () if search else next((x for x in _resamplings(both) if _matches(both, x)), []):
        role = step.keys["series"]
        keys = {**step.keys, "series": names[role]}
        steps.append(replace(step, name=which.stage(step.name), keys=keys))
        names[role] = steps[-1].name
    keys = {"use": "cross_correlation", "series": names["load"], "driver": names["driver"]}
    keys |= {"lags": "leading", "search_months": search or None}
    why = "Whether the series follows the driver, and at what lag, allowing for autocorrelation."
    return [*steps, Step(which.stage("relation"), why, keys)]


def _tell_apart(study: Study) -> None:
    """Name drivers by their files where their columns have one name."""
    named = [x.stage() for x in study.drivers if isinstance(x.source, str | os.PathLike)]
    names = [study.value(stage).name for stage in ("load", *(x.stage() for x in study.drivers))]
    files = [Path(study.sources.files[stage].label).stem for stage in named]
    for stage, file in zip(named, files, strict=True):
        if names.count(name := study.value(stage).name) > 1 and files.count(file) == 1:
            step = study.steps[stage]
            study.run(replace(step, keys={**step.keys, "label": f"{name} in {file}"}))


def _season(driver: Series, which: Driver, months: Any) -> Step:
    why = f"The mean of {driver.name} over {months} is dated by the year in which that season ends."
    return transform(which.stage("driver_season"), why, which.stage(), "resample", months=months)


def _resampled(series: Series, step: Step) -> Series:
    keys = {k: v for k, v in step.keys.items() if k not in ("use", "series")}
    resampled: Series = Transform.model_validate(keys).fit(series).passed_on()
    return resampled


def add_model(study: Study, series: Series, horizon: int) -> int | float | str | None:
    """Add a model with the best driver as a covariate, if that leads on the same steps.

    Return the first origin at which that was known, so that the backtest has no hindsight.
    """
    name = study.result("ranking", "best") or "relation"
    if not study.result(name, "related") or "adjusted" not in study:
        return None
    relation: Relation = study.value(name)
    test, lag = study.steps[name].keys, relation.lag
    stage = test["driver"]
    unused, start = "The forecast does not use the driver", None
    if not _matches({"load": series, "driver": relation.driver}, []):
        reason = "whose steps are not its own"
    elif lag < 0:
        reason = "which follows the series"
    else:
        start = _found_by(series, study.value(stage), relation, test)
        reason = "since only the whole record shows that lag, and no backtest can vouch for it"
    if start is None:
        study.omissions.append(f"{unused}, {reason}.")
        return None
    if relation.seasons:
        which = next(each for each in study.drivers if each.stage("relation") == name)
        which = replace(which, season=study.result(name, "months"))
        *means, alone = relation_steps(series, study.value(stage), which)
        study.run(*means)
        stage = alone.keys["driver"]
    driver: Series = study.value(stage)
    if driver.n_missing:
        why = f"For the forecast, gaps of up to {MAX_GAP} steps in the driver are interpolated."
        study.add(transform("driver_filled", why, stage, "interpolate", max_gap=MAX_GAP))
        stage = "driver_filled"
    own = {"use": "kalman", "series": stage, "method": "autoregressive"}
    keys: dict[str, Any] = {"use": "arima", "series": study.last("adjusted", "model_level")}
    keys |= {"order": [2, 0, 0], "season": 1, "covariates": {"driver_model": lag}}
    study.run(
        Step("driver_model", "A forecast of the driver, for the leads beyond its lag.", own),
        Step("with_driver", "A regression on the lagged driver, with correlated errors.", keys),
    )
    if "with_driver" in study and not study.asks_for("with_driver"):
        try:
            study.value("with_driver").predict(series.axis.after(horizon))
        except AnalysisError as error:
            study.drop(stage if driver.n_missing else "driver_model", f"{unused}. {error}")
    return series.axis.plain(series.axis.times[start]) if "with_driver" in study else None


def _found_by(series: Series, driver: Series, whole: Relation, keys: Any) -> int | None:
    """Return the first of a few rows up to which the records alone show the same relation."""
    test = CrossCorrelation(**{k: keys[k] for k in CrossCorrelation.model_fields if k in keys})
    series = replace(series, values=values_at(whole.series, "", series, series.axis))
    known = values_at(whole.driver, "", series, series.axis)
    shared = np.flatnonzero(series.present & ~np.isnan(known))
    for row in (int(shared[int(share * (len(shared) - 1))]) for share in FOUND_BY):
        time = series.axis.times[row + 1]
        with contextlib.suppress(AnalysisError):
            found = test.fit(series.before(time), known_before(driver, "", series, time))
            if found.related and _same(found.passed_on(), whole):
                return row
    return None


def _same(early: Relation, whole: Relation) -> bool:
    """Whether two relations have one lag or, after a search over months, much the same season."""
    if not whole.seasons:
        return early.lag == whole.lag
    series = early.series
    both = np.array([values_at(x.driver, "", series, series.axis, x.lag) for x in (early, whole)])
    return bool(np.corrcoef(both[:, ~np.isnan(both).any(axis=0)])[0, 1] > _SAME_SEASON)


def _resamplings(both: dict[str, Series]) -> Iterator[list[Step]]:
    """Yield the ways to one grid, from the one that loses least.

    These are none, the finer series' means, the means of both, and those over a longer step.
    """
    yield []
    comparable = all(each.axis.unit.seconds for each in both.values())
    seconds = {k: each.axis.unit.seconds if comparable else None for k, each in both.items()}
    name = max(both, key=lambda k: _length(both[k]) * (seconds[k] or 1))
    coarse, length = both[name], _length(both[name])
    yield [_means(k, each, coarse, length) for k, each in both.items() if k != name]
    for width in (length, step_of(coarse.axis, 1.1 * length)[1]):
        yield [_means(k, each, coarse, width) for k, each in both.items()]


def _matches(both: dict[str, Series], steps: list[Step]) -> bool:
    """Whether the two have one grid after these resamplings."""
    both = dict(both)
    with contextlib.suppress(AnalysisError):
        for step in steps:
            both[step.keys["series"]] = _resampled(both[step.keys["series"]], step)
        row_offset(both["driver"], "driver", both["load"])
        return True
    return False


def _length(series: Series) -> float:
    """Return the series' step, or else the shortest even step that its times fill."""
    axis = series.axis
    if axis.calendar:
        return step_of(axis, axis.spacing)[1]
    return axis.spacing if axis.regular else filled_step(series)[1]


def _means(stage: str, series: Series, coarse: Series, length: float) -> Step:
    """Resample `series` to steps of `length`, which is in the unit of `coarse`."""
    axis, unit = series.axis, coarse.axis.unit
    own = axis.unit.convert(length, unit) if axis.unit.seconds and unit.seconds else length
    step: str | float = significant(own, 10)
    if axis.dated and unit.seconds:
        named, size = step_of(axis, own)
        is_named = abs(size / own - 1) < _SAME_STEP
        step = named if is_named else str(coarse.axis.tick or unit.say(length))
    whole = axis.regular and not series.n_missing
    each = step_text(axis, step).removeprefix("1 ") + " that it covers" * whole
    why = f"To compare the two, {series.name} was averaged over each {each}."
    keys: dict[str, Any] = {"step": step}
    by_calendar = axis.dated or coarse.axis.dated or (own <= 1 and axis.unit.name == "year")
    if coarse.axis.regular and not by_calendar:
        keys["origin"] = float(coarse.axis.times[0]) * own / length
    if axis.regular:  # A sparse record would leave no step with the usual share of its values.
        # A centred mean's last values come late, and a backtest must not lose a step for them.
        late = min(series.lookahead * axis.spacing / own, 0.25)
        keys["min_share"] = (
            math.floor(100 * (1 - late)) / 100 if whole else round(series.n / len(series) / 2, 2)
        )
    return transform(_MEANS[stage], why, stage, "resample", **keys)
