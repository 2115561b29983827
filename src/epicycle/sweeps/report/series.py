"""In how many of a sweep's separate series a test finds something."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from epicycle.arrays import Flags, Floats, Ints
from epicycle.series import Unit
from epicycle.spec.pipeline import Pipeline
from epicycle.stage import Bars, Figure, Line, Output, Panel, Points, Table, words
from epicycle.stage.figures import Layer
from epicycle.sweeps.discoveries import FALSE_ALARM, series_dimensions
from epicycle.sweeps.report.factors import factors
from epicycle.sweeps.table import Variants

BENJAMINI_HOCHBERG = (
    "Benjamini, Y. and Hochberg, Y. (1995). Controlling the false discovery rate: a practical and "
    "powerful approach to multiple testing. Journal of the Royal Statistical Society B 57, 289-300."
)
MAX_NAMED = 12
"""The series that a finding names."""
MAX_DRAWN_BY_NAME = 24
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


def summarise(variants: Variants, first: Pipeline) -> Output | None:
    """Count and show the discoveries. None unless the series are all that is varied."""
    axes = factors(variants.sweep)
    if not variants.q_values or len(axes) > len(series_dimensions(variants.sweep)):
        return None
    names = np.array([", ".join(x.labels[x.levels[k]] for x in axes) for k in range(len(variants))])
    nouns = _nouns(variants)
    tests = [_tests(variants, stage, first) for stage in variants.q_values]
    return Output(
        findings=[_finding(each, names, int(variants.ok.sum()), nouns) for each in tests],
        figures=[_figure(each, names, variants.ok, nouns) for each in tests],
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


def describe(variants: Variants) -> str:
    return f"The same analysis was made of {words.count(len(variants), *_nouns(variants))}."


def question(variants: Variants, first: Pipeline) -> str:
    subjects = dict.fromkeys(_tests(variants, stage, first).subject for stage in variants.q_values)
    return f"Which {_nouns(variants)[1]} have {words.listing(subjects, 'or')}?"


def _nouns(variants: Variants) -> tuple[str, str]:
    """Call the series after the column that tells them apart, if its heading is a plain noun."""
    axes = [each for each in variants.sweep.dimensions if len(each.levels) > 1]
    word = axes[0].name.partition(".where.")[2].lower() if axes else ""
    word = re.sub(r"[ _]?(name|code)$|[ _](id|no|nr|number)$", "", word)
    if len(axes) > 1 or not re.fullmatch("[a-z]{4,}", word):
        return "series", "series"
    if word.endswith("s"):
        return word, word
    return word, re.sub(r"(?<=[^aeiou])y$", "ie", re.sub(r"(x|ch|sh)$", r"\1e", word)) + "s"


def _tests(variants: Variants, stage: str, first: Pipeline) -> _Tests:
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


def _figure(tests: _Tests, names: np.ndarray, ok: Flags, nouns: tuple[str, str]) -> Figure:
    p = np.clip(np.nan_to_num(tests.p, nan=1.0), _MIN_SHOWN, 1)
    rows = np.flatnonzero(ok)[np.argsort(p[ok], kind="stable")]
    ranks, passed = np.arange(1, len(rows) + 1), np.isin(rows, tests.passed)
    layers: list[Layer] = [
        Points(ranks[passed], p[rows[passed]], "Significant", "model"),
        Points(ranks[~passed], p[rows[~passed]], "Not significant", "muted"),
        Line(ranks, tests.alpha * ranks / len(rows), "Threshold", "level", dashed=True),
    ]
    label = f"{nouns[1].capitalize()}, from the surest to the least sure"
    panels = [Panel(label, "False-alarm probability", layers, y_log=True)]
    caption = (
        f"The test for {tests.subject} in each {nouns[0]}. Those up to the last one below the "
        f"threshold are significant at a false-discovery rate of {words.percent(tests.alpha)}. "
        f"Values under {_MIN_SHOWN:g} are drawn there, and a {nouns[0]} with no finding at 1."
    )
    if tests.periods is not None and passed.any():
        panels.append(_periods_panel(tests, tests.periods, names, nouns))
        caption += f" Below, the main period of the significant {nouns[1]}."
    return Figure(tests.stage.lower(), caption, panels)


def _periods_panel(
    tests: _Tests, periods: Floats, names: np.ndarray, nouns: tuple[str, str]
) -> Panel:
    """Show a few series by name, and many as a histogram."""
    rows = tests.passed[np.argsort(periods[tests.passed], kind="stable")]
    found, label = periods[rows], f"Main period ({tests.unit.plural})"
    wide = bool(found.max() > 10 * found.min())
    if len(rows) <= MAX_DRAWN_BY_NAME:
        dots = Points(names[rows], found, role="model")
        return Panel(nouns[0].capitalize(), label, [dots], y_log=wide)
    counts, edges = np.histogram(np.log(found) if wide else found, 30)
    centres = (edges[1:] + edges[:-1]) / 2
    bars = Bars(np.exp(centres) if wide else centres, counts.astype(float), role="model")
    return Panel(label, nouns[1].capitalize(), [bars], x_log=wide)


def _table(tests: _Tests, names: np.ndarray, nouns: tuple[str, str]) -> Table:
    rows = tests.passed[np.argsort(tests.q[tests.passed], kind="stable")]
    columns = {"row": rows, "series": names[rows]}
    caption = f"The {nouns[1]} with {tests.subject}, the surest first."
    if tests.periods is not None:
        columns["period"] = tests.periods[rows]
        caption += f" Periods are in {tests.unit.plural}."
    return Table(caption, columns | {FALSE_ALARM: tests.p[rows], "q_value": tests.q[rows]})
