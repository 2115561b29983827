"""The caveats of detect_cycles: where its test may fail, and doubts about single cycles."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.detect import MAX_CYCLES, Cycle
from epicycle.methods.detect.steady_cycles import partly_observed
from epicycle.stage import words
from epicycle.stages.common.periods import calendar_periods
from epicycle.stages.common.text import lengths, when
from epicycle.stages.common.weights import unusable_errors
from epicycle.stages.detect_cycles.fit import CycleFit, noise_name

FEW_VALUES = 30
MAX_LISTED = 5


def caveats(fit: CycleFit) -> Iterator[str]:
    search, series = fit.search, fit.series
    if fit.outliers.any():
        yield _outliers(fit)
    if search.found:
        yield from uncalibrated(fit)
    if series.n < FEW_VALUES and not fit.noiseless:
        yield (
            f"With only {series.n} values, none but a very strong cycle can be told from noise. "
            "That a cycle is not found does not show that it is absent."
        )
    if search.capped and fit.settings.max_harmonics < MAX_CYCLES:
        yield (
            f"More sinusoids passed the test than the {fit.settings.max_harmonics} that are "
            "reported. Raise max_harmonics to see them."
        )
    if count := int(unusable_errors(series).sum()):
        yield (
            f"The measurement errors were not used, because {count:,} of them "
            f"{'is' if count == 1 else 'are'} missing or not above zero."
        )
    if not fit.noiseless:
        for cycle in fit.main:
            yield from _doubts(fit, cycle)


def uncalibrated(fit: CycleFit) -> Iterator[str]:
    """Yield each reason why noise may pass the test more often than alpha says."""
    search, series = fit.search, fit.series
    if fit.calibrated:
        return
    if fit.settings.noise != "auto":
        yield (
            f"The noise was taken to be {noise_name(search.steady.noise)}. If it is of another "
            "kind, the false-alarm probabilities are too small. Leave noise out to have it chosen."
        )
    if fit.interpolated:
        yield (
            "Interpolated values are smoother than real ones, which the test does not allow for. "
            "The search takes gaps: give it the series from before the interpolation."
        )
    if fit.smoothed:
        yield (
            f"The values of {series.name} seem to be smoothed. Smoothed noise can pass the test "
            "more often than the false-alarm probabilities say. If you have the series from "
            "before the smoothing, search that."
        )
    if cycle := fit.from_filter:
        yield (
            f"An earlier step removed most of the variation at periods just above "
            f"{series.axis.say(cycle.period, digits=2)}. That makes a peak even in noise, so "
            "this cycle may be the filter's. Search the series from before that step."
        )


def outlying_values(fit: CycleFit) -> Floats:
    """Return the outliers as they were loaded, or as the last resampling made them."""
    source = fit.original
    while source.parent and source.operation and not source.operation.rebins:
        source = source.parent
    return source.values[source.axis.times.searchsorted(fit.original.axis.times[fit.outliers])]


def _outliers(fit: CycleFit) -> str:
    series, axis, rows = fit.original, fit.original.axis, np.flatnonzero(fit.outliers)
    listed = [
        f"{words.number(value, digits=6)} at {when(axis, axis.times[row])}"
        for row, value in zip(rows[:MAX_LISTED], outlying_values(fit), strict=False)
    ]
    listed += [f"{len(rows) - MAX_LISTED:,} more"] * (len(rows) > MAX_LISTED)
    count, them = words.count(len(rows), "gross outlier"), "it" if len(rows) == 1 else "them"
    if fit.series.n == series.n:
        action, remedy = (
            "kept",
            "Outliers can hide a cycle. To set them aside, write outliers: drop",
        )
    else:
        action, remedy = "set aside", f"To keep {them}, write outliers: keep"
    found = f"The search {action} {count}: {words.listing(listed)}"
    return f"{found}. Check {them} against the source. {remedy}."


def _doubts(fit: CycleFit, cycle: Cycle) -> Iterator[str]:
    axis, steady, sinusoid = fit.series.axis, fit.search.steady, cycle.fundamental
    exact = cycle.kind == "steady"
    period = axis.say(cycle.period, cycle.period_se) if exact else axis.say(cycle.period, digits=3)
    said = f"The cycle of {axis.say(cycle.period) if cycle.calendar else period}"
    if sinusoid.better_alias is not None:
        yield (
            f"{said} is probably an alias: at these sampling times, "
            f"{axis.say(sinusoid.better_alias)} fits clearly better. Lower min_period below that."
        )
    elif sinusoid.aliases:
        yield (
            f"{said} may be an alias: at these sampling times, {lengths(axis, sinusoid.aliases)} "
            f"{'fits' if len(sinusoid.aliases) == 1 else 'fit'} nearly as well."
        )
    gappy = fit.series.n_missing or not axis.regular
    if cycle.calendar and gappy and partly_observed(axis.t[fit.series.present], cycle.period):
        name = calendar_periods(axis)[cycle.calendar[0]]
        yield (
            f"Part of the {name} is seldom or never observed. The amplitude of the cycle of "
            f"{axis.say(cycle.period)} assumes that it keeps its shape there."
        )
    ends = zip(steady.band, ("Lower min_period", "Raise max_period"), strict=True)
    for end, remedy in ends:
        at_end = abs(1 / cycle.period - 1 / end) < 0.01 * steady.resolution
        if at_end and not np.isnan(cycle.period_se) and not cycle.calendar:
            yield f"{said} lies at the end of the band, and may truly lie beyond. {remedy}."
