"""The search as a function of plain arrays."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from epicycle.arrays import Floats
from epicycle.errors import AnalysisError
from epicycle.methods.detect import estimates
from epicycle.methods.detect.families import Choice
from epicycle.methods.detect.results import Detection
from epicycle.methods.detect.scaled import ScaledSeries, find_steps, scale_series
from epicycle.methods.detect.search import LOOK_AHEAD, MIN_RESIDUAL_DF, Search

MAX_CYCLES = 40
MAX_TURNS = 5_000_000
"""The scan needs memory for each turn that the shortest period makes in the record."""


def default_band(t: Floats, step: float | None = None) -> tuple[float, float]:
    """Return the periods from two steps to half the record.

    On uneven times a step is the median spacing, but at least a tenth of the mean spacing, lest
    a few bursts of observations set the scale for the whole record.
    """
    gaps = np.diff(t)
    step = step or max(float(np.median(gaps)), float(gaps.mean()) / 10)
    return 2 * step, max(float(t[-1] - t[0] + step) / 2, 2 * step)


def detect(
    t: Floats,
    y: Floats,
    *,
    errors: Floats | None = None,
    step: float | None = None,
    min_period: float | None = None,
    max_period: float | None = None,
    alpha: float = 0.05,
    noise: Choice = "auto",
    max_harmonics: int | None = None,
    known: Sequence[float] | Floats = (),
    trend: bool = False,
    explain: bool = False,
) -> Detection:
    """Find the cycles that stand out from white or autocorrelated noise.

    `t`, `y` and the positive measurement `errors` have shape (n,). Times rise strictly, and a NaN
    in `y` is a gap. Equal steps are recognised; give `step` where they are only nominally equal,
    as months are in days. Periods are in the unit of `t`, by default those of `default_band`, and
    phases count from t = 0.

    `alpha` is the chance of reporting any cycle, anywhere in the band, in pure noise. `noise` is
    "auto", "white", "red" or the order of an autoregression. `known` periods, and a line if
    `trend`, are fitted without a test. `explain` adds what a reader needs and a caller may not:
    the rejected candidates, the aliases and the spectrum. It changes no result.

    Another period p matches a cycle if `abs(1/p - 1/cycle.period) < result.resolution / 2`.
    """
    present = ~np.isnan(y)
    t, known = np.asarray(t, dtype=float)[present], np.asarray(known, dtype=float)
    _check_size(y[present], known, trend, noise)
    steps = find_steps(t, step)
    errors = None if errors is None else errors[present]
    series = scale_series(t, np.asarray(y, dtype=float)[present], errors, steps, known, trend)
    usual = default_band(t, None if steps is None else series.span * series.spacing)
    band = (min_period or usual[0], max_period or usual[1])
    search = Search(series, *_frequencies(series, band), noise, alpha)
    limit = max_harmonics or MAX_CYCLES
    # Cycles beyond the limit are fitted too, or they would pass for noise and hide the others.
    result = search.run(limit + LOOK_AHEAD)
    fit = estimates.prefer_white(search.fitter, result.fit) if search.automatic else result.fit
    cycles, slope = estimates.estimate(series, fit, result.false_alarms, trend, float(t[0]))
    kept = sorted(range(fit.count), key=lambda index: -cycles[index].amplitude)[:limit]
    found = [cycles[index] for index in kept]
    if explain and (steps is None or steps[-1] >= series.n):
        found = [replace(cycles[i], alias=estimates.alias(search, fit, i)) for i in kept]
    # The periods that were given come back as they were, not as a scaling rounds them.
    given = [replace(c, period=p) for c, p in zip(cycles[fit.count :], known.tolist(), strict=True)]
    residuals = np.full(len(y), np.nan)
    residuals[present] = series.scale * fit.waves.residual
    return Detection(
        cycles=tuple(sorted(found + given, key=lambda cycle: -cycle.amplitude)),
        noise=estimates.describe(series, fit),
        residuals=residuals,
        slope=slope,
        band=band,
        resolution=1 / series.span,
        capped=fit.count > limit,
        rejected=estimates.rejected(search, result, alpha) if explain else (),
        spectrum=estimates.spectrum(search, fit) if explain else None,
    )


def _check_size(y: Floats, known: Floats, trend: bool, noise: Choice) -> None:
    order = noise if isinstance(noise, int) else 1
    needed = 1 + trend + 2 * len(known) + 3 + MIN_RESIDUAL_DF + max(3 * order - 3, 0)
    if len(y) < needed:
        remedies = ["Use a longer record"]
        remedies += ["fewer known periods"] * bool(len(known)) + ["a lower noise order"] * (
            order > 1
        )
        raise AnalysisError(
            f"There are more terms than data: testing one cycle needs at least {needed} values "
            f"here, and there are {len(y)}. {', or '.join(remedies)}."
        )
    if np.ptp(y) == 0:
        raise AnalysisError("The series is constant, so it has no cycles. Check the values.")


def _frequencies(series: ScaledSeries, band: tuple[float, float]) -> tuple[float, float]:
    """Return the band in cycles a record."""
    low, high = series.span / band[1], series.span / band[0]
    if high > series.nyquist * (1 - 1e-6):
        high = series.nyquist
    if low > high * (1 + 1e-6):
        raise AnalysisError(
            f"There is no period to search from {band[0]:.6g} to {band[1]:.6g}. Lower min_period "
            "or raise max_period; on equal steps, no period is below two of them."
        )
    if high - low > max(MAX_TURNS, series.n):
        raise AnalysisError(
            f"The shortest period, {band[0]:.6g}, turns {high:,.0f} times in the record, and the "
            f"limit is {MAX_TURNS:,}. Raise min_period, or choose a part with start and end."
        )
    return min(low, high), high
