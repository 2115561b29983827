"""The table, figure and sentences of a forecast's probabilities."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from epicycle.stage import Bars, Figure, Output, Panel, Table, views, words
from epicycle.stages.common.calendar import MONTHS, calendar_months, consecutive
from epicycle.stages.common.text import CATEGORY_ROLES, capitalised, category_words, month_or_time
from epicycle.stages.forecast.stage import Forecast, ForecastFit

_MAX_PERIODS = 4
"""The most periods whose probabilities are worded. The table has all."""
_MAX_NAMED_BARS = 12


def with_probabilities(output: Output, stage: Forecast, fit: ForecastFit) -> Output:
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
        parts = ", ".join(
            f"{names[k]} {_chance(chances[k])}" if names else f"{_chance(chances[k])} {ranges[k]}"
            for k in sorted(chances, key=lambda k: -chances[k])
        )
        ends = fit.when[row : row + 1].stepped(np.unique([-(window // 2), window // 2]))
        period = " to ".join(month_or_time(fit.observed.axis, time) for time in ends)
        subject = "" if names else f" for {quantity}"
        opening = f"In {period}" if findings else f"The chances{subject} in {period} are"
        findings.append(f"{opening}: {parts}.")
    table = Table(caption, {"time": fit.when.times, **fit.probabilities})
    figure = Figure("probabilities", caption, [_stacked_bars(fit, ranges | names, window)])
    return replace(
        output,
        tables={**output.tables, "probabilities": table},
        figures=[*output.figures, figure],
        findings=[*findings, *output.findings],
        method=f"{output.method} The probabilities came from the same joint distribution.",
    )


def _worded_rows(fit: ForecastFit, window: int) -> list[int]:
    """Choose a few periods that do not overlap, that of the focus first."""
    rows = fit.ahead.tolist()
    start, stride = fit.focus or rows[0], window * int(np.ceil(len(rows) / (window * _MAX_PERIODS)))
    return [start, *(row for row in rows if row != start and (row - start) % stride == 0)]


def _chance(p: float) -> str:
    """Round to whole percent, and never to a certainty, which no model's tails can support."""
    return "under 1%" if p < 0.01 else "over 99%" if p > 0.99 else f"{100 * p:.0f}%"


def _stacked_bars(fit: ForecastFit, labels: dict[str, str], window: int) -> Panel:
    when, months = fit.when, calendar_months(fit.when)
    x, x_label = when.times, views.time_label(when)
    if len(when) <= _MAX_NAMED_BARS and months is not None and consecutive(when):
        names = [MONTHS[month][:3] for month in months]
        if window == 3:
            names = ["".join(MONTHS[(month + k) % 12][0] for k in (-1, 0, 1)) for month in months]
        first, last = when.times[[0, -1]].astype("datetime64[Y]")
        years = str(first) if first == last else f"{first} to {last}"
        x, x_label = np.array(names), f"{'Season' if window == 3 else 'Month'}, {years}"
    bars, bottom = [], np.zeros(len(when))
    for name, label in labels.items():
        heights = 100 * fit.probabilities[name]
        bars.append(Bars(x, heights, capitalised(label), CATEGORY_ROLES[name], bottom=bottom))
        bottom = bottom + heights
    return Panel(x_label, "Probability (%)", bars)
