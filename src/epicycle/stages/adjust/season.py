"""Removing the seasons that a series shows: of the day, the week and the year."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.harmonic.season import choose_harmonics
from epicycle.methods.harmonic.sinusoids import Terms
from epicycle.methods.seasonal_regression import unequal_spreads
from epicycle.methods.seasonality import seasonality_p_value
from epicycle.series.operations import Baseline
from epicycle.stage import Axis, Prediction, Series
from epicycle.stages.common.unobserved import (
    UnobservedSeason,
    unobserved_loadings,
    unobserved_seasons,
)

ALPHA = 0.01
CLOSED = 0.1
"""A part of the season with under this share of the widest spread is as good as closed."""
MAX_KNOTS = 20
"""Of the level, which is fitted beside the season so that a trend does not pass into it."""
CHANGING = 6
"""The columns whose size may change through the record: those of three harmonics."""
SEASONS_TO_CHANGE = 6
"""A change of the season is looked for in a record of so many."""
PENALTY = 3.0
"""The deviance that each changing column must save: between Akaike's 2 and Schwarz's log n."""


@dataclass(frozen=True, eq=False)
class SeasonRemoved(Baseline):
    """Harmonics of the seasons were subtracted, in steps from the parent's first row."""

    terms: Terms
    coefficients: Floats
    """Those of the harmonics, and then of any change in the first of them."""
    unobserved: tuple[UnobservedSeason, ...]

    def baseline(self, when: Axis, parent: Series) -> Floats:
        columns = _columns(self.terms, parent.axis.rows(when.times), len(parent))
        return columns[:, : len(self.coefficients)] @ self.coefficients

    def undo(self, prediction: Prediction, when: Axis, parent: Series) -> Prediction:
        prediction = super().undo(prediction, when, parent)
        if not self.unobserved:
            return prediction
        return prediction.widen(unobserved_loadings(self.unobserved, parent.axis.rows(when.times)))


@dataclass(frozen=True, eq=False)
class SeasonStandardised(Baseline):
    """Each step of the season was measured from its own mean, in its own standard deviations."""

    means: Floats
    spreads: Floats

    def baseline(self, when: Axis, parent: Series) -> Floats:
        return self._at(self.means, when, parent)

    def undo(self, prediction: Prediction, when: Axis, parent: Series) -> Prediction:
        return prediction.affine(self._at(self.spreads, when, parent), self.baseline(when, parent))

    def _at(self, values: Floats, when: Axis, parent: Series) -> Floats:
        return values[np.floor(parent.axis.rows(when.times)).astype(np.int64) % len(values)]


def without_season(series: Series) -> Series:
    """Return the series less its seasons, or as it is if it shows none."""
    y, axis, name = series.values, series.axis, f"{series.name} anomaly"
    if series.constant:
        return series
    places = np.arange(len(y)) % (axis.season or 1)
    unequal = unequal_spreads(y, places, axis.season or 1)
    if unequal and unequal[1].min() < CLOSED * unequal[1].max():
        means, spreads = unequal
        values = (y - means[places]) / np.where(spreads > 0, spreads, np.inf)[places]
        return series.derive(values, SeasonStandardised(False, means, spreads), name=name, unit="")
    seasons = [
        each
        for each in axis.seasons.values()
        if len(y) >= 2 * each + 1
        and seasonality_p_value(y, round(each)) < ALPHA
        and not _has_rival(y, each)
    ]
    if not seasons:
        return series
    removed = _fit(series, seasons)
    return series.derive(y - removed.baseline(axis, series), removed, name=name)


def _has_rival(y: Floats, season: float) -> bool:
    """Whether a nearby period leaves under half the variance that the season leaves.

    In a few years, a star of 408 days passes every test of the year.
    """
    if len(y) >= SEASONS_TO_CHANGE * season:
        return False
    rows = np.flatnonzero(~np.isnan(y)).astype(float)
    left = []
    for shift in (0, -0.5, -0.35, -0.2, 0.2, 0.35, 0.5):  # In turns over the record.
        periods = 1 / (1 / season + shift / len(y)) / np.array([1, 2])
        design = Terms.at(rows, periods, trend=True).matrix(rows)
        values = y[~np.isnan(y)]
        left.append(np.var(values - design @ np.linalg.lstsq(design, values)[0]))
    return bool(min(left) < left[0] / 2)


def _fit(series: Series, seasons: list[float]) -> SeasonRemoved:
    rows, n = np.flatnonzero(series.present).astype(float), len(series)
    y, periods = series.values[series.present], list[float]()
    for season in seasons:
        periods += choose_harmonics(series.values, season, periods)
        # That leaves out the harmonic of two steps, which a short season cannot do without.
        if season in (4, 6, 12) and len(periods) == season // 2 - 1:
            periods.append(2.0)
    terms = Terms.at(rows, np.array(periods))
    knots = np.linspace(0, n - 1, int(np.clip(n / (2 * seasons[-1]), 2, MAX_KNOTS)))
    level = np.column_stack([np.interp(rows, knots, each) for each in np.eye(len(knots))])
    design, fixed = np.hstack([level, _columns(terms, rows, n)]), len(knots) + len(terms) - 1
    steady, changing = (np.linalg.lstsq(x, y)[0] for x in (design[:, :fixed], design))
    before, after = y - design[:, :fixed] @ steady, y - design @ changing
    lag_one = max(0.0, after[1:] @ after[:-1] / (after @ after or 1.0))
    independent = max(len(y) * (1 - lag_one) / (1 + lag_one), 2 * len(y) / seasons[-1])
    needed = np.exp(PENALTY * (len(changing) - fixed) / independent)
    changes = n >= SEASONS_TO_CHANGE * seasons[-1] and before @ before > needed * (after @ after)
    coefficients = (changing if changes else steady)[len(knots) :]
    return SeasonRemoved(False, terms, coefficients, unobserved_seasons(series))


def _columns(terms: Terms, rows: Floats, n: int) -> Floats:
    """Return the harmonics, and the first of them times a ramp that stops at the record's ends."""
    harmonics = terms.matrix(rows)[:, 1:]
    ramp = np.clip(rows / n, 0, 1) - 0.5
    return np.hstack([harmonics, harmonics[:, :CHANGING] * ramp[:, None]])
