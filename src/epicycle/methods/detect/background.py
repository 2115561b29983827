"""The noise spectrum of a series, for tests that need one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.detect.gridding import Gridding
from epicycle.methods.detect.peaks import PeakSearch, find_peaks
from epicycle.methods.detect.whittle import Periodogram, fit_background


@dataclass(frozen=True, eq=False)
class Background:
    """The spectrum that is left when the significant peaks are taken out."""

    search: PeakSearch
    smooth: bool
    """Whether it falls as steeply as that of a filtered series."""

    def noise(self, f: Floats) -> Floats:
        """Return the expected periodogram |fft|²/n of the noise, at `f` cycles a step."""
        fit = self.search.fit
        return fit.at(np.maximum(f * fit.periodogram.bins.n, 1), self.search.noise)

    @property
    def peaks(self) -> tuple[float, ...]:
        """The periods of the peaks, in steps."""
        n = self.search.fit.periodogram.bins.n
        return tuple(n / peak.oscillator.frequency for peak in self.search.peaks)


def fitted_background(y: Floats, alpha: float = 0.05) -> Background:
    """Fit the noise spectrum of at least 8 values on equal steps. A NaN is a gap."""
    steps = np.flatnonzero(~np.isnan(y))
    gridding = Gridding.of(steps.astype(float), steps - steps[0])
    filled = gridding.fill(y[steps], gridding.gap_model(y[steps]))
    background = fit_background(Periodogram.of(filled))
    return Background(find_peaks(background, alpha), background.smooth)
