"""The maps of wavelet and their tests, for a series or for a pair."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import count
from typing import Any

import numpy as np

from epicycle.arrays import Complexes, Flags, Floats, Ints
from epicycle.methods.relation.prewhiten import Pair, prewhiten
from epicycle.methods.rounding import is_line
from epicycle.methods.wavelet import coherence, significance, uneven
from epicycle.methods.wavelet.morlet import FOURIER, Coverage, Progress, every_row
from epicycle.methods.wavelet.patches import (
    COHERENCE_LAW,
    POWER_LAW,
    Patch,
    find_patches,
    tested_scales,
)
from epicycle.methods.wavelet.power import MIN_CYCLES, Ridge, kept_rows, scalogram
from epicycle.series.rounding import significant
from epicycle.stage import AnalysisError, Axis, Context, Fitted, Series, words
from epicycle.stages.common.relation import Aligned

MAX_MISSING = 0.4
MAX_EMPTY = 4
"""Unless min_period asks for more, a map of uneven times has at most so many steps a value."""
MAX_STEPS = 1_000_000


@dataclass(frozen=True, eq=False)
class WaveletMap:
    """Power, or complex coherency, with shape (scales, rows). Scales are in steps."""

    axis: Axis
    scales: Floats
    rows: Ints
    values: Floats | Complexes
    spectrum: Floats
    """The mean power, or squared coherence, at each scale."""
    coverage: Coverage
    tested: Floats
    """The scales of the test."""
    patches: tuple[Patch, ...]

    @property
    def periods(self) -> Floats:
        return FOURIER * self.scales * self.axis.spacing

    @cached_property
    def clear(self) -> Flags:
        """Where neither the ends nor gaps affect the map."""
        return np.array([self.coverage.clear(self.rows, scale) for scale in self.scales])

    @property
    def sparse(self) -> Flags:
        """Where the values are too few for the period."""
        return np.array([self.coverage.sparse(self.rows, scale) for scale in self.scales])

    @property
    def peak(self) -> int:
        """The row of the spectrum's strongest peak, among the periods that are not all edge.

        Power is divided by the scale, since one amplitude has more of it at a longer period.
        """
        padded = np.r_[-np.inf, self.spectrum, -np.inf]
        maxima = (self.spectrum >= padded[:-2]) & (self.spectrum >= padded[2:])
        short = FOURIER * self.scales * MIN_CYCLES <= len(self.axis)
        strength = self.spectrum / (1 if np.iscomplexobj(self.values) else self.scales)
        return int(np.lexsort((strength, maxima, short))[-1])


@dataclass(frozen=True, eq=False)
class CoherenceMap(WaveletMap):
    both: Aligned
    pair: Pair
    driver: Series


@dataclass(frozen=True, eq=False)
class WaveletFit(Fitted):
    series: Series
    power: WaveletMap
    """Tested only if there is no `coherence`."""
    ridge: Ridge
    coherence: CoherenceMap | None

    def results(self) -> dict[str, Any]:
        tested = self.coherence or self.power
        period = tested.periods[tested.peak]
        if self.coherence and tested.patches:
            period = tested.patches[0].period * tested.axis.spacing
        axis = self.power.axis
        change = self.change and axis.plain(axis.times[self.change[0]])
        return {"period": period, "n_patches": len(tested.patches), "change": change}

    @cached_property
    def change(self) -> tuple[int, float, float] | None:
        """The ridge's move from one significant period to another, if it makes one."""
        periods = np.array([patch.period for patch in self.power.patches])
        return self.ridge.change(periods) if len(periods) > 1 else None


def map_axis(axis: Axis, shortest: float | None) -> Axis:
    """Return the equal steps of the map. For uneven times they are the typical spacing."""
    if axis.regular:
        return axis
    span = float(axis.t[-1])
    step = max(axis.spacing, span / (MAX_EMPTY * len(axis)))
    if shortest is not None:
        step = max(min(step, shortest / (2 * FOURIER)), span / MAX_STEPS)
    step = significant(step, 2)
    return axis.at(axis.time_at(step * np.arange(round(span / step) + 1), axis.origin))


def power_map(
    series: Series, axis: Axis, scales: Floats, alpha: float | None, context: Context
) -> tuple[WaveletMap, Ridge]:
    """Transform a series on the steps of `axis`, and test the map unless `alpha` is None."""
    t, values = np.minimum(series.axis.t / axis.spacing, len(axis) - 0.501), series.values
    if axis.regular:
        coverage, y = _coverage(series.present, series.name), significance.filled(values)
    else:
        coverage, y = uneven.UnevenCoverage.of(t), uneven.step_means(t, values)
    flat = is_line(values if axis.regular else y[1:-1])
    tested = _tested(len(y), scales)[: 0 if alpha is None or flat else None]
    progress = _counter(context, len(scales) + len(tested))
    power, spectrum, ridge = scalogram(y, coverage, scales, progress)
    patches: tuple[Patch, ...] = ()
    if alpha is not None and tested.size:
        y = significance.detrended(y) if axis.regular else uneven.tested_values(t, values)
        slices = significance.power_slices(y, coverage, tested, alpha, progress)
        patches = find_patches(slices, len(tested), POWER_LAW, alpha)
    rows = kept_rows(len(y), len(scales))
    return WaveletMap(axis, scales, rows, power, spectrum, coverage, tested, patches), ridge


def coherence_map(
    both: Aligned, driver: Series, scales: Floats, per_octave: int, alpha: float, context: Context
) -> CoherenceMap:
    n, names = len(both.axis), f"{both.name} and {both.driver}"
    _coverage(~np.isnan(both.values.sum(axis=1)), names)
    pair = prewhiten(both.values, both.seasons, (), coherence.MAX_ORDER, lines=False)
    if pair.empty:
        raise AnalysisError(next(both.warnings(pair)))
    coverage, tested = Coverage(pair.series.present & pair.driver.present), _tested(n, scales)
    progress, rows = _counter(context, len(scales) + len(tested)), kept_rows(n, len(scales))
    maps = coherence.coherencies(pair, scales, per_octave, progress)
    values = np.array([every_row(each, stride, n)[rows] for stride, each in maps])
    patches: tuple[Patch, ...] = ()
    if tested.size:
        slices = coherence.coherence_slices(pair, coverage, tested, progress)
        patches = find_patches(slices, len(tested), COHERENCE_LAW, alpha)
    spectrum = np.mean(np.abs(values) ** 2, axis=1)
    return CoherenceMap(
        both.axis, scales, rows, values, spectrum, coverage, tested, patches, both, pair, driver
    )


def _tested(n: int, scales: Floats) -> Floats:
    return tested_scales(n, FOURIER * scales[0], FOURIER * scales[-1])


def _coverage(present: Flags, name: str) -> Coverage:
    if (missing := 1 - present.mean()) > MAX_MISSING:
        raise AnalysisError(
            f"{words.percent(missing)} of the steps of {name} have no value, and wavelet takes at "
            f"most {words.percent(MAX_MISSING)}. Use longer steps (a transform stage with method: "
            "resample), or choose a part of the record with start and end under load."
        )
    return Coverage(present)


def _counter(context: Context, total: int) -> Progress:
    done = count(1)
    return lambda: context.progress(next(done), total)
