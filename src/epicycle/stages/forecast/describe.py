"""The tables, figures and sentences of a forecast and its probabilities."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from epicycle.arrays import Floats
from epicycle.series.operations import Resampled
from epicycle.series.prediction import SEED
from epicycle.series.rounding import decimals_for
from epicycle.stage import (
    Band,
    Bars,
    Figure,
    Labels,
    Line,
    Output,
    Panel,
    Points,
    Table,
    views,
    words,
)
from epicycle.stage.figures import Layer
from epicycle.stages.common.calendar import MONTHS, calendar_months, consecutive
from epicycle.stages.common.outlook import category_role, category_words
from epicycle.stages.common.text import capitalised, month_or_time, step_length
from epicycle.stages.forecast.stage import Forecast, ForecastFit

_MAX_PERIODS = 4
"""The most periods whose probabilities are worded. The table has all."""
_MAX_CATEGORIES = 3
"""Of more than these, only those with a chance of 1% or more are worded."""
_MAX_NAMED_BARS = 12


def describe(stage: Forecast, fit: ForecastFit) -> Output:
    observed, rows, level = fit.observed, fit.ahead, words.percent(stage.confidence)
    lower, upper = fit.intervals[stage.confidence]
    table = Table(
        f"Forecasts of {observed.label}, with {level} prediction intervals.",
        {"time": fit.when.times, "forecast": fit.centre, "lower": lower, "upper": upper},
    )
    turns = {int(rows[k]): kind for k, kind in _turns(fit.centre[rows], (upper - lower)[rows])}
    allowing = ", allowing for estimated parameters and autocorrelated errors" * stage.calibrate
    output = Output(
        tables={"forecast": table},
        figures=[_fan_chart(fit, table, list(turns))],
        findings=[_finding(fit, table, level, turns), *_drivers(fit)],
        warnings=[*fit.caveats, *_warnings(fit, table, stage.floor)],
        notes=list(_notes(stage, fit)),
        method=f"Forecasts ({fit.statistic}s) and {level} prediction intervals were computed from "
        f"{fit.label}, on the scale of {observed.name}{allowing}.",
        manifest={} if fit.statistic == "mean" else {"seed": SEED},
    )
    return _with_probabilities(output, stage, fit) if fit.probabilities else output


def _turns(path: Floats, widths: Floats) -> list[tuple[int, str]]:
    """Return the rows of the highest maximum and the lowest minimum within a path, in order.

    A turn counts if it goes beyond the first forecast, and its prominence is a tenth of the path's
    range and a third of an interval's half-width: less would be lost among the outcomes.
    Of turns that are nearly level, as those of a steady cycle, the first is taken.
    """
    if len(path) < 3 or not np.isfinite(path).all():
        return []
    width = np.median(np.where(np.isfinite(widths), widths, 0))
    least = max(0.1 * np.ptp(path), width / 6, 1e-9 * np.abs(path).max())
    found = []
    for kind, y in (("peak", path), ("trough", -path)):
        left, right = np.minimum.accumulate(y), np.minimum.accumulate(y[::-1])[::-1]
        peaks = 1 + np.flatnonzero((y[1:-1] > y[:-2]) & (y[1:-1] >= y[2:]))
        peaks = peaks[(y - np.maximum(left, right))[peaks] > least]
        peaks = peaks[y[peaks] > y[0]]
        if peaks.size:
            level = y[peaks] >= y[peaks].max() - 0.02 * np.ptp(path)
            found.append((int(peaks[np.argmax(level)]), kind))
    return sorted(found)


def _finding(fit: ForecastFit, table: Table, level: str, turns: dict[int, str]) -> str:
    """State the first and the last forecast ahead, and the turning points between them."""
    axis, times, (first, last) = fit.observed.axis, fit.when.times, fit.ahead[[0, -1]]
    if not (axis.regular or axis.dated) and len(times) > 2:
        times = times.round(decimals_for(np.diff(times).min(), 2))

    def phrase(row: int, preposition: str = "for", lead_in: str = "") -> str:
        centre, low, high = rounded(*(table[name][row] for name in ("forecast", "lower", "upper")))
        interval = f" ({lead_in}{low} to {high})" if low != high else ""
        value = f"{centre} {fit.observed.unit}".strip()
        return f"{value} {preposition} {month_or_time(axis, times[row])}{interval}"

    path = phrase(first, lead_in=f"{level} prediction interval ")
    if turns:  # Smaller turns are left out, so no verb may say which way the path goes.
        reached = (f"a {kind} of {phrase(row, 'around')}" for row, kind in turns.items())
        path += f", reaches {words.listing(reached)},"
    if last > first:
        path += f" and is {phrase(last)}" if turns else f" and {phrase(last)}"
    median = "median " * (fit.statistic == "median")
    name, step = fit.observed.name, fit.observed.operation
    if isinstance(step, Resampled) and step.statistic == "mean":
        name += f", averaged over each {step_length(axis).removeprefix('1 ')},"
    return f"The {median}forecast of {name} is {path}. It is made with {fit.label}."


def _drivers(fit: ForecastFit) -> Iterator[str]:
    end = month_or_time(fit.observed.axis, fit.observed.axis.times[-1])
    for name, widened in fit.drivers.items():
        how = "are as wide as if these had been forecast" if widened else "take these as exact"
        yield (
            f"The forecast uses values of {name} from after {end}, where {fit.observed.name} "
            f"ends. A backtest cannot know such values, and the prediction intervals {how}."
        )


def _notes(stage: Forecast, fit: ForecastFit) -> Iterator[str]:
    if fit.statistic == "median":
        yield "An outcome is as likely to lie above a median forecast as below it."
    if not stage.calibrate:
        yield "These are the textbook's prediction intervals, which are often too narrow."
    if fit.drivers:
        yield "A covariate that is known beforehand, like a closure, goes under in_advance."
    if fit.cut:
        yield (
            "Some prediction intervals are cut where they would leave the plausible range of "
            f"{fit.observed.name}. The keys floor and calibrate change that."
        )


def rounded(centre: float, lower: float, upper: float) -> list[str]:
    """Write a forecast and its interval to the same decimals, as many as the interval supports."""
    values = [centre, lower, upper]
    reaches = [2 * each for each in (centre - lower, upper - centre) if 0 < each < np.inf]
    if not reaches or max(reaches) <= 1e-9 * abs(centre):
        return [words.number(each, digits=6) for each in values]
    decimals = decimals_for(max(min(reaches), max(reaches) / 10), 2)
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
        texts = [rounded(centre[k], table["lower"][k], table["upper"][k])[0] for k in turns]
        if axis.regular:
            texts = [f"{texts[n]} ({axis.label(axis.times[k])})" for n, k in enumerate(turns)]
        layers.append(Labels(axis.times[turns], centre[turns], texts, "forecast"))
    if late.all():
        # Enough of the record to judge the forecast by, which still takes a quarter of the width.
        recent = -observed.axis.since(times[-1]) < 3 * axis.since(times[-1])[-1]
        observed = observed[-max(int(recent.sum()), 2 * (axis.season or 0), 30) :]
    panel = Panel(views.time_label(axis), observed.label, (views.trace(observed), *layers))
    caption = f"The forecast of {observed.name} from {fit.label}. The bands are its {shown}."
    return Figure("forecast", caption, [panel])


def _with_probabilities(output: Output, stage: Forecast, fit: ForecastFit) -> Output:
    window, quantity = stage.window, fit.observed.name
    if window > 1:
        step = "step" if calendar_months(fit.when) is None else "month"
        quantity = f"the centred {window}-{step} mean of {quantity}"
    ranges = category_words(stage.thresholds, fit.observed.unit)
    names = dict(zip(ranges, stage.categories, strict=False))
    defined = (f"{values} ({names[k]})" if names else values for k, values in ranges.items())
    caption = f"The probability that {quantity} is {words.listing(defined, 'or')}."
    findings: list[str] = []
    for row in _worded_rows(fit, window):
        chances = {k: fit.probabilities[k][row] for k in ranges}
        if len(chances) > _MAX_CATEGORIES:
            chances = {k: p for k, p in chances.items() if p >= min(0.01, max(chances.values()))}
        parts = ", ".join(
            f"{names[k]} {_chance(chances[k])}" if names else f"{_chance(chances[k])} {ranges[k]}"
            for k in sorted(chances, key=lambda k: -chances[k])
        )
        parts += ", and each of the others under 1%" * (len(chances) < len(ranges))
        own = fit.when[row : row + 1]
        ends = own.stepped(np.array([-1, 1]) * (window // 2)) if window > 1 else own.times
        period = " to ".join(month_or_time(fit.observed.axis, time) for time in ends)
        subject = "" if names else f" for {quantity}"
        opening = f"In {period}" if findings else f"The chances{subject} in {period} are"
        findings.append(f"{opening}: {parts}.")
    table = Table(caption, _probability_columns(fit, names, window))
    figure = Figure("probabilities", caption, [_stacked_bars(fit, ranges | names, stage)])
    return replace(
        output,
        tables={**output.tables, "probabilities": table},
        figures=[*output.figures, figure],
        findings=[*findings, *output.findings],
        method=f"{output.method} The probabilities came from the same joint distribution.",
    )


def _probability_columns(fit: ForecastFit, names: dict[str, str], window: int) -> dict[str, Any]:
    columns: dict[str, Any] = {"time": fit.when.times}
    if window > 1 and (months := calendar_months(fit.when)) is not None:
        years = fit.when.times.astype("datetime64[Y]")
        columns["season"] = [
            f"{_initials(month, window)} {year}" for month, year in zip(months, years, strict=True)
        ]
    chances = fit.probabilities
    headings = {} if "between" in chances else names
    columns |= {headings.get(category, category): each for category, each in chances.items()}
    called = np.array([names.get(category, category) for category in chances])
    return columns | {"likeliest": called[np.argmax([*chances.values()], axis=0)]}


def _initials(month: int, window: int) -> str:
    """Name the months that are centred on one, from 0: "DJF"."""
    return "".join(MONTHS[(month + k - window // 2) % 12][0] for k in range(window))


def _worded_rows(fit: ForecastFit, window: int) -> list[int]:
    """Choose a few periods that do not overlap, that of the focus first."""
    rows = fit.ahead.tolist()
    start, stride = fit.focus or rows[0], window * int(np.ceil(len(rows) / (window * _MAX_PERIODS)))
    return [start, *(row for row in rows if row != start and (row - start) % stride == 0)]


def _chance(p: float) -> str:
    """Round to whole percent, and never to a certainty, which no model's tails can support."""
    return "under 1%" if p < 0.01 else "over 99%" if p > 0.99 else f"{100 * p:.0f}%"


def _stacked_bars(fit: ForecastFit, labels: dict[str, str], stage: Forecast) -> Panel:
    when, months, window = fit.when, calendar_months(fit.when), stage.window
    x, x_label = when.times, views.time_label(when)
    if len(when) <= _MAX_NAMED_BARS and months is not None and consecutive(when):
        names = [MONTHS[month][:3] for month in months]
        if window == 3:
            names = [_initials(month, window) for month in months]
        first, last = when.times[[0, -1]].astype("datetime64[Y]")
        years = str(first) if first == last else f"{first} to {last}"
        x, x_label = np.array(names), f"{'Season' if window == 3 else 'Month'}, {years}"
    bars, bottom = [], np.zeros(len(when))
    for name, label in labels.items():
        heights = 100 * fit.probabilities[name]
        role = category_role(name, stage.thresholds)
        bars.append(Bars(x, heights, capitalised(label), role, bottom=bottom))
        bottom = bottom + heights
    return Panel(x_label, "Probability (%)", bars)
