"""The candidate noise models, among which BIC chooses."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Literal, TypeAlias

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.detect import processes
from epicycle.methods.detect.gridding import MAX_ORDER
from epicycle.methods.detect.noise import TOLERANCE, Family, Kind, deviance
from epicycle.methods.detect.processes import RunningMean, running_width
from epicycle.methods.detect.scaled import ScaledSeries
from epicycle.methods.noise.autoregression import Autoregression, Grid, em_step
from epicycle.methods.noise.burg import truncate
from epicycle.methods.noise.kernel import Kernel, Semiseparable, oscillator
from epicycle.methods.noise.model import Covariance

Choice: TypeAlias = Literal["auto", "white", "red"] | int

MAX_QUALITY = 5.0
"""Noise with a sharper spectral peak would be a cycle itself."""
PER_PARAMETER = 5
"""A family is tried if the series has this many values for each parameter that it may have."""
SAMPLE = 300
"""The values from which the width of a running mean is chosen."""


def white(series: ScaledSeries) -> Family:
    covariance = processes.Independent(series.variances)
    return Family("white", lambda _: covariance, weighted=series.variances is not None)


def families(series: ScaledSeries, choice: Choice) -> list[Family]:
    """List the families that `choice` allows and the record is long enough for, simplest first."""
    if choice in ("white", 0):
        return [white(series)]
    grid = None if series.steps is None else Grid.of(series.steps)
    if grid is not None and isinstance(choice, int):
        return [autoregression(grid, choice)]
    found = [_red(series) if grid is None else autoregression(grid, 1)]
    if choice == "red":
        return found if series.variances is None else [*found, _red_white(series)]
    free = series.n - len(series.fixed)
    affordable = free // PER_PARAMETER
    if affordable >= 3:
        found.append(_oscillator(series) if grid is None else autoregression(grid, 2))
    if grid is not None and affordable >= MAX_ORDER:
        found.append(_long_autoregression(grid, min(max(4, free // 100), MAX_ORDER)))
    if affordable >= 3 or series.variances is not None:
        stepwise = grid is not None and series.variances is None
        found += [_arma(series) if stepwise else _red_white(series), _power_law(series)]
    # A running mean has three parameters and a width, and the ripples must show as well.
    if affordable >= 5 and (family := (_running_mean if _plain_steps(series) else _boxcar)(series)):
        found.append(family)
    return found


def _plain_steps(series: ScaledSeries) -> bool:
    """Whether the steps are equal, with no gaps and no weights."""
    complete = series.steps is not None and series.steps[-1] == series.n - 1
    return bool(complete and series.variances is None)


def autoregression(grid: Grid, order: int) -> Family:
    """Its parameters are the inverse hyperbolic tangents of the partial autocorrelations."""
    starts = [[first, *[0.0] * (order - 1)] for first in (0.0, 1.2)]
    return Family(
        "ar", lambda x: Autoregression(np.tanh(x), grid), starts, [-4.5] * order, [4.5] * order
    )


def _long_autoregression(grid: Grid, limit: int) -> Family:
    """Autoregression of the order from 3 to `limit` that BIC prefers."""
    n, gappy = len(grid.seen), len(grid.missing) > 0

    def estimate(residual: Floats, start: Floats | None) -> Floats:
        partials = np.zeros(1) if start is None else np.tanh(start)
        for _ in range(1 if not gappy else 4 if start is None else 2):
            partials = em_step(partials, residual, grid, limit)
        partials = truncate(partials, n, "bic", least=3)
        for _ in range(20 if gappy else 0):
            before, partials = partials, em_step(partials, residual, grid, len(partials))
            if n * np.sum((partials - before) ** 2 / (1 - partials**2)) < TOLERANCE:
                break
        return np.arctanh(partials)

    return Family("ar", lambda x: Autoregression(np.tanh(x), grid), [[0.0] * 3], estimate=estimate)


def _red(series: ScaledSeries) -> Family:
    """Exponential correlation. The parameter is the log of its rate of decay."""
    spacing, t = series.spacing, series.t
    fastest = math.log(20 / np.diff(t).min())
    jitter = np.full(series.n, 1e-9)

    def build(x: Floats) -> Covariance:
        kernel = processes.exponentials(np.ones(1), np.exp(x), spacing)
        return Semiseparable(kernel, t, jitter)

    starts = [[math.log(rate / spacing)] for rate in (0.1, 1, 10)] + [[fastest]]
    return Family("red", build, starts, [-3.0], [fastest])


def _arma(series: ScaledSeries) -> Family:
    """ARMA(1, 1), which includes red plus white noise, and MA(1) as the memory goes to zero.

    It is an exponential plus white noise, of which either may be negative. The parameters are the
    log of the rate of decay, and the inverse hyperbolic tangent of the moving-average term.
    """
    spacing = series.spacing

    def parts(x: Floats) -> tuple[Kernel, float]:
        rate, ma = math.exp(x[0]), math.tanh(x[1])
        ar = math.exp(-rate * spacing)
        variance = (1 + ma / ar) * (1 + ma * ar) / -math.expm1(-2 * rate * spacing)
        return Kernel(np.array([variance]), np.array([rate])), -ma / ar

    top = math.log(4 / spacing)
    starts = [[top - 1, 0.5], [top - 1, -0.5], [top - 3.5, -0.7], [max(top - 5.5, 0.0), -1.8]]
    return _plus_white("arma", series, parts, starts, ([-3.0, -6.0], [top, 2.5]))


def _running_mean(series: ScaledSeries) -> Family | None:
    """The parameters: the inverse hyperbolic tangents of the AR and MA terms, and log white."""
    if (width := running_width(series.y)) is None:
        return None

    def build(x: Floats) -> Covariance:
        return RunningMean(series.n, width, math.tanh(x[0]), math.tanh(x[1]), math.exp(x[2]))

    starts = [[ar, 0.0, level] for ar in (0.0, 1.2) for level in (-4.0, -9.0)]
    return Family("running_mean", build, starts, [-1.0, -3.0, -12.0], [4.5, 3.0, 0.0])


def _boxcar(series: ScaledSeries) -> Family | None:
    """A running mean, if the start of the series is more like one than like red noise.

    The parameters are the logs of the white variance and, on uneven times, of the width.
    """
    t, y, spacing = series.t[:SAMPLE], series.y[:SAMPLE], series.spacing
    # The ratio is 2 for white noise, and at most 1 for a mean of two values or more.
    if np.var(np.diff(y)) > 1.3 * np.var(y):
        return None
    rows, even = np.array([np.ones(len(t)), y]), series.steps is not None
    widths = spacing * (np.r_[3:14, 24, 30, 31] if even else np.geomspace(2, 24, 18))

    def score(build: Callable[..., Covariance], *arguments: object) -> float:
        try:
            return deviance(build(*arguments), rows)
        except np.linalg.LinAlgError:
            return math.inf

    best, width = min((score(processes.Boxcar, t, each, 0.003), each) for each in widths.tolist())
    kernels = (Kernel(np.ones(1), np.array([rate / width])) for rate in (0.3, 1.0, 2.0))
    # Neither is fitted yet, so the running mean may lag by what AIC gives two parameters.
    if best > 4 + min(score(Semiseparable, k, t, np.full(len(t), 1e-9)) for k in kernels):
        return None

    def build(x: Floats) -> Covariance:
        return processes.Boxcar(series.t, width * math.exp(x[1:].sum()), math.exp(x[0]))

    size = 1 if even else 2
    return Family(
        "running_mean", build, [[-6.0, 0][:size]], [-9.0, -0.2][:size], [-1.0, 0.2][:size]
    )


def _red_white(series: ScaledSeries) -> Family:
    """The parameters are the logs of the rate of decay and of the white variance."""
    spacing = series.spacing

    def parts(x: Floats) -> tuple[Kernel, float]:
        return processes.exponentials(np.ones(1), np.exp(x[:1]), spacing), math.exp(x[1])

    top = math.log(3 / spacing)
    starts = [[top - 1.5, 0.0], [top - 3, -2.0], [top - 3, 2.5], [max(top - 5, 0.0), 4.5]]
    return _plus_white("red_white", series, parts, starts, ([-3.0, -7.0], [top, 16.0]))


def _power_law(series: ScaledSeries) -> Family:
    """A spectrum like 1 / f^slope, made of exponentials. The parameters: slope, log white."""
    spacing = series.spacing
    rates = np.geomspace(1.0, 1.5 / spacing, 2 + int(math.log(1.5 / spacing) / math.log(9)))

    def parts(x: Floats) -> tuple[Kernel, float]:
        return processes.exponentials(rates ** (1 - x[0]), rates, spacing), math.exp(x[1])

    starts = [[1.0, -2.0], [1.0, 2.0], [1.8, 0.0], [1.8, 5.0]]
    return _plus_white("power_law", series, parts, starts, ([0.3, -7.0], [3.0, 16.0]))


def _oscillator(series: ScaledSeries) -> Family:
    """The parameters are the logs of the angular frequency, the quality and the white variance."""

    def parts(x: Floats) -> tuple[Kernel, float]:
        return oscillator(math.exp(x[0]), math.exp(x[1])), math.exp(x[2])

    top = math.log(np.pi / series.spacing)
    slowest = min(max(math.log(4 * np.pi), top - 7), top - 1)
    places = np.arange(top - 0.5, slowest, -0.7).tolist()
    starts = [[place, 0.2, level] for place in places for level in (-4.0, 0.0)]
    bounds = [0.0, -2.0, -14.0], [top + 1, math.log(MAX_QUALITY), 6.0]
    return _plus_white("oscillator", series, parts, starts, bounds)


def _plus_white(
    kind: Kind,
    series: ScaledSeries,
    parts: Callable[[Floats], tuple[Kernel, float]],
    starts: Sequence[Sequence[float]],
    bounds: tuple[Sequence[float], Sequence[float]],
) -> Family:
    """Make a family from a kernel and the variance of the white noise that is added to it."""
    n, weighted, spacing = series.n, series.variances is not None, series.spacing
    variances = np.ones(n) if series.variances is None else series.variances
    haversines = np.sin(np.pi * np.arange(n) / (2 * n)) ** 2

    def spectral(x: Floats) -> Covariance:
        kernel, level = parts(x)
        return processes.Spectral(processes.sampled_spectrum(kernel, spacing, haversines) + level)

    def anywhere(x: Floats) -> Covariance:
        kernel, level = parts(x)
        return Semiseparable(kernel, series.t, level * variances)

    if _plain_steps(series):
        return Family(kind, spectral, starts, *bounds, rotate=processes.cosine_transform)
    return Family(kind, anywhere, starts, *bounds, weighted=weighted)
