"""The forecast's findings, warnings, notes and method."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np

from epicycle.arrays import Ints
from epicycle.series import InverseTransform
from epicycle.stage import Axis, Series, Table, words
from epicycle.stages.common.amounts import is_amount
from epicycle.stages.common.calendar import MONTHS, calendar_months
from epicycle.stages.common.text import when
from epicycle.stages.forecast.model import Probabilities

_MAX_PERIODS = 4
"""The most periods whose probabilities are worded. The table has all."""
_MIN_FOR_AMOUNTS = 10
"""The values, none of them negative, from which a series is taken for amounts."""


def finding(
    model: str, observed: Series, table: Table, level: str, rows: Ints, turns: Mapping[int, str]
) -> str:
    """State the first and the last of these rows, and the turning points between them."""

    times = table["time"]
    if not (observed.axis.regular or observed.axis.dated) and len(times) > 2:
        times = times.round(1 - int(np.floor(np.log10(np.diff(times).min()))))

    def say(row: int, lead_in: str = "") -> str:
        centre, low, high = rounded(*(table[name][row] for name in ("forecast", "lower", "upper")))
        limits = f" ({lead_in}{low} to {high})" if low != high else ""
        preposition, time = _dated(observed.axis, when(observed.axis, times[row]))
        value = f"{centre} {observed.unit}".strip()
        return f"{value} {'around' if row in turns else preposition} {time}{limits}"

    text = f"The forecast of {observed.name} is {say(rows[0], f'{level} limits ')}"
    if turns:
        # Smaller turns are left out, so no verb may say which way the path goes between these.
        path, parts = table["forecast"][rows], []
        for row, kind in turns.items():
            sign = 1 if kind == "maximum" else -1
            local = np.max(sign * path) > sign * table["forecast"][row] + 0.05 * np.ptp(path)
            parts.append(f"a {'local ' * bool(local)}{kind} of {say(row)}")
        text += f", reaches {words.listing(parts)}, and ends at {say(rows[-1])}"
    elif len(rows) > 1:
        text += f" and {say(rows[-1])}"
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
    """Write a forecast and its limits to the same decimals, as many as the limits support."""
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


def definition(found: Probabilities) -> str:
    ranges = [
        f"{values} ({found.names[name]})" if found.names else values
        for name, values in found.ranges.items()
    ]
    return f"The probability that {_quantity(found)} is {words.listing(ranges, 'or')}."


def probability_findings(found: Probabilities) -> list[str]:
    """Word a few periods that do not overlap, that of the focus first."""
    first, count, start = found.first, len(found.when), found.focus or found.first
    stride = found.window * int(np.ceil((count - first) / (found.window * _MAX_PERIODS)))
    rows = [
        start,
        *(row for row in range(first, count) if row != start and (row - start) % stride == 0),
    ]
    said = []
    for row in rows:
        likeliest = sorted(found.ranges, key=lambda name: -found.values[name][row])
        chances = {name: _chance(found.values[name][row]) for name in likeliest}
        parts = ", ".join(
            f"{found.names[name]} {chance}" if found.names else f"{chance} {found.ranges[name]}"
            for name, chance in chances.items()
        )
        said.append((_period(found, row), parts))
    subject = "" if found.names else f" for {_quantity(found)}"
    made = [f"The chances{subject} in {said[0][0]} are: {said[0][1]}."]
    return made + [f"In {period}: {parts}." for period, parts in said[1:]]


def _quantity(found: Probabilities) -> str:
    name = found.observed.name
    if found.window == 1:
        return name
    step = "step" if calendar_months(found.when) is None else "month"
    return f"the centred {found.window}-{step} mean of {name}"


def _period(found: Probabilities, row: int) -> str:
    axis, half = found.when[row : row + 1], found.window // 2
    ends = axis.at(axis.stepped(np.array([-half, half]))) if half else axis
    if (months := calendar_months(ends)) is None:
        return " to ".join(found.observed.axis.label(time) for time in ends.times)
    years = ends.times.astype("datetime64[Y]")
    names = [f"{MONTHS[month]} {year}" for month, year in zip(months, years, strict=True)]
    if half and years[0] == years[1]:
        names[0] = MONTHS[months[0]]
    return " to ".join(names)


def _chance(p: float) -> str:
    """Round to whole percent, and never to a certainty, which no model's tails can support."""
    return "under 1%" if p < 0.01 else "over 99%" if p > 0.99 else f"{100 * p:.0f}%"


def left_out(observed: Series, axis: Axis) -> list[str]:
    if not len(axis):
        return []
    return [
        f"There is no forecast for {words.count(len(axis), 'time')} (the first is "
        f"{axis.label(axis.times[0])}): {observed.name} was never observed at that part of the "
        "season, so its normal is unknown."
    ]


def warnings(observed: Series, table: Table, floor: float | None) -> list[str]:
    made, least = [], float(np.nanmin(observed.values))
    if not np.isfinite([table["forecast"], table["lower"], table["upper"]]).all():
        made.append(
            "Some limits are unbounded, because they reach the edge of a transform's range. "
            "A log transform has no such edge."
        )
    elif floor is None and observed.n >= _MIN_FOR_AMOUNTS and is_amount(observed):
        what = "forecasts" if table["forecast"].min() < 0 else "lower limits"
        if table["lower"].min() < -1e-9 * np.nanmax(observed.values):
            made.append(
                f"Some {what} are negative, though {observed.name} never was. If that is "
                "impossible, set floor: 0, or put a sqrt or log transform before the model."
            )
    if floor is not None and least < floor:
        made.append(
            f"{observed.name} has been as low as {words.number(least, observed.unit)}, below the "
            f"floor of {floor:g}, so the forecasts may be too high. Lower floor."
        )
    if observed.axis.ages and table["time"][-1] > observed.axis.times[-1]:
        made.append(
            "The times are ages, so the steps after the record lie further in the past. For times "
            "nearer the present, use hindcast or at."
        )
    return made


def notes(statistic: str, floor: float | None) -> list[str]:
    centre = "Each forecast is a mean, and its limits are symmetric."
    if statistic == "median":
        centre = (
            "Each forecast is a median, not a mean: half of the outcomes should lie above it. "
            f"{'Near the floor, or after' if floor is not None else 'After'} a log or a power is "
            "undone, the limits are not symmetric."
        )
    return [
        centre,
        "The limits assume that the model is the right one, and treat a removed trend or season "
        "as known. A backtest stage measures how often they hold.",
    ]


def method(
    inverse: InverseTransform, model: str, statistic: str, level: str, floor: float | None
) -> str:
    steps = [f"computed from the fitted model ({model})"]
    if inverse.steps:
        steps.append(f"transformed back to {inverse.observed.name}")
    if floor is not None:
        steps.append(f"bounded below at {floor:g}")
    return f"Forecasts ({statistic}s) and {level} prediction limits were {words.listing(steps)}."
