"""A search for cycles, with the series and the settings that it came from."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from epicycle.arrays import Flags, Floats, Time
from epicycle.methods.detect import Cycle, CycleSearch, NoiseSummary, Settings
from epicycle.methods.detect.detection import SMALL
from epicycle.methods.detect.steady_cycles import partly_observed
from epicycle.methods.harmonic.sinusoids import next_peak, polar
from epicycle.series.operations import Power, Resampled
from epicycle.stage import Fitted, Series
from epicycle.stages.common.periods import record_length, rough_time
from epicycle.stages.detect_cycles import shape
from epicycle.stages.detect_cycles.shape import SIGNS

MIN_IN_EIGHTH = 5
"""So many values in each eighth of a cycle pin its shape all the way round."""


@dataclass(frozen=True, eq=False)
class CycleFit(Fitted):
    series: Series
    """What was searched, on the rows of `original`: each outlier is a gap."""
    original: Series
    outliers: Flags
    """Which values are gross outliers, whether or not they were left out."""
    settings: Settings
    search: CycleSearch
    origin: Time

    def results(self) -> dict[str, Any]:
        search, first = self.search, self.leading
        shortest, longest = search.middle_half or (None, None)
        trough, peak = (first and self.trough_and_peak(first)) or (None, None)
        return {
            "n_cycles": len(search.found),
            "kind": first and first.kind,
            "period": first and first.period,
            "period_se": first and first.period_se,
            "false_alarm": first and first.false_alarm,
            "next_peak": first and self._plain(self.peaks(first)[1], first),
            "last_peak": first and self._plain(self.peaks(first)[0], first),
            "amplitude": first and self.amplitude(first),
            "recent_amplitude": first and self.recent_amplitude(first),
            "trough": trough,
            "peak": peak,
            "probable_periods": [cycle.period for cycle in search.probable],
            "swing_period": search.swing and search.swing.period,
            "swing_share": search.swing and self.share(search.swing),
            "irregular_periods": list(search.irregular or ()),
            "band_shortest": shortest,
            "band_longest": longest,
            "n_harmonics": len(search.sinusoids),
            "n_found": sum(not each.known for each in search.sinusoids),
            "periods": self.column("period").tolist(),
            "n_outliers": int(self.outliers.sum()),
            "calibrated": self.calibrated,
            "r2": self.r2,
            "noise": noise_name(search.steady.noise),
            "noise_sd": 0.0 if self.noiseless else float(np.nanstd(search.residuals)),
        }

    @property
    def calibrated(self) -> bool:
        """Whether nothing suggests that noise passes the test more often than alpha says."""
        doubts = self.settings.noise != "auto", self.interpolated, self.smoothed, self.from_filter
        return self.noiseless or not any(doubts)

    @property
    def interpolated(self) -> bool:
        return self.series.filled is not None and bool(self.series.filled.any())

    @property
    def smoothed(self) -> bool:
        """Whether the values are smoother than the noise models allow for."""
        return self.search.smooth and not self.search.steady.noise.width

    @cached_property
    def from_filter(self) -> Cycle | None:
        """The first cycle that an earlier step's filter may have made."""
        free = (cycle for cycle in self.search.found if cycle.calendar is None)
        return next((cycle for cycle in free if _filtered_above(self.series, cycle.period)), None)

    @property
    def leading(self) -> Cycle | None:
        """The cycle that the results describe: the largest that was found, or else known."""
        search = self.search
        return next(iter((self.settings.drifting and search.found) or search.cycles), None)

    @property
    def main(self) -> list[Cycle]:
        """The cycles that the answer speaks of: the largest, and any other that is no detail."""
        found = self.search.found
        return [*found[:1], *(cycle for cycle in found[1:] if self.share(cycle) >= SMALL)]

    @cached_property
    def t(self) -> Floats:
        """The time of each row since `origin`."""
        axis = self.series.axis
        return np.asarray(axis.t + axis.since(self.origin, np.array([axis.origin]))[0])

    @property
    def noiseless(self) -> bool:
        return self.search.steady.noise.kind is None

    @property
    def r2(self) -> float:
        share = np.nanstd(self.search.residuals) / np.nanstd(self.series.values)
        return max(1 - float(share) ** 2, 0.0) if self.search.cycles or self.settings.trend else 0.0

    def share(self, cycle: Cycle) -> float:
        """Return a cycle's share of the variance about the mean or the trend."""
        search, share = self.search, cycle.variance / self.search.variance
        if cycle in search.cycles:
            # Sinusoids that were fitted under a noise model can overshoot the values.
            explained = search.variance - float(np.nanvar(search.residuals))
            claimed = sum(each.variance for each in search.cycles)
            share *= explained / claimed if 0 < explained < claimed else 1
        return min(share, 1.0)

    def column(self, name: str) -> Floats:
        return np.array([getattr(each, name) for each in self.search.sinusoids], dtype=float)

    @cached_property
    def polar(self) -> tuple[Floats, Floats, Floats]:
        """Each sinusoid's amplitude, phase and lag."""
        return polar(self.column("period"), self.column("cos"), self.column("sin"))

    def trough_and_peak(self, cycle: Cycle) -> tuple[float, float] | None:
        return shape.trough_and_peak(self.series, cycle, self.t[self.series.present])

    def amplitude(self, cycle: Cycle) -> float:
        """Return half the height from trough to peak, with any log or power undone."""
        ends = self.trough_and_peak(cycle)
        if ends is not None:
            return (ends[1] - ends[0]) / 2
        # Where most of a period is never observed, a fitted sinusoid can be of any size.
        return min(cycle.amplitude, float(np.ptp(self.series.values[self.series.present])))

    def recent_amplitude(self, cycle: Cycle) -> float | None:
        ratio = shape.recent_ratio(self.series, cycle, self.t)
        return None if ratio is None else ratio * self.amplitude(cycle)

    def peaks(self, cycle: Cycle) -> tuple[Time | None, Time | None]:
        """Return a cycle's last maximum in the record, and its next if the phase keeps so long."""
        start, end, period = self._end - 1.5 * cycle.period, self._end, cycle.period
        (peaks, _), (troughs, _) = (shape.extremes(cycle, sign, start, end) for sign in SIGNS)
        if not len(peaks) or not self._datable(cycle):
            return None, None
        last = latest = float(peaks[-1])
        if cycle.track and len(troughs) and troughs[-1] > last:
            # A filter cannot see a peak at the very end, but the last trough says when it is due.
            latest = float(troughs[-1]) + period / 2
            last = latest if latest <= end else last
        ahead = next_peak(np.array([period]), np.array([latest]), end)
        times = self.series.axis.time_at(np.r_[last, ahead], self.origin)
        keeps = cycle.quality > np.pi and cycle not in self.search.probable
        return times[0], times[1] if keeps else None

    @property
    def _end(self) -> float:
        """A peak within half a step of the last value is that value's own."""
        return float(self.t[-1]) + (self.series.axis.step or 0) / 2

    def _datable(self, cycle: Cycle) -> bool:
        """Ages end in the past, and harmonics may put a maximum where nothing is observed."""
        observed = self.t[self.series.present]
        unseen = len(cycle.sinusoids) > 1 and partly_observed(observed, cycle.period)
        # Times may crowd into one part, as when a star is bright, and yet cover the rest.
        eighths = np.histogram(observed / cycle.period % 1, bins=8, range=(0, 1))[0]
        return not (self.series.axis.ages or (unseen and eighths.min() < MIN_IN_EIGHTH))

    def _plain(self, peak: Time | None, cycle: Cycle) -> int | float | str | None:
        """A number keeps its digits. A date is no finer than a step, so name the nearest."""
        axis = self.series.axis
        if peak is None:
            return None
        return axis.plain(rough_time(axis, peak, cycle.period) if axis.dated else peak)


def _filtered_above(series: Series, period: float) -> bool:
    """Whether the series' history weakened periods 2 to 4 times this, and so made it a peak."""
    source = series
    # A log or a power changes the spectrum too, but filters nothing.
    while (
        source.parent and source.operation and not isinstance(source.operation, Power | Resampled)
    ):
        source = source.parent
    if source is series or not series.axis.regular or record_length(series.axis) < 12 * period:
        return False

    def bands(y: Floats) -> tuple[Floats, Floats]:
        rows, seen = np.arange(len(y)), np.flatnonzero(~np.isnan(y))
        y = np.interp(rows, seen, y[seen])
        y = (y - np.polyval(np.polyfit(rows, y, 1), rows)) * np.hanning(len(y))
        power, k = np.abs(np.fft.rfft(y)) ** 2 + 1e-300, len(y) * series.axis.spacing / period
        return power[round(k / 4) : round(k / 2) + 1], power[round(0.8 * k) : round(1.25 * k) + 1]

    now, before = bands(series.values), bands(source.values)
    slopes = [np.log(longer).mean() - np.log(own).mean() for longer, own in (now, before)]
    return bool(slopes[0] < slopes[1] - math.log(3) and before[1].mean() < before[0].mean())


def noise_name(noise: NoiseSummary) -> str:
    names = {
        None: "none",
        "ar": f"AR({len(noise.coefficients)})",
        "arma": "ARMA(1,1)",
        "red_white": "red plus white",
        "running_mean": "running mean",
        "power_law": "power law",
        "oscillator": "damped oscillator",
    }
    return names.get(noise.kind) or str(noise.kind)
