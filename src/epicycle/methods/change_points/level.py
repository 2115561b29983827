"""The level of a series, with the uncertainty of its terms."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import scipy

from epicycle.arrays import Flags, Floats, Ints
from epicycle.methods.change_points.blocks import Blocks, make_blocks
from epicycle.methods.change_points.design import SHORTEST, Candidate, Design
from epicycle.methods.change_points.ends import departure, last_regime
from epicycle.methods.change_points.noise import red_deviance
from epicycle.methods.change_points.search import Search
from epicycle.methods.outliers import gross_outliers

Shape = Literal["constant", "line", "shifts", "bends", "wanders"]
MIN_VALUES = 8
_SKEWED = 6.6
"""The gain in deviance at which a logarithm fits better at the 1% level."""
_DRIFT = 4
"""A series drifts one way if its slope has a p-value below so many times alpha."""


@dataclass(frozen=True, eq=False)
class Level:
    """A constant, then a slope from t = 0 if `sloped`, then a step or a hinge at each knot."""

    shape: Shape
    """With both shifts and bends it is "shifts"."""
    sloped: bool
    knots: Floats
    bent: Flags
    """Which knots are bends."""
    coefficients: Floats
    root: Floats
    """`root @ root.T` is the coefficients' covariance."""
    timescale: float = 0.0
    """Of the noise's autocorrelation."""

    def basis(self, t: Floats) -> Floats:
        since = t[:, None] - self.knots
        changes = np.where(self.bent, np.maximum(since, 0), since >= 0)
        return np.column_stack([np.ones(len(t)), *[t] * self.sloped, changes])

    def at(self, t: Floats) -> Floats:
        return self.basis(t) @ self.coefficients

    @property
    def flat(self) -> bool:
        return len(self.coefficients) == 1

    @property
    def changes(self) -> Floats:
        """The contrasts that give the size of each shift, or the change of slope at each bend."""
        return np.eye(len(self.coefficients))[1 + self.sloped :]

    def slopes(self, t: Floats) -> Floats:
        """Return the contrasts that give the slope just after each time."""
        ones, hinges = np.ones(len(t)), self.bent & (t[:, None] >= self.knots)
        return np.column_stack([0 * ones, *[ones] * self.sloped, hinges])

    def error(self, contrast: Floats) -> Floats:
        """Return the standard error of `contrast @ coefficients`."""
        return np.asarray(np.linalg.norm(contrast @ self.root, axis=-1))


@dataclass(frozen=True, eq=False)
class LevelFit:
    level: Level
    rows: Ints
    """The first row after each shift, or the row at each bend."""
    false_alarms: Floats
    outliers: Ints
    """The rows whose values were replaced by those of their neighbours."""
    slope_p_value: float = np.nan
    """Of the slope that the level has, or that a flat one lacks. NaN beside changes."""
    wandering: bool = False
    """Whether the noise about the level cannot be told from a random walk."""
    rivals: tuple[int, ...] = ()
    """The rows of shifts that fit better than the line, but not significantly so."""
    walk_p_value: float = np.nan
    """The slope's p-value in a random walk plus white noise, if the tests left that noise out."""

    @property
    def shifts(self) -> Ints:
        """The first row after each shift."""
        return self.rows[~self.level.bent]


def fit_level(t: Floats, y: Floats, alpha: float, seasons: Sequence[float] = ()) -> LevelFit:
    """Choose and fit the level of at least MIN_VALUES values `y` at rising times `t`.

    `seasons` are the calendar's periods, in the unit of `t`.
    """
    flagged, cleaned = gross_outliers(t, y), y.copy()
    cleaned[flagged] = np.interp(t[flagged], t[~flagged], y[~flagged])
    return replace(_fit_to_the_ends(t, cleaned, alpha, seasons), outliers=np.flatnonzero(flagged))


def _fit_to_the_ends(t: Floats, y: Floats, alpha: float, seasons: Sequence[float]) -> LevelFit:
    """Fit the level apart from a short regime at either end, if there is one, and add its shift."""
    n, blocks = len(y), _blocks(t, y, seasons)
    width, values = int(blocks.counts.max()), y.mean() + y.std() * blocks.y
    for order in (slice(None), slice(None, None, -1)) if width > 1 else ():
        if not (length := last_regime(values[order], SHORTEST * width)):
            continue
        row, inner = (length, slice(length, n)) if order.step else (n - length, slice(n - length))
        fit = _fit(t[inner], y[inner], _blocks(t[inner], y[inner], seasons), alpha)
        rest = (values - fit.level.at(t))[order]
        size, error, chance = departure(rest[:-length], rest[-length:])
        if chance < alpha / 5:  # Most of alpha is for the rest of the record.
            knot, place = (t[row - 1] + t[row]) / 2, 0 if order.step else len(fit.rows)
            return replace(
                fit,
                level=_with_regime(fit.level, knot, size, error, first=bool(order.step)),
                rows=np.insert(fit.rows + (inner.start or 0), place, row),
                false_alarms=np.insert(fit.false_alarms, place, 5 * chance),
                rivals=(),
            )
    return _fit(t, y, blocks, alpha)


def _with_regime(level: Level, knot: float, size: float, error: float, *, first: bool) -> Level:
    """Raise the level by `size` before a `first` knot, or after a last one."""
    place = 0 if first else len(level.knots)
    weights = np.insert(np.eye(len(level.coefficients)), 1 + level.sloped + place, 0, axis=0)
    regime = 1 - weights.sum(axis=1)
    weights = np.column_stack([weights, np.eye(len(regime))[0] - regime if first else regime])
    return replace(
        level,
        shape="shifts",
        knots=np.insert(level.knots, place, knot),
        bent=np.insert(level.bent, place, False),
        coefficients=weights @ np.r_[level.coefficients, size],
        root=weights @ scipy.linalg.block_diag(level.root, error),
    )


def _blocks(t: Floats, y: Floats, seasons: Sequence[float]) -> Blocks:
    span, standard = t[-1] - t[0], (y - y.mean()) / (y.std() or 1.0)
    return make_blocks((t - t[0]) / span, standard, [period / span for period in seasons])


def _fit(t: Floats, y: Floats, blocks: Blocks, alpha: float) -> LevelFit:
    none, no_rows = np.empty(0), np.empty(0, dtype=np.int64)
    mean = Level("constant", False, none, none > 0, np.array([y.mean()]), np.zeros((1, 1)))
    if np.ptp(y) <= 64 * np.spacing(np.abs(y).max()):
        return LevelFit(mean, no_rows, none, no_rows)
    design = Design(blocks)
    fit, walk_p_value = _choose(design, alpha)
    if fit.terms.changes and (means := _unskewed(design, fit)) is not None:
        # A run of high values is common in skewed noise, and passes for a regime.
        unskewed = Design(blocks, means)
        found, walk = _choose(unskewed, alpha)
        if found.terms.rows("shift"):
            design, fit, walk_p_value = unskewed, found, walk
        elif found.terms.n_level == 1:
            fit = design.fit(found.terms)
        elif fit.terms.rows("shift"):  # A trend has its bends on the series' own scale.
            fit = Search(design, alpha).best(shifts=False)
    terms = replace(fit.terms, changes=tuple(sorted(fit.terms.changes)))
    wandering, p_value = (
        design.wanders(fit),
        np.nan if terms.changes else design.slope_p_value(terms),
    )
    if not terms.changes and not (terms.sloped and p_value < alpha):
        flat = replace(mean, shape="wanders" if wandering else "constant")
        return LevelFit(flat, no_rows, none, no_rows, p_value, wandering)

    sizes, span = design.estimates(terms), t[-1] - t[0]
    rows = np.array([each.row for each in terms.changes], dtype=np.int64)
    bent = np.array([each.kind == "bend" for each in terms.changes], dtype=bool)
    to_units = np.diag(y.std() / np.r_[1.0, [span] * terms.sloped, np.where(bent, span, 1.0)])
    if terms.sloped:
        to_units[0] -= t[0] * to_units[1]
    coefficients = to_units @ sizes.coefficients
    coefficients[0] += y.mean()
    shape: Shape = "shifts" if not bent.all() else "bends" if bent.any() else "line"
    knots, root = np.where(bent, t[rows], (t[rows - 1] + t[rows]) / 2), to_units @ sizes.root
    level = Level(shape, terms.sloped, knots, bent, coefficients, root, span * sizes.timescale)
    chances = design.false_alarms(replace(fit, terms=terms))
    return LevelFit(level, rows, chances, no_rows, p_value, wandering, fit.rivals, walk_p_value)


def _unskewed(design: Design, fit: Candidate) -> Floats | None:
    """Return the shifted logarithm of the block means that suits this model best, if any does."""
    means, columns = design.means, design.columns(fit.terms)
    least, best = red_deviance(columns, means) - _SKEWED, None
    for distance in (means - means.min(), means.max() - means):
        for shifted in (distance + share * np.ptp(means) for share in (0.01, 0.05, 0.25)):
            logs = np.log(shifted)
            if (own := red_deviance(columns, logs) + 2 * logs.sum()) < least:  # With the Jacobian.
                least, best = own, (logs - logs.mean()) / logs.std()
    return best


def _choose(design: Design, alpha: float) -> tuple[Candidate, float]:
    """Return the best model, and any p-value of its drift against a random walk plus white noise.

    That noise can mimic almost any gradual change, even the rise of global temperature. So where
    it fits best but the series drifts one way, the trend is described and tested without it.
    """
    search, noises = Search(design, alpha), design.noises
    fit = search.best()
    if fit.terms.changes or not (design.wanders(fit) and noises.white_added[fit.regression.noise]):
        return fit, np.nan
    if (p_value := design.slope_p_value(fit.terms)) < _DRIFT * alpha:
        offsets = np.where(noises.white_added, np.inf, noises.offsets)
        design.noises = replace(noises, offsets=offsets)
        trend = search.best(shifts=False)
        if trend.terms.changes or trend.terms.sloped > fit.terms.sloped:
            return trend, p_value
        design.noises = noises
    return fit, np.nan
