"""The search for sinusoids in a long series on equal steps, in time and memory near linear.

So many values show the noise at each frequency directly. One autoregression therefore whitens the
series, and each sinusoid is tested against the power around it, by an F test.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.detect import significance
from epicycle.methods.detect.band import OVERSAMPLING
from epicycle.methods.detect.families import autoregression
from epicycle.methods.detect.fitter import Fit
from epicycle.methods.detect.gridding import partials_by_bic
from epicycle.methods.detect.noise import Noise
from epicycle.methods.detect.refine import Waves, blocks, refine, wave_sum
from epicycle.methods.detect.results import Candidate
from epicycle.methods.detect.scaled import ScaledSeries
from epicycle.methods.detect.search import EXACT_STATISTIC, Search, SearchResult
from epicycle.methods.noise.autoregression import Grid

MIN_VALUES = 1500
HALF_WIDTH = 32
"""The resolution widths on each side of a sinusoid from which its noise level is taken."""


def is_long(series: ScaledSeries) -> bool:
    """Whether the series has many values of equal weight, most of them next to another."""
    if series.n < MIN_VALUES or series.steps is None or series.variances is not None:
        return False
    return bool(np.mean(np.diff(series.steps) == 1) > 0.5)


class LongSearch(Search):
    """A `Search` for a series that `is_long`."""

    def run(self, limit: int) -> SearchResult:
        """Add the sinusoids that stand above the local median, then drop those that fail."""
        series, none = self.series, np.empty(0)
        waves = self.fitter.waves(none, self.fitter.white)
        noise, variance, joint = self._noise(waves), np.var(waves.residual), True
        while len(waves.frequencies) < limit and not self.fitter.exact(waves):
            peak = self._candidates(waves, noise, 1, self.level)
            # What is left beside a wave that is not yet well fitted can pass for another.
            if not joint and not (len(peak) and np.abs(waves.frequencies - peak).min() > 4):
                noise = self._noise(waves)
                waves, joint = self._refine(waves, noise), True
                continue
            if not len(peak):
                break
            bounds = replace(self.bounds, taken=np.r_[waves.frequencies, series.known])
            new = refine(series, waves.residual, noise, peak, bounds)
            frequencies = np.r_[waves.frequencies, new.frequencies]
            waves = replace(new, frequencies=frequencies, weights=np.c_[waves.weights, new.weights])
            joint = False
            if np.var(waves.residual) < variance / 2:
                noise, variance = self._noise(waves), np.var(waves.residual)
        return self._eliminate(waves, noise)

    def rejected(self, fit: Fit, alpha: float) -> tuple[Candidate, ...]:
        """Return the tallest peaks that are left, with their tests."""
        if fit.exact:
            return ()
        series, grid = self.series, self.band.frequencies
        plain, whitened = self.scan(fit)
        found = []
        for frequency in self._candidates(fit.waves, fit.chosen, 3, 0.0).tolist():
            row = min(int(np.searchsorted(grid, frequency)), len(grid) - 1)
            row = max(row - 1, 0) + int(np.argmax(whitened[max(row - 1, 0) : row + 1]))
            z = self._local_statistic(fit, frequency, float(whitened[row]))
            amplitude = series.scale * math.sqrt(2 * plain[row] / series.n)
            probability = max(significance.false_alarm(z, self.width), alpha)
            found.append(Candidate(series.span / frequency, amplitude, probability))
        return tuple(sorted(found, key=lambda each: each.false_alarm))

    def _noise(self, waves: Waves) -> Noise:
        assert self.series.steps is not None
        grid = Grid.of(self.series.steps)
        partials = partials_by_bic(waves.residual, grid)
        if len(partials) == 1 and self.series.n * partials[0] ** 2 < math.log(self.series.n):
            return self.fitter.white
        family, parameters = autoregression(grid, len(partials)), np.arctanh(partials)
        return Noise(family, parameters, family.build(parameters), math.inf)

    def _candidates(self, waves: Waves, noise: Noise, count: int, level: float) -> Floats:
        """Return the highest peaks of the whitened residual, if `level` times their surroundings.

        The surroundings are measured by their median, which other sinusoids hardly raise.
        """
        grid = self.band.frequencies
        power = self.band.scan.explained(noise.innovations(waves.residual))
        coarse, width = power[::OVERSAMPLING], 2 * HALF_WIDTH
        # Narrower stretches at the low end, where the power may fall steeply.
        first = np.split(coarse[:width], [8, 16, 32])
        rest = coarse[width : len(coarse) // width * width].reshape(-1, width)
        medians = np.r_[[np.median(each) for each in first if len(each)], np.median(rest, axis=1)]
        centres = np.r_[4, 12, 24, 48, width * (1.5 + np.arange(len(rest)))][: len(medians)]
        power /= np.interp(np.arange(len(grid)), OVERSAMPLING * centres, medians) / math.log(2)
        # A median is a noisy measure, so this lets through some that the test will refuse.
        power[power < 0.75 * level] = 0
        peaks = self.peaks(waves.frequencies, power, count)
        return peaks[np.interp(peaks, grid, power) > 0]

    def _refine(self, waves: Waves, noise: Noise) -> Waves:
        """Refit the waves jointly, a block of neighbours at a time."""
        series, residual = self.series, waves.residual
        frequencies, weights = waves.frequencies.copy(), waves.weights.copy()
        for rows in blocks(series, frequencies):
            y = residual + wave_sum(series, frequencies[rows], weights[:, rows])
            bounds = replace(self.bounds, taken=np.r_[np.delete(frequencies, rows), series.known])
            part = refine(series, y, noise, frequencies[rows], bounds)
            frequencies[rows], weights[:, rows], residual = (
                part.frequencies,
                part.weights,
                part.residual,
            )
        return Waves(frequencies, weights, residual, math.inf)

    def _eliminate(self, waves: Waves, noise: Noise) -> SearchResult:
        """Test each wave beside the others, and drop those that fail until none does."""
        series = self.series
        while True:
            fit = Fit(waves, {}, noise, self.fitter.exact(waves))
            variance = np.var(noise.innovations(waves.residual)) + series.rounding**2
            scores = np.empty(fit.count)
            for row, frequency in enumerate(fit.frequencies.tolist()):
                wave = wave_sum(series, fit.frequencies[[row]], waves.weights[:, [row]])
                z = float(np.sum(noise.whiten(wave[None]) ** 2) / (2 * variance))
                local = EXACT_STATISTIC if fit.exact else self._local_statistic(fit, frequency, z)
                scores[row] = min(z, local)
            if (kept := scores >= self.level).all():
                probabilities = [significance.false_alarm(z, self.width) for z in scores]
                return SearchResult(fit, np.array(probabilities), ())
            dropped = wave_sum(series, fit.frequencies[~kept], waves.weights[:, ~kept])
            waves = Waves(
                fit.frequencies[kept], waves.weights[:, kept], waves.residual + dropped, 0
            )
            noise = self._noise(waves)
            waves = self._refine(waves, noise)

    def _local_statistic(self, fit: Fit, frequency: float, strength: float) -> float:
        around = self.band.frequencies, self.scan(fit)[1], fit.frequencies
        local = significance.mean_level(frequency, *around, HALF_WIDTH)
        return significance.local_statistic(strength, local)
