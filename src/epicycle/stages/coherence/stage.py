"""The keys of coherence, and its fit."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.relation.coherence import BandTest, scan_frequencies
from epicycle.methods.relation.lags import scan_lags
from epicycle.methods.relation.prewhiten import Pair
from epicycle.stage import AnalysisError, Series, Stage, Topic, key
from epicycle.stages.common.relation import CYCLE_RESULTS, Driver, RelationFit, aligned

_MIN_SHARED = 20


@dataclass(frozen=True, eq=False)
class CoherenceFit(RelationFit):
    """A test by period and one over all periods, which share alpha equally."""

    bands: BandTest

    @property
    def periods(self) -> Floats:
        n = len(self.both.axis)
        return n * self.both.axis.spacing / np.arange(1, n // 2 + 1)

    @property
    def by_period(self) -> Floats:
        return np.minimum(2 * self.bands.false_alarms(), 1)

    @property
    def false_alarm(self) -> float:
        return float(min(self.by_period.min(), 2 * self.lags.false_alarm))

    @property
    def best(self) -> int:
        strength = -(self.bands.ordinates - 1) * np.log(1 + 1e-12 - self.whitened)
        return int(np.argmax(strength))

    @property
    def whitened(self) -> Floats:
        return np.abs(self.bands.coherency) ** 2

    def results(self) -> dict[str, float]:
        results = {"period": self.periods[self.best], "false_alarm": self.false_alarm}
        return results | self.cycle_results(self.both.cycle)


class Coherence(Stage):
    """Show at which periods a series is related to a driver, and by how much it lags there.

    At a positive phase the driver leads. The level holds for all periods together, and a trend,
    season, steady cycle or shift in both series is not counted. Both need equal steps, and may
    have gaps.
    """

    tables = {
        "coherence": "frequency, period, coherence (squared), phase (radians), lag, level, "
        "whitened (the coherence that is compared with level)",
    }
    results = {
        "period": "the period at which the whitened coherence is clearest",
        "false_alarm": "the chance that unrelated series are so coherent, in any band of periods "
        "or over all of them",
        **CYCLE_RESULTS,
    }
    report_as = Topic("relation", "Coherence by period")
    example = "coherence: {series: catch, driver: oni, window: 15}"

    window: int | None = key(
        None,
        "The odd number of frequencies that each estimate averages. More is steadier but coarser. "
        "Default: about the square root of the shared steps.",
        ge=3,
    )
    alpha: float = key(0.05, "The chance that unrelated series are called related.", gt=0, lt=1)

    def check(self) -> Iterator[tuple[str, str]]:
        if self.window and self.window % 2 == 0:
            yield "window", f"The window must be odd, to have a centre. Use {self.window + 1}."

    def fit(self, series: Series, driver: Driver) -> CoherenceFit:
        both = aligned(series, driver, "coherence", _MIN_SHARED)
        n = len(both.axis)
        window, widest = self.window or int(np.sqrt(n)) | 1, (n - 1) // 2 - (n + 1) // 2 % 2
        if window > widest:
            raise AnalysisError(
                f"window is {window}, but {n} shared steps have only {(n - 1) // 2} frequencies. "
                f"Use {widest} or less; {int(np.sqrt(n)) | 1} is the default here."
            )

        # A window still shows coherence at a delay of up to n / window steps.
        reach = max(both.default_lags, min(n // window, n // 8))

        def test(pair: Pair) -> CoherenceFit:
            lags = scan_lags(pair, np.arange(-reach, reach + 1))
            bands = scan_frequencies(pair, window, lags.lag * (2 * lags.false_alarm < self.alpha))
            return CoherenceFit(both, pair, lags, self.alpha, bands)

        return both.tested(test, both.forward)
