"""What a sweep over a field found: shares of its area, and maps."""

from __future__ import annotations

import calendar
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from epicycle.arrays import Flags, Floats
from epicycle.report.page import Section
from epicycle.report.text import capital, in_words
from epicycle.series import Unit
from epicycle.sources.cells import LEAST_SHARE
from epicycle.sources.formats.record import positions
from epicycle.stage import Figure, Output, Panel, Table, words
from epicycle.stage.figures import Map
from epicycle.sweeps.maps import MAPS, Maps
from epicycle.sweeps.report.series import BENJAMINI_HOCHBERG

MAX_DRAWN = 6
"""Of a stage's other numbers. maps.nc has them all."""
_SIGNED = ("slope", "trend", "correlation", "change")
_METHOD = (
    "Each cell was analysed as a series of its own. The false-discovery rate over the cells was "
    "controlled by the procedure of Benjamini and Hochberg (1995), and divided between the "
    "tests. Shares and medians were weighted by area."
)


@dataclass
class _Stage:
    """One stage's results in each cell, under the sweep's first settings."""

    maps: Maps
    name: str

    def __post_init__(self) -> None:
        maps, rows = self.maps, self.maps.rows[0]
        own = (each for each in maps.variables.values() if each.stage == self.name)
        self.variables = {x.result: x for x in own if np.isfinite(x.values[rows]).any()}
        self.values = {name: each.values[rows] for name, each in self.variables.items()}
        self.series, self.ok = maps.quantity(self.name), maps.variants.ok[rows]
        self.areas = maps.cells.grid.values.ravel()[maps.cells.numbers] * self.ok
        self.alpha = float(getattr(maps.first.stage(self.name), "alpha", 0.05))
        self.passed = self.values.get("q_value", np.ones(len(rows))) <= self.alpha
        self.test = f"at a false-discovery rate of {words.percent(self.alpha)}"
        self.numbers: dict[str, float] = {}
        """Those that the sentences quote, for the table."""

    def share(self, what: str, cells: Flags) -> str:
        share = self.areas[cells].sum() / self.areas.sum()
        return words.percent(self.numbers.setdefault(f"share of the area {what}", share))

    def typical(self, what: str, values: Floats, cells: Flags, level: float = 0.5) -> float:
        cells = cells & self.ok & ~np.isnan(values)
        found = np.quantile(values[cells], level, weights=self.areas[cells], method="inverted_cdf")
        return self.numbers.setdefault(what, float(found))

    def highest(self, what: str, values: Floats, cells: Flags, way: Any = 1) -> tuple[int, str]:
        """Return the cell whose value lies farthest this `way`, and where that is."""
        cell = int(np.nanargmax(np.where(cells, way * values, np.nan)))
        north, east = (float(each[cell]) for each in self.maps.cells.places)
        self.numbers |= {what: values[cell], f"{what}: latitude": north, f"{what}: longitude": east}
        east = (east + 180) % 360 - 180
        return cell, f"{abs(north):.4g}°{'NS'[north < 0]}, {abs(east):.5g}°{'EW'[east < 0]}"

    def panel(self, title: str, values: Floats, label: str, scale: Any, *, dots: bool) -> Panel:
        """Map values with stipples where the test passes, or without `dots` only there."""
        on_grid, north_east = self.maps.on_grid, positions(self.maps.cells.grid)
        shown = on_grid(values if dots else np.where(self.passed, values, np.nan))
        stippled = on_grid(self.passed) == 1 if dots else None
        layer = Map(*north_east, shown.astype("f4"), label, scale, on_grid(self.ok) != 1, stippled)
        return Panel("", "", [layer], title)


Said = tuple[str, list[str], str, list[Panel]]
"""A section's question, its findings, and its figure's caption and panels."""


def _relation(stage: _Stage) -> Said:
    driver, series = stage.maps.quantity(stage.name, "driver").name, stage.series
    r, lag, time = stage.values["correlation"], stage.values["lag"] * series.step, series.time_unit
    follows, leads = stage.passed & (lag >= 0), stage.passed & (lag < 0)
    findings = [f"No part of the area is shown to follow {driver}, {stage.test}."]
    if follows.any():
        cell, where = stage.highest("closest correlation", r, follows, np.sign(r))
        findings = [
            f"{stage.share('that follows', follows)} of the area follows {driver}, most closely at "
            f"{where} (correlation {r[cell]:.2f}, {_later(lag[cell], time)})."
        ]
        ways = [
            f"{way} it over {stage.share(f'that {way} it', cells)}, typically "
            + _later(stage.typical(f"median lag where it {way} it", lag, cells), time)
            for way, cells in (("moves with", follows & (r > 0)), ("opposes", follows & (r < 0)))
            if cells.any()
        ]
        findings[0] += f" The {series.name} {', and '.join(ways)}."
    if leads.any():
        findings.append(f"Over {stage.share('that leads', leads)} of the area, it leads {driver}.")
    caption = (
        f"Above, the correlation of {series.name} with {driver} at each cell's own lag, stippled "
        f"where the two are related, {stage.test}. Below, that lag; at a positive one, {driver} "
        "comes first."
    )
    scale = "diverging" if leads.any() else "sequential"
    panels = [
        stage.panel(f"Correlation with {driver}", r, "", "diverging", dots=True),
        stage.panel(f"Lag behind {driver}", lag, time.plural, scale, dots=False),
    ]
    return f"Where does {series.name} follow {driver}?", findings, caption, panels


def _later(lag: float, unit: Unit) -> str:
    return f"{unit.say(lag)} later" if lag else "at the same time"


def _trend(stage: _Stage) -> Said:
    series, change = stage.series, 10 * stage.values["trend"]
    parts = []
    for verb, sign in (("rose", 1), ("fell", -1)):
        if (cells := stage.passed & (sign * change > 0)).any():
            cell, where = stage.highest(f"most that it {verb} in a decade", change, cells, sign)
            size = words.number(abs(change[cell]), series.unit, digits=2)
            share = stage.share(f"where it {verb}", cells)
            parts.append(f"{verb} over {share} of the area, fastest at {where} ({size} a decade)")
    finding = f"The {series.name} {', and '.join(parts)}."
    if not parts:
        finding = f"No cell has a trend that stands out from its slow swings, {stage.test}."
    caption = f"The straight-line trend, stippled where it is significant, {stage.test}."
    label = f"{series.unit} per decade".strip()
    panel = stage.panel(f"Trend of {series.name}", change, label, "diverging", dots=True)
    return "Where is there a trend?", [finding], caption, [panel]


def _season(stage: _Stage) -> Said:
    series, size, month = stage.series, stage.values["annual_amplitude"], stage.values["peak_month"]
    finding = f"No cell has a significant annual cycle, {stage.test}."
    if stage.passed.any():
        cell, where = stage.highest("largest amplitude", size, stage.passed)
        share = stage.share("with an annual cycle", stage.passed)
        finding = (
            f"{share} of the area has an annual cycle, strongest at {where}, with an amplitude of "
            f"{words.number(size[cell], series.unit, digits=2)} and a peak in "
            f"{calendar.month_name[int(month[cell])]}."
        )
    caption = (
        "The amplitude of the annual sinusoid, which is half its range, and the month of its peak. "
        f"White cells have no significant one, {stage.test}."
    )
    panels = [
        stage.panel("Amplitude of the annual cycle", size, series.unit, "sequential", dots=False),
        stage.panel("Month of its peak", month, "", "months", dots=False),
    ]
    return "Where is the season strongest?", [finding], caption, panels


def _cycles(stage: _Stage) -> Said:
    seasonal = any(each.result == "annual_amplitude" for each in stage.maps.variables.values())
    cycle = "another cycle" if seasonal else "a cycle"
    if not stage.passed.any():
        finding = f"No cell has {cycle} that stands out from its noise, {stage.test}."
        return f"Where is there {cycle}?", [finding], "", []
    periods, time = stage.values["period"], stage.series.time_unit
    unit = time.customary(float(np.nanmedian(periods[stage.passed])))
    periods, quartiles = periods * unit.convert(1.0, time), {"lower": 0.25, "upper": 0.75}
    ends = (stage.typical(f"{k} quartile", periods, stage.passed, v) for k, v in quartiles.items())
    usual = unit.say(" to ".join(dict.fromkeys(words.number(each, digits=2) for each in ends)))
    share = stage.share("with a cycle", stage.passed)
    finding = f"{share} of the area has {cycle}, typically of {usual}."
    caption = f"The period of the main cycle. White cells have no significant one, {stage.test}."
    panel = stage.panel("Main cycle", periods, unit.plural, "log", dots=False)
    return f"Where is there {cycle}?", [finding], caption, [panel]


def _others(stage: _Stage) -> Said:
    findings, panels = [], []
    for name, values in stage.values.items():
        if name == "q_value" or not (stage.ok & np.isfinite(values)).any():
            continue
        unit, said = stage.variables[name].unit, in_words(name)
        middle = stage.typical(f"median {said}", values, stage.ok)
        cell, where = stage.highest(f"highest {said}", values, stage.ok)
        findings.append(
            f"Over the area, {said} has a median of {words.number(middle, unit)}, and is highest "
            f"at {where} ({words.number(values[cell], unit)})."
        )
        signed = np.nanmin(values) < 0 < np.nanmax(values) or name in _SIGNED
        scale = "months" if name == "peak_month" else "diverging" if signed else "sequential"
        if np.nanmin(values) < np.nanmax(values):
            panels.append(stage.panel(capital(said), values, unit, scale, dots=True))
    caption = f"The results of {stage.name} in each cell."
    if "q_value" in stage.values:
        caption += f" Stipples show where its test passes, {stage.test}."
        share = stage.share("where the test passes", stage.passed)
        findings.insert(0, f"{share} of the area passes the test of {stage.name}, {stage.test}.")
    return f"What does {stage.name} give?", findings, caption, panels[:MAX_DRAWN]


_TOPICS: dict[str, tuple[Callable[[_Stage], Said], set[str]]] = {
    "cross_correlation": (_relation, {"correlation", "lag", "q_value"}),
    "harmonic_fit": (_season, {"annual_amplitude", "peak_month", "q_value"}),
    "detrend": (_trend, {"trend", "q_value"}),
    "detect_cycles": (_cycles, {"period", "q_value"}),
}
"""The types of stage that have sentences of their own, and the results that these need."""


def sections(maps: Maps) -> list[Section]:
    found: list[Section] = []
    names = list(dict.fromkeys(each.stage for each in maps.variables.values()))
    nodes, order = maps.first.nodes, {use: place for place, use in enumerate(_TOPICS)}
    # The count of each cell's values is for maps.nc, unless there is nothing else to show.
    names = [each for each in names if nodes[each].after] or names
    for name in sorted(names, key=lambda each: order.get(nodes[each].use, len(order))):
        stage = _Stage(maps, name)
        if not stage.values or not stage.ok.any():
            continue
        # A search that finds no cycle anywhere has no period, and that is its finding.
        has = {*stage.values, *["period"] * (f"{name}.period" in maps.variants.results)}
        topic, needed = _TOPICS.get(nodes[name].use, (_others, set()))
        question, findings, caption, panels = (topic if has >= needed else _others)(stage)
        quoted = {"quantity": list(stage.numbers), "value": list(stage.numbers.values())}
        table = Table(f"The figures quoted. {MAPS} has each cell's.", quoted)
        figure = Figure("map", f"{caption} Grey cells were not analysed.", panels)
        tables = {"area": table} if stage.numbers else {}
        output = Output(findings=findings, figures=[figure] * bool(panels), tables=tables)
        if not found and maps.variants.q_values:
            output = replace(output, method=_METHOD, references=[BENJAMINI_HOCHBERG])
        found.append(Section(f"{name}_cells", output, question, open_tables=0))
    return found


def record(maps: Maps) -> tuple[str, list[str]]:
    """Say what was analysed, and which cells were not."""
    cells, failed = maps.cells, int(np.sum(~maps.variants.ok[maps.rows[0]]))
    said = f"The same analysis was made of {words.count(len(cells.numbers), 'cell')}."
    reasons = {
        f"with under {LEAST_SHARE:.0%} of the values of the best-observed cell": cells.n_sparse,
        "whose value never changes": cells.n_constant,
        "on which a stage failed, as the table of failures says": failed,
    }
    counts = [f"{words.count(n, 'cell')} {why}" for why, n in reasons.items() if n]
    caveats = [f"The maps and the shares leave out {words.listing(counts)}."] * bool(counts)
    if len(maps.rows) > 1:
        said += f" This page has the first of {len(maps.rows):,} settings, and {MAPS} has all."
    return said, caveats
