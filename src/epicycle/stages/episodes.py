"""The episodes stage: El Niño and La Niña by NOAA's rule, or any index by any threshold."""

from __future__ import annotations

import numpy as np

from epicycle.arrays import Flags, Floats
from epicycle.methods.episodes import round_half_away, runs
from epicycle.stage import (
    Band,
    Figure,
    Line,
    Output,
    Panel,
    Rule,
    Series,
    Stage,
    Table,
    Topic,
    key,
    views,
    words,
)
from epicycle.stage.figures import Layer, Role

_KINDS = {1: "warm", 0: "neutral", -1: "cold"}
_SHADES: tuple[tuple[int, str, Role], ...] = ((1, "Warm", "level"), (-1, "Cold", "model"))
_RECENT = 120
_REFERENCE = (
    "Kousky, V. E. and Higgins, R. W. (2007). An alert classification system for monitoring and "
    "assessing the ENSO cycle. Weather and Forecasting 22, 353-371."
)


class Episodes(Stage):
    """Find warm and cold episodes: unbroken runs of values at or beyond a threshold.

    The defaults are NOAA's rule for El Niño and La Niña, which takes a three-month index.
    """

    tables = {"episodes": "kind, start, end, peak, length"}
    results = {
        "state": "warm, cold or neutral; warm_pending or cold_pending while the run is too short",
        "length": "the steps for which the latest run has lasted",
        "latest": "the latest value, rounded",
    }
    report_as = Topic("state", "Episodes")
    example = "episodes: {threshold: 0.5, min_length: 5}"

    threshold: float = key(
        0.5, "Warm is at or above this value, and cold at or below its negative.", ge=0
    )
    min_length: int = key(5, "The steps in a row that make an episode.", ge=1)
    decimals: int | None = key(
        1, "Round to this many decimals first, halves away from zero; null for none.", ge=0, le=12
    )

    def run(self, series: Series) -> Output:
        series.require("counting episodes", regular=True)
        values, times = series.values, series.axis.times
        if self.decimals is not None:
            values = round_half_away(values, self.decimals)
        sides, firsts, lengths = runs(values, self.threshold)
        found = (np.abs(sides) == 1) & (lengths >= self.min_length)
        table = Table(
            f"The episodes of {series.label}: the first and last time of each, its most extreme "
            "value, and its length in steps.",
            {
                "kind": np.where(sides[found] > 0, "warm", "cold"),
                "start": times[firsts[found]],
                "end": times[(firsts + lengths - 1)[found]],
                "peak": (sides * np.maximum.reduceat(np.abs(values), firsts))[found],
                "length": lengths[found],
            },
        )
        state = _KINDS[int(sides[-1])] + ("_pending" if sides[-1] and not found[-1] else "")
        length = int(lengths[-1])
        return Output(
            results={"state": state, "length": length, "latest": float(values[-1])},
            tables={"episodes": table},
            figures=[self._figure(series, values, np.repeat(found, lengths))],
            findings=[self._now(series, state, length, values[-1]), *_past(series, table)],
            warnings=self._caveats(series, values),
            method=f"Episodes were runs of at least {words.count(self.min_length, 'value')} of "
            f"{series.name} at or beyond ±{_amount(self.threshold, series)}"
            + ("" if self.decimals is None else f", rounded to {10.0**-self.decimals:g}")
            + " (after Kousky and Higgins 2007).",
            references=[_REFERENCE],
        )

    def _now(self, series: Series, state: str, length: int, latest: float) -> str:
        axis, kind = series.axis, state.removesuffix("_pending")
        where = {
            "warm": f"at or above {_amount(self.threshold, series)}",
            "cold": f"at or below {_amount(-self.threshold, series)}",
            "neutral": f"within ±{_amount(self.threshold, series)}",
        }[kind]
        lasted = axis.tick.say(length) if axis.tick else words.count(length, "step")
        value = f"{latest:.4g}" if self.decimals is None else f"{latest:.{self.decimals}f}"
        value = f"{value} {series.unit}".strip()
        run = (
            f"{series.name} is {value} at {axis.label(axis.times[-1])}, and has "
            f"been {where} for {lasted}, since {axis.label(axis.times[-length])}"
        )
        if state == "neutral":
            return f"The state is neutral: {run}."
        if state == kind:
            return f"A {kind} episode is under way: {run}."
        return f"A {kind} episode may be starting: {run}. An episode takes {self.min_length}."

    def _caveats(self, series: Series, values: Floats) -> list[str]:
        caveats = []
        if series.n >= 24 and (np.nanmin(series.values) >= 0 or np.nanmax(series.values) <= 0):
            caveats.append(
                f"{series.name} never crosses zero, and the threshold is measured from zero. For "
                "departures from the normal, put a transform stage (method: anomaly) first."
            )
        if self.decimals is not None and round(self.threshold, self.decimals) != self.threshold:
            caveats.append(
                f"The threshold ({self.threshold:g}) has more decimals than the values are rounded "
                f"to ({self.decimals}). Raise decimals, or set it to null."
            )
        beyond, gap = np.abs(values) >= self.threshold, np.isnan(values)
        if cut := int(np.sum(beyond[1:] & gap[:-1] | beyond[:-1] & gap[1:])):
            caveats.append(
                f"A gap ends a run, and gaps touch runs in {words.count(cut, 'place')}, so an "
                "episode may be shortened, split or missed. A transform stage (method: "
                "interpolate) can fill them."
            )
        return caveats

    def _figure(self, series: Series, values: Floats, inside: Flags) -> Figure:
        def panel(rows: slice, title: str) -> Panel:
            x, y = series.axis.times[rows], values[rows]
            layers: list[Layer] = [Rule(y=self.threshold), Rule(y=-self.threshold)]
            for side, label, role in _SHADES:
                part = np.where(inside[rows] & (side * y > 0), y, np.nan)
                layers += [Band(x, 0 * part, part, label, role)] * 3  # One band alone is faint.
            layers.append(Line(x, series.values[rows]))
            return Panel(views.time_label(series.axis), series.label, layers, title)

        panels = [panel(slice(None), "")]
        if len(series) > 2 * _RECENT:
            panels.append(panel(slice(-_RECENT, None), f"The last {_RECENT} values"))
        return Figure(
            "episodes",
            f"The episodes of {series.name}, shaded. The level lines are the thresholds; a run "
            f"beyond one that is not shaded is shorter than {self.min_length} steps.",
            panels,
        )


def _amount(value: float, series: Series) -> str:
    return words.number(value + 0.0, series.unit, digits=6)


def _past(series: Series, table: Table) -> list[str]:
    label = series.axis.label
    since = label(series.axis.times[0])
    if not len(table):
        return [f"There has been no episode since {since}."]
    counts, records = [], []
    for kind in ("warm", "cold"):
        rows = np.flatnonzero(table["kind"] == kind)
        counts.append(words.count(len(rows), f"{kind} episode"))
        if rows.size:
            row = rows[np.argmax(np.abs(table["peak"][rows]))]
            records.append(
                f"the strongest {kind} one reached {_amount(table['peak'][row], series)} "
                f"({label(table['start'][row])} to {label(table['end'][row])})"
            )
    return [f"The record from {since} holds {words.listing(counts)}; {words.listing(records)}."]
