"""The stages that relate a series to a driver, such as a catch to an index of El Niño."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from epicycle.analysis.draft import Step, transform
from epicycle.analysis.prepare import filled_step, step_of, step_text
from epicycle.analysis.study import Study
from epicycle.errors import AnalysisError
from epicycle.series import Series
from epicycle.series.align import known_before, row_offset, values_at
from epicycle.series.rounding import significant
from epicycle.stages.cross_correlation import CrossCorrelation
from epicycle.stages.transform import Transform

MAX_GAP = 3
"""The longest gap in a driver, in steps, that is interpolated for the forecast."""
FOUND_BY = (0.5, 0.65, 0.8)
"""The shares of the record in which the relation is sought. The backtest starts once it shows."""
_SAME_STEP = 0.02
_MEANS = {"load": "means", "driver": "driver_means"}


def relation_steps(series: Series, driver: Series) -> list[Step]:
    """Bring the loaded series and the driver to one step, and test their relation."""
    both = {"load": series, "driver": driver}
    # If nothing matches them, the test says why.
    steps = next((each for each in _resamplings(both) if _matches(both, each)), [])
    names = {stage: stage for stage in both} | {each.keys["series"]: each.name for each in steps}
    keys = {"use": "cross_correlation", "series": names["load"], "driver": names["driver"]}
    why = "Whether the series follows the driver, and at what lag, allowing for autocorrelation."
    return [*steps, Step("relation", why, keys)]


def add_model(study: Study, series: Series, horizon: int) -> int | float | str | None:
    """Add a model with the driver as a covariate, if the driver leads on the same steps.

    Return the first origin at which that was known, so that the backtest has no hindsight.
    """
    if not study.result("relation", "related") or "adjusted" not in study:
        return None
    stage, lag = study.steps["relation"].keys["driver"], int(study.result("relation", "lag"))
    driver: Series = study.value(stage)
    unused, start = "The forecast does not use the driver", None
    if not _matches({"load": series, "driver": driver}, []):
        reason = "whose steps are not its own"
    elif lag < 0:
        reason = "which follows the series"
    else:
        start = _found_by(series, driver, lag, study.given("relation"))
        reason = "since only the whole record shows that lag, and no backtest can vouch for it"
    if start is None:
        study.omissions.append(f"{unused}, {reason}.")
        return None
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


def _found_by(series: Series, driver: Series, lag: int, given: dict[str, Any]) -> int | None:
    """Return the first of a few rows up to which the records alone show a relation at this lag."""
    test = CrossCorrelation.model_validate({k: given[k] for k in ("lags", "alpha") if k in given})
    shared = np.flatnonzero(series.present & ~np.isnan(values_at(driver, "", series, series.axis)))
    for row in (int(shared[int(share * (len(shared) - 1))]) for share in FOUND_BY):
        time = series.axis.times[row + 1]
        with contextlib.suppress(AnalysisError):
            found = test.fit(series.before(time), known_before(driver, "", series, time)).results()
            if found["related"] and found["lag"] == lag:
                return row
    return None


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
            keys = {k: v for k, v in step.keys.items() if k not in ("use", "series")}
            stage, resampling = step.keys["series"], Transform.model_validate(keys)
            both[stage] = resampling.fit(both[stage]).passed_on()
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
