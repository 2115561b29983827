"""From the search's result to estimates in the units of the data."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.detect.band import Band
from epicycle.methods.detect.fitter import JointFit
from epicycle.methods.detect.laws import ERROR_LAW
from epicycle.methods.detect.processes import Boxcar, running_width
from epicycle.methods.detect.refine import (
    blocks,
    sinusoid_rows,
    sinusoid_sum,
    slope_rows,
    solve,
)
from epicycle.methods.detect.results import NoiseSummary, Sinusoid, Spectrum
from epicycle.methods.detect.scaled import ScaledSeries
from epicycle.methods.noise.autoregression import Autoregression


def estimate(
    series: ScaledSeries, fit: JointFit, false_alarms: Floats, trend: bool, start: float
) -> tuple[list[Sinusoid], float]:
    """Return the sinusoids, found and then known, and the slope. `start` is the first time."""
    sinusoids, parts = fit.sinusoids, blocks(series, fit.frequencies)
    if len(parts) == 1:
        return _estimate_jointly(series, fit, false_alarms, trend, start)
    rest = series.y - sinusoid_sum(series, sinusoids.frequencies, sinusoids.weights)
    found: dict[int, Sinusoid] = {}
    for rows in parts:
        part = replace(
            sinusoids, frequencies=sinusoids.frequencies[rows], weights=sinusoids.weights[:, rows]
        )
        alone = replace(series, y=rest + sinusoid_sum(series, part.frequencies, part.weights))
        estimates, slope = _estimate_jointly(
            alone, replace(fit, sinusoids=part), false_alarms[rows], trend, start
        )
        found |= dict(zip(rows.tolist(), estimates, strict=False))
    return [found[row] for row in range(fit.count)] + estimates[len(rows) :], slope


def _estimate_jointly(
    series: ScaledSeries, fit: JointFit, false_alarms: Floats, trend: bool, start: float
) -> tuple[list[Sinusoid], float]:
    frequencies = np.concatenate([fit.frequencies, series.known])
    k, found, lead = len(frequencies), fit.count, 1 + trend
    rows = np.vstack([np.ones(series.n), *[series.t] * trend, sinusoid_rows(series, frequencies)])
    whitened, target = fit.chosen.whiten(rows), fit.chosen.whiten(series.y[None])[0]
    weights = solve(whitened @ whitened.T, whitened @ target)
    left = target - weights @ whitened
    free = series.n - len(series.fixed) - 3 * found
    variance = max(left @ left, 1e-300) / free

    estimated = np.flatnonzero(fit.frequencies != series.nyquist)
    slopes = slope_rows(series, rows[lead:], weights[lead:])[estimated]
    jacobian = np.vstack([whitened, fit.chosen.whiten(slopes)]) if len(estimated) else whitened
    covariance = variance * solve(jacobian @ jacobian.T, np.eye(len(jacobian)))
    errors = np.full(k, np.nan)
    errors[estimated] = np.sqrt(covariance.diagonal()[len(rows) :])

    cycles = []
    for i, frequency in enumerate(frequencies.tolist()):
        pair, period = [lead + i, lead + k + i], series.span / frequency
        wald = float(weights[pair] @ solve(covariance[np.ix_(pair, pair)], weights[pair]))
        if i < found:
            probability = float(false_alarms[i])
        else:
            absent = fit.exact and np.hypot(*weights[pair]) <= series.rounding
            probability = 1.0 if absent else float((1 + wald / free) ** (-free / 2))
        turn = np.exp(2j * np.pi * math.remainder(start / period, 1))
        both = series.scale * complex(*weights[pair]) * complex(turn)
        inflation = math.sqrt(1 + ERROR_LAW.selection / max(wald, 1))
        error = inflation * period * float(errors[i]) / frequency
        cycles.append(Sinusoid(period, error, both.real, both.imag, probability, known=i >= found))
    return cycles, float(weights[1]) * series.scale / series.span if trend else 0.0


def summarise_noise(series: ScaledSeries, fit: JointFit) -> NoiseSummary:
    if fit.exact:
        return NoiseSummary(None, 0.0)
    noise, x = fit.chosen, fit.chosen.parameters.tolist()
    sd = series.scale * float(np.std(fit.sinusoids.residual))
    model = NoiseSummary(noise.family.kind, sd, noise.family.weighted)
    if isinstance(noise.covariance, Autoregression):
        return replace(model, coefficients=tuple((-noise.covariance.taps[1:]).tolist()))
    if model.kind == "arma":
        ar, ma = math.exp(-math.exp(x[0]) * series.spacing), math.tanh(x[1])
        if not -ar < ma < 0:
            return replace(model, coefficients=(ar, ma))
        model = replace(model, kind="red_white")
    if model.kind == "oscillator":
        # The amplitude decays at this rate, or more slowly if the oscillator is overdamped.
        angular, quality = math.exp(x[0]) / series.span, math.exp(x[1])
        rate = angular / (2 * quality) * (1 - math.sqrt(max(1 - 4 * quality**2, 0)))
        return replace(model, memory=1 / rate)
    if model.kind == "running_mean":
        if isinstance(noise.covariance, Boxcar):
            return replace(model, width=series.span * noise.covariance.width)
        return replace(model, width=series.span * series.spacing * (running_width(series.y) or 0))
    if model.kind == "power_law":
        return replace(model, slope=min(x[0], 2.0))
    return replace(model, memory=series.span * math.exp(-x[0])) if x else model


def spectrum(series: ScaledSeries, band: Band, fit: JointFit, level: float) -> Spectrum:
    frequencies = band.frequencies[band.inside]
    y = series.y - series.fixed @ series.y @ series.fixed
    innovations = fit.chosen.innovations(fit.sinusoids.residual)
    plain, whole, left = (
        band.scan.explained(row)[band.inside] for row in (y, fit.chosen.innovations(y), innovations)
    )
    # A strong cycle's side peaks would cross the level too, so each keeps only its own peak.
    for start, stop in np.searchsorted(frequencies, fit.frequencies[:, None] + [-1, 1]):
        left[start:stop] = whole[start:stop]
    return Spectrum(
        series.span / frequencies,
        series.scale * np.sqrt(2 * plain / series.n),
        left / (2 * max(float(np.var(innovations)), series.rounding**2)),
        level,
    )
