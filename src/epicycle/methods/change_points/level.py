"""The level of a series, with the uncertainty of its terms."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from epicycle.arrays import Floats, Ints
from epicycle.methods.change_points.blocks import make_blocks
from epicycle.methods.change_points.noise import RANDOM_WALK
from epicycle.methods.change_points.search import Candidate, Search
from epicycle.methods.correlation import normal_scores
from epicycle.methods.outliers import gross_outliers

Shape = Literal["constant", "line", "shifts", "bends", "wanders"]
MIN_VALUES = 8
_DRIFT = 4
"""A series drifts one way if its slope has a p-value below so many times alpha."""


@dataclass(frozen=True, eq=False)
class Level:
    """A constant, then a slope from t = 0 if `sloped`, then a step or a hinge at each knot."""

    shape: Shape
    sloped: bool
    knots: Floats
    coefficients: Floats
    root: Floats
    """`root @ root.T` is the coefficients' covariance."""
    timescale: float = 0.0
    """Of the noise's autocorrelation."""

    def basis(self, t: Floats) -> Floats:
        since = t[:, None] - self.knots
        changes = np.maximum(since, 0) if self.shape == "bends" else since >= 0
        return np.column_stack([np.ones(len(t)), *[t] * self.sloped, changes])

    def at(self, t: Floats) -> Floats:
        return self.basis(t) @ self.coefficients

    @property
    def changes(self) -> Floats:
        """The contrasts that give the size of each shift, or the change of slope at each bend."""
        return np.eye(len(self.coefficients))[1 + self.sloped :]

    @property
    def slopes(self) -> Floats:
        """The contrasts that give the slope: one for each stretch of a bent line, else one."""
        first = np.eye(len(self.coefficients))[1:2] if self.sloped else np.zeros_like(self.root[:1])
        return np.cumsum(np.vstack([first, self.changes]), 0) if self.shape == "bends" else first

    def error(self, contrast: Floats) -> Floats:
        """Return the standard error of `contrast @ coefficients`."""
        return np.asarray(np.linalg.norm(contrast @ self.root, axis=-1))


@dataclass(frozen=True, eq=False)
class LevelFit:
    level: Level
    rows: Ints
    """The first row after each shift, or the row at each bend."""
    false_alarms: Floats
    slope_p_value: float
    """NaN unless the level is a line, or has shifts about a line."""
    outliers: Ints
    """The rows whose values were replaced by those of their neighbours."""
    wandering: bool = False
    """Whether the noise about the level cannot be told from a random walk."""
    rivals: tuple[int, ...] = ()
    """The rows of shifts that fit better than the line, but not significantly so."""
    walk_p_value: float = np.nan
    """The slope's p-value in a random walk plus white noise, if the tests left that noise out."""


def fit_level(t: Floats, y: Floats, alpha: float, seasons: Sequence[float] = ()) -> LevelFit:
    """Choose and fit the level of at least MIN_VALUES values `y` at rising times `t`.

    `seasons` are the calendar's periods, in the unit of `t`. The terms are chosen by generalised
    least squares, but their sizes are those of ordinary least squares, so that the level of a
    regime is its mean.
    """
    flagged, span, none = gross_outliers(t, y), t[-1] - t[0], np.empty(0)
    outliers, cleaned = np.flatnonzero(flagged), y.copy()
    cleaned[outliers] = np.interp(t[outliers], t[~flagged], y[~flagged])
    mean = Level("constant", False, none, np.array([cleaned.mean()]), np.zeros((1, 1)))
    flat = LevelFit(mean, np.empty(0, dtype=np.int64), none, np.nan, outliers)
    if np.ptp(cleaned) <= 64 * np.spacing(np.abs(cleaned).max()):
        return flat
    standard = (cleaned - cleaned.mean()) / cleaned.std()
    scaled, seasons = (t - t[0]) / span, [period / span for period in seasons]
    blocks = make_blocks(scaled, standard, seasons)
    search = tests = Search(blocks, alpha)
    fit, walk_p_value = _choose(search)
    if fit.terms.rows and fit.terms.kind == "shift" and _long_tailed(search, fit):
        # A run of high values is common in skewed noise, and passes for a regime. Not so in ranks.
        tests = Search(make_blocks(scaled, normal_scores(cleaned), seasons), alpha)
        fit, walk_p_value = _choose(tests)
    fit = replace(fit, terms=replace(fit.terms, rows=tuple(sorted(fit.terms.rows))))
    terms, noises, wandering = fit.terms, search.noises, tests.wanders(fit)
    if not terms.sloped and not terms.rows:
        shape: Shape = "wanders" if wandering else "constant"
        return replace(flat, level=replace(mean, shape=shape), wandering=wandering)

    weights, count = np.sqrt(blocks.counts), 1 + terms.sloped + len(terms.rows)
    estimator = np.linalg.pinv(weights[:, None] * search.columns(terms))[:count] * weights
    bent = terms.kind == "bend" and bool(terms.rows)
    units = np.r_[1.0, [span] * terms.sloped, [span if bent else 1.0] * len(terms.rows)]
    estimator *= cleaned.std() / units[:, None]
    if terms.sloped:
        estimator[0] -= t[0] * estimator[1]
    coefficients = estimator @ blocks.means(blocks.y)
    coefficients[0] += cleaned.mean()
    regression = search.fit(terms).regression
    noise = regression.noise
    if noises.timescales[noise] == RANDOM_WALK:  # It has no mean of its own to be unsure of.
        estimator -= estimator.mean(axis=1, keepdims=True)
    root = estimator @ np.linalg.cholesky(noises.covariances[noise])
    variance = np.sum(regression.residuals[noise] ** 2) / (len(blocks) - regression.basis.shape[2])
    root = np.linalg.qr(root.T).R.T * np.sqrt(variance)
    rows = np.array(terms.rows, dtype=np.int64)
    shape = "bends" if bent else "shifts" if terms.rows else "line"
    knots = t[rows] if bent else (t[rows - 1] + t[rows]) / 2
    return LevelFit(
        Level(shape, terms.sloped, knots, coefficients, root, span * noises.timescales[noise]),
        rows,
        np.array(tests.false_alarms(fit)),
        tests.slope_p_value(fit) if terms.sloped and not bent else np.nan,
        outliers,
        wandering,
        fit.rivals,
        walk_p_value,
    )


def _long_tailed(search: Search, fit: Candidate) -> bool:
    """Whether the residuals' skewness or kurtosis is both large and significant."""
    means, design = search.blocks.means(search.blocks.y), search.columns(fit.terms)
    residuals = means - design @ np.linalg.lstsq(design, means)[0]
    z, limit = residuals / np.sqrt(residuals.var() + 1e-6), max(0.6, 2 * np.sqrt(6 / len(means)))
    return bool(abs(np.mean(z**3)) > limit or np.mean(z**4) - 3 > 2 * limit)


def _choose(search: Search) -> tuple[Candidate, float]:
    """Return the best model, and any p-value of its drift against a random walk plus white noise.

    That noise can mimic almost any gradual change, even the rise of global temperature. So where
    it fits best but the series drifts one way, the trend is described and tested without it.
    """
    fit, noises = search.best(), search.noises
    if fit.terms.rows or not (search.wanders(fit) and noises.white_added[fit.regression.noise]):
        return fit, np.nan
    if (p_value := search.slope_p_value(fit)) < _DRIFT * search.alpha:
        search.exclude_white_added()
        trend = search.best(["bend"])
        if trend.terms.rows or trend.terms.sloped > fit.terms.sloped:
            return trend, p_value
        search.noises = noises
    return fit, np.nan
