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
from epicycle.methods.detect.estimates import estimate
from epicycle.methods.detect.families import Choice
from epicycle.methods.detect.fitter import Fitter, JointFit
from epicycle.methods.detect.noise import Noise
from epicycle.methods.detect.refine import FrequencyBounds, SinusoidFit, gains, refitted
from epicycle.methods.detect.results import Candidate
from epicycle.methods.detect.scaled import ScaledSeries

SHORTLIST = 5
"""The scan is approximate in correlated noise, so this many of its peaks are scored exactly."""
LOOK_AHEAD = 6
"""The most steps past the last success. Cycles that are not yet fitted pass for noise."""
MIN_RESIDUAL_DF = 3
"""The fewest observations that a fit must leave over."""
DOMINANT = 0.15
"""A sinusoid that takes this share of a residual can be absorbed by a flexible noise model."""
SCREEN = 2.5
"""A fit seldom raises a peak's statistic by this much over what the scan gives."""
CLEARLY_BETTER = 2.0
"""In deviance: what one parameter gains by AIC. A closer fit is the same one, found again."""
SAME_PEAK = 0.5
"""In resolution widths. Starts that are nearer than this descend to one frequency."""
NEARLY = 0.25
"""A step that falls short by less than this share of the threshold may pass in another fit."""
SHORT = 80
"""In fewer values, cycles that are not yet fitted distort even the simplest noise model."""
EXACT_STATISTIC = 1e4
"""The statistic given to a sinusoid that completes an exact fit."""


@dataclass(frozen=True, eq=False)
class SearchResult:
    """The fit that passed, with each sinusoid's false-alarm probability."""

    fit: JointFit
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
        self.alpha, self.level = alpha, significance.threshold(alpha, self.width)
        self.max_sinusoids = (series.n - len(series.fixed) - MIN_RESIDUAL_DF) // 3

    def run(self, limit: int) -> SearchResult:
        """Find at most `limit` sinusoids."""
        limit = min(limit, self.max_sinusoids)
        start = self.fitter.at(np.empty(0), self.fitter.white)
        best, failed = (start, []) if self._far_below(start) else self._forward_select(start, limit)
        # Several strong cycles in little noise can be mimicked by an autoregression so well that
        # no single step away from it gains. A descent under white noise never meets it.
        cost, frequencies = min(self._white_descent(start, limit), default=(math.inf, ()))
        if cost < self._cost(best.sinusoids, best.chosen) - CLEARLY_BETTER:
            other = self.fitter.at(np.array(frequencies), self.fitter.white)
            if self.statistic(start, other) >= other.count * self.level:
                best, failed = self._forward_select(other, limit)
        return self._prune(best, failed)

    def replace_sinusoid(
        self, fit: JointFit, row: int, frequency: float, limit: int
    ) -> SearchResult:
        """Put another frequency in the place of one, and go on with the search from there."""
        frequencies = np.r_[np.delete(fit.frequencies, row), frequency]
        start = self.fitter.at(frequencies, fit.chosen)
        return self._prune(*self._forward_select(start, min(limit, self.max_sinusoids)))

    def statistic(self, fewer: JointFit, more: JointFit) -> float:
        """Return z for the sinusoids that `more` has beyond those of `fewer`."""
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
            left = more.chosen.whiten(more.sinusoids.residual[None])[0]
            own = gains(self.series, fewer.sinusoids.residual, more.chosen, added) / (left @ left)
            z = min(z, sum(map(significance.local_statistic, (own * n / 2).tolist(), levels)))
        if added.tolist() == [self.series.nyquist]:
            return significance.at_nyquist(z, self.width)
        return z

    def spectra(self, fit: JointFit) -> tuple[Floats, Floats]:
        """Scan a fit's residual as it is, and whitened to a mean power of 1."""
        residual, variances = fit.sinusoids.residual, self.series.variances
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

    def rejected(self, result: SearchResult) -> tuple[Candidate, ...]:
        """Test the sinusoids that failed, and the tallest peaks left, each beside the cycles."""
        series, fit = self.series, result.fit
        if fit.exact or fit.count >= self.max_sinusoids:
            return ()
        plain, whitened = (self.peaks(fit.frequencies, each, 2).tolist() for each in self.scan(fit))
        taken, found = [*fit.frequencies, *series.known], []
        for frequency in [*result.failed[:3], *whitened[:1], *plain]:
            # Fitted frequencies stay one resolution width apart, but for rounding.
            if any(abs(frequency - other) < 0.99 for other in taken):
                continue
            more = self.fitter.add_sinusoid(fit, frequency)
            taken.append(frequency)
            sinusoid = estimate(series, more, np.ones(more.count), False, 0.0)[0][fit.count]
            probability = significance.false_alarm(self.statistic(fit, more), self.width)
            # None passes, as the search has settled, though a second descent may end lower.
            probability = max(probability, self.alpha)
            found.append(Candidate(sinusoid.period, sinusoid.amplitude, probability))
        return tuple(sorted(found, key=lambda each: (each.false_alarm, -each.amplitude)))

    def _far_below(self, fit: JointFit) -> bool:
        """Whether no peak of the scan is near the level, so that none need be fitted."""
        # On uneven times the scan of the whitened series is too rough a guide.
        if fit.exact or self.series.n < SHORT or self.series.steps is None:
            return False
        plain, whitened = (each[self.band.inside].max() for each in self.scan(fit))
        # The noise may have tuned itself to a sinusoid that holds most of the variance.
        return bool(
            whitened < self.level - SCREEN and plain < np.sum(fit.sinusoids.residual**2) / 2
        )

    def _forward_select(self, best: JointFit, limit: int) -> tuple[JointFit, list[float]]:
        """Add sinusoids while they pass, singly or together. Also return those that did not."""
        last, behind = best, 0.0
        while not last.exact and last.count < limit and (longer := self._extend(last)):
            last, ahead = longer, longer.count - best.count
            shortfall = ahead - self.statistic(best, last) / self.level
            near, behind = ahead > 1 and shortfall - behind < NEARLY, shortfall
            if shortfall > 0 and near:
                # They did not come in order of strength, so this one may pass on its own.
                alone = self.fitter.add_sinusoid(best, last.frequencies[-1])
                if self.statistic(best, alone) >= self.level:
                    last, shortfall = alone, 0.0
            if shortfall <= 0:
                best = last
            elif self._should_stop(last, ahead, shortfall):
                break
        return best, last.frequencies[best.count :].tolist()

    def _should_stop(self, last: JointFit, ahead: int, shortfall: float) -> bool:
        """Whether to give up `ahead` steps past the last success, `shortfall` thresholds behind.

        Further cycles can make up for it only if they have inflated the noise or bent its shape,
        which in a long series would take a model of several parameters. Without that they add
        little to z, and with it they can add most of a threshold.
        """
        if last.chosen.size <= 1 and self.series.n >= SHORT:
            return shortfall > NEARLY or ahead >= LOOK_AHEAD
        return (ahead >= 2 and shortfall > 0.8) or ahead >= LOOK_AHEAD

    def _extend(self, fit: JointFit) -> JointFit | None:
        """Add the best sinusoid under the fit's noise or, if it does better, under a simpler one.

        A noise model can tune itself to a strong cycle, and so hide it. The plain residual shows
        such a cycle, and where a trend drowns that, the residual under the first family does.
        """
        fitter, residual = self.fitter, fit.sinusoids.residual
        plain, whitened = (self.peaks(fit.frequencies, each, SHORTLIST) for each in self.scan(fit))
        if not len(plain):
            return None
        listed = np.concatenate([whitened, plain[:2]])
        first = listed[np.argmax(gains(self.series, residual, fit.chosen, listed))]
        attempts = [fitter.attempt(fit, first, fit.chosen)]
        if abs(plain[0] - first) > SAME_PEAK or fit.chosen.size > 2:
            attempts.append(fitter.attempt(fit, plain[0], fitter.white))
        if fit.chosen.size > 1 and (simple := fit.noises[fitter.families[0]]) is not fit.chosen:
            power = self.band.scan.explained(simple.innovations(residual))
            for peak in self.peaks(fit.frequencies, power, 1):
                if min(abs(peak - first), abs(peak - plain[0])) > SAME_PEAK:
                    attempts.append(fitter.attempt(fit, peak, simple))
        return fitter.join(fit, *min(attempts, key=lambda each: fitter.bic(each[1])))

    def _white_descent(self, start: JointFit, limit: int) -> Iterator[tuple[float, list[float]]]:
        """Add `DOMINANT` sinusoids under white noise. Yield each step's cost and frequencies."""
        fitter, fitted = self.fitter, start.sinusoids
        while len(fitted.frequencies) < min(limit, 2 * LOOK_AHEAD) and not fitter.exact(fitted):
            innovations = fitter.white.innovations(fitted.residual)
            power = self.band.scan.explained(innovations)
            peak = self.peaks(fitted.frequencies, power, 1)
            share = power[self.band.inside].max() / (innovations @ innovations)
            if not len(peak) or share < DOMINANT:
                return
            fitted = fitter.sinusoids(np.r_[fitted.frequencies, peak], fitter.white)
            noise = refitted(fitter.white, self.series, fitted)
            yield self._cost(fitted, noise), fitted.frequencies.tolist()

    def _cost(self, fitted: SinusoidFit, noise: Noise) -> float:
        """Rank fits. White noise pays for the one parameter that the test gives any noise."""
        if self.fitter.exact(fitted):
            return -math.inf
        size, count = max(noise.size, 1), len(fitted.frequencies)
        n, fixed = self.series.n, len(self.series.fixed)
        share = max(significance.residual_df_share(n, fixed, count, size), 1e-9)
        return noise.deviance + size * math.log(n) + 2 * self.level * count / share

    def _prune(self, fit: JointFit, failed: list[float]) -> SearchResult:
        """Test each sinusoid beside all the others, and drop the weakest until all pass."""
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
