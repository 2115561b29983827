"""The keys of cyclic_descent, and the descent that they set."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator

from epicycle.arrays import Floats
from epicycle.methods.harmonic.descent import Step, descend, exact_count
from epicycle.methods.spectral.sums import Sampling
from epicycle.stage import (
    AnalysisError,
    Axis,
    Context,
    Cycles,
    Moment,
    Series,
    Span,
    Spans,
    Stage,
    Topic,
    key,
    words,
)
from epicycle.stages.common.periods import checked_band, record_length
from epicycle.stages.cyclic_descent.fit import Descent, Grid, Scan, calibrated_support

MAX_GRID = 10_000_000
MAX_SCANS = 60
"""Later steps keep no scan, so that a long descent makes no huge bundle."""


def _expand_abbreviation(value: Any) -> Any:
    """The paper lets `plots` be abbreviated."""
    whole = (name for name in ("last", "all", "none") if value and name.startswith(str(value)))
    return next(whole, value)


class CyclicDescent(Stage):
    """Find cycles one at a time by the search of González-Rodríguez et al. (2015).

    It gives the published answer exactly. Its test ignores the search and autocorrelation, so it
    also finds cycles in pure noise: the column `supported` says which ones detect_cycles confirms.
    """

    passes = "cycles"
    tables = {
        "harmonics": "period, amplitude, phase, lag, rss, r2, f, df1, df2, p_value, supported; "
        "in the order found",
        "steps": "the same, with the rejected last step",
        "scan": "step, period, rrss (the reciprocal of the residual sum of squares)",
    }
    results = {
        "n_harmonics": "the number of periods found",
        "n_supported": "how many of them the calibrated search supports",
        "periods": "the periods, in the order found",
        "r2": "the share of the variance that their sinusoids remove, one after another",
    }
    report_as = Topic("cycle", "The published search (cyclic descent)", "evidence")
    example = "cycles: {use: cyclic_descent, step: 0.25, neighbors: 2}"

    min_period: Span | None = key(None, "The first period to try. Default: 3 steps.", alias="ip")
    max_period: Span | None = key(
        None, "The last period to try. Default: half the record, rounded up.", alias="lp"
    )
    step: Span | None = key(
        None, "The distance between periods. Default: the sampling step, or the median spacing."
    )
    harmonics: int | None = key(None, "Take exactly this many, untested.", alias="hn", ge=1)
    max_harmonics: int | None = key(None, "Stop at this many, even if more are significant.", ge=1)
    neighbors: int = key(
        0,
        "Grid steps on each side of a found period that leave the search with it. "
        "With -1 even the period itself may be found again.",
        alias="neig",
        ge=-1,
    )
    exclude: Spans = key((), "Periods on the grid that are not to be tried.")
    alpha: float = key(
        0.05, "Stop at the first sinusoid whose p-value is not below this.", gt=0, lt=1
    )
    trend: bool = key(False, "Remove a straight line first, not just the mean.")
    origin: Moment | None = key(
        None, "The time from which phases count. Default: a step before the first observation."
    )
    plots: Annotated[Literal["last", "all", "none"], BeforeValidator(_expand_abbreviation)] = key(
        "last", "Draw the finished search, every step as well, or nothing."
    )
    support: bool = key(True, "Say which periods the calibrated search (detect_cycles) supports.")

    def check(self) -> Iterator[tuple[str, str]]:
        if self.harmonics and self.max_harmonics and self.harmonics > self.max_harmonics:
            yield (
                "harmonics",
                f"It asks for {self.harmonics}, but max_harmonics allows only "
                f"{self.max_harmonics}. Leave one of them out.",
            )

    def fit(self, series: Series, context: Context = Context()) -> Descent:
        series.require("cyclic_descent", at_least=5, varying=True, raw=True)
        if self.harmonics and 2 * self.harmonics + 2 > series.n:
            raise AnalysisError(
                f"There are more terms than data: {words.count(self.harmonics, 'harmonic')} need "
                f"at least {2 * self.harmonics + 2} values, and {series.name} has {series.n}. "
                f"Lower harmonics to {(series.n - 2) // 2} or fewer."
            )
        descent = self._search(series, context)
        origin = None if self.origin is None else descent.origin
        distinct = np.array(list(dict.fromkeys(descent.periods)), dtype=float)
        if self.support and not context.refitting:
            descent = replace(descent, support=calibrated_support(descent, self.alpha, self.trend))
        return replace(descent, value=Cycles(distinct, series.axis.unit, self.trend, origin))

    def _grid(self, axis: Axis) -> Grid:
        spacing = axis.spacing
        half = spacing * math.ceil(record_length(axis) / spacing / 2 - 1e-6)
        written = self.min_period, self.max_period
        shortest, longest = checked_band(axis, written, (3 * spacing, half))
        step = spacing if self.step is None else axis.length(self.step)
        count = math.floor(max(longest - shortest, 0) / step + 1e-6) + 1
        if count > MAX_GRID:
            raise AnalysisError(
                f"The grid would have {count:,} periods, and the limit is {MAX_GRID:,}. Use a "
                f"step above {axis.say(step)}, or narrow min_period and max_period."
            )
        grid = Grid(shortest, step, count, np.array([axis.length(each) for each in self.exclude]))
        if not grid.allowed.any():
            raise AnalysisError(
                "The grid of periods is empty: exclude lists every one of them. Exclude fewer, or "
                "widen min_period and max_period."
            )
        return grid

    def _search(self, series: Series, context: Context) -> Descent:
        axis, present = series.axis, series.present
        grid = self._grid(axis)
        origin = axis.origin if self.origin is None else axis.moment(self.origin)
        # Whole steps from the axis's own origin are exact, where differences of times are not.
        t = axis.t[present] + axis.since(origin, np.array([axis.origin]))[0]
        level = _level(series, self.trend)
        y = (series.values - level)[present]
        total = float(y @ y)
        steps: list[Step] = []
        scans: list[Scan] = []
        count, limit = 0, self.harmonics or self.max_harmonics
        sampling = Sampling.of(t, axis.step if axis.even else None)
        # Rounding is all that a line leaves of a straight series.
        straight = np.abs(y).max() <= 16 * np.spacing(np.abs(level).max())
        descent = descend(sampling, y, grid.periods, grid.allowed, self.neighbors)
        for step, rss in () if straight else descent:
            steps.append(step)
            if len(scans) < MAX_SCANS and not context.refitting:
                scans.append(Scan.of(grid.periods, rss, total))
            if self.harmonics is None and step.p_value >= self.alpha:
                break
            count += 1
            if limit:
                context.progress(count, limit)
            if count == limit:
                break
        enough = None
        if self.harmonics is None and count:
            found = np.array([step.period for step in steps[:count]])
            enough = exact_count(axis.t[present], y, found, self.trend)
        if enough is not None:
            count, steps, scans = enough, steps[:enough], scans[:enough]
        exact = bool(straight) or enough is not None
        return Descent(series, origin, level, total, grid, tuple(steps), count, tuple(scans), exact)


def _level(series: Series, trend: bool) -> Floats:
    """Return the mean, or the least-squares line, at each row."""
    present = series.present
    mean = series.values[present].mean()
    if not trend:
        return np.full(len(series), mean)
    t = series.axis.t - series.axis.t[present].mean()
    return mean + t * (t[present] @ (series.values[present] - mean) / (t[present] @ t[present]))
