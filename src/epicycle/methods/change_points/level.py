"""The level of a series, with the uncertainty of its terms."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from epicycle.arrays import Floats, Ints
from epicycle.methods.change_points.blocks import make_blocks, without_outliers
from epicycle.methods.change_points.noise import RANDOM_WALK
from epicycle.methods.change_points.search import Search

Shape = Literal["constant", "line", "shifts", "bends", "wanders"]
MIN_VALUES = 8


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

    def error(self, contrast: Floats) -> Floats:
        """Return the standard error of `contrast @ coefficients`."""
        return np.asarray(np.linalg.norm(contrast @ self.root, axis=-1))


@dataclass(frozen=True, eq=False)
class LevelFit:
    level: Level
    rows: Ints
    """The row of each knot."""
    false_alarms: Floats
    slope_p_value: float
    """NaN unless the level is a line, or has shifts about a line."""
    outliers: Ints
    """The rows that were left out."""
    wandering: bool = False
    """Whether the noise about the level cannot be told from a random walk."""
    rivals: tuple[int, ...] = ()
    """The rows of shifts that fit better than the line, but not significantly so."""


def fit_level(t: Floats, y: Floats, alpha: float, seasons: Sequence[float] = ()) -> LevelFit:
    """Choose and fit the level of at least MIN_VALUES values `y` at rising times `t`.

    `seasons` are the calendar's periods, in the unit of `t`. The terms are chosen by generalised
    least squares, but their sizes are those of ordinary least squares, so that the level of a
    regime is its mean.
    """
    span, cleaned = t[-1] - t[0], without_outliers(y)
    outliers, none = np.flatnonzero(cleaned != y), np.empty(0)
    mean = Level("constant", False, none, np.array([cleaned.mean()]), np.zeros((1, 1)))
    flat = LevelFit(mean, np.empty(0, dtype=np.int64), none, np.nan, outliers)
    if np.ptp(cleaned) <= 64 * np.spacing(np.abs(cleaned).max()):
        return flat
    standard = (cleaned - cleaned.mean()) / cleaned.std()
    blocks = make_blocks((t - t[0]) / span, standard, [period / span for period in seasons])
    search = Search(blocks, alpha)
    fit, rivals = search.best()
    fit = replace(fit, terms=replace(fit.terms, rows=tuple(sorted(fit.terms.rows))))
    terms, regression, noises = fit.terms, fit.regression, search.noises
    noise = regression.noise
    wandering = bool(noises.timescales[noise] == RANDOM_WALK)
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
    if wandering:  # A random walk has no mean of its own to be unsure of.
        estimator -= estimator.mean(axis=1, keepdims=True)
    root = estimator @ np.linalg.cholesky(noises.covariances[noise])
    root = np.linalg.qr(root.T, mode="r").T * search.scale * np.sqrt(regression.variances[noise])
    rows = np.array(terms.rows, dtype=np.int64)
    shape = "bends" if bent else "shifts" if terms.rows else "line"
    return LevelFit(
        Level(shape, terms.sloped, t[rows], coefficients, root, span * noises.timescales[noise]),
        rows,
        np.array(search.false_alarms(fit)),
        search.slope_p_value(fit) if terms.sloped and not bent else np.nan,
        outliers,
        wandering,
        tuple(sorted(rivals)),
    )
