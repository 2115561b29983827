"""How much wider than the textbook's a prediction interval must be, to hold what it claims.

The constants were chosen on the M3 competition and on simulations: see benchmarks/m3.py.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from epicycle.arrays import Floats

_VALUES_PER_DEGREE = 3
"""Student's t gets a degree of freedom for so many values: the choice of a model uses the rest."""
_MIN_DF = 3
"""With fewer, Student's t has no variance."""
_BIAS = 2
"""The variance of the next errors' mean, over that of the mean of as many as were fitted. It is
above 1 because more than a mean was estimated."""


@dataclass(frozen=True)
class Allowance:
    """What a model's one-step errors say of those to come."""

    df: float
    bias: float
    """The variance of their mean, as a share of their own."""
    correlation: float
    """That of each with the one before."""

    @classmethod
    def of(cls, residuals: Floats) -> Allowance:
        """Measure residuals, which are NaN where there is none. Without any, go by their count."""
        errors = residuals[np.isfinite(residuals)]
        n = len(errors) or len(residuals)
        df = max(_MIN_DF, n / _VALUES_PER_DEGREE)
        if len(errors) < 3 or np.ptp(errors) == 0:
            return cls(df, _BIAS / n, 0.0)
        errors = errors / np.abs(errors).max()
        seen = errors.mean() ** 2 / np.mean(errors**2)
        errors -= errors.mean()
        errors /= np.linalg.norm(errors)
        # How much more their sums vary than those of independent errors (Bartlett's estimate).
        # It is below 1 for errors that oscillate, however alike each is to the one before.
        span = int(n**0.5) + 2
        gain = float(np.sum(np.convolve(errors, np.ones(span)) ** 2)) / span
        # One standard error of the correlation is put down to chance.
        r = max(0.0, min(errors[1:] @ errors[:-1] - n**-0.5, (gain - 1) / (gain + 1)))
        return cls(df, max(_BIAS / n * min(gain, 1), seen) + _BIAS / n * 2 * r / (1 - r), r)

    def factors(self, variance: Floats) -> Floats:
        """Return the factors on the textbook's variances at leads 1, 2 and so on.

        A forecast's error is a sum of one-step errors, whose weights show in how `variance` grows.
        The textbook takes these as independent and of mean zero. So a random walk's variance gains
        a share that grows with the lead, and that of a stationary series one that levels off.
        """
        total = np.maximum.accumulate(np.nan_to_num(variance, posinf=0.0).clip(min=0))
        weights = np.sqrt(np.diff(total, prepend=0.0))
        earlier = np.zeros(len(weights))
        for lead in range(1, len(weights)) if self.correlation else ():
            earlier[lead] = self.correlation * (earlier[lead - 1] + weights[lead - 1])
        added = self.bias * np.cumsum(weights) ** 2 + 2 * np.cumsum(weights * earlier)
        return np.asarray(1 + added / np.where(total > 0, total, np.inf))
