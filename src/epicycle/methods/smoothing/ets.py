"""Exponential smoothing as a statistical model, with its form chosen by AICc.

Hyndman, Koehler, Snyder and Grose (2002), International Journal of Forecasting 18, 439-454. The
forms, bounds and likelihood are those of `ets` in R's package forecast.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from epicycle.arrays import Flags, Floats
from epicycle.errors import AnalysisError
from epicycle.methods.decomposition import classical
from epicycle.methods.smoothing.levenberg_marquardt import minimise
from epicycle.methods.smoothing.recursion import States, Weights, derivatives, is_admissible, smooth
from epicycle.methods.smoothing.smoother import Fit, Smoother, line, rounding_error, scaled_errors

MAX_ESTIMATED_SEASON = 24
"""A longer season starts from the classical decomposition, which is not refined."""
_AICC_MARGIN = 10.0
"""The AICc that a form may still gain from another trend, beyond the largest gain seen so far."""
_LOWER = np.array([1e-4, 1e-4, 1e-4, 0.8])
_UPPER = np.array([0.9999, 0.9999, 0.9999, 0.98])


@dataclass(frozen=True)
class Form:
    """Error (A or M), trend (N, A or Ad) and season (N, A or M) of m steps."""

    error: str
    trend: str
    season: str
    m: int = 1

    def __str__(self) -> str:
        return f"ETS({self.error},{self.trend},{self.season})"

    @property
    def estimated(self) -> Flags:
        """Mark what is estimated among alpha, beta, gamma, phi, level, slope and m - 1 seasons."""
        trend, season = self.trend != "N", self.season != "N"
        return np.array(
            [True, trend, season, self.trend == "Ad", True, trend] + [True] * (self.m - 1)
        )

    @property
    def size(self) -> int:
        """The number of parameters, without the variance."""
        return int(self.estimated.sum())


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
    families = [
        Form(error, "N", season, 1 if season == "N" else m)
        for error, season in ("AN", "MN", "AA", "MA", "MM")
        if season in seasons and error in errors and (error == "A" or y.min() > 0)
    ]
    found: list[Candidate] = []
    for family in families:
        alike = [each.point for each in found if each.form.season == family.season]
        found += _attempt(y, replace(family, trend="A"), *alike)
    probes = {replace(each.form, trend="N"): each for each in found}
    margin = _AICC_MARGIN
    for family in sorted(
        families, key=lambda each: probes[each].aicc if each in probes else np.inf
    ):
        probe, best = probes.get(family), min((each.aicc for each in found), default=np.inf)
        if probe and _aicc(probe.loglik, family.size, len(y)) > best + margin:
            continue
        near = probe.point if probe else None
        others = _attempt(y, family, near) + _attempt(y, replace(family, trend="Ad"), near)
        found += others
        if probe:
            margin = max(
                [margin, *(_AICC_MARGIN + 2 * (each.loglik - probe.loglik) for each in others)]
            )
    if not found:
        raise AnalysisError(
            "No form of exponential smoothing could be fitted. Leave mode out, or use a longer "
            "record."
        )
    # Fits that differ by rounding must not be told apart by the unit of the values.
    least = min(each.aicc for each in found) + 1e-3
    return sorted(found, key=lambda each: (max(each.aicc, least), each.form.error))


def estimate(y: Floats, form: Form, near: Floats | None = None) -> Candidate | None:
    """Maximise the likelihood of one form. Return None if it cannot describe `y`."""
    free, relative = _free(form), form.error == "M"
    point = _first_guess(y, form) if near is None else near.copy()
    point[3] = 0.97 if form.trend == "Ad" else 1.0
    point[~form.estimated & (np.arange(len(point)) != 3)] = 0.0
    edge = np.full(len(point) - 4, np.inf)

    def residuals(x: Floats) -> tuple[Floats, Callable[[], Floats]] | None:
        here = point.copy()
        here[free] = x
        weights, states = _run(y, form, here)
        if (relative and not states.fitted.min() > 0) or not _allowed(form, weights, states):
            return None
        r = scaled_errors(y, states.fitted, relative)
        return r, lambda: _jacobians(y, form, here, free, weights, states)[0]

    lower, upper, floor = np.r_[_LOWER, -edge][free], np.r_[_UPPER, edge][free], rounding_error(y)
    found = minimise(residuals, point[free], lower, upper, 0.02 / len(y), floor)
    if found is None:
        return None
    point[free] = found[0]
    r = scaled_errors(y, _run(y, form, point)[1].fitted, relative)
    loglik = -len(y) / 2 * (np.log(2 * np.pi * max(float(r @ r) / len(y), floor**2)) + 1)
    return Candidate(form, point, loglik, _aicc(loglik, form.size, len(y)), found[1])


def make_fit(y: Floats, candidate: Candidate) -> Fit:
    """Make the smoother, with the uncertainty of its estimated initial state and weights."""
    form, point = candidate.form, candidate.point
    weights, states = _run(y, form, point)
    relative, df = form.error == "M", len(y) - form.size
    free = _free(form)
    free[:4] &= (point[:4] > _LOWER) & (point[:4] < _UPPER)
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
    errors = y / states.fitted - 1 if relative else r
    sigma = float(np.sqrt(errors @ errors / df))
    smoother = Smoother(
        weights, states.state, "forecast" if relative else "constant", sigma, float(df), uncertainty
    )
    return Fit(smoother, states, candidate.converged)


def _attempt(y: Floats, form: Form, near: Floats | None = None) -> list[Candidate]:
    if len(y) < form.size + 3:
        return []
    found = estimate(y, form, near) or (None if near is None else estimate(y, form))
    return [found] if found else []


def _aicc(loglik: float, size: int, n: int) -> float:
    k = size + 1
    return float(-2 * loglik + 2 * k + 2 * k * (k + 1) / (n - k - 1))


def _free(form: Form) -> Flags:
    free = form.estimated
    free[6:] = form.m <= MAX_ESTIMATED_SEASON
    return free


def _allowed(form: Form, weights: Weights, states: States) -> bool:
    if weights.multiplicative and not states.seasonal.min() > 0:
        return False
    return form.m > MAX_ESTIMATED_SEASON or is_admissible(weights, form.m)


def _run(y: Floats, form: Form, point: Floats) -> tuple[Weights, States]:
    weights = Weights.from_holt_winters(point[:4], form.season == "M")
    last = form.m * weights.multiplicative - point[6:].sum()
    return weights, smooth(y, weights, np.append(point[4:], last))


def _jacobians(
    y: Floats, form: Form, point: Floats, free: Flags, weights: Weights, states: States
) -> tuple[Floats, Floats]:
    """Differentiate the scaled errors and the last state by the free parameters."""
    alpha, beta, gamma = point[:3]
    directions = np.eye(len(point) + 1, len(point))
    directions[1:3, 0] = beta, -gamma
    directions[1, 1], directions[2, 2], directions[-1, 6:] = alpha, 1 - alpha, -1.0
    by_fitted, by_state = derivatives(y, weights, states, directions[:, free])
    if form.error == "A":
        return -by_fitted, by_state
    fitted = states.fitted
    by_log = by_fitted / fitted[:, None]
    ratio = (y / fitted)[:, None]
    jacobian = (ratio - 1) * by_log.mean(axis=0) - ratio * by_log
    return jacobian * np.exp(np.log(fitted).mean()), by_state


def _first_guess(y: Floats, form: Form) -> Floats:
    indices: Floats = np.zeros(1)
    plain = y
    if form.season != "N":
        seasonal = classical(y, form.m, form.season == "M").seasonal
        indices, plain = seasonal[: form.m], y / seasonal if form.season == "M" else y - seasonal
    early = plain[: max(10, 2 * form.m)]
    level, slope = line(early)
    if form.trend == "N" or (form.error == "M" and min(level, level + len(early) * slope) <= 0):
        level, slope = float(early.mean()), 0.0
    return np.r_[0.3, 0.02, 0.1, 1.0, level, slope, indices[:-1]]
