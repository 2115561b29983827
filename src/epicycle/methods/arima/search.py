"""The automatic choice of orders: Hyndman and Khandakar (2008), J. Statistical Software 27(3)."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.arima.fit import ArimaEstimate, fit_exactly, fit_from, refine
from epicycle.methods.arima.orders import Orders, difference, smallest_roots
from epicycle.methods.arima.sample import FEW_GAPS, Sample
from epicycle.methods.decomposition import fill_seasonally
from epicycle.methods.noise.autoregression import fit_autoregression, impute
from epicycle.methods.rounding import is_line, negligible
from epicycle.methods.stationarity import kpss
from epicycle.methods.stl import seasonal_strength

STRONG_SEASON = 0.64
MIN_ROOT = 1.01
MAX_CANDIDATES = 94
TOLERANCE = 1e-3
"""Convergence tolerance on -2 log L while models are compared."""
FINALISTS = 3
"""After a search on a completed series, at most so many are fitted to the series as it is."""
FINALIST_TOLERANCE = 0.1
CLOSE = 2.0
"""A rough fit whose criterion is this near the best may yet win, once both are refined."""

_MOVES = ((-1, 0), (0, -1), (1, 0), (0, 1), (-1, -1), (-1, 1), (1, -1), (1, 1))


@dataclass(frozen=True)
class SearchSpace:
    """What the user has fixed. None leaves a choice to the search."""

    season: int = 1
    seasonal: tuple[int, ...] | None = None
    mean: bool | None = None
    trend: bool | None = None
    criterion: str = "aicc"


@dataclass(frozen=True, eq=False)
class Candidate:
    orders: Orders
    fit: ArimaEstimate | None
    rejected: str = ""
    """Why it could not be chosen."""


@dataclass(frozen=True, eq=False)
class Selection:
    fit: ArimaEstimate
    candidates: tuple[Candidate, ...]
    strength: float = np.nan
    """The seasonal strength, if it was measured."""
    imputed: bool = False
    """Whether the candidates' coefficients were first estimated with the gaps filled in."""
    window: int = 0
    """The latest steps, on which the candidates were compared; 0 if there was no search."""
    fallback: bool = False
    """Whether every candidate was rejected, and the simplest taken all the same."""


def choose(sample: Sample, space: SearchSpace) -> Selection:
    """Choose the differences by tests, then the other orders by a stepwise search."""
    # A line shows in its differences only where neighbours are present, so fill it in.
    line = not sample.x.size and is_line(sample.y)
    plain = Sample.of(fill_seasonally(sample.y, 1)) if line else sample
    base, strength = _differences(plain, space)
    base = replace(base, regressors=sample.x.shape[1])
    if space.trend is None and not sample.determines(replace(base, trend=True)):
        space = replace(space, trend=False)
    simplest = _with_constant(base, space, True)
    for orders in (_with_constant(base, space, False), simplest):
        if (exact := fit_exactly(plain, orders)) is not None:
            return Selection(exact, (Candidate(orders, exact),), strength)
    search = _Search(sample.search_window(space.season), space, simplest)
    search.run()
    imputed, window = search.completed is not None, len(search.sample)
    for rough in search.ranked():
        fit = refine(sample, rough, TOLERANCE / 10) if imputed else refine(sample, rough)
        if fit.converged:
            return Selection(fit, tuple(search.tried.values()), strength, imputed, window)
        search.tried[fit.orders] = Candidate(fit.orders, rough, "did not converge")
    fit = fit_from(sample, simplest, np.zeros(sum(simplest.counts)))
    return Selection(fit, tuple(search.tried.values()), strength, imputed, window, fallback=True)


def _differences(sample: Sample, space: SearchSpace) -> tuple[Orders, float]:
    """Take the differences that tests call for, but none that would remove a regressor."""
    y, orders, strength = sample.unexplained, Orders(season=space.season), np.nan
    # The tests skip the steps of the season that are never observed, as if they did not exist.
    seen = np.bincount(np.flatnonzero(~np.isnan(y)) % space.season, minlength=space.season) > 0
    y, season = y[np.resize(seen, len(y))], int(seen.sum())
    if space.seasonal is not None:
        orders = replace(orders, P=space.seasonal[0], D=space.seasonal[1], Q=space.seasonal[2])
    elif season > 1 and not is_line(y) and sample.determines(replace(orders, D=1)):
        strength = seasonal_strength(y, season)
        enough = np.isfinite(y).sum() > space.season + 4
        orders = replace(orders, D=int(strength > STRONG_SEASON and enough))
    # A second difference would remove a trend that was asked for.
    maximum, trend = 1 - orders.D if space.trend else 2, bool(space.trend)
    while orders.d < maximum and _needs_difference(y, replace(orders, season=season), trend):
        if not sample.determines(more := replace(orders, d=orders.d + 1)):
            break
        orders = more
    return orders, strength


def _needs_difference(y: Floats, orders: Orders, trend: bool) -> bool:
    """Whether the series needs another difference after those of `orders`."""
    w = difference(y, orders)
    rows = np.flatnonzero(~np.isnan(w))
    if len(rows) < 3 or negligible(w[rows] - w[rows[0]], y):
        return False
    if not orders.lost and is_line(y):
        return not trend
    if orders.lost and len(rows) < len(w):
        # With some left out, differences no longer add up to the series, and seem to wander.
        w = difference(fill_seasonally(y, orders.season), orders)
    elif trend:
        w = w - np.polyval(np.polyfit(rows, w[rows] - w[rows[0]], 1), np.arange(len(w)))
    return kpss(w, int(3 * np.sqrt(len(rows)) / 13)).p_value < 0.05


def _with_constant(orders: Orders, space: SearchSpace, constant: bool) -> Orders:
    """Switch the mean, or after one difference the drift, unless the user has fixed it."""
    differences = orders.d + orders.D
    wanted = (constant or bool(space.trend)) if space.mean is None else space.mean
    drift = differences == 1 and constant and space.mean is not False
    trend = drift if space.trend is None else space.trend
    return replace(orders, mean=wanted and not differences, trend=trend)


class _Search:
    """Moves to the first neighbour that is better, until none is."""

    def __init__(self, sample: Sample, space: SearchSpace, simplest: Orders) -> None:
        self.sample, self.space, self.best, self.n = sample, space, simplest, sample.n
        self.completed = fill_many_gaps(sample, space.season)
        self.tried: dict[Orders, Candidate] = {}
        self.free = space.season > 1 and space.seasonal is None
        self.max_seasonal = min(2 if space.season <= 24 else 1, self.n // (3 * space.season))
        self.maximum = min(5, self.n // 3)
        if space.season > 1 and (self.max_seasonal if self.free else simplest.P + simplest.Q):
            self.maximum = min(self.maximum, space.season - 1)

    def run(self) -> None:
        simplest, seasonal = self.best, min(1, self.max_seasonal)
        self._improves(simplest)
        if self.tried[simplest].fit is None:
            return  # Too few values to judge a mean are no reason to forecast zero.
        for p, q in ((1, 0), (0, 1), (2, 2)):
            orders = replace(simplest, p=min(p, self.maximum), q=min(q, self.maximum))
            if self.free:
                orders = replace(orders, P=min(p, seasonal), Q=min(q, seasonal))
            self._improves(orders)
        self._improves(_with_constant(simplest, self.space, False))
        while len(self.tried) < MAX_CANDIDATES and any(map(self._improves, self._neighbours())):
            pass
        near = self._score(self.best) + CLOSE
        close = [fit for fit in self.ranked()[:FINALISTS] if self._score(fit.orders) < near]
        for fit in close if self.completed is not None and len(close) > 1 else ():
            self.tried[fit.orders] = _checked(refine(self.sample, fit, FINALIST_TOLERANCE))

    def ranked(self) -> list[ArimaEstimate]:
        """Return the fits that were not rejected, the best first."""
        fits = (each.fit for each in self.tried.values() if each.fit and not each.rejected)
        return sorted(fits, key=lambda fit: self._score(fit.orders))

    def _score(self, orders: Orders) -> float:
        own = self.tried[orders]
        return own.fit.criterion(self.space.criterion) if own.fit and not own.rejected else np.inf

    def _neighbours(self) -> Iterator[Orders]:
        best = self.best
        for up, right in _MOVES if self.free else ():
            if 0 <= best.P + up <= self.max_seasonal and 0 <= best.Q + right <= self.max_seasonal:
                yield replace(best, P=best.P + up, Q=best.Q + right)
        for up, right in _MOVES:
            if 0 <= best.p + up <= self.maximum and 0 <= best.q + right <= self.maximum:
                yield replace(best, p=best.p + up, q=best.q + right)
        yield _with_constant(best, self.space, not (best.mean or best.trend))

    def _improves(self, orders: Orders) -> bool:
        if orders in self.tried:
            return False
        self.tried[orders] = self._fit_candidate(orders)
        # The margin keeps rounding, and so the unit of the values, from breaking a tie.
        better = self._score(orders) < self._score(self.best) - 1e-6
        if better:
            self.best = orders
        return better

    def _fit_candidate(self, orders: Orders) -> Candidate:
        if self.n - orders.lost < orders.parameters + 2:
            return Candidate(orders, None, "too few values")
        # Start from the best model so far: a further angle of zero leaves a model as it is.
        angles = np.zeros(sum(orders.counts))
        if len(self.tried) > 3 and (best := self.tried[self.best].fit):
            for new, old in zip(orders.parts, self.best.parts, strict=True):
                shared = best.angles[old][: new.stop - new.start]
                angles[new][: len(shared)] = shared
        try:
            return _checked(fit_roughly(self.sample, self.completed, orders, angles))
        except np.linalg.LinAlgError:
            return Candidate(orders, None, "no likelihood at the start")


def _checked(fit: ArimaEstimate) -> Candidate:
    for side, root in zip(("AR", "MA"), smallest_roots(fit.coefficients, fit.orders), strict=True):
        if root < MIN_ROOT:
            return Candidate(fit.orders, fit, f"{side} root {root:.3f} is below {MIN_ROOT}")
    return Candidate(fit.orders, fit, "" if fit.converged else "did not converge")


def fit_roughly(
    sample: Sample, completed: Sample | None, orders: Orders, start: Floats
) -> ArimaEstimate:
    """Fit a candidate well enough to compare it with others.

    Many gaps make the exact likelihood slow to maximise. The coefficients are then estimated on
    the `completed` sample, and scored by the exact likelihood at those.
    """
    scored_on = None if completed is None else sample
    return fit_from(completed or sample, orders, start, TOLERANCE, scored_on=scored_on)


def fill_many_gaps(sample: Sample, season: int) -> Sample | None:
    """Fill many gaps from a long autoregression, unless they outnumber the values."""
    if not FEW_GAPS < len(sample) - sample.n <= sample.n:
        return None
    rest = sample.unexplained
    try:
        drawn = impute(rest, fit_autoregression(rest, min(10 + 4 * season, sample.n // 3), "aicc"))
    except np.linalg.LinAlgError:
        return None
    return Sample(drawn + sample.explained, sample.x)
