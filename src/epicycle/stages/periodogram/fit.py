"""The four spectral estimates, each cut to a `band` of periods and given its noise levels."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from epicycle.arrays import Flags, Floats, Ints
from epicycle.methods.spectral import estimators, noise_levels
from epicycle.methods.spectral import lomb_scargle as kernel
from epicycle.methods.spectral.sums import Sampling, at_periods
from epicycle.stage import AnalysisError, Axis, Series
from epicycle.stage.figures import thin
from epicycle.stages.common.periods import SLACK
from epicycle.stages.common.weights import weights_of
from epicycle.stages.periodogram.model import (
    Lines,
    SpectralWindow,
    Spectrum,
    distinct,
    local_maxima,
)

MAX_LINES = 100
MAX_CYCLES = 2_000_000
"""How often the shortest period of a Lomb-Scargle periodogram may fit into the record."""
_REFINED = 10
_STRONG_ALIAS = 0.2

Band = tuple[float, float]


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
    spectrum = _in_band(series, band, alpha, estimate, 1 / length)
    return replace(spectrum, segment=length)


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
    return Spectrum(
        series,
        frequency,
        power,
        np.full(len(power), white),
        np.minimum(white * np.maximum(colour, floor), 1.0),
        noise,
        peaks,
        1 / span,
        window=_spectral_window(axis, t, weights, highest),
    )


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
