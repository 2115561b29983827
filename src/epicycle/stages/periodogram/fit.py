"""The four spectral estimates, each cut to a `band` of periods and given its noise levels."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from epicycle.arrays import Flags, Floats, Ints
from epicycle.methods.noise.kernel import Kernel
from epicycle.methods.spectral import estimators, noise_levels
from epicycle.methods.spectral import lomb_scargle as kernel
from epicycle.methods.spectral.estimators import HarmonicTest
from epicycle.methods.spectral.sums import Sampling, at_periods
from epicycle.stage import AnalysisError, Axis, Fitted, Series
from epicycle.stage.figures import thin
from epicycle.stages.common.periods import SLACK, record_length
from epicycle.stages.common.weights import weights_of

MAX_ROWS = 50_000
MAX_PEAKS = 1000
MAX_LINES = 100
MAX_CYCLES = 2_000_000
"""How often the shortest period of a Lomb-Scargle periodogram may fit into the record."""
_REFINED = 10
_STRONG_ALIAS = 0.2

Band = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Lines:
    """The harmonic F test in the band, and the `rows` of its maxima, highest first."""

    test: HarmonicTest
    rows: Ints
    false_alarm: Floats
    significant: Floats
    """The frequencies of the maxima that pass the `critical` F."""
    critical: float


@dataclass(frozen=True, eq=False)
class SpectralWindow:
    """The spectrum of the observing times, and the rows of its `strong` peaks."""

    frequency: Floats
    power: Floats
    strong: Ints


@dataclass(frozen=True, eq=False)
class Spectrum(Fitted):
    """Power and its two noise levels at rising frequencies, in cycles per unit of time."""

    series: Series
    frequency: Floats
    power: Floats
    white: Floats
    red: Floats
    noise: Kernel
    peaks: Ints
    """The rows of the local maxima, highest first."""
    resolution: float
    """Peaks whose frequencies differ by less than this are not resolved."""
    columns: Mapping[str, Floats] = field(default_factory=dict)
    fisher: tuple[float, float] | None = None
    """Fisher's g and its p-value."""
    segment: int | None = None
    lines: Lines | None = None
    window: SpectralWindow | None = None
    thinned: bool = False

    def results(self) -> dict[str, Any]:
        return {
            "peak_period": 1 / self.frequency[self.peaks[0]] if self.peaks.size else None,
            "n_above_white": len(self.peaks_above(self.white)),
            "n_above_red": len(self.peaks_above(self.red)),
            "red_correlation": round(self.red_correlation, 3),
            **dict(zip(("fisher_g", "fisher_p_value"), self.fisher or (), strict=False)),
            **({"n_lines": self.lines.significant.size} if self.lines else {}),
        }

    @property
    def red_correlation(self) -> float:
        variance, covariance = self.noise.autocovariance(np.array([0, self.series.axis.spacing]))
        return float(covariance / variance)

    def peaks_above(self, level: Floats) -> Ints:
        """Return the peaks above `level`, less those that a higher one's leakage could lift."""
        rows = self.peaks[self.power[self.peaks] > level[self.peaks]]
        record, kept = record_length(self.series.axis), list[int]()
        while rows.size and len(kept) < MAX_PEAKS:
            top, rows = int(rows[0]), rows[1:]
            kept.append(top)
            apart = np.abs(self.frequency[rows] - self.frequency[top])
            # Side lobes fall as 1/(pi*cycles), from a top up to pi/2 higher than the grid saw.
            leak = np.sqrt(self.power[top]) / (2 * apart * record)
            clear = np.sqrt(self.power[rows]) - leak > np.sqrt(level[rows])
            rows = rows[clear & (apart > self.resolution)]
        return np.array(kept, dtype=np.int64)

    def shortened(self) -> Spectrum:
        """Thin a long spectrum. It keeps its highest peaks, and those above either level."""
        if len(self.power) <= MAX_ROWS:
            return self
        notable = np.r_[
            self.peaks[:MAX_PEAKS], self.peaks_above(self.white), self.peaks_above(self.red)
        ]
        rows = np.union1d(thin(self.power, MAX_ROWS, -np.log(self.frequency)), notable)
        return replace(
            self,
            **{name: getattr(self, name)[rows] for name in ("frequency", "power", "white", "red")},
            peaks=np.searchsorted(rows, self.peaks[np.isin(self.peaks, notable)]),
            columns={name: cells[rows] for name, cells in self.columns.items()},
            thinned=True,
        )


def local_maxima(values: Floats) -> Ints:
    """Return the rows of the local maxima, highest first, less those that are rounding error."""
    padded = np.r_[-np.inf, values, -np.inf]
    rows = np.flatnonzero((values > padded[:-2]) & (values >= padded[2:]))
    rows = rows[values[rows] >= 1e-20 * values.max()]
    return rows[np.argsort(-values[rows], kind="stable")]


def distinct(frequency: Floats, rows: Ints, apart: float, limit: int) -> Ints:
    """Keep the first `limit` of these rows that lie `apart` from all that were kept before them."""
    kept: list[int] = []
    while rows.size and len(kept) < limit:
        kept.append(int(rows[0]))
        rows = rows[1:][np.abs(frequency[rows[1:]] - frequency[rows[0]]) > apart]
    return np.array(kept, dtype=np.int64)


def fourier(series: Series, band: Band, alpha: float) -> Spectrum:
    y = series.values
    estimate, coefficients = estimators.fourier(y)
    spectrum = _in_band(series, band, alpha, estimate, 1 / len(y))
    inside = _inside(series.axis, band, estimate.frequency)
    shares = estimate.dof * estimate.power / (len(y) * y.var())
    tested, coefficients = shares[inside & (estimate.dof == 2)], coefficients[inside]
    fisher = noise_levels.fisher_g(tested) if len(tested) > 1 and tested.sum() > 1e-20 else None
    columns = {"cos": coefficients.real, "sin": coefficients.imag, "share": shares[inside]}
    return replace(spectrum, columns=columns, fisher=fisher)


def welch(series: Series, band: Band, alpha: float, segment: int | None) -> Spectrum:
    length = max(len(series) // 4, 8) if segment is None else segment
    if length > len(series):
        raise AnalysisError(
            f"segment is {length} steps, longer than the record of {len(series)}. Use a shorter "
            "one; a quarter of the record is the default."
        )
    estimate = estimators.welch(series.values, length)
    return replace(_in_band(series, band, alpha, estimate, 1 / length), segment=length)


def multitaper(series: Series, band: Band, alpha: float, bandwidth: float) -> Spectrum:
    n = len(series)
    if bandwidth > n / 4:
        raise AnalysisError(
            f"A bandwidth of {bandwidth:g} would blur the whole spectrum of {n} values. Use "
            f"{n / 4:g} or less."
        )
    estimate, test = estimators.multitaper(series.values, bandwidth)
    spectrum = _in_band(series, band, alpha, estimate, 2 * bandwidth / n)
    inside = _inside(series.axis, band, test.frequency)
    if not inside.any():
        return spectrum
    frequency, f = test.frequency[inside] / series.axis.spacing, test.f[inside]
    test = estimators.HarmonicTest(frequency, test.amplitude[inside], f, test.p_value[inside])
    widths = max(len(f) / estimators.PADDING, 1.0)
    rows = distinct(frequency, local_maxima(f), spectrum.resolution / 2, MAX_LINES)
    false_alarm = estimators.line_false_alarm(f[rows], bandwidth, widths)
    heights = np.geomspace(1, 1e16, 4000)
    critical = heights[np.argmax(estimators.line_false_alarm(heights, bandwidth, widths) < alpha)]
    lines = Lines(test, rows, false_alarm, frequency[rows[false_alarm < alpha]], critical)
    # The tapers spread a line to a plateau whose ripples mean nothing, so it gets one peak.
    peaks = spectrum.peaks
    for line in lines.significant:
        distance = np.abs(spectrum.frequency - line)
        others = peaks[distance[peaks] > spectrum.resolution / 2]
        peaks = np.r_[others, np.argmin(distance)] if len(others) < len(peaks) else peaks
    peaks = peaks[np.argsort(-spectrum.power[peaks], kind="stable")]
    return replace(spectrum, peaks=peaks, lines=lines)


def lomb_scargle(series: Series, band: Band, alpha: float) -> Spectrum:
    axis = series.axis
    t, y = axis.t[series.present], series.values[series.present]
    span, precision = t[-1] - t[0], weights_of(series)
    weights = np.ones(len(t)) if precision is None else (precision / precision.max()) ** 2
    weights /= weights.sum()
    y = y - weights @ y
    lowest, highest = 1 / band[1], 1 / band[0]
    if span * highest > MAX_CYCLES:
        raise AnalysisError(
            f"Periods as short as {axis.say(band[0])} cannot be scanned over so long a "
            f"record. Raise min_period to {axis.say(1.01 * span / MAX_CYCLES)} or more, or choose "
            "a part of the record with start and end under load."
        )
    frequency = _grid(lowest, highest, span)
    power = kernel.periodogram(t, y, weights, frequency)
    peaks = _refine_peaks(t, y, weights, frequency, power)
    white = noise_levels.lomb_scargle_level(t, weights, highest - lowest, alpha)
    noise = noise_levels.fit_red_noise(t, y)
    lags, step = noise_levels.sampling_lags(t, weights, axis.step if axis.even else None, highest)
    # White noise's sums have the mean square 1/n of the variance; red noise's have this.
    colour = len(t) * noise_levels.expected_power(noise, lags, step, frequency) / (weights @ y**2)
    floor = min(noise_levels.white_floor(power, 2) * (len(t) - 1) / 2, 1.0)
    red = np.minimum(white * np.maximum(colour, floor), 1.0)
    levels, window = (np.full(len(power), white), red), _spectral_window(axis, t, weights, highest)
    return Spectrum(series, frequency, power, *levels, noise, peaks, 1 / span, window=window)


def _inside(axis: Axis, band: Band, per_step: Floats) -> Flags:
    periods = axis.spacing / per_step
    return (periods >= band[0] * (1 - SLACK)) & (periods <= band[1] * (1 + SLACK))


def _in_band(
    series: Series, band: Band, alpha: float, estimate: estimators.Estimate, resolution: float
) -> Spectrum:
    """Cut an estimate to the band, and add its noise levels. `resolution` is in cycles a step."""
    y, axis, step = series.values, series.axis, series.axis.spacing
    inside = _inside(axis, band, estimate.frequency)
    if not inside.any():
        raise AnalysisError(
            f"The grid of periods is empty: none of this method's lies between "
            f"{axis.say(band[0])} and {axis.say(band[1])}. Widen min_period and "
            "max_period, or use method: lomb_scargle, which can look at any period."
        )
    frequency, power = estimate.frequency[inside] / step, estimate.power[inside]
    level = noise_levels.chi_squared_level(estimate.dof[inside], len(y), alpha)
    noise = noise_levels.fit_red_noise(step * np.arange(len(y)), y)
    floor = min(noise_levels.white_floor(estimate.power, estimate.dof.max()), y.var())
    red = level * np.maximum(
        noise_levels.expected_power(noise, estimate.lag_window, step, frequency), floor
    )
    # The flank of a peak outside the band is no peak, so the maxima are found before the cut.
    peaks = local_maxima(estimate.power)
    peaks, white = peaks[inside[peaks]] - np.argmax(inside), level * y.var(ddof=1)
    return Spectrum(series, frequency, power, white, red, noise, peaks, resolution / step)


def _grid(lowest: float, highest: float, span: float) -> Floats:
    """Put ten frequencies on each peak's width, or four where that would be very many."""
    widths = (highest - lowest) * span
    count = math.ceil(widths * (10 if widths < 100_000 else 4) - 1e-6)
    return np.linspace(lowest, highest, max(count, 0) + 1)


def _refine_peaks(t: Floats, y: Floats, weights: Floats, frequency: Floats, power: Floats) -> Ints:
    """Move the highest maxima, in place, to the tops of their peaks. Return all, highest first."""
    peaks = local_maxima(power)
    rows = peaks[(peaks > 0) & (peaks < len(power) - 1)][:_REFINED]
    if rows.size:
        left, top, right = power[rows - 1], power[rows], power[rows + 1]
        offset = 0.5 * (left - right) / (left - 2 * top + right)
        moved = frequency[rows] + offset * (frequency[1] - frequency[0])
        height = kernel.power(at_periods(Sampling(t), 1 / moved), y, weights)
        better = height > top
        frequency[rows[better]], power[rows[better]] = moved[better], height[better]
    return peaks[np.argsort(-power[peaks], kind="stable")]


def _spectral_window(axis: Axis, t: Floats, weights: Floats, highest: float) -> SpectralWindow:
    """Compute the window as far as it can alias one frequency of the band to another."""
    span = t[-1] - t[0]
    limit = 2 * highest if axis.step is None else min(2 * highest, 0.5 / axis.step)
    frequency = _grid(0.1 / span, limit, span)
    power = kernel.window(t, weights, frequency)
    maxima = local_maxima(power)
    maxima = maxima[(power[maxima] > _STRONG_ALIAS) & (frequency[maxima] > 2 / span)]
    strong = distinct(frequency, maxima, 2 / span, 4)
    rows = np.union1d(thin(power), strong)
    return SpectralWindow(frequency[rows], power[rows], np.searchsorted(rows, strong))
