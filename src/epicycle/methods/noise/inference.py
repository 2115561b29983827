"""Tests, standard errors and predictions of a regression, averaged over the plausible noises."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy

from epicycle.arrays import Flags, Floats
from epicycle.methods.noise.kernel import Kernel
from epicycle.methods.noise.regression import (
    WANDERING,
    Design,
    NoiseFit,
    plausible_fits,
    weights,
    whitener,
)
from epicycle.series.calibration import Allowance
from epicycle.series.prediction import Normal

_DRAWS = 12
"""The most noises under which a prediction is worked out."""


@dataclass(frozen=True, eq=False)
class Sample:
    """The values of a regression, at times that count typical steps."""

    t: Floats
    y: Floats
    variances: Floats | None = None
    """Each value's measurement variance, over the typical one."""
    noise: Kernel | None = None
    """A model of the errors that is to compete with the usual ones."""
    wandering: float = WANDERING
    """The prior odds that the errors are a random walk."""

    def regress(self, columns: Floats) -> Regressed:
        """Fit columns of which the first is constant."""
        both = np.column_stack([columns, self.y])
        centres, sizes = both.mean(axis=0), both.std(axis=0)
        centres[0], sizes[sizes == 0] = 0.0, 1.0
        design = Design(self.t, np.ascontiguousarray(((both - centres) / sizes).T), self.variances)
        return Regressed(
            design, plausible_fits(design, self.noise, (), self.wandering), centres, sizes
        )

    def p_value(self, others: Floats, tested: Floats) -> float:
        """Test that the `tested` columns add nothing to the `others`, by F under each noise."""
        columns, count = np.column_stack([others, tested]), tested.size // len(tested)
        if len(self.t) <= columns.shape[1]:
            return 1.0
        fits = self.regress(columns).fits
        f = [np.mean(fit.factor[-1, -count - 1 : -1] ** 2) / fit.variance for fit in fits]
        return min(float(weights(fits) @ scipy.special.fdtrc(count, fits[0].df, f)), 1.0)

    def clearest_first(self, others: Floats, groups: Sequence[Floats]) -> list[Floats]:
        """Order groups of columns by how far each stands out of what the `others` leave."""
        found = self.regress(others)
        covariance = whitener(found.design, found.fits[0].noise)
        white = covariance.whiten(found.design.rows)
        left = white[-1] - np.linalg.lstsq(white[:-1].T, white[-1])[0] @ white[:-1]

        def explained(group: Floats) -> float:
            own = covariance.whiten(group.T)
            return float(left @ (np.linalg.lstsq(own.T, left)[0] @ own))

        return sorted(groups, key=explained, reverse=True)


@dataclass(frozen=True, eq=False)
class Regressed:
    """The fits to a design, with the centre and the size that each of its rows had."""

    design: Design
    fits: list[NoiseFit]
    centres: Floats
    sizes: Floats
    held: Flags | bool = False
    """The columns whose coefficients stay at zero in a prediction, and only add their errors."""

    def errors(self) -> Floats:
        """Return the standard errors of the coefficients of which the values are the residuals."""
        squares = [
            (fit.root @ fit.factor[-1, :-1]) ** 2 + fit.variance * np.sum(fit.root**2, axis=1)
            for fit in self.fits
        ]
        return np.asarray(np.sqrt(weights(self.fits) @ squares) * self.sizes[-1] / self.sizes[:-1])

    def predict(self, t: Floats, columns: Floats) -> Normal:
        """Predict new values, given their columns, by Goldberger's (1962) rule under each noise."""
        # Evenly spaced draws keep the fits that matter, and a fair share of those that hardly do.
        drawn = np.searchsorted(np.cumsum(weights(self.fits)), (np.arange(_DRAWS) + 0.5) / _DRAWS)
        rows, counts = np.unique(drawn, return_counts=True)
        shares, columns = counts / _DRAWS, (columns - self.centres[:-1]) / self.sizes[:-1]
        wholes = [self._under(self.fits[row], t, columns) for row in rows]
        means, variances = [each.mean for each in wholes], [each.variance for each in wholes]

        def joint() -> Floats:
            pairs = zip(shares, wholes, strict=True)
            return np.asarray(sum(share * each.covariance() for share, each in pairs))

        # A mixture has heavier tails than its variance shows, and so it gets the general rule's.
        df = min(self.fits[0].df, Allowance.of(np.zeros(len(self.design.t))).df)
        mixed = Normal(shares @ means, shares @ variances, joint, df)
        apart = (means - mixed.mean).T * np.sqrt(shares)
        return mixed.widen(apart).affine(self.sizes[-1], self.centres[-1])

    def of(self, part: Floats) -> Regressed:
        """Return the fits' share of this part of the values, in which predictions are linear."""
        rows = np.vstack([self.design.rows[:-1], part / self.sizes[-1]])
        design, fits = replace(self.design, rows=rows), []
        for fit in self.fits:
            white = whitener(design, fit.noise).whiten(rows[np.append(fit.kept, True)])
            factor = fit.factor.copy()
            factor[-1, :-1] = white[:-1] @ white[-1] @ fit.root
            fits.append(replace(fit, factor=factor))
        return replace(self, design=design, fits=fits, centres=np.append(self.centres[:-1], 0.0))

    def _under(self, fit: NoiseFit, t: Floats, columns: Floats) -> Normal:
        design, covariance = self.design, whitener(self.design, fit.noise)
        reach, basis = fit.noise.cross(t, design.t)
        basis = covariance.whiten(basis)
        carried = basis @ covariance.whiten(design.rows[np.append(fit.kept, True)]).T
        # What the last residuals carry forward makes up for part of the coefficients' errors.
        own = columns[:, fit.kept] - reach @ carried[:, :-1]
        free = (fit.kept & np.logical_not(self.held))[fit.kept]
        coefficients = np.linalg.lstsq(fit.factor[:-1, :-1][free].T, fit.factor[-1, :-1])[0]
        mean = own[:, free] @ coefficients + reach @ carried[:, -1]
        known = reach @ (basis @ basis.T)
        left = fit.noise.autocovariance(np.zeros(1)) - np.sum(known * reach, axis=1)

        def joint() -> Floats:
            lags, places = np.unique(np.abs(t[:, None] - t), return_inverse=True)
            among = fit.noise.autocovariance(lags)[places].reshape(len(t), -1)
            return np.asarray(fit.variance * (among - known @ reach.T))

        loadings = own @ fit.root * fit.variance**0.5
        return Normal(mean, fit.variance * np.maximum(left, 0), joint).widen(loadings)


def search_trials(t: Floats, shortest: float) -> float:
    """Return the trials that a search down to the `shortest` period amounts to, for a high peak.

    It is Baluev's (2008) W * sqrt(z), at a height z of 9: about where a peak becomes significant.
    """
    return 1 + 3 * math.sqrt(4 * np.pi * float(np.var(t))) / shortest
