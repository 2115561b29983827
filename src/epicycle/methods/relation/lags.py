"""Cross-correlations, and the test of the best of many lags. At a positive lag the driver leads."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy

from epicycle.arrays import Floats, Ints
from epicycle.methods.correlation import lag_products
from epicycle.methods.relation.prewhiten import Pair

SMOOTHING = 4
"""The steps in the running sums that show a relation spread over several lags."""
SINGLE_SHARE = 0.7
"""The share of alpha that goes to single lags; the rest goes to those running sums."""


@dataclass(frozen=True, eq=False)
class LagTest:
    """Correlations of the whitened series at consecutive `lags`, and the best of them."""

    lags: Ints
    whitened: Floats
    z: Floats
    """Standard normal at each lag, for unrelated series."""
    best: int
    """A row of those."""
    positive: bool
    false_alarm: float
    spread: bool
    """Whether the relation lies on neighbouring lags together, and not clearly on one."""
    trials: float = 1.0
    """How many such tests `false_alarm` allows for."""

    @property
    def lag(self) -> int:
        return int(self.lags[self.best])

    def critical(self, alpha: float) -> float:
        """Return the size of z that a single lag must pass."""
        single = -math.expm1(math.log1p(-SINGLE_SHARE * alpha / self.trials) / len(self.z))
        return float(-scipy.special.ndtri(single / 2))

    def among(self, trials: float) -> LagTest:
        """Allow for this being the best of so many tests."""
        return replace(self, false_alarm=any_of(self.false_alarm, trials), trials=trials)

    def clearer_than(self, row: int) -> bool:
        """Whether the record tells the best lag from another, by two standard errors."""
        return bool((self.z[self.best] - self.z[row]) * (1 if self.positive else -1) > 2)

    def near_peak(self, correlations: Floats) -> LagTest:
        """Move the lag to a nearby peak of the ordinary correlations, unless that is ruled out."""
        peak = int(np.argmax(np.nan_to_num(correlations) * (1 if self.positive else -1)))
        if not 0 < abs(peak - self.best) < SMOOTHING or self.clearer_than(peak):
            return self
        return replace(self, best=peak, spread=True)

    def reverse(self, alpha: float) -> int | None:
        """Return the row of a separate, significant relation in which the other series leads."""
        strength = np.abs(self.z) * (self.lags * self.lag < 0)
        row = int(np.argmax(strength))
        if strength[row] < self.critical(alpha):
            return None
        # One relation that is spread over both sides of lag 0 keeps its sign between them.
        between = self.z[min(row, self.best) : max(row, self.best) + 1]
        return None if np.all(between * np.sign(self.z[row]) > 1) else row

    def series_leads(self, alpha: float) -> int | None:
        """Return the row of a significant relation that lies clearly at a negative lag."""
        if self.lag >= 0:
            return self.reverse(alpha)
        zero = int(np.argmin(np.abs(self.lags)))
        return self.best if self.false_alarm < alpha and self.clearer_than(zero) else None


def cross_products(series: Floats, driver: Floats, lags: Ints) -> Floats:
    """Return the sum of `series[t] * driver[t - k]` for each lag k."""
    size = scipy.fft.next_fast_len(len(series) + int(np.abs(lags).max()), real=True)
    sums = np.fft.irfft(np.fft.rfft(series, size) * np.fft.rfft(driver, size).conj(), size)
    return sums[lags]


def ccf(values: Floats, lags: Ints) -> Floats:
    """Return the ordinary cross-correlations of two columns, with gaps treated as in R."""
    present = ~np.isnan(values)
    scaled = np.nan_to_num((values - np.nanmean(values, axis=0)) / np.nanstd(values, axis=0))
    pairs = np.rint(cross_products(present[:, 0] * 1.0, present[:, 1] * 1.0, lags))
    counts = np.where(pairs > 0, pairs + np.abs(lags), np.nan)
    return np.clip(cross_products(scaled[:, 0], scaled[:, 1], lags) / counts, -1, 1)


def scan_lags(pair: Pair, lags: Ints, *, one_way: bool = False) -> LagTest:
    """Test the largest correlation at one lag, and that of running sums, at one joint level.

    With `one_way`, the sums that reach into negative lags do not count.
    """
    if pair.empty:
        return LagTest(lags, 0.0 * lags, 0.0 * lags, int(np.argmin(np.abs(lags))), True, 1.0, False)
    series, driver = pair.series, pair.driver
    pairs = np.rint(cross_products(series.present * 1.0, driver.present * 1.0, lags))
    # Where both vary most in the same season or years, fewer values count.
    overlap = cross_products(pair.variance_profile(series), pair.variance_profile(driver), lags)
    df = (pairs - pair.terms.count - 1) / np.maximum(overlap / np.maximum(pairs, 1), 1)
    r, z = _correlations(series.scores, driver.scores, pair, lags, df, 1)
    own, other = (
        np.convolve(each.scores, np.ones(SMOOTHING), "same") * each.present
        for each in (series, driver)
    )
    z_sums = _correlations(own, other, pair, lags, df, (2 * SMOOTHING**2 + 1) / (3 * SMOOTHING))[1]
    z_sums *= not one_way or lags >= SMOOTHING - 1
    single, spread = _chance(z) / SINGLE_SHARE, _chance(z_sums) / (1 - SINGLE_SHARE)
    evidence = z_sums if spread < min(single, 1) else z
    best = int(np.argmax(np.abs(evidence)))
    # The sums blur the lag. One near their peak that stands far above its neighbours is the lag.
    near = np.sign(evidence[best]) * z * (np.abs(np.arange(len(z)) - best) < SMOOTHING)
    if near.max() > max(1.5 * np.sort(near)[-2:][0], 2.5):
        best, evidence = int(np.argmax(near)), z
    chance = min(single, spread, 1.0)
    return LagTest(lags, r, z, best, bool(evidence[best] > 0), chance, evidence is z_sums)


def _correlations(
    series: Floats, driver: Floats, pair: Pair, lags: Ints, df: Floats, inflation: float
) -> tuple[Floats, Floats]:
    """Return r and z at each lag. Autocorrelation inflates r's variance by at least `inflation`."""
    norms = cross_products(series**2, pair.driver.present * 1.0, lags)
    norms *= cross_products(pair.series.present * 1.0, driver**2, lags)
    r = cross_products(series, driver, lags) / np.sqrt(np.maximum(norms, 1e-12))
    r = np.clip(r, 1e-15 - 1, 1 - 1e-15)
    # Bartlett's formula covers what the whitening has missed.
    reach = int(np.clip(df.max() // 10, SMOOTHING * (inflation > 1), 50))
    own, other = lag_products(series, reach), lag_products(driver, reach)
    df = df / max(2 * (own @ other) / (own[0] * other[0]) - 1, inflation)
    return r, np.sign(r) * np.sqrt(-np.maximum(df - 0.5, 0) * np.log1p(-(r**2)))


def any_of(chance: float, trials: float) -> float:
    """Return the chance that any of so many tests passes, by Šidák's inequality."""
    return 1.0 if chance >= 1 else -math.expm1(trials * math.log1p(-chance))


def _chance(z: Floats) -> float:
    """Return the chance of so large a z at any of these lags."""
    return any_of(2 * float(scipy.special.ndtr(-np.abs(z).max())), len(z))
