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
from epicycle.methods.detect.fitter import JointFit
from epicycle.methods.detect.gridding import partials_by_bic
from epicycle.methods.detect.noise import Noise
from epicycle.methods.detect.refine import SinusoidFit, blocks, refine, sinusoid_sum
from epicycle.methods.detect.results import Candidate
from epicycle.methods.detect.scaled import ScaledSeries
from epicycle.methods.detect.search import EXACT_STATISTIC, Search, SearchResult
from epicycle.methods.noise.autoregression import Grid

MIN_VALUES = 1500
"""From here on, the neighbourhood of a sinusoid is under a tenth of the spectrum."""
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
        sinusoids = self.fitter.sinusoids(none, self.fitter.white)
        noise, variance, joint = self._noise(sinusoids), np.var(sinusoids.residual), True
        while len(sinusoids.frequencies) < limit and not self.fitter.exact(sinusoids):
            peak = self._candidates(sinusoids, noise, 1, self.level)
            # What is left beside a sinusoid that is not yet well fitted can pass for another, as
            # far as its third side lobe.
            if not joint and not (len(peak) and np.abs(sinusoids.frequencies - peak).min() > 4):
                noise = self._noise(sinusoids)
                sinusoids, joint = self._refine(sinusoids, noise), True
                continue
            if not len(peak):
                break
            bounds = replace(self.bounds, taken=np.r_[sinusoids.frequencies, series.known])
            new = refine(series, sinusoids.residual, noise, peak, bounds)
            frequencies = np.r_[sinusoids.frequencies, new.frequencies]
            weights = np.c_[sinusoids.weights, new.weights]
            sinusoids, joint = replace(new, frequencies=frequencies, weights=weights), False
            if np.var(sinusoids.residual) < variance / 2:
                noise, variance = self._noise(sinusoids), np.var(sinusoids.residual)
        return self._eliminate(sinusoids, noise)

    def rejected(self, result: SearchResult) -> tuple[Candidate, ...]:
        """Return the tallest peaks that are left, with their tests."""
        series, grid, fit = self.series, self.band.frequencies, result.fit
        if fit.exact:
            return ()
        plain, whitened = self.scan(fit)
        found = []
        for frequency in self._candidates(fit.sinusoids, fit.chosen, 3, 0.0).tolist():
            row = min(int(np.searchsorted(grid, frequency)), len(grid) - 1)
            row = max(row - 1, 0) + int(np.argmax(whitened[max(row - 1, 0) : row + 1]))
            z = self._local_statistic(fit, frequency, float(whitened[row]))
            amplitude = series.scale * math.sqrt(2 * plain[row] / series.n)
            probability = max(significance.false_alarm(z, self.width), self.alpha)
            found.append(Candidate(series.span / frequency, amplitude, probability))
        return tuple(sorted(found, key=lambda each: each.false_alarm))

    def _noise(self, sinusoids: SinusoidFit) -> Noise:
        assert self.series.steps is not None
        grid = Grid.of(self.series.steps)
        partials = partials_by_bic(sinusoids.residual, grid)
        if len(partials) == 1 and self.series.n * partials[0] ** 2 < math.log(self.series.n):
            return self.fitter.white
        family, parameters = autoregression(grid, len(partials)), np.arctanh(partials)
        return Noise(family, parameters, family.build(parameters), math.inf)

    def _candidates(self, sinusoids: SinusoidFit, noise: Noise, count: int, level: float) -> Floats:
        """Return the highest peaks of the whitened residual, if `level` times their surroundings.

        The surroundings are measured by their median, which other sinusoids hardly raise.
        """
        grid = self.band.frequencies
        power = self.band.scan.explained(noise.innovations(sinusoids.residual))
        coarse, width = power[::OVERSAMPLING], 2 * HALF_WIDTH
        # Narrower stretches at the low end, where the power may fall steeply.
        first = np.split(coarse[:width], [8, 16, 32])
        rest = coarse[width : len(coarse) // width * width].reshape(-1, width)
        medians = np.r_[[np.median(each) for each in first if len(each)], np.median(rest, axis=1)]
        centres = np.r_[4, 12, 24, 48, width * (1.5 + np.arange(len(rest)))][: len(medians)]
        power /= np.interp(np.arange(len(grid)), OVERSAMPLING * centres, medians) / math.log(2)
        # A median is a noisy measure, so this lets through some that the test will refuse.
        power[power < 0.75 * level] = 0
        peaks = self.peaks(sinusoids.frequencies, power, count)
        return peaks[np.interp(peaks, grid, power) > 0]

    def _refine(self, sinusoids: SinusoidFit, noise: Noise) -> SinusoidFit:
        """Refit the sinusoids jointly, a block of neighbours at a time."""
        series, residual = self.series, sinusoids.residual
        frequencies, weights = sinusoids.frequencies.copy(), sinusoids.weights.copy()
        for rows in blocks(series, frequencies):
            y = residual + sinusoid_sum(series, frequencies[rows], weights[:, rows])
            bounds = replace(self.bounds, taken=np.r_[np.delete(frequencies, rows), series.known])
            part = refine(series, y, noise, frequencies[rows], bounds)
            frequencies[rows], weights[:, rows] = part.frequencies, part.weights
            residual = part.residual
        return SinusoidFit(frequencies, weights, residual, math.inf)

    def _eliminate(self, sinusoids: SinusoidFit, noise: Noise) -> SearchResult:
        """Test each sinusoid beside the others, and drop those that fail until none does."""
        series = self.series
        while True:
            fit = JointFit(sinusoids, {}, noise, self.fitter.exact(sinusoids))
            variance = np.var(noise.innovations(sinusoids.residual)) + series.rounding**2
            scores = np.empty(fit.count)
            for row, frequency in enumerate(fit.frequencies.tolist()):
                sinusoid = sinusoid_sum(series, fit.frequencies[[row]], sinusoids.weights[:, [row]])
                z = float(np.sum(noise.whiten(sinusoid[None]) ** 2) / (2 * variance))
                local = EXACT_STATISTIC if fit.exact else self._local_statistic(fit, frequency, z)
                scores[row] = min(z, local)
            if (kept := scores >= self.level).all():
                probabilities = [significance.false_alarm(z, self.width) for z in scores]
                return SearchResult(fit, np.array(probabilities), ())
            dropped = sinusoid_sum(series, fit.frequencies[~kept], sinusoids.weights[:, ~kept])
            sinusoids = SinusoidFit(
                fit.frequencies[kept], sinusoids.weights[:, kept], sinusoids.residual + dropped, 0
            )
            noise = self._noise(sinusoids)
            sinusoids = self._refine(sinusoids, noise)

    def _local_statistic(self, fit: JointFit, frequency: float, strength: float) -> float:
        around = self.band.frequencies, self.scan(fit)[1], fit.frequencies
        local = significance.mean_level(frequency, *around, HALF_WIDTH)
        return significance.local_statistic(strength, local)
