"""The table, fan chart and sentences of a forecast."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping

import numpy as np

from epicycle.arrays import Floats, Ints
from epicycle.series.prediction import SEED
from epicycle.stage import (
    Axis,
    Band,
    Figure,
    Labels,
    Line,
    Output,
    Panel,
    Points,
    Series,
    Table,
    views,
    words,
)
from epicycle.stage.figures import Layer
from epicycle.stages.common.amounts import is_amount
from epicycle.stages.common.calendar import MONTHS, consecutive
from epicycle.stages.common.text import when
from epicycle.stages.forecast.probabilities import with_probabilities
from epicycle.stages.forecast.stage import Forecast, ForecastFit

_MIN_FOR_AMOUNTS = 10
"""The values, none of them negative, from which a series is taken for amounts."""


def describe(stage: Forecast, fit: ForecastFit) -> Output:
    observed, rows, level = fit.observed, fit.ahead, words.percent(stage.confidence)
    lower, upper = fit.intervals[stage.confidence]
    table = Table(
        f"Forecasts of {observed.label}, with {level} prediction intervals.",
        {"time": fit.when.times, "forecast": fit.centre, "lower": lower, "upper": upper},
    )
    turns = {int(rows[k]): kind for k, kind in _turns(fit.centre[rows], (upper - lower)[rows])}
    steps = [f"computed from the fitted model ({fit.label})"]
    if fit.transformed:
        steps.append(f"transformed back to {observed.name}")
    if stage.floor is not None:
        steps.append(f"bounded below at {stage.floor:g}")
    output = Output(
        tables={"forecast": table},
        figures=[_fan_chart(fit, table, list(turns))],
        findings=[finding(fit.label, observed, table, level, rows, turns)],
        warnings=[*fit.caveats, *_warnings(fit, table, stage.floor)],
        notes=_notes(fit.statistic, stage.floor),
        method=f"Forecasts ({fit.statistic}s) and {level} prediction intervals were "
        f"{words.listing(steps)}.",
        manifest={} if fit.statistic == "mean" else {"seed": SEED},
    )
    return with_probabilities(output, stage, fit) if fit.probabilities else output


def _turns(path: Floats, widths: Floats) -> list[tuple[int, str]]:
    """Return the rows of the highest maximum and the lowest minimum within a path, in order.

    A turn counts if its prominence is a tenth of the path's range and 2% of an interval's width.
    Of turns that are nearly level, as those of a steady cycle, the first is taken.
    """
    if len(path) < 3 or not np.isfinite(path).all():
        return []
    width = np.median(np.where(np.isfinite(widths), widths, 0))
    least = max(0.1 * np.ptp(path), 0.02 * width, 1e-9 * np.abs(path).max())
    found = []
    for kind, y in (("maximum", path), ("minimum", -path)):
        left, right = np.minimum.accumulate(y), np.minimum.accumulate(y[::-1])[::-1]
        peaks = 1 + np.flatnonzero((y[1:-1] > y[:-2]) & (y[1:-1] >= y[2:]))
        peaks = peaks[(y - np.maximum(left, right))[peaks] > least]
        if peaks.size:
            level = y[peaks] >= y[peaks].max() - 0.02 * np.ptp(path)
            found.append((int(peaks[np.argmax(level)]), kind))
    return sorted(found)


def finding(
    model: str, observed: Series, table: Table, level: str, rows: Ints, turns: Mapping[int, str]
) -> str:
    """State the first and the last of these rows, and the turning points between them."""
    times = table["time"]
    if not (observed.axis.regular or observed.axis.dated) and len(times) > 2:
        times = times.round(1 - int(np.floor(np.log10(np.diff(times).min()))))

    def phrase(row: int, lead_in: str = "") -> str:
        centre, low, high = rounded(*(table[name][row] for name in ("forecast", "lower", "upper")))
        interval = f" ({lead_in}{low} to {high})" if low != high else ""
        preposition, time = _dated(observed.axis, when(observed.axis, times[row]))
        value = f"{centre} {observed.unit}".strip()
        return f"{value} {'around' if row in turns else preposition} {time}{interval}"

    text = f"The forecast of {observed.name} is {phrase(rows[0], f'{level} prediction interval ')}"
    if turns:
        # Smaller turns are left out, so no verb may say which way the path goes between these.
        path, parts = table["forecast"][rows], []
        for row, kind in turns.items():
            sign = 1 if kind == "maximum" else -1
            local = np.max(sign * path) > sign * table["forecast"][row] + 0.05 * np.ptp(path)
            parts.append(f"a {'local ' if local else ''}{kind} of {phrase(row)}")
        text += f", reaches {words.listing(parts)}, and ends at {phrase(rows[-1])}"
    elif len(rows) > 1:
        text += f" and {phrase(rows[-1])}"
    return f"{text}. It is made with {model}."


def _dated(axis: Axis, time: str) -> tuple[str, str]:
    """Word a time with its preposition: "in 2025", "in June 2025", "on 2025-06-01", "at 12"."""
    if month := re.fullmatch(r"(\d{4})-(\d\d)", time):
        return "in", f"{MONTHS[int(month[2]) - 1]} {month[1]}"
    if re.fullmatch(r"\d{4}-\d\d-\d\d", time):
        return "on", time
    years = time.isdigit() and (axis.dated or axis.unit.name == "year")
    return "in" if years else "at", time


def rounded(centre: float, lower: float, upper: float) -> list[str]:
    """Write a forecast and its interval to the same decimals, as many as the interval supports."""
    values = [centre, lower, upper]
    reaches = [2 * each for each in (centre - lower, upper - centre) if 0 < each < np.inf]
    if not reaches or max(reaches) <= 1e-9 * abs(centre):
        return [words.number(each, digits=6) for each in values]
    decimals = 1 - int(np.floor(np.log10(max(min(reaches), max(reaches) / 10))))
    decimals += decimals < 0  # A third digit reads better than a zero that only holds its place.
    values = [round(float(each), decimals) + 0.0 for each in values]
    if 0 <= decimals <= 6:
        return [f"{each:.{decimals}f}" for each in values]
    return [words.number(each, digits=9) for each in values]


def _warnings(fit: ForecastFit, table: Table, floor: float | None) -> Iterator[str]:
    observed, left_out = fit.observed, fit.left_out
    if len(left_out):
        yield (
            f"There is no forecast for {words.count(len(left_out), 'time')} (the first is "
            f"{left_out.label(left_out.times[0])}): {observed.name} was never observed at that "
            "part of the season, so its normal is unknown."
        )
    if not np.isfinite([table["forecast"], table["lower"], table["upper"]]).all():
        yield (
            "Some prediction intervals are unbounded, because they reach the edge of a "
            "transform's range. A log transform has no such edge."
        )
    elif floor is None and observed.n >= _MIN_FOR_AMOUNTS and is_amount(observed):
        what = "forecasts" if table["forecast"].min() < 0 else "lower bounds"
        if table["lower"].min() < -1e-9 * np.nanmax(observed.values):
            yield (
                f"Some {what} are negative, though {observed.name} never was. If that is "
                "impossible, set floor: 0, or put a sqrt or log transform before the model."
            )
    if floor is not None and (least := float(np.nanmin(observed.values))) < floor:
        yield (
            f"{observed.name} has been as low as {words.number(least, observed.unit)}, below the "
            f"floor of {floor:g}, so the forecasts may be too high. Lower floor."
        )
    if observed.axis.ages and table["time"][-1] > observed.axis.times[-1]:
        yield (
            "The times are ages, so the steps after the record lie further in the past. For times "
            "nearer the present, use hindcast or at."
        )


def _notes(statistic: str, floor: float | None) -> list[str]:
    centre = "Each forecast is a mean, and its prediction interval is symmetric."
    if statistic == "median":
        centre = (
            "Each forecast is a median, not a mean: half of the outcomes should lie above it. "
            f"{'Near the floor, or after' if floor is not None else 'After'} a log or a power is "
            "undone, the prediction intervals are not symmetric."
        )
    return [
        centre,
        "The prediction intervals assume that the model is the right one, and treat a removed "
        "trend or season as known. A backtest stage measures how often they contain the outcome.",
    ]


def _fan_chart(fit: ForecastFit, table: Table, turns: list[int]) -> Figure:
    observed, axis, centre, times = fit.observed, fit.when, fit.centre, fit.observed.axis.times
    levels = words.listing(words.percent(level) for level in reversed(fit.intervals))
    shown = f"{levels} prediction intervals"
    layers: list[Layer] = []
    early, late = axis.times < times[0], axis.times > times[-1]
    for part in (early, ~early & ~late, late):
        if not part.any():
            continue
        x, name = axis.times[part], "" if layers else "Forecast"
        joined = len(x) > 1 and consecutive(axis.at(x))
        layers += [
            Band(x, lower[part], upper[part], shown, "forecast", not joined)
            for lower, upper in fit.intervals.values()
        ]
        layers.append((Line if joined else Points)(x, centre[part], name, "forecast"))
    ends = axis.at(np.array([times[-1], axis.times[np.argmax(late)]]))
    if late.any() and axis.regular and consecutive(ends):
        y = np.array([observed.values[-1], centre[np.argmax(late)]])
        layers.append(Line(ends.times, y, role="forecast", dashed=True))
    if turns:
        values = [rounded(centre[k], table["lower"][k], table["upper"][k])[0] for k in turns]
        if observed.axis.regular:
            values = [
                f"{value} ({axis.label(axis.times[k])})"
                for value, k in zip(values, turns, strict=True)
            ]
        layers.append(Labels(axis.times[turns], centre[turns], values, "forecast"))
    if late.all() and not observed.axis.regular:
        recent = -observed.axis.since(times[-1]) <= 3 * axis.since(times[-1])[-1]
        observed = observed[int(np.argmax(recent)) :]
    elif late.all():
        # Enough of the record to judge the forecast by, which still takes a quarter of the width.
        reach = np.ceil(axis.since(times[-1])[-1] / axis.spacing)
        observed = observed[-int(max(3 * reach, 2 * (axis.season or 0), 30)) :]
    panel = Panel(views.time_label(axis), observed.label, (views.trace(observed), *layers))
    caption = f"The forecast of {observed.name} from {fit.label}. The bands are its {shown}."
    return Figure("forecast", caption, [panel])
