"""How the stages for cycles show them: in words, as a spectrum, as sinusoids, and folded."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from epicycle.arrays import Floats, Ints, Time
from epicycle.methods.harmonic import sinusoids
from epicycle.stage import Axis, Figure, Labels, Line, Panel, Points, Series, views
from epicycle.stage.figures import MAX_POINTS, Layer, thin
from epicycle.stages.common.text import lengths

MAX_SINUSOIDS = 6
MAX_FOLDS = 4
MAX_LABELS = 8
_TURNS_SHOWN = 40


@dataclass(frozen=True, eq=False)
class Sinusoids:
    """Fitted sinusoids, in the order in which to show them. Their t is the time since `origin`."""

    periods: Floats
    amplitudes: Floats
    phases: Floats
    origin: Time

    @property
    def lags(self) -> Floats:
        return self.periods * self.phases / (2 * np.pi)

    def one(self, row: int, t: Floats) -> Floats:
        return sinusoids.sinusoid(t, self.periods[row], self.amplitudes[row], self.phases[row])

    def largest_first(self) -> Sinusoids:
        rows = np.argsort(-self.amplitudes, kind="stable")
        return Sinusoids(self.periods[rows], self.amplitudes[rows], self.phases[rows], self.origin)


def short(period: float) -> str:
    """Write a period as a label has it: 11, 10.75, 3926."""
    return f"{period:.0f}" if 1e4 <= period < 1e9 else f"{period:.4g}"


def period_list(axis: Axis, periods: Floats, most: int = 16, digits: int | None = None) -> str:
    """Word periods with their unit, "11, 10 and 103 years", and only the first of very many."""
    if len(periods) <= most:
        return lengths(axis, periods.tolist(), digits)
    first = periods[: most * 2 // 3].tolist()
    listed = lengths(axis, first, digits).replace(" and ", ", ")
    return f"{listed}, and {len(periods) - len(first):,} more"


def thin_spectrum(periods: Floats, power: Floats, limit: int = MAX_POINTS) -> Ints:
    """Choose about `limit` rows of a monotone grid, evenly in log period, with the peaks kept."""
    return thin(power, limit, np.log(periods))


def shown_unit(axis: Axis, period: float) -> tuple[str, float]:
    """Name the unit in which people state a period, and give the factor from the axis's to it."""
    unit = axis.unit.customary(period)
    return unit.plural, unit.convert(1.0, axis.unit)


def middle(periods: Floats) -> float:
    """Return the period at the centre of a grid's logarithmic axis."""
    return math.sqrt(periods[0] * periods[-1])


def spectrum_panel(
    axis: Axis,
    periods: Floats,
    power: Floats,
    y_label: str,
    *,
    peaks: Sequence[float] | Floats = (),
    levels: Mapping[str, Floats | float] | None = None,
    title: str = "",
    y_log: bool = False,
    main: float | None = None,
) -> Panel:
    """Show power against period. `peaks` are the periods to label, most important first.

    `levels` are noise levels by their legend text, each a number or a value for each period.
    Periods are given in the axis's unit, and shown in that of the `main` one or the first peak.
    """
    marked = np.asarray(peaks, dtype=float)[:MAX_LABELS]
    unit, factor = shown_unit(axis, main or (marked[0] if marked.size else middle(periods)))
    periods, marked = factor * periods, factor * marked
    rows = thin_spectrum(periods, power)
    floor = 1e-9 * np.nanmax(power) if y_log else -np.inf
    layers: list[Layer] = [Line(periods[rows], np.maximum(power[rows], floor))]
    for name, level in (levels or {}).items():
        heights = np.maximum(np.broadcast_to(level, periods.shape)[rows], floor)
        layers.append(Line(periods[rows], heights, name, "each", dashed=True))
    if marked.size:
        nearest = [np.argmin(np.abs(periods - period)) for period in marked]
        heights = np.maximum(power[nearest], floor)
        layers.append(Labels(marked, heights, [short(period) for period in marked]))
    return Panel(f"Period ({unit})", y_label, layers, title, x_log=True, y_log=y_log)


def sinusoids_figure(series: Series, found: Sinusoids) -> Figure:
    """Show the first few sinusoids against time, one above the other. There must be one."""
    axis, count = series.axis, min(len(found.periods), MAX_SINUSOIDS)
    first, last = axis.since(found.origin, axis.times[[0, -1]])
    panels = []
    for row, period in enumerate(found.periods[:count]):
        start = max(first, last - _TURNS_SHOWN * period)
        t = np.linspace(start, last, max(200, int(24 * (last - start) / period)))
        line = Line(axis.time_at(t, found.origin), found.one(row, t), role="model")
        title = f"Period {axis.say(period)}"
        panels.append(Panel(views.time_label(axis), series.unit or "Departure", [line], title))
    return Figure(
        "waves",
        f"Each main cycle on its own, over its last {_TURNS_SHOWN} turns at most, as a departure "
        f"from the level of {series.name}. The sum of all cycles is the fit. Mind the scales.",
        panels,
        columns=2 if count > 3 else 1,
    )


def folded_figure(series: Series, found: Sinusoids, residuals: Floats) -> Figure:
    """Show the data folded on each of the first few periods, less the rest of the fit.

    `residuals` has a value for each row of `series`: what the whole fit leaves.
    """
    axis, count = series.axis, min(len(found.periods), MAX_FOLDS)
    present = ~np.isnan(residuals)
    t, left = axis.since(found.origin)[present], residuals[present]
    bins = int(np.clip(len(t) // 8, 4, 16))
    # A random sample, because every k-th row could fall on the same part of the cycle.
    dots = np.sort(np.random.default_rng(0).permutation(len(t))[: MAX_POINTS // 2])
    panels = []
    for row, period in enumerate(found.periods[:count]):
        turns = t / period + 1e-9
        position, own = (turns - np.floor(turns)) * period, left + found.one(row, t)
        cell = np.minimum((position / period * bins).astype(np.int64), bins - 1)
        counts = np.bincount(cell)
        x, y = (np.bincount(cell, v)[counts > 0] / counts[counts > 0] for v in (position, own))
        grid = np.linspace(0, period, 101)
        unit, factor = shown_unit(axis, period)
        layers: list[Layer] = [
            Points(factor * position[dots], own[dots], role="muted"),
            Points(factor * x, y),
            Line(factor * grid, found.one(row, grid), role="model"),
        ]
        x_label = f"Time into the cycle ({unit})"
        panels.append(Panel(x_label, series.label, layers, f"Period {axis.say(period)}"))
    return Figure(
        "folded",
        "The data folded on a period: all its turns are laid over each other, after the level and "
        "the other cycles are taken out. Faint dots are values and dark ones their means. Where "
        "the means follow the line, the cycle keeps time and has the shape of a sine.",
        panels,
        columns=min(count, 2),
    )
