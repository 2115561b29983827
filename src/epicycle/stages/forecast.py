"""The forecast stage: a model's predictions, carried back to the loaded series."""

from __future__ import annotations

from typing import Annotated

import numpy as np

from epicycle.series import InverseTransform, inverse_transform
from epicycle.series.prediction import SEED
from epicycle.stage import (
    AnalysisError,
    Axis,
    Band,
    Figure,
    Line,
    Model,
    Moments,
    Normal,
    Output,
    Panel,
    Points,
    Prediction,
    Series,
    Stage,
    Table,
    key,
    views,
    words,
)
from epicycle.stage.figures import Layer

MAX_TIMES = 1_000_000


class Forecast(Stage):
    """Predict new values with their limits, undoing every transform on the way."""

    tables = {"forecast": "time, forecast, lower, upper"}
    results = {
        "next": "the forecast of the first time after the record",
        "highest": "the highest forecast after the record",
        "highest_time": "its time",
        "statistic": "mean, or median where a log or a power was undone",
    }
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

    def run(
        self,
        model: Model,
        target: Annotated[
            Series | None, "The series to forecast, such as the anomalies. Default: the loaded one."
        ] = None,
    ) -> Output:
        inverse = inverse_transform(model.series, target)
        when = self._times(inverse.observed.axis)
        with np.errstate(all="ignore"):
            prediction = inverse.predict(model, when)
            lower, upper = prediction.limits(self.confidence)
        if (lost := np.isnan([prediction.centre, lower, upper]).any(axis=0)).any():
            raise AnalysisError(
                f"The forecast from {model.label} runs away without bound by "
                f"{when.label(when.times[np.argmax(lost)])}. Shorten the horizon, or use a model "
                "that does not grow so fast."
            )
        observed, level = inverse.observed, words.percent(self.confidence)
        statistic = "mean" if isinstance(prediction, Normal) else "median"
        table = Table(
            f"Forecasts of {observed.label}, with {level} prediction limits.",
            {"time": when.times, "forecast": prediction.centre, "lower": lower, "upper": upper},
        )
        ahead = np.flatnonzero(when.times > observed.axis.times[-1])
        top = ahead[np.argmax(prediction.centre[ahead])] if ahead.size else None
        return Output(
            results={
                "next": prediction.centre[ahead[0]] if ahead.size else None,
                "highest": None if top is None else prediction.centre[top],
                "highest_time": None if top is None else when.plain(when.times[top]),
                "statistic": statistic,
            },
            tables={"forecast": table},
            figures=[self._fan_chart(observed, when, prediction, model.label)],
            findings=[self._finding(model, observed, table)],
            warnings=_caveats(inverse, table),
            notes=[_STATISTIC[statistic], _LIMITS],
            method=f"Forecasts ({statistic}s) and {level} prediction limits were computed from "
            f"the fitted model ({model.label})"
            + (f" and carried back to {observed.name}." if inverse.steps else "."),
            manifest={} if statistic == "mean" else {"seed": SEED},
        )

    def _times(self, observed: Axis) -> Axis:
        horizon = self.horizon
        if horizon is None:
            horizon = 0 if self.hindcast or self.at else 2 * (observed.season or 5)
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

    def _finding(self, model: Model, observed: Series, table: Table) -> str:
        def say(row: int) -> str:
            centre, ends = table["forecast"][row], (table["lower"][row], table["upper"][row])
            digits = _digits(centre, ends[1] - ends[0])
            limits = " to ".join(words.number(end, digits=digits) for end in ends)
            value = words.number(centre, observed.unit, digits=digits)
            return f"{value} at {observed.axis.label(table['time'][row])} ({limits})"

        ahead = np.flatnonzero(table["time"] > observed.axis.times[-1])
        rows = ahead if ahead.size else np.arange(len(table))
        peak = rows[np.argmax(table["forecast"][rows])]
        parts = [say(rows[0])]
        path = table["forecast"][rows]
        if path.max() - max(path[0], path[-1]) > 0.1 * np.ptp(path) + 1e-9 * abs(path[0]):
            parts.append(f"a high of {say(peak)}")
        if len(rows) > 1:
            parts.append(say(rows[-1]))
        return (
            f"The forecast of {observed.name} from {model.label}, with "
            f"{words.percent(self.confidence)} limits, is {words.listing(parts)}."
        )

    def _fan_chart(self, observed: Series, when: Axis, prediction: Prediction, by: str) -> Figure:
        times = observed.axis.times
        levels = [self.confidence, *(each for each in (0.8, 0.5) if each < self.confidence)]
        with np.errstate(all="ignore"):
            limits = [prediction.limits(level) for level in levels]
        shown = words.listing(words.percent(level) for level in reversed(levels))
        label = f"{shown} limits"
        layers: list[Layer] = []
        early, late = when.times < times[0], when.times > times[-1]
        for part in (early, ~early & ~late, late):
            if not part.any():
                continue
            x, name = when.times[part], "" if layers else "Forecast"
            joined = len(x) > 1 and np.diff(when.since(x[0], x)).max() < 1.5 * when.spacing
            for lower, upper in limits:
                layers.append(Band(x, lower[part], upper[part], label, "forecast", not joined))
            layers.append(
                (Line if joined else Points)(x, prediction.centre[part], name, "forecast")
            )
        recent = observed[-max(60, 6 * len(when)) :] if late.all() else observed
        panel = Panel(views.time_label(when), observed.label, (views.trace(recent), *layers))
        return Figure(
            "forecast",
            f"The forecast of {observed.name} from {by}. The bands are its {shown} limits.",
            [panel],
        )


_STATISTIC = {
    "mean": "Each forecast is a mean, and its limits are symmetric.",
    "median": "Each forecast is a median, not a mean: half of the outcomes should lie above it. "
    "After a log or a power is undone, the limits are not symmetric.",
}
_LIMITS = (
    "The limits assume that the model is the right one, and treat a removed trend or season as "
    "known. A backtest stage measures how often they hold."
)


def _digits(value: float, width: float) -> int:
    """Count the digits that show the width of the limits: 421.3 (420.6 to 422.0), not 421."""
    if not (np.isfinite([value, width]).all() and 1e-9 * abs(value) < width < abs(value)):
        return 3 if width > 1e-9 * abs(value) else 6
    return max(3, int(np.floor(np.log10(abs(value))) - np.floor(np.log10(width))) + 2)


def _caveats(inverse: InverseTransform, table: Table) -> list[str]:
    observed, caveats = inverse.observed, inverse.caveats
    if not np.isfinite([table["forecast"], table["lower"], table["upper"]]).all():
        caveats.append(
            "Some limits are unbounded, because they reach the edge of a transform's range. "
            "A log transform has no such edge."
        )
    elif observed.n > 20 and np.nanmin(observed.values) >= 0 > table["forecast"].min():
        caveats.append(
            f"Some forecasts are negative, though {observed.name} never was. A sqrt or log "
            "transform before the model keeps them above zero."
        )
    return caveats
