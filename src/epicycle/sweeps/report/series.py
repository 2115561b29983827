"""In how many of a sweep's separate series a test finds something."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from epicycle.arrays import Flags, Floats, Ints
from epicycle.report.page import Section
from epicycle.series import Unit
from epicycle.series.rounding import significant
from epicycle.spec.pipeline import Pipeline
from epicycle.stage import Bars, Figure, Line, Output, Panel, Points, Table, words
from epicycle.stage.figures import Layer
from epicycle.sweeps.discoveries import FALSE_ALARM, series_dimensions
from epicycle.sweeps.report.names import factors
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

    subject: str
    """What a series that passes has: "a cycle"."""
    alpha: float
    p: Floats
    q: Floats
    periods: Floats | None
    unit: Unit
    names: np.ndarray
    ok: Flags
    noun: str
    plural: str

    def passed(self, by: Floats) -> Ints:
        """Return the rows that pass, in the order of these values."""
        rows = np.flatnonzero(self.q <= self.alpha)
        return rows[np.argsort(by[rows], kind="stable")]

    def finding(self) -> str:
        passed = self.q <= self.alpha
        text = (
            f"There is {self.subject} in {passed.sum():,} of "
            f"{words.count(int(self.ok.sum()), self.noun, self.plural)}, at a false-discovery "
            f"rate of {self.alpha * 100:g}%"
        )
        text += f": {words.listing(self.names[passed])}." if 0 < passed.sum() <= MAX_NAMED else "."
        if self.periods is not None and passed.any():
            ends = (f"{significant(x, 3):g}" for x in np.quantile(self.periods[passed], [0, 1]))
            text += f" The main period is {self.unit.say(' to '.join(dict.fromkeys(ends)))}."
        if doubtful := np.sum((self.p <= self.alpha) & ~passed):
            more = f"{doubtful:,} more" if passed.any() else f"{doubtful:,}"
            text += f" Tested alone, {more} would pass, as some do by chance among so many."
        return text

    def figure(self, name: str) -> Figure:
        p = np.clip(np.nan_to_num(self.p[self.ok], nan=1.0), _MIN_SHOWN, 1)
        order, ranks = np.argsort(p, kind="stable"), np.arange(1, len(p) + 1)
        p, passed = p[order], self.q[self.ok][order] <= self.alpha
        layers: list[Layer] = [
            Points(ranks[passed], p[passed], "Significant", "model"),
            Points(ranks[~passed], p[~passed], "Not significant", "muted"),
            Line(ranks, self.alpha * ranks / len(p), "Threshold", "level", dashed=True),
        ]
        label = f"{self.plural.capitalize()}, from the surest to the least sure"
        panels = [Panel(label, "False-alarm probability", layers, y_log=True)]
        caption = (
            f"The test for {self.subject} in each {self.noun}. Those up to the last one below the "
            f"threshold are significant at a false-discovery rate of {words.percent(self.alpha)}. "
            f"Values under {_MIN_SHOWN:g} are drawn there, and a {self.noun} with no finding at 1."
        )
        if self.periods is not None and passed.any():
            panels.append(self._periods_panel(self.periods))
            caption += f" Below, the main period of the significant {self.plural}."
        return Figure(name, caption, panels)

    def _periods_panel(self, periods: Floats) -> Panel:
        """Show a few series by name, and many as a histogram."""
        rows = self.passed(by=periods)
        found, label = periods[rows], f"Main period ({self.unit.plural})"
        wide = bool(found.max() > 10 * found.min())
        if len(rows) <= MAX_DRAWN_BY_NAME:
            dots = Points(self.names[rows], found, role="model")
            return Panel(self.noun.capitalize(), label, [dots], y_log=wide)
        counts, edges = np.histogram(np.log(found) if wide else found, 30)
        centres = (edges[1:] + edges[:-1]) / 2
        bars = Bars(np.exp(centres) if wide else centres, counts.astype(float), role="model")
        return Panel(label, self.plural.capitalize(), [bars], x_log=wide)

    def table(self) -> Table:
        rows = self.passed(by=self.q)
        columns = {"row": rows, "series": self.names[rows]}
        caption = f"The {self.plural} with {self.subject}, the surest first."
        if self.periods is not None:
            columns["period"] = self.periods[rows]
            caption += f" Periods are in {self.unit.plural}."
        return Table(caption, columns | {FALSE_ALARM: self.p[rows], "q_value": self.q[rows]})


def section(variants: Variants, first: Pipeline) -> Section | None:
    """Count and show the discoveries. None unless the series are all that is varied."""
    axes = factors(variants.sweep)
    if not variants.q_values or len(axes) > len(series_dimensions(variants.sweep)):
        return None
    names = np.array([", ".join(x.labels[x.levels[k]] for x in axes) for k in range(len(variants))])
    (noun, plural), tests = nouns(variants), {}
    for stage, q in variants.q_values.items():
        subject = f"a significant result of {stage}"
        if stage in variants.cycles:
            subject = "a cycle"
        elif "driver" in first.nodes[stage].inputs:
            subject = "a relation to the driver"
        alpha = float(getattr(first.stage(stage), "alpha", 0.05))
        p = variants.results[f"{stage}.{FALSE_ALARM}"].numbers
        periods, unit = _periods(variants, stage)
        tests[stage] = _Tests(subject, alpha, p, q, periods, unit, names, variants.ok, noun, plural)
    caveat = (
        f"The false-discovery rate holds for the list as a whole: any one of its {plural} may be "
        f"there by chance, and {plural} that share their noise do not confirm each other."
    )
    output = Output(
        findings=[each.finding() for each in tests.values()],
        figures=[each.figure(stage.lower()) for stage, each in tests.items()],
        tables={stage: each.table() for stage, each in tests.items()},
        warnings=[caveat] if any((each.q <= each.alpha).any() for each in tests.values()) else [],
        method="The false-discovery rate over the series was controlled by the procedure of "
        "Benjamini and Hochberg (1995).",
        references=[BENJAMINI_HOCHBERG],
    )
    subjects = words.listing(dict.fromkeys(each.subject for each in tests.values()), "or")
    return Section("series", output, f"Which {plural} have {subjects}?", open_tables=2)


def nouns(variants: Variants) -> tuple[str, str]:
    """Call the series after the column that tells them apart, if its heading is a plain noun."""
    axes = [each for each in variants.sweep.dimensions if len(each.levels) > 1]
    word = axes[0].name.partition(".where.")[2].lower() if axes else ""
    word = re.sub(r"[ _]?(name|code)$|[ _](id|no|nr|number)$", "", word)
    if len(axes) > 1 or not re.fullmatch("[a-z]{4,}", word):
        return "series", "series"
    if word.endswith("s"):
        return word, word
    return word, re.sub(r"(?<=[^aeiou])y$", "ie", re.sub(r"(x|ch|sh)$", r"\1e", word)) + "s"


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
