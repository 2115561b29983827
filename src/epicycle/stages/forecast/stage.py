"""The forecast stage: a model's predictions, on the scale of the loaded series."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Annotated

import numpy as np

from epicycle.arrays import Floats, Ints
from epicycle.series import inverse_transform
from epicycle.series.prediction import Clipped
from epicycle.stage import (
    AnalysisError,
    Axis,
    Fitted,
    Model,
    Moments,
    Normal,
    Numbers,
    Series,
    Stage,
    Topic,
    key,
)
from epicycle.stages.common import outlook
from epicycle.stages.common.calendar import MONTHS, calendar_months
from epicycle.stages.common.covariates import borrowed

MAX_TIMES = 1_000_000
INNER_LEVELS = (0.8, 0.5)
"""Those of a fan chart's inner bands."""


@dataclass(frozen=True, eq=False)
class ForecastFit(Fitted):
    observed: Series
    caveats: Sequence[str]
    """Those of the inverse transform."""
    label: str
    """The model's."""
    when: Axis
    left_out: Axis
    """The times that were asked for, but whose normal is unknown."""
    centre: Floats
    statistic: str
    intervals: dict[float, tuple[Floats, Floats]]
    """By level, the stage's own first."""
    probabilities: dict[str, Floats]
    """By category; empty without thresholds."""
    focus: int | None
    """The row of the first time in `focus_month`."""
    cut: bool
    """Whether an interval ends at a bound."""
    drivers: dict[str, bool]
    """Those whose values from after the record were used, and whether the intervals allow for
    having to forecast them."""

    @property
    def ahead(self) -> Ints:
        """The rows after the record, or all if there is none."""
        later = self.when.times > self.observed.axis.times[-1]
        return np.flatnonzero(later if later.any() else ~later)

    def results(self) -> dict[str, object]:
        when, rows = self.when, self.ahead
        results: dict[str, object] = {"next": self.centre[rows[0]]}
        for name, find in (("highest", np.argmax), ("lowest", np.argmin)):
            row = rows[find(self.centre[rows])]
            results |= {name: self.centre[row], f"{name}_time": when.plain(when.times[row])}
        if when.times[-1] <= self.observed.axis.times[-1]:
            results = dict.fromkeys(results)
        results["statistic"] = self.statistic
        chances = self.probabilities
        if chances and "between" not in chances:
            below, *inner, above = chances.values()
            chances = {"below": below, "between": np.sum(inner, axis=0), "above": above}
        results |= {k: each[rows[0]] for k, each in chances.items()}
        if self.focus is not None:
            results["focus_time"] = when.plain(when.times[self.focus])
            results |= {f"focus_{k}": each[self.focus] for k, each in chances.items()}
        return results


class Forecast(Stage):
    """Predict new values with their prediction intervals, undoing every transform on the way."""

    tables = {
        "forecast": "time, forecast, lower, upper",
        "probabilities": "with thresholds: time, season (for centred means of months), below, "
        "between, above, likeliest. With more than two, a column for each category, headed by its "
        "name or by below, between_1, ..., above",
    }
    results = {
        "next": "the forecast of the first time after the record",
        "highest": "the highest forecast after the record",
        "highest_time": "its time",
        "lowest": "the lowest forecast after the record",
        "lowest_time": "its time",
        "statistic": "mean, or median where a log or a power was undone or a bound is near",
        "below": "the probability of lying at or below the lower threshold at the first time",
        "between": "the probability of lying between the thresholds at the first time",
        "above": "the probability of lying at or above the upper threshold at the first time",
        "focus_time": "the first time in focus_month",
        "focus_below": "the probability of lying at or below the lower threshold then",
        "focus_between": "the probability of lying between the thresholds then",
        "focus_above": "the probability of lying at or above the upper threshold then",
    }
    report_as = Topic("forecast", "The forecast")
    example = "forecast: {model: fit, horizon: 22}"

    horizon: int | None = key(
        None,
        "Steps to forecast after the record. Default, with no hindcast or at: two seasons, or 10.",
        ge=0,
        le=MAX_TIMES,
    )
    hindcast: int = key(0, "Steps to predict before the record's start.", ge=0, le=MAX_TIMES)
    at: Moments = key((), "Further times to predict.")
    confidence: float = key(
        0.95, "The share of outcomes that each interval should contain.", gt=0, lt=1
    )
    calibrate: bool = key(True, outlook.CALIBRATE)
    floor: float | None = key(None, outlook.FLOOR)
    thresholds: Numbers = key((), outlook.THRESHOLDS)
    window: int = key(1, outlook.WINDOW, ge=1, le=outlook.MAX_WINDOW)
    categories: tuple[str, ...] = key(
        (), "What to call the categories, lowest first, like [La Niña, neutral, El Niño]."
    )
    focus_month: int | None = key(
        None, "The calendar month, 1 to 12, whose probabilities are stated first.", ge=1, le=12
    )

    def check(self) -> Iterator[tuple[str, str]]:
        yield from outlook.check(self.thresholds, self.window)
        for name in ("categories", "focus_month"):
            if getattr(self, name) and not self.thresholds:
                yield name, "This key applies only to probabilities. Add thresholds, or remove it."
        if self.thresholds and len(set(self.categories)) not in (0, len(self.thresholds) + 1):
            yield "categories", f"Give {len(self.thresholds) + 1} different names, lowest first."
        if taken := sorted({"time", "season", "likeliest"} & set(self.categories)):
            yield "categories", f"{taken[0]} is a column of the table. Choose another name."
        if self.window > 1 and (self.hindcast or self.at):
            yield "window", "A centred mean needs consecutive steps. Remove hindcast and at."

    @np.errstate(all="ignore")
    def fit(
        self,
        model: Model,
        target: Annotated[
            Series | None, "The series to forecast, such as the anomalies. Default: the loaded one."
        ] = None,
    ) -> ForecastFit:
        inverse = inverse_transform(model.series, target)
        observed = inverse.observed
        observed.require("a forecast with it as the target", raw=True)
        asked = self._times(observed.axis)
        undefined = inverse.undefined(asked)
        when, left_out = asked[~undefined], asked[undefined]
        if not len(when) or (len(left_out) and self.window > 1):
            raise AnalysisError(
                f"There is no forecast for {left_out.label(left_out.times[0])}: {observed.name} "
                "was never observed at that part of the season, so its normal is unknown. Change "
                "horizon or window, or name a target."
            )
        levels = [self.confidence, *(each for each in INNER_LEVELS if each < self.confidence)]
        issue = partial(outlook.issued, model, inverse, calibrate=self.calibrate, floor=self.floor)
        prediction = issue(when)
        intervals = {level: prediction.limits(level) for level in levels}
        centre, (lower, upper) = prediction.centre, intervals[self.confidence]
        if (lost := np.isnan([centre, lower, upper]).any(axis=0)).any():
            raise AnalysisError(
                f"The forecast from {model.label} runs away without bound by "
                f"{when.label(when.times[np.argmax(lost)])}. Shorten the horizon, or use a model "
                "that does not grow so fast."
            )
        # A level that was removed and put back leaves rounding error in a forecast of zero.
        rounding = 1e-14 * min(np.nanmax(np.abs(observed.values)), np.min(upper - lower))
        centre = np.where(np.abs(centre) < rounding, 0.0, centre)
        free = prediction.free if isinstance(prediction, Clipped) else prediction
        cut = not np.array_equal([lower, upper], free.limits(self.confidence))
        statistic = "mean" if isinstance(free, Normal) and not cut else "median"
        drivers = {
            each.series.name: self.calibrate and each.model is not None
            for each in borrowed(model, when)
        }
        chances = {}
        if self.thresholds:
            if self.window > 1:
                observed.require("a centred mean", regular=True)
                longer = observed.axis.after(len(when) + self.window // 2)
                prediction = issue(longer)
            values = outlook.probabilities(
                prediction, observed.values, self.thresholds, self.window
            )
            if np.isnan(values).any():
                raise AnalysisError(
                    f"A centred mean of {self.window} steps needs the last {self.window // 2} "
                    f"values of {observed.name}, and some are missing. Lower window, or fill the "
                    "gaps with a transform stage (method: interpolate)."
                )
            chances = dict(zip(outlook.categories(self.thresholds), values, strict=True))
        focus = _focus_row(observed, when, self.focus_month) if self.focus_month else None
        return ForecastFit(
            observed,
            inverse.caveats,
            (model.calibrated() if self.calibrate else model).label,
            when,
            left_out,
            centre,
            statistic,
            intervals,
            chances,
            focus,
            cut,
            drivers,
        )

    def _times(self, observed: Axis) -> Axis:
        horizon = self.horizon
        if horizon is None:
            # Two seasons of hours or minutes can be longer than the record.
            usual = min(2 * (observed.season or 5), max(48, len(observed) // 4), 1000)
            horizon = 0 if self.hindcast or self.at else usual
        further = np.array([observed.moment(each) for each in self.at], observed.times.dtype)
        before, after = observed.before(self.hindcast), observed.after(horizon)
        times = np.concatenate([before.times, after.times, further])
        if times.size == 0:
            raise AnalysisError("There is nothing to forecast. Set horizon, hindcast or at.")
        return observed.at(np.unique(times))


def _focus_row(observed: Series, when: Axis, month: int) -> int:
    months = calendar_months(when)
    if months is None:
        raise AnalysisError("focus_month needs monthly dates. Remove it, or resample.")
    if not (found := (when.times > observed.axis.times[-1]) & (months == month - 1)).any():
        raise AnalysisError(
            f"The forecast does not reach {MONTHS[month - 1]}, the focus_month. Set horizon to 12 "
            "or more."
        )
    return int(np.argmax(found))
