"""Aliases: the frequencies that the sampling times make hard to tell from a sinusoid's own.

If the times repeat with a frequency w, as nightly or monthly ones do, the spectral window has a
peak at w, and a sinusoid of frequency f resembles those at |w - f| and w + f.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.detect.band import Band
from epicycle.methods.detect.fitter import JointFit
from epicycle.methods.detect.refine import FrequencyBounds, gains, refine, sinusoid_sum
from epicycle.methods.detect.scaled import ScaledSeries

CLOSE = 6.0
"""A fit within this much deviance of another is at least a twentieth as likely."""
MIN_WINDOW = 0.3
"""A lower peak of the spectral window, which is 1 at most, makes no alias that could fit."""
MAX_RATE, MAX_FREQUENCY = 40, 300_000
"""The window is searched up to this multiple of the mean rate of sampling, which takes monthly
visits to their daily alias, and for speed up to this frequency."""
DISTINCT = 0.9
"""In resolution widths. Two descents that end nearer than this have found the same alias."""
ROUNDING = 0.06
"""The share of a step by which rounding can change it: a week is 0.019 or 0.020 years."""


def nearly_regular(t: Floats) -> bool:
    """Whether the times keep to one step but for gaps and a few breaks, as weeks of the year do.

    Most steps must be exact: the scatter of nightly times, however slight, tells aliases apart.
    """
    steps = np.diff(t) / np.median(np.diff(t))
    off = np.abs(steps - np.maximum(np.rint(steps), 1))
    return bool(np.median(off) < 1e-6 and np.quantile(off, 0.9) < ROUNDING)


@dataclass(frozen=True, eq=False)
class Window:
    """The spectral window of a series' times."""

    peaks: Floats
    """The frequencies of its peaks, highest first."""
    nyquist: float
    """Above this frequency, each has an alias below it that the times cannot tell from it."""

    @classmethod
    def of(cls, series: ScaledSeries) -> Window:
        if series.steps is not None and series.steps[-1] < (1 + MIN_WINDOW) * series.n:
            return cls(np.empty(0), series.nyquist)
        high = min(series.nyquist, MAX_RATE * series.n, max(MAX_FREQUENCY, series.n))
        band = Band(series, 1.0, high)
        heights = np.abs(band.scan.transform.sums(np.ones(series.n))) / series.n
        peaks = band.peaks(heights, np.empty(0), 200)
        heights = np.interp(peaks, band.frequencies, heights)
        # An exact repeat has a height of 1, less what the grid misses of a peak.
        exact = (each for each in np.sort(peaks[heights > 0.9]) if _in_phase(series.t, each))
        nyquist = min(next(exact, np.inf) / 2, series.nyquist)
        # Below 1.5 lies the first side lobe of the peak at zero.
        peaks = peaks[(peaks > 1.5) & (peaks < 2 * nyquist + 1) & (heights > MIN_WINDOW)]
        if series.steps is None and nearly_regular(series.t):
            # Only the breaks tell shorter periods from longer, and the values there are often odd.
            nyquist = min(nyquist, 0.5 / float(np.median(np.diff(series.t))))
        # Each peak adds four rows to a fit, so a long series can afford only a few.
        return cls(peaks[: int(np.clip(10**6 // series.n, 2, 24))], nyquist)


def _in_phase(t: Floats, frequency: float) -> bool:
    """Whether all times have one phase, to a milliradian, at a frequency very near this."""
    phasors = np.exp(2j * np.pi * frequency * t)
    phases, centred = np.angle(phasors / phasors.mean()), t - t.mean()
    return bool(np.std(phases - centred * (centred @ phases) / (centred @ centred)) < 1e-3)


def alias_fits(
    series: ScaledSeries, fit: JointFit, row: int, window: Window, band: FrequencyBounds
) -> list[tuple[float, float]]:
    """Return the aliases of one sinusoid that fit `CLOSE` to it or better, best first.

    Each is a frequency in the `band` or above, with its drop in deviance from the sinusoid.
    """
    own, others = fit.frequencies[[row]], np.r_[np.delete(fit.frequencies, row), series.known]
    candidates = np.abs(np.r_[window.peaks - own, window.peaks + own])
    apart = np.abs(candidates[:, None] - np.r_[own, others]).min(axis=1) > 1
    high = max(window.nyquist, band.high)
    candidates = candidates[apart & (candidates >= band.low) & (candidates < high)]
    if not len(candidates):
        return []
    alone = fit.sinusoids.residual + sinusoid_sum(series, own, fit.sinusoids.weights[:, [row]])
    bounds = FrequencyBounds(band.low, high, others)
    deviance = refine(series, alone, fit.chosen, own, bounds).deviance
    found: dict[float, float] = {}
    explained = gains(series, alone, fit.chosen, np.r_[own, candidates])
    noise = np.sum(fit.chosen.whiten(fit.sinusoids.residual[None]) ** 2) / series.n
    close = candidates[explained[1:] > explained[0] - 2 * CLOSE * noise]
    # Where many tie, the longest periods are the ones that a reader would consider.
    for start in np.union1d(candidates[np.argsort(-explained[1:])[:2]], np.sort(close)[:2]):
        sinusoids = refine(series, alone, fit.chosen, np.array([start]), bounds)
        frequency, drop = float(sinusoids.frequencies[0]), deviance - sinusoids.deviance
        if drop > -CLOSE and all(abs(frequency - each) > DISTINCT for each in [*own, *found]):
            found[frequency] = drop
    return sorted(found.items(), key=lambda each: -each[1])
