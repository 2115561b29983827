"""The search for sinusoids, as a function of plain arrays."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from epicycle.arrays import Floats
from epicycle.errors import AnalysisError
from epicycle.methods.detect import aliases, estimates
from epicycle.methods.detect.aliases import Window
from epicycle.methods.detect.families import Choice
from epicycle.methods.detect.fitter import JointFit
from epicycle.methods.detect.grouping import UNRESOLVED
from epicycle.methods.detect.long_series import LongSearch, is_long
from epicycle.methods.detect.results import Detection, Sinusoid
from epicycle.methods.detect.scaled import ScaledSeries, find_steps, scale_series
from epicycle.methods.detect.search import LOOK_AHEAD, MIN_RESIDUAL_DF, Search, SearchResult

MAX_CYCLES = 40
"""Enough for the 37 standard constituents of the tide."""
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


@dataclass(frozen=True)
class Settings:
    """What to search for. Periods are in the unit of the times."""

    step: float | None = None
    """Equal steps are recognised. Give this where they are only nominally equal, as months are."""
    min_period: float | None = None
    max_period: float | None = None
    """By default those of `default_band`. Aliases may lie below a default band."""
    alpha: float = 0.05
    """The chance of reporting any cycle, anywhere in the band, in pure noise."""
    noise: Choice = "auto"
    max_harmonics: int = MAX_CYCLES
    known: tuple[float, ...] = ()
    """Periods that are fitted without a test, as is a line if `trend`."""
    trend: bool = False
    drifting: bool = True
    """Whether cycles that drift are sought too."""
    calendar: tuple[float, ...] = ()
    """The periods that a calendar explains, of which the longest is the year."""
    suggested: tuple[tuple[float, float], ...] = ()
    """Periods that are expected beforehand, each with the share by which it may be off."""
    tide: float | None = None
    """The period of the main lunar tide. Beside it, periods near a day are tides as well."""
    explain: bool = False
    """Whether to add what no model needs: probable cycles, rejected ones, aliases, the spectrum."""


def find_sinusoids(t: Floats, y: Floats, errors: Floats | None, settings: Settings) -> Detection:
    """Find the sinusoids that stand out from white or autocorrelated noise.

    `t` rises strictly, `y` has no gaps, and measurement `errors` are positive. Phases count from
    t = 0. A few more than `max_harmonics` are returned if there are, since those that are not
    fitted would pass for noise.
    """
    known, trend = np.array(settings.known, dtype=float), settings.trend
    _check_size(y, known, trend, settings.noise)
    steps = find_steps(t, settings.step)
    series = scale_series(t, y, errors, steps, known, trend)
    usual = default_band(t, None if steps is None else series.span * series.spacing)
    band = (settings.min_period or usual[0], settings.max_period or usual[1])
    local = settings.noise == "auto" and is_long(series)
    kind = LongSearch if local else Search
    search = kind(series, *_frequencies(series, band), settings.noise, settings.alpha)
    limit = settings.max_harmonics + LOOK_AHEAD
    result = search.run(limit)
    sought = result.fit.count and (steps is None or settings.explain)
    window = Window.of(series) if sought else Window(np.empty(0), series.nyquist)
    if steps is None:
        result = _best_aliases(search, result, window, limit, settings.min_period is None)
    fit = result.fit
    if search.automatic and not local:
        fit = search.fitter.prefer_white(fit)
    sinusoids, slope = estimates.estimate(series, fit, result.false_alarms, trend, float(t[0]))
    found = sinusoids[: fit.count]
    spectrum = None
    if settings.explain:
        spectrum = estimates.spectrum(series, search.band, fit, search.level)
        found = [_with_aliases(each, search, fit, row, window) for row, each in enumerate(found)]
    # The periods that were given come back as they were, not as a scaling rounds them.
    given = [
        replace(s, period=p) for s, p in zip(sinusoids[fit.count :], settings.known, strict=True)
    ]
    return Detection(
        sinusoids=tuple(sorted(found + given, key=lambda each: -each.amplitude)),
        noise=estimates.summarise_noise(series, fit),
        residuals=series.scale * fit.sinusoids.residual,
        slope=slope,
        band=band,
        resolution=1 / series.span,
        width=search.width,
        local=local,
        rejected=search.rejected(result) if settings.explain else (),
        spectrum=spectrum,
    )


def _best_aliases(
    search: Search, result: SearchResult, window: Window, limit: int, beyond: bool
) -> SearchResult:
    """Replace each sinusoid by a clearly better alias, also `beyond` the band if allowed."""
    for _ in range(limit if len(window.peaks) else 0):
        better = (
            (row, frequency)
            for row in _resolved(result.fit)
            for frequency, drop in aliases.alias_fits(
                search.series, result.fit, row, window, search.bounds
            )
            if drop > aliases.CLOSE and (beyond or frequency <= search.bounds.high)
        )
        if result.fit.exact or (change := next(better, None)) is None:
            break
        other = search.replace_sinusoid(result.fit, *change, limit)
        if not other.fit.count:
            break
        result = other
    return result


def _resolved(fit: JointFit) -> list[int]:
    """List the sinusoids, largest first, that no neighbour holds back: any move helps those."""
    apart = np.abs(fit.frequencies[:, None] - fit.frequencies)
    rows = np.argsort(-np.hypot(*fit.sinusoids.weights)).tolist()
    return [row for row in rows if np.sum(apart[row] < UNRESOLVED) == 1]


def _with_aliases(
    sinusoid: Sinusoid, search: Search, fit: JointFit, row: int, window: Window
) -> Sinusoid:
    series, bounds = search.series, search.bounds
    fits = [] if fit.exact else aliases.alias_fits(series, fit, row, window, bounds)
    better = (series.span / f for f, drop in fits if drop > aliases.CLOSE and f > bounds.high)
    close = tuple(series.span / frequency for frequency, _ in sorted(fits))
    return replace(sinusoid, aliases=close, better_alias=next(better, None))


def _check_size(y: Floats, known: Floats, trend: bool, noise: Choice) -> None:
    order = noise if isinstance(noise, int) else 1
    needed = 1 + trend + 2 * len(known) + 3 + MIN_RESIDUAL_DF + max(3 * order - 3, 0)
    if len(y) < needed:
        remedy = "Use a longer record" + ", or fewer known periods" * bool(len(known))
        remedy += ", or a lower noise order" * (order > 1)
        raise AnalysisError(
            f"There are more terms than data: testing one cycle needs at least {needed} values "
            f"here, and there are {len(y)}. {remedy}."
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
