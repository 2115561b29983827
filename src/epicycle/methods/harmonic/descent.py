"""Cyclic descent: take the best sinusoid on a grid of periods, subtract it, and search again.

González-Rodríguez, Villalobos, Gómez-Muñoz and Ramos-Rodríguez (2015), sections 2.1 to 2.3.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from epicycle.arrays import Complexes, Flags, Floats
from epicycle.methods.harmonic.sinusoids import Terms
from epicycle.methods.least_squares import qr_factor
from epicycle.methods.spectral.lomb_scargle import Scan, fit_sinusoid
from epicycle.methods.spectral.sums import ACCURACY, Sampling, at_periods

_ROUNDING = 1e-22
"""A residual with this share of the sum of squares is rounding error."""
_EXACT = 1e-12
"""A joint fit that leaves this share of the sum of squares has no noise left to search."""
_MAX_TIES = 3


@dataclass(frozen=True)
class Step:
    """One sinusoid, `cos * cos(wt) + sin * sin(wt)`, and the F test of adding it."""

    period: float
    cos: float
    sin: float
    rss: float
    f: float
    df2: int
    p_value: float


def descend(
    sampling: Sampling, y: Floats, periods: Floats, allowed: Flags, neighbors: int = 0
) -> Iterator[tuple[Step, Floats]]:
    """Yield each step with its scan: the RSS at each period, NaN where that is no candidate.

    `y` has had its mean or line removed. The caller decides when to stop; the steps end by
    themselves when the candidates, the degrees of freedom or the residual are used up.
    """
    transform = at_periods(sampling, periods)
    scanner = Scan(transform, np.ones(len(y)), floating_mean=False)

    def phasor_at(row: int) -> Complexes:
        if transform.matrix is None:
            return sampling.phasors(periods[[row]]).ravel()
        return transform.matrix[:, row].copy()

    excluded = np.where(allowed, 0.0, -np.inf)
    residual = y.copy()
    total = rss = float(y @ y)
    for df2 in range(len(y) - 3, 0, -2):
        if rss <= _ROUNDING * total:
            return
        explained = scanner.explained(residual)
        explained += excluded
        if (best := explained.max()) == -np.inf:
            return
        row, phasor, fitted = _best_by_exact_sums(phasor_at, residual, explained, best)
        residual -= phasor.view(float).reshape(-1, 2) @ np.array([fitted.real, fitted.imag])
        before, rss = rss, float(residual @ residual)
        scan = np.maximum(before - explained, rss)
        scan[excluded < 0] = np.nan
        scan[row] = rss
        f = max(before - rss, 0.0) / 2 / (rss / df2) if rss else np.inf
        # With two degrees of freedom in the numerator, the F distribution's tail is a power.
        p_value = min(rss / before, 1.0) ** (df2 / 2)
        yield Step(float(periods[row]), fitted.real, fitted.imag, rss, f, df2, p_value), scan
        if neighbors >= 0:
            excluded[max(row - neighbors, 0) : row + neighbors + 1] = -np.inf


def _best_by_exact_sums(
    phasor_at: Callable[[int], Complexes], residual: Floats, explained: Floats, best: float
) -> tuple[int, Complexes, complex]:
    """Choose by exact sums among the periods that the scan's accuracy cannot tell apart."""
    rows = np.flatnonzero(explained >= best * (1 - 10 * ACCURACY))
    if len(rows) > _MAX_TIES:
        rows = np.sort(rows[np.argpartition(explained[rows], -_MAX_TIES)[-_MAX_TIES:]])
    phasors = [phasor_at(row) for row in rows.tolist()]
    fits = [fit_sinusoid(phasor, residual) for phasor in phasors]
    winner = max(range(len(rows)), key=lambda each: fits[each][1])
    return int(rows[winner]), phasors[winner], fits[winner][0]


def exact_count(t: Floats, y: Floats, periods: Floats, trend: bool) -> int | None:
    """Count the first periods whose joint fit leaves no noise at all; None if there are none.

    Sinusoids that are subtracted one at a time leave traces of each other, which the descent takes
    for further cycles when no noise hides them.
    """
    rows = np.sort(np.random.default_rng(0).permutation(len(t))[:2000])
    terms = Terms.at(t[rows], periods[: min(20, len(rows) // 4)], trend)
    both = np.column_stack([terms.matrix(t[rows]), y[rows]])
    last = qr_factor(both.__getitem__, len(rows))[:, -1]
    left = np.cumsum(last[::-1] ** 2)[::-1]
    columns = terms.leading + np.cumsum(terms.kept.sum(axis=1))
    exact = np.flatnonzero(left[columns] <= _EXACT * left[terms.leading])
    return int(exact[0]) + 1 if exact.size else None
