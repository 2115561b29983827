"""In how many of a sweep's separate series a test finds something."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from epicycle.arrays import Floats, Ints
from epicycle.series import Unit
from epicycle.stage import Figure, Output, Panel, Points, Rule, Table, words
from epicycle.stage.figures import Layer
from epicycle.sweep.discoveries import FALSE_ALARM, series_dimensions
from epicycle.sweep.report.factors import Factor, factors
from epicycle.sweep.table import Variants

BENJAMINI_HOCHBERG = (
    "Benjamini, Y. and Hochberg, Y. (1995). Controlling the false discovery rate: a practical and "
    "powerful approach to multiple testing. Journal of the Royal Statistical Society B 57, 289-300."
)
MAX_NAMED = 12
"""The series that a finding names."""
_MIN_SHOWN = 1e-6


@dataclass(frozen=True, eq=False)
class _Tests:
    """One stage's test of every series."""

    stage: str
    subject: str
    """What a series that passes has: "a cycle"."""
    alpha: float
    p: Floats
    q: Floats
    periods: Floats | None
    unit: Unit

    @property
    def passed(self) -> Ints:
        return np.flatnonzero(self.q <= self.alpha)

    @property
    def doubtful(self) -> Ints:
        """The rows that pass alone, and not once the number of series is allowed for."""
        return np.flatnonzero((self.p <= self.alpha) & (self.q > self.alpha))


def summarise(variants: Variants) -> Output | None:
    """Count and show the discoveries. None unless the series are all that is varied."""
    axes = factors(variants.sweep)
    if not variants.q_values or len(axes) > len(series_dimensions(variants.sweep)):
        return None
    names = np.array([", ".join(x.labels[x.levels[k]] for x in axes) for k in range(len(variants))])
    nouns = _nouns(axes)
    tests = [_tests(variants, stage) for stage in variants.q_values]
    return Output(
        findings=[_finding(each, names, int(variants.ok.sum()), nouns) for each in tests],
        figures=[_figure(each, names, axes, nouns) for each in tests],
        tables={each.stage: _table(each, names, nouns) for each in tests},
        warnings=[
            f"The false-discovery rate holds for the list as a whole: any one of its {nouns[1]} "
            f"may be there by chance, and {nouns[1]} that share their noise do not confirm each "
            "other."
        ]
        if any(len(each.passed) for each in tests)
        else [],
        method="The false-discovery rate over the series was controlled by the procedure of "
        "Benjamini and Hochberg (1995).",
        references=[BENJAMINI_HOCHBERG],
    )


def _nouns(axes: list[Factor]) -> tuple[str, str]:
    """Call the series after the column that tells them apart, if its heading is a plain noun."""
    word = axes[0].name.partition(".where.")[2].lower()
    word = re.sub(r"[ _]?(name|code)$|[ _](id|no|nr|number)$", "", word)
    if len(axes) > 1 or not re.fullmatch("[a-z]{4,}", word):
        return "series", "series"
    if word.endswith("s"):
        return word, word
    return word, re.sub(r"(?<=[^aeiou])y$", "ie", re.sub(r"(x|ch|sh)$", r"\1e", word)) + "s"


def _tests(variants: Variants, stage: str) -> _Tests:
    first = variants.sweep.pipeline(0)
    periods, unit = _periods(variants, stage)
    subject = f"a significant result of {stage}"
    if stage in variants.cycles:
        subject = "a cycle"
    elif "driver" in first.nodes[stage].inputs:
        subject = "a relation to the driver"
    alpha = float(getattr(first.stage(stage), "alpha", 0.05))
    p = variants.results[f"{stage}.{FALSE_ALARM}"].numbers
    return _Tests(stage, subject, alpha, p, variants.q_values[stage], periods, unit)


def _periods(variants: Variants, stage: str) -> tuple[Floats | None, Unit]:
    """Return each series' main period in one unit, if they were collected and can be compared."""
    cells, found = variants.cycles.get(stage), variants.results.get(f"{stage}.period")
    if cells is None or found is None or not found.numeric:
        return None, Unit()
    units = [Unit(name, count) for name, count, _ in cells.values]
    if len(set(units)) > 1 and not all(each.seconds for each in units):
        return None, Unit()
    periods = found.numbers * np.array([units[0].convert(1.0, each) for each in units])[cells.codes]
    unit = units[0].customary(float(np.nanmedian(periods)))
    return periods * unit.convert(1.0, units[0]), unit


def _finding(tests: _Tests, names: np.ndarray, total: int, nouns: tuple[str, str]) -> str:
    passed, doubtful = tests.passed, len(tests.doubtful)
    among = f"{total:,} {nouns[total != 1]}"
    rate = f"at a false-discovery rate of {tests.alpha * 100:g}%"
    text = f"There is {tests.subject} in {len(passed):,} of {among}, {rate}"
    text += f": {words.listing(names[passed])}." if 0 < len(passed) <= MAX_NAMED else "."
    if tests.periods is not None and len(passed):
        low, high = (f"{float(f'{x:.3g}'):g}" for x in np.quantile(tests.periods[passed], [0, 1]))
        span = f"is {tests.unit.say(low)}"
        if low != high:
            span = f"runs from {low} to {tests.unit.say(high)}"
        text += f" The main period {span}."
    if doubtful:
        more = "more " if len(passed) else ""
        text += f" Tested alone, {doubtful:,} {more}would pass, as some do by chance among so many."
    return text


def _figure(tests: _Tests, names: np.ndarray, axes: list[Factor], nouns: tuple[str, str]) -> Figure:
    named = len(axes) == 1 and axes[0].named
    x = names if named else np.arange(len(names))
    label = nouns[0].capitalize() + ("" if named else " (row of the sweep)")
    other = np.setdiff1d(np.arange(len(names)), tests.passed)

    def dots(y: Floats) -> list[Layer]:
        def only(rows: Ints) -> Floats:
            return np.where(np.isin(np.arange(len(y)), rows), y, np.nan)

        return [
            Points(x, only(other), "not significant", "muted"),
            Points(x, only(tests.passed), "significant", "model"),
        ]

    q = np.clip(np.nan_to_num(tests.q, nan=1.0), _MIN_SHOWN, 1)
    level = Rule(y=tests.alpha, role="level")
    panels = [Panel(label, "q-value", [*dots(q), level], y_log=True)]
    caption = (
        f"Each {nouns[0]}'s q-value: below the line, it has {tests.subject}. Values under "
        f"{_MIN_SHOWN:g} are drawn there, and a {nouns[0]} with no finding at 1."
    )
    if tests.periods is not None:
        wide = bool(np.nanmax(tests.periods) > 10 * np.nanmin(tests.periods))
        period = f"Main period ({tests.unit.plural})"
        panels.insert(0, Panel(label, period, dots(tests.periods), y_log=wide))
        caption = f"Above, the period of each {nouns[0]}'s main cycle. Below, e{caption[1:]}"
    return Figure(tests.stage.lower(), caption, panels)


def _table(tests: _Tests, names: np.ndarray, nouns: tuple[str, str]) -> Table:
    rows = tests.passed[np.argsort(tests.q[tests.passed], kind="stable")]
    columns = {"row": rows, "series": names[rows]}
    caption = f"The {nouns[1]} with {tests.subject}, the surest first."
    if tests.periods is not None:
        columns["period"] = tests.periods[rows]
        caption += f" Periods are in {tests.unit.plural}."
    return Table(caption, columns | {FALSE_ALARM: tests.p[rows], "q_value": tests.q[rows]})
