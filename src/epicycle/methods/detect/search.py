"""Forward selection of sinusoids, fitted jointly with the noise, then backward elimination."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.detect import significance
from epicycle.methods.detect.band import Band
from epicycle.methods.detect.families import Choice
from epicycle.methods.detect.fitter import Fit, Fitter
from epicycle.methods.detect.noise import Noise, fit_noise
from epicycle.methods.detect.refine import FrequencyBounds, Waves, gains, refitted
from epicycle.methods.detect.scaled import ScaledSeries

SHORTLIST = 5
"""The scan is approximate in correlated noise, so this many of its peaks are scored exactly."""
LOOK_AHEAD = 6
"""The most steps past the last success. Cycles that are not yet fitted pass for noise."""
MIN_RESIDUAL_DF = 3
"""The fewest observations that a fit must leave over."""
DOMINANT = 0.15
"""A wave that takes this share of a residual can be absorbed by a flexible noise model."""
SCREEN = 2.5
"""A fit seldom raises a peak's statistic by this much over what the scan gives."""
EXACT_STATISTIC = 1e4
"""The statistic given to a wave that completes an exact fit."""


@dataclass(frozen=True, eq=False)
class SearchResult:
    """The fit that passed, with each wave's false-alarm probability."""

    fit: Fit
    false_alarms: Floats
    failed: tuple[float, ...]
    """The other frequencies that were tried."""


class Search:
    """One record's search from `low` to `high` cycles a record, at the level `alpha`."""

    def __init__(
        self, series: ScaledSeries, low: float, high: float, choice: Choice, alpha: float
    ) -> None:
        self.series, self.bounds = series, FrequencyBounds(low, high, series.known)
        self.fitter, self.automatic = Fitter(series, self.bounds, choice), choice == "auto"
        self.band = Band(series, low, high, max(significance.HALF_WIDTHS))
        self.scan = lru_cache(maxsize=2)(self.spectra)
        self.width = significance.bandwidth(series.t, low, high)
        self.level = significance.threshold(alpha, self.width)
        self.max_waves = (series.n - len(series.fixed) - MIN_RESIDUAL_DF) // 3

    def run(self, limit: int) -> SearchResult:
        """Find at most `limit` waves."""
        limit = min(limit, self.max_waves)
        start = self.fitter.at(np.empty(0), self.fitter.white)
        best, failed = start, list[float]()
        if not self._far_below(start):
            best, failed = self._forward_select(start, limit)
        for waves, noise in self._greedy_starts(start, limit):
            if (
                not best.exact
                and self._cost(waves, noise) < self._cost(best.waves, best.chosen) - 2
            ):
                other = self.fitter.at(waves.frequencies, noise)
                if self.statistic(start, other) >= other.count * self.level:
                    best, failed = self._forward_select(other, limit)
        return self._prune(best, failed)

    def replace_wave(self, fit: Fit, row: int, frequency: float, limit: int) -> SearchResult:
        """Put another frequency in the place of one wave, and go on with the search from there."""
        frequencies = np.r_[np.delete(fit.frequencies, row), frequency]
        start = self.fitter.at(frequencies, fit.chosen)
        return self._prune(*self._forward_select(start, min(limit, self.max_waves)))

    def statistic(self, fewer: Fit, more: Fit) -> float:
        """Return z for the waves that `more` has beyond those of `fewer`."""
        if fewer.exact or more.exact:
            return 0.0 if fewer.exact else EXACT_STATISTIC * (more.count - fewer.count)
        n, fixed = self.series.n, len(self.series.fixed)
        z = significance.statistic(fewer.noises.values(), more.chosen, n, fixed, more.count)
        if z <= 0:
            return z
        apart = np.abs(more.frequencies[:, None] - fewer.frequencies).min(axis=1, initial=np.inf)
        added = more.frequencies[np.argsort(apart)[fewer.count :]]
        around = self.band.frequencies, self.scan(more)[1], more.frequencies
        levels = [significance.local_level(frequency, *around, n) for frequency in added]
        # A noise model that the user named is not corrected.
        if any(levels) and self.automatic:
            left = more.chosen.whiten(more.waves.residual[None])[0]
            own = gains(self.series, fewer.waves.residual, more.chosen, added) / (left @ left)
            z = min(z, sum(map(significance.local_statistic, (own * n / 2).tolist(), levels)))
        if added.tolist() == [self.series.nyquist]:
            return significance.at_nyquist(z, self.width)
        return z

    def spectra(self, fit: Fit) -> tuple[Floats, Floats]:
        """Scan a fit's residual as it is, and whitened to a mean power of 1."""
        residual, variances = fit.waves.residual, self.series.variances
        plain = residual if variances is None else residual / (1 + variances)
        whitened = fit.chosen.innovations(residual)
        whitened = whitened / np.std(whitened) / math.sqrt(2)
        return self.band.scan.explained(plain), self.band.scan.explained(whitened)

    def peaks(self, fitted: Floats, power: Floats, count: int) -> Floats:
        """Return the highest peaks of a scan for which the `fitted` frequencies leave room."""
        found = self.band.peaks(power, np.concatenate([fitted, self.series.known]), count)
        # A start at two steps could never leave it, whereas one just below can get there.
        top = min(self.bounds.high, self.series.nyquist - 0.2)
        return np.maximum(np.minimum(found, top), self.bounds.low)

    def _far_below(self, fit: Fit) -> bool:
        """Whether no peak of a long enough scan is near the level, so that none need be fitted."""
        # On uneven times the scan of the whitened series is too rough a guide.
        if fit.exact or self.series.n < 80 or self.series.steps is None:
            return False
        return bool(self.scan(fit)[1][self.band.inside].max() < self.level - SCREEN)

    def _forward_select(self, best: Fit, limit: int) -> tuple[Fit, list[float]]:
        """Add waves while they pass, singly or together. Return the last ones that did not, too."""
        last, behind = best, 0.0
        while not last.exact and last.count < limit and (longer := self._extend(last)):
            last, ahead = longer, longer.count - best.count
            # Most steps fail by far, and then the other families are not worth fitting.
            if self.statistic(best, last) > (ahead - 0.2) * self.level or last.chosen.size > 2:
                last = self.fitter.complete(last)
            shortfall = ahead - self.statistic(best, last) / self.level
            near, behind = ahead > 1 and shortfall - behind < 0.25, shortfall
            if shortfall > 0 and near:
                # The waves did not come in order of strength, so this one may pass on its own.
                alone = self.fitter.add_wave(best, last.frequencies[-1])
                if self.statistic(best, alone) >= self.level:
                    last, shortfall = alone, 0.0
            if shortfall <= 0:
                best = last
            elif self._should_stop(last, ahead, shortfall):
                break
        return best, last.frequencies[best.count :].tolist()

    def _should_stop(self, last: Fit, ahead: int, shortfall: float) -> bool:
        """Whether to give up `ahead` steps past the last success, `shortfall` thresholds behind.

        Further cycles can make up for it only if they have inflated the noise or bent its shape,
        which in a long series would take a model of several parameters.
        """
        if last.chosen.size <= 1 and self.series.n >= 80:
            return shortfall > 0.25 or ahead >= LOOK_AHEAD
        return (ahead >= 2 and shortfall > 0.8) or ahead >= LOOK_AHEAD

    def _extend(self, fit: Fit) -> Fit | None:
        """Add the best wave under the fit's noise or, if it does better, under a simpler one.

        A noise model can tune itself to a strong cycle, and so hide it. The plain residual shows
        such a cycle, and where a trend drowns that, the residual under the first family does.
        """
        fitter, residual = self.fitter, fit.waves.residual
        plain, whitened = (self.peaks(fit.frequencies, each, SHORTLIST) for each in self.scan(fit))
        if not len(plain):
            return None
        listed = np.concatenate([whitened, plain[:2]])
        first = listed[np.argmax(gains(self.series, residual, fit.chosen, listed))]
        trials = [fitter.trial(fit, first, fit.chosen)]
        if abs(plain[0] - first) > 0.5 or fit.chosen.size > 2:
            trials.append(fitter.trial(fit, plain[0], fitter.white))
        if fit.chosen.size > 1 and (simple := fit.noises[fitter.families[0]]) is not fit.chosen:
            power = self.band.scan.explained(simple.innovations(residual))
            for peak in self.peaks(fit.frequencies, power, 1):
                if min(abs(peak - first), abs(peak - plain[0])) > 0.5:
                    trials.append(fitter.trial(fit, peak, simple))
        return fitter.join(fit, *min(trials, key=lambda trial: fitter.bic(trial[1])))

    def _greedy_starts(self, start: Fit, limit: int) -> Iterator[tuple[Waves, Noise]]:
        """Yield the best set of dominant waves under white noise, and under the first family.

        Several strong cycles in little noise can be mimicked by an autoregression so well that
        no single step away from it gains, and these descents never meet it.
        """
        fitter = self.fitter
        simple = [start.noises[fitter.families[0]]] if start.chosen.size > 1 else []
        for noise in [] if start.exact else [fitter.white, *simple]:
            if steps := list(self._greedy_steps(start.waves, noise, limit)):
                yield min(steps, key=lambda step: self._cost(*step))

    def _greedy_steps(
        self, waves: Waves, noise: Noise, limit: int
    ) -> Iterator[tuple[Waves, Noise]]:
        series, fitter = self.series, self.fitter
        while len(waves.frequencies) < min(limit, 2 * LOOK_AHEAD) and not fitter.exact(waves):
            innovations = noise.innovations(waves.residual)
            power = self.band.scan.explained(innovations)
            peak = self.peaks(waves.frequencies, power, 1)
            if not len(peak) or power[self.band.inside].max() < DOMINANT * (
                innovations @ innovations
            ):
                return
            waves = fitter.waves(np.concatenate([waves.frequencies, peak]), noise)
            noise = refitted(noise, series, waves)
            if noise.size and not fitter.exact(waves):
                noise = fit_noise(
                    noise.family, series.fixed, waves.residual, noise.parameters, near=True
                )
            yield waves, noise

    def _cost(self, waves: Waves, noise: Noise) -> float:
        """Rank fits. White noise pays for the one parameter that the test gives any noise."""
        if self.fitter.exact(waves):
            return -math.inf
        size, count = max(noise.size, 1), len(waves.frequencies)
        n, fixed = self.series.n, len(self.series.fixed)
        share = max(significance.residual_df_share(n, fixed, count, size), 1e-9)
        return noise.deviance + size * math.log(n) + 2 * self.level * count / share

    def _prune(self, fit: Fit, failed: list[float]) -> SearchResult:
        """Test each wave beside all the others, and drop the weakest until all pass."""
        while fit.count:
            others = (np.delete(fit.frequencies, index) for index in range(fit.count))
            fewer = [self.fitter.at(each, fit.chosen) for each in others]
            scores = [self.statistic(each, fit) for each in fewer]
            weakest = int(np.argmin(scores))
            if scores[weakest] >= self.level:
                probabilities = [significance.false_alarm(z, self.width) for z in scores]
                return SearchResult(fit, np.array(probabilities), tuple(failed))
            failed.append(float(fit.frequencies[weakest]))
            fit = fewer[weakest]
        return SearchResult(fit, np.empty(0), tuple(failed))
