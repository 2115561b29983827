"""Exponential smoothing as a statistical model, with its form chosen by AICc.

Hyndman, Koehler, Snyder and Grose (2002), International Journal of Forecasting 18, 439-454. The
forms, bounds and likelihood are those of `ets` in R's package forecast. A NaN is a gap, which is
given no error and leaves the states to run on.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from epicycle.arrays import Flags, Floats
from epicycle.errors import AnalysisError
from epicycle.methods.decomposition import classical, fill_seasonally
from epicycle.methods.noise.criteria import penalty
from epicycle.methods.optimisers import SumOfSquares, levenberg_marquardt
from epicycle.methods.seasonality import count_harmonics, first_harmonics
from epicycle.methods.smoothing.recursion import (
    WEIGHTS,
    States,
    Weights,
    derivatives,
    is_admissible,
    smooth,
)
from epicycle.methods.smoothing.smoother import (
    Noise,
    Smoother,
    SmootherFit,
    line,
    rounding_error,
    scaled_errors,
)
from epicycle.methods.smoothing.starts import LOWER, UPPER, grid_starts

MAX_ESTIMATED_SEASON = 24
"""A longer season starts from the first harmonics of the classical decomposition, unrefined."""
_AICC_MARGIN = 10.0
"""The AICc that a form may still gain from another trend, beyond the largest gain seen so far."""
_GRID_VALUES = 240
"""The first values, on which the starting points are sought."""


@dataclass(frozen=True)
class Form:
    """Error (A or M), trend (N, A or Ad) and season (N, A or M) of m steps."""

    error: str
    trend: str
    season: str
    m: int = 1
    harmonics: int | None = None
    """Those of the initial season, if it is too long to be estimated step by step."""

    def __str__(self) -> str:
        return f"ETS({self.error},{self.trend},{self.season})"

    @property
    def estimated(self) -> Flags:
        """Mark what is estimated among alpha, beta, gamma, phi, level, slope and m - 1 seasons."""
        trend, season = self.trend != "N", self.season != "N"
        seasons = [self.harmonics is None] * (self.m - 1)
        return np.array([True, trend, season, self.trend == "Ad", True, trend, *seasons])

    @property
    def size(self) -> int:
        """The number of parameters, without the variance."""
        return int(self.estimated.sum()) + min(2 * (self.harmonics or 0), self.m - 1)


@dataclass(frozen=True, eq=False)
class Candidate:
    form: Form
    point: Floats
    """Holt's and Winters' alpha, beta and gamma, then phi and the start less its last season."""
    loglik: float
    aicc: float
    converged: bool


def select(y: Floats, m: int, seasons: str = "NAM", errors: str = "AM") -> list[Candidate]:
    """Fit the forms with these `seasons` and `errors` that `y` allows; return them best first.

    Each pair of error and season is first fitted with a trend. Its other trends are tried only
    where they could still win, which saves half of the fits.
    """
    harmonics, n = count_harmonics(y, m) if m > MAX_ESTIMATED_SEASON else None, _count(y)
    families = [
        Form(error, "N", season) if season == "N" else Form(error, "N", season, m, harmonics)
        for error, season in ("AN", "MN", "AA", "MA", "MM")
        if season in seasons and error in errors and (error == "A" or np.nanmin(y) > 0)
    ]
    found: list[Candidate] = []
    for family in families:
        alike = [each.point for each in found if each.form.season == family.season]
        if probe := estimate(y, replace(family, trend="A"), *alike):
            found.append(probe)
    probes, margin = {replace(each.form, trend="N"): each for each in found}, _AICC_MARGIN
    families.sort(key=lambda each: probes[each].aicc if each in probes else np.inf)
    for family in families:
        probe, best = probes.get(family), min((each.aicc for each in found), default=np.inf)
        if probe and _aicc(probe.loglik, family.size, n) > best + margin:
            continue
        for form in (family, replace(family, trend="Ad")):
            if other := estimate(y, form, probe.point if probe else None):
                found.append(other)
                margin = max(margin, _AICC_MARGIN + 2 * (other.loglik - (probe or other).loglik))
    if not found:
        raise AnalysisError("No form of ETS could be fitted. Leave mode out, or use more values.")
    # Fits that differ by rounding must not be told apart by the unit of the values.
    least = min(each.aicc for each in found) + 1e-3
    return sorted(found, key=lambda each: (max(each.aicc, least), each.form.error))


def estimate(y: Floats, form: Form, near: Floats | None = None) -> Candidate | None:
    """Maximise the likelihood of one form. `near` is the best point of a similar form.

    Return None if the form cannot describe `y`, or has too many parameters for it.
    """
    if _count(y) < form.size + 3:
        return None
    plain = _first_guess(y, form)
    starts = list(_starts(y[:_GRID_VALUES], form, plain))
    if form.season == "M" or form.harmonics or len(y) > _GRID_VALUES:  # The grid is approximate.
        starts.append(plain if near is None else near)
    found = [each for start in starts if (each := _climb(y, form, start))]
    # Of equal maxima the first is taken, so that rounding does not choose.
    best = max((each.loglik for each in found), default=0.0)
    chosen = next((each for each in found if each.loglik > best - 1e-3), None)
    return chosen or _climb(y, form, plain)


def resume(y: Floats, earlier: Candidate) -> Candidate | None:
    """Keep the form that was fitted to the first part of `y`; None if the rest forbids it."""
    if earlier.form.error == "M" and np.nanmin(y) <= 0:
        return None
    return _climb(y, earlier.form, earlier.point)


def _climb(y: Floats, form: Form, start: Floats) -> Candidate | None:
    """Find the local maximum above a starting point; None if the form does not allow that point."""
    free, relative, n = form.estimated, form.error == "M", _count(y)
    point = start.copy()
    point[:6] *= free[:6]
    point[3] = min(start[3], 0.98) if form.trend == "Ad" else 1.0
    edge = np.full(len(point) - 4, np.inf)

    def squares(x: Floats) -> SumOfSquares | None:
        here = point.copy()
        here[free] = x
        weights, states = _run(y, form, here)
        divisors = [states.fitted] * relative + [states.seasonal] * weights.multiplicative
        if not all(each.min() > 0 for each in divisors):
            return None
        if form.harmonics is None and not is_admissible(weights, form.m):
            return None
        r = scaled_errors(y, states.fitted, relative)
        return float(r @ r), lambda: (r, _jacobians(y, form, here, free, weights, states)[0])

    bounds, floor = (np.r_[LOWER, -edge][free], np.r_[UPPER, edge][free]), rounding_error(y)
    found = levenberg_marquardt(squares, point[free], bounds, 0.02 / n, len(y) * floor**2)
    if found is None:
        return None
    point[free] = found[0]
    r = scaled_errors(y, _run(y, form, point)[1].fitted, relative)
    loglik = -n / 2 * (np.log(2 * np.pi * max(float(r @ r) / n, floor**2)) + 1)
    return Candidate(form, point, loglik, _aicc(loglik, form.size, n), found[1])


def make_fit(y: Floats, candidate: Candidate) -> SmootherFit:
    """Make the smoother, with the uncertainty of its estimated initial state and weights."""
    form, point = candidate.form, candidate.point
    weights, states = _run(y, form, point)
    relative, df = form.error == "M", _count(y) - form.size
    free = form.estimated
    free[:4] &= (point[:4] > LOWER) & (point[:4] < UPPER)
    jacobian, by_state = _jacobians(y, form, point, free, weights, states)
    r = scaled_errors(y, states.fitted, relative)
    # A weight lies between 0 and 1, however little the data say of it.
    bounded = np.diag(np.where(np.flatnonzero(free) < 4, 12 * (r @ r) / df, 0.0))
    curvature = jacobian.T @ jacobian + bounded
    size = np.sqrt(np.diag(curvature))
    size[size == 0] = 1.0
    values, vectors = np.linalg.eigh(curvature / np.outer(size, size))
    kept = values > 1e-10
    uncertainty = (by_state / size) @ (vectors[:, kept] * np.sqrt(r @ r / df / values[kept]))
    errors = np.nan_to_num(y / states.fitted - 1) if relative else r
    # The error in a season that was estimated beforehand adds to that of each forecast.
    beforehand = (form.size - form.estimated.sum()) / _count(y)
    sigma = float(np.sqrt(errors @ errors / df * (1 + beforehand)))
    noise: Noise = "forecast" if relative else "constant"
    smoother = Smoother(weights, states.state, noise, sigma, float(df), uncertainty)
    found = {name: float(point[k]) for k, name in enumerate(WEIGHTS) if form.estimated[k]}
    chosen: dict[str, float | str] = {**found, "model": str(form), "aicc": candidate.aicc}
    return SmootherFit(smoother, states, candidate.converged, chosen)


def _aicc(loglik: float, size: int, n: int) -> float:
    return float(penalty("aicc", size + 1, n) - 2 * loglik)


def _count(y: Floats) -> int:
    return int(np.count_nonzero(~np.isnan(y)))


def _run(y: Floats, form: Form, point: Floats) -> tuple[Weights, States]:
    weights = Weights.from_holt_winters(point[:4], form.season == "M")
    last = form.m * weights.multiplicative - point[6:].sum()
    return weights, smooth(y, weights, np.append(point[4:], last))


def _jacobians(
    y: Floats, form: Form, point: Floats, free: Flags, weights: Weights, states: States
) -> tuple[Floats, Floats]:
    """Differentiate the scaled errors and the last state by the free parameters."""
    if form.harmonics:
        return _differences(y, form, point, free, states)
    alpha, beta, gamma = point[:3]
    directions = np.eye(len(point) + 1, len(point))
    directions[1:3, 0] = beta, -gamma
    directions[1, 1], directions[2, 2], directions[-1, 6:] = alpha, 1 - alpha, -1.0
    by_fitted, by_state = derivatives(y, weights, states, directions[:, free])
    known = ~np.isnan(y)[:, None]
    if form.error == "A":
        return -by_fitted * known, by_state
    by_log, ratio = by_fitted / states.fitted[:, None], (y / states.fitted)[:, None]
    jacobian = (ratio - 1) * by_log.mean(axis=0, where=known) - ratio * by_log
    size = np.exp(np.log(states.fitted).mean(where=known[:, 0]))
    return np.where(known, jacobian * size, 0.0), by_state


def _differences(
    y: Floats, form: Form, point: Floats, free: Flags, states: States
) -> tuple[Floats, Floats]:
    """Do the same by finite differences, whose cost does not grow with the season."""
    relative, errors, last = form.error == "M", [], []
    here = scaled_errors(y, states.fitted, relative)
    for k in np.flatnonzero(free):
        step = 1e-7 * (1.0 if k < 4 else np.nanstd(y) + 1e-3 * abs(point[4]) or 1.0)
        moved = _run(y, form, point + step * (np.arange(len(point)) == k))[1]
        errors.append((scaled_errors(y, moved.fitted, relative) - here) / step)
        last.append((moved.state - states.state) / step)
    return np.transpose(errors), np.transpose(last)


def _first_guess(y: Floats, form: Form) -> Floats:
    """Start as R does: from a classical decomposition, and a line through the first values."""
    indices: Floats = np.zeros(1)
    if form.season != "N":
        indices = seasonal_indices(y, form.m, form.season == "M", form.harmonics)
    early = _adjusted(y, form, indices)[: min(max(10, 2 * form.m), 2 * MAX_ESTIMATED_SEASON)]
    level, slope = line(early)
    if form.trend == "N" or (form.error == "M" and min(level, level + len(early) * slope) <= 0):
        level, slope = float(early.mean()), 0.0
    return np.r_[0.3, 0.02, 0.1, 1.0, level, slope, indices[:-1]]


def seasonal_indices(y: Floats, m: int, multiplicative: bool, harmonics: int | None) -> Floats:
    """Return one season of the classical decomposition, smoothed to so many `harmonics`."""
    indices = classical(y, m, multiplicative).seasonal[:m]
    if harmonics is None:
        return indices
    if not multiplicative:
        return first_harmonics(indices, harmonics)
    smoothed = np.exp(first_harmonics(np.log(indices), harmonics))
    return smoothed / smoothed.mean()


def _adjusted(y: Floats, form: Form, indices: Floats) -> Floats:
    """Remove the season, and fill the gaps."""
    seasonal = np.resize(indices, len(y))
    return fill_seasonally(y / seasonal if form.season == "M" else y - seasonal, 1)


def _starts(y: Floats, form: Form, guess: Floats) -> Floats:
    """Return the best points of a grid of weights, for the nearest form with a linear model."""
    relative, ratios = form.error == "M", form.season == "M"
    indices = np.append(guess[6:], form.m * ratios - guess[6:].sum())
    adjusted = _adjusted(y, form, indices)
    if form.harmonics:
        found = grid_starts(adjusted, form.trend, 1, relative and adjusted.min() > 0)[:1]
        found[:, 2] = 0.01
        return np.hstack([found, np.tile(guess[6:], (len(found), 1))])
    if not ratios:
        filled = np.where(np.isnan(y), adjusted + np.resize(indices, len(y)), y)
        return grid_starts(filled, form.trend, form.m, relative and filled.min() > 0)
    # Once a fixed multiplicative season is divided out, what is left of it is nearly additive.
    found = grid_starts(adjusted, form.trend, form.m, relative)
    rest = np.column_stack([found[:, 6:], -found[:, 6:].sum(axis=1)])
    factors = indices * np.exp(rest / adjusted[: 2 * form.m].mean())
    found[:, 6:] = (factors / factors.mean(axis=1, keepdims=True))[:, :-1]
    return found
