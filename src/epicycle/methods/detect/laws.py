"""The constants that come from simulation. benchmarks/fit_constants.py fits each of them again."""

from __future__ import annotations

import math
from dataclasses import dataclass

from epicycle.arrays import Floats

QUALITY_PENALTY = 1.5
"""Per unit of log Q. Narrow peaks have more places to be, and are found as sinusoids."""


@dataclass(frozen=True)
class SinusoidLaw:
    """What the test of a sinusoid pays because the noise is estimated too."""

    bandwidth_factor: float
    """Multiplies the number of independent frequencies: the least that holds the level."""
    parameter_penalty: float
    """The deviance for each parameter that the null's noise model has beyond the fit's.

    Power in red noise rises up to this value, and hardly beyond it.
    """


@dataclass(frozen=True)
class PeakLaw:
    """How often white noise gives a spectral peak with some statistic, on a grid of candidates."""

    trials_per_candidate: float
    resolving_cycles: float
    """A peak counts half where the record holds this many cycles for each unit of Q."""
    least_trials: float
    """What even the narrowest band has."""
    scale: float
    """The statistic by which the chance falls by a factor of e."""
    tail: float
    """For a high statistic it falls only as exp(-statistic - tail)."""

    def trials(self, frequencies: Floats, qualities: Floats) -> float:
        """Count the independent trials on a grid. Frequencies are in cycles a record."""
        resolved = frequencies / (frequencies + self.resolving_cycles * qualities)
        weights = qualities**-QUALITY_PENALTY
        return self.least_trials + self.trials_per_candidate * float(resolved @ weights)

    def false_alarm(self, statistic: float, trials: float) -> float:
        return -math.expm1(-trials * math.exp(-min(statistic / self.scale, statistic + self.tail)))


@dataclass(frozen=True)
class ErrorLaw:
    """What makes the 95% interval of a period hold the true one in 95% of the cycles found."""

    selection: float
    """A search overstates a weak sinusoid, so its period's variance grows by this over its Wald
    statistic."""
    filtering: float
    """Multiplies the error of a drifting cycle's mean length: the filter hides some scatter."""


SINUSOID_LAW = SinusoidLaw(bandwidth_factor=1.3, parameter_penalty=4.4)
PEAK_LAW = PeakLaw(
    trials_per_candidate=0.027, resolving_cycles=12, least_trials=0.038, scale=0.53, tail=1.22
)
ERROR_LAW = ErrorLaw(selection=6.0, filtering=1.6)
