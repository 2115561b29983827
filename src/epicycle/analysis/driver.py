"""The stages that relate a series to a driver, such as a catch to an index of El Niño."""

from __future__ import annotations

from epicycle.analysis.draft import Step
from epicycle.analysis.models import Situation
from epicycle.analysis.prepare import filled_step, say_step, step_of
from epicycle.analysis.trial import Trial
from epicycle.series import Series
from epicycle.series.units import Unit

_SAME_STEP = 0.02


def relation_steps(series: Series, driver: Series) -> list[Step]:
    """Bring the loaded series and the driver to one step, and test their relation."""
    own, theirs = _step_seconds(series), _step_seconds(driver)
    both_regular = series.axis.regular and driver.axis.regular
    steps = []
    if not both_regular or (own and theirs and abs(own / theirs - 1) > _SAME_STEP):
        coarse = driver if own and theirs and theirs > own else series
        for name, stage, each in (("means", "load", series), ("driver_means", "driver", driver)):
            if each is not coarse or not each.axis.regular:
                steps.append(_means(name, stage, each, coarse))
    names = [step.name for step in steps]
    keys = {
        "use": "cross_correlation",
        "series": "means" if "means" in names else "load",
        "driver": "driver_means" if "driver_means" in names else "driver",
    }
    why = "Whether the series follows the driver, and at what lag, allowing for autocorrelation."
    return [*steps, Step("relation", why, keys)]


def model_steps(trial: Trial, now: Situation) -> list[Step]:
    """Return a model with the driver as a covariate, if the driver leads on the same steps."""
    results, draft = trial.output("relation").results, trial.draft
    if not results.get("related"):
        return []
    related = trial.value(draft.keys("relation")["series"])
    axis = now.series.axis
    if not now.series.axis.regular or (related.axis.step, related.axis.unit) != (
        axis.step,
        axis.unit,
    ):
        draft.omissions.append("The forecast does not use the driver, whose steps are not its own.")
        return []
    lag = int(results["lag"])
    if lag < 0:
        draft.omissions.append("The forecast does not use the driver, which follows the series.")
        return []
    own = {"use": "kalman", "series": draft.keys("relation")["driver"], "method": "autoregressive"}
    keys = {
        "use": "arima",
        "series": now.about_level if now.reverts else now.scaled,
        "order": [2, 0, 0] if now.reverts else None,
        "seasonal_order": [1, 0, 0] if now.reverts and now.season and now.season <= 12 else None,
        "season": 1 if axis.season and not now.season else None,
        "covariates": {"driver_model": lag},
    }
    return [
        Step("driver_model", "A forecast of the driver, for the leads beyond its lag.", own),
        Step("with_driver", "A regression on the lagged driver, with ARIMA errors.", keys),
    ]


def _length(series: Series) -> float:
    """Return the series' step or, for uneven times, the shortest step that they fill."""
    if series.axis.regular:
        return series.axis.spacing
    step = filled_step(series)
    return series.axis.unit.convert(1.0, Unit(step)) if isinstance(step, str) else step


def _step_seconds(series: Series) -> float | None:
    return series.axis.unit.seconds and series.axis.unit.seconds * _length(series)


def _means(name: str, stage: str, series: Series, coarse: Series) -> Step:
    """Resample `series` to the step of `coarse`."""
    axis, length = series.axis, _length(coarse)
    if axis.unit.seconds and coarse.axis.unit.seconds:
        length = axis.unit.convert(length, coarse.axis.unit)
    step: str | float = float(f"{length:.10g}")
    if axis.dated:
        named, size = step_of(axis, length)
        step = (
            named
            if abs(size / length - 1) < _SAME_STEP
            else str(coarse.axis.tick or axis.say(length))
        )
    why = (
        f"To compare the two, {series.name} was averaged over each "
        f"{say_step(axis, step).removeprefix('1 ')}"
    )
    whole = axis.regular and not series.n_missing
    why += " that it covers in full." if whole else "."
    keys = {"use": "transform", "series": stage, "method": "resample", "step": step}
    return Step(name, why, keys | {"min_share": 1 if whole else None}, decided=True)
