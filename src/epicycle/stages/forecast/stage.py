"""The forecast stage: a model's predictions, on the scale of the loaded series."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated

import numpy as np

from epicycle.series import InverseTransform, inverse_transform
from epicycle.series.prediction import SEED
from epicycle.stage import (
    AnalysisError,
    Axis,
    Model,
    Moments,
    Normal,
    Numbers,
    Output,
    Prediction,
    Series,
    Stage,
    Table,
    Topic,
    key,
    words,
)
from epicycle.stages.common import outlook
from epicycle.stages.common.calendar import MONTHS, calendar_months
from epicycle.stages.forecast import figures, text
from epicycle.stages.forecast.model import Probabilities, turning_points

MAX_TIMES = 1_000_000


class Forecast(Stage):
    """Predict new values with their limits, undoing every transform on the way."""

    tables = {
        "forecast": "time, forecast, lower, upper",
        "probabilities": "time, below, between, above: with thresholds",
    }
    results = {
        "next": "the forecast of the first time after the record",
        "highest": "the highest forecast after the record",
        "highest_time": "its time",
        "lowest": "the lowest forecast after the record",
        "lowest_time": "its time",
        "statistic": "mean, or median where a log or a power was undone or the floor is near",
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
    confidence: float = key(0.95, "The share of outcomes that the limits should hold.", gt=0, lt=1)
    floor: float | None = key(None, outlook.FLOOR)
    thresholds: Numbers = key((), outlook.THRESHOLDS, max_length=2)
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
        if self.window > 1 and (self.hindcast or self.at):
            yield "window", "A centred mean needs consecutive steps. Remove hindcast and at."

    def run(
        self,
        model: Model,
        target: Annotated[
            Series | None, "The series to forecast, such as the anomalies. Default: the loaded one."
        ] = None,
    ) -> Output:
        inverse = inverse_transform(model.series, target)
        observed = inverse.observed
        asked = self._times(observed.axis)
        when = asked[~(undefined := inverse.undefined(asked))]
        left_out = text.left_out(observed, asked[undefined])
        if not len(when) or (left_out and self.window > 1):
            raise AnalysisError(f"{left_out[0]} Change horizon or window, or name a target.")
        prediction = self._predict(inverse, model, when)
        with np.errstate(all="ignore"):
            lower, upper = prediction.limits(self.confidence)
        if (lost := np.isnan([prediction.centre, lower, upper]).any(axis=0)).any():
            raise AnalysisError(
                f"The forecast from {model.label} runs away without bound by "
                f"{when.label(when.times[np.argmax(lost)])}. Shorten the horizon, or use a model "
                "that does not grow so fast."
            )
        level, centre = words.percent(self.confidence), prediction.centre
        # A level that was removed and put back leaves rounding error in a forecast of zero.
        rounding = 1e-14 * min(np.nanmax(np.abs(observed.values)), np.min(upper - lower))
        centre = np.where(np.abs(centre) < rounding, 0.0, centre)
        statistic = "mean" if isinstance(prediction, Normal) else "median"
        table = Table(
            f"Forecasts of {observed.label}, with {level} prediction limits.",
            {"time": when.times, "forecast": centre, "lower": lower, "upper": upper},
        )
        ahead = np.flatnonzero(when.times > observed.axis.times[-1])
        results: dict[str, object] = {"next": centre[ahead[0]] if ahead.size else None}
        for name, find in (("highest", np.argmax), ("lowest", np.argmin)):
            row = ahead[find(centre[ahead])] if ahead.size else None
            results[name] = None if row is None else centre[row]
            results[f"{name}_time"] = None if row is None else when.plain(when.times[row])
        rows = ahead if ahead.size else np.arange(len(when))
        turns = {
            int(rows[k]): kind for k, kind in turning_points(centre[rows], (upper - lower)[rows])
        }
        output = Output(
            results={**results, "statistic": statistic},
            tables={"forecast": table},
            figures=[
                figures.fan_chart(observed, when, prediction, self.confidence, model.label, turns)
            ],
            findings=[text.finding(model.label, observed, table, level, rows, turns)],
            warnings=[*inverse.caveats, *left_out, *text.warnings(observed, table, self.floor)],
            notes=text.notes(statistic, self.floor),
            method=text.method(inverse, model.label, statistic, level, self.floor),
            manifest={} if statistic == "mean" else {"seed": SEED},
        )
        if not self.thresholds:
            return output
        if self.window > 1:
            observed.require("a centred mean", regular=True)
            longer = observed.axis.after(len(when) + self.window // 2)
            prediction = self._predict(inverse, model, longer)
        return _with_probabilities(output, self._probabilities(observed, when, prediction))

    def _times(self, observed: Axis) -> Axis:
        horizon = self.horizon
        if horizon is None:
            # Two seasons of hours or minutes can be longer than the record.
            usual = min(2 * (observed.season or 5), max(48, len(observed) // 4), 1000)
            horizon = 0 if self.hindcast or self.at else usual
        times = np.concatenate(
            [
                observed.before(self.hindcast).times,
                observed.after(horizon).times,
                np.array([observed.moment(each) for each in self.at], observed.times.dtype),
            ]
        )
        if times.size == 0:
            raise AnalysisError("There is nothing to forecast. Set horizon, hindcast or at.")
        return observed.at(np.unique(times))

    def _predict(self, inverse: InverseTransform, model: Model, when: Axis) -> Prediction:
        with np.errstate(all="ignore"):
            return outlook.floored(inverse.predict(model, when), self.floor)

    def _probabilities(self, observed: Series, when: Axis, prediction: Prediction) -> Probabilities:
        with np.errstate(all="ignore"):
            values = outlook.probabilities(
                prediction, observed.values, self.thresholds, self.window
            )
        if np.isnan(values).any():
            raise AnalysisError(
                f"A centred mean of {self.window} steps needs the last {self.window // 2} values "
                f"of {observed.name}, and some are missing. Lower window, or fill the gaps with a "
                "transform stage (method: interpolate)."
            )
        later = when.times > observed.axis.times[-1]
        first, focus = int(np.argmax(later)), None
        if self.focus_month:
            months = calendar_months(when)
            if months is None:
                raise AnalysisError("focus_month needs monthly dates. Remove it, or resample.")
            if not (found := later & (months == self.focus_month - 1)).any():
                raise AnalysisError(
                    f"The forecast does not reach {MONTHS[self.focus_month - 1]}, the focus_month. "
                    "Set horizon to 12 or more."
                )
            focus = int(np.argmax(found))
        ranges = outlook.category_words(self.thresholds, observed.unit)
        names = dict(zip(ranges, self.categories, strict=False))
        by_name = dict(zip(outlook.CATEGORIES, values, strict=True))
        return Probabilities(observed, when, self.window, by_name, ranges, names, first, focus)


def _with_probabilities(output: Output, found: Probabilities) -> Output:
    results = {name: each[found.first] for name, each in found.values.items()}
    if found.focus is not None:
        results["focus_time"] = found.when.plain(found.when.times[found.focus])
        results |= {f"focus_{name}": each[found.focus] for name, each in found.values.items()}
    table = Table(text.definition(found), {"time": found.when.times, **found.values})
    return replace(
        output,
        results={**output.results, **results},
        tables={**output.tables, "probabilities": table},
        figures=[*output.figures, figures.stacked_bars(found, text.definition(found))],
        findings=[*text.probability_findings(found), *output.findings],
        method=f"{output.method} The probabilities of the categories came from the same "
        "predictive distribution"
        + (", with the correlation of its errors across leads." if found.window > 1 else "."),
    )
