"""The decompose stage's keys, its fit, and the way back from its parts to the whole."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from epicycle.arrays import Floats, Ints
from epicycle.methods.decomposition import Components, classical, strength
from epicycle.methods.harmonic.sinusoids import Terms
from epicycle.methods.rounding import negligible
from epicycle.methods.stl import stl
from epicycle.series.operations import Baseline
from epicycle.stage import AnalysisError, Axis, Fitted, Prediction, Series, Stage, Topic, key
from epicycle.stages.common import season as _season
from epicycle.stages.common.regression import season_p_value

NO_WEIGHT = 6.0
"""The remainder, in median sizes, beyond which robust STL ignores a value."""
N_TESTED = 12
"""The most harmonics in the test of a season: enough for the hours of a day."""
N_ORIGINS = 100
"""Those from which past extrapolations of the trend are scored."""


@dataclass(frozen=True, eq=False)
class Decomposition(Fitted):
    series: Series
    parts: Components
    season: int
    rows: Ints
    """Those on which the season is a whole number of steps."""
    multiplicative: bool
    robust: bool

    def remainder_sizes(self) -> Floats:
        """Return each remainder's size over the median size; 0 at a gap, or if most fit exactly."""
        sizes = np.abs(self._additive(self.parts.remainder))
        median = np.nanmedian(sizes)
        if median <= 1e-9 * (1.0 if self.multiplicative else np.nanmax(np.abs(self.series.values))):
            return np.zeros(len(sizes))
        return np.nan_to_num(sizes / median)

    def strength_of(self, part: Floats) -> float:
        part, remainder = self._additive(part), self._additive(self.parts.remainder)
        size = np.ones(1) if self.multiplicative else self.series.values
        if negligible(part - np.nanmean(part), size):
            return 0.0
        if self.robust:  # One outlier could outweigh the whole season.
            remainder = np.where(self.remainder_sizes() > NO_WEIGHT, np.nan, remainder)
        return strength(part, remainder)

    @cached_property
    def p_value(self) -> float:
        """That of the season's first harmonics, allowing for autocorrelation."""
        series, harmonics = self.series, np.arange(1, min(self.season // 2, N_TESTED) + 1)
        if not self.strength_of(self.parts.seasonal):
            return 1.0
        values = self._additive(series.values)
        if self.robust:
            values = np.where(self.remainder_sizes() > NO_WEIGHT, np.nan, values)
        length = _exact_length(series, self.rows, self.season)
        terms = Terms.at(np.flatnonzero(series.present) + 1.0, length / harmonics)
        return season_p_value(series, values, terms)

    def results(self) -> dict[str, float]:
        return {
            "seasonal_strength": self.strength_of(self.parts.seasonal),
            "trend_strength": self.strength_of(self.parts.trend),
            "seasonal_p_value": self.p_value,
        }

    def _additive(self, part: Floats) -> Floats:
        return np.log(part) if self.multiplicative else part


class Decompose(Stage):
    """Split a series into its trend, its seasonal pattern and the remainder.

    Later stages can name `adjusted` (the series without its season), `trend`, `seasonal` and
    `remainder`. Forecasts from `adjusted` and `remainder` are carried back to the whole series.
    """

    sides = ("adjusted", "trend", "seasonal", "remainder")
    tables = {"components": "time, trend, seasonal, remainder"}
    results = {
        "seasonal_strength": "from 0 to 1: the season's share in its sum with the remainder",
        "trend_strength": "the same for the trend",
        "seasonal_p_value": "the p-value of the seasonal pattern, allowing for autocorrelation",
    }
    report_as = Topic("cycle", "The seasonal pattern", "evidence")
    example = "decompose: {method: stl, mode: multiplicative}"

    method: Literal["classical", "stl"] = key(
        "classical",
        "classical: moving averages and a fixed season. stl: local regressions, which let the "
        "season change and reach both ends.",
    )
    mode: Literal["additive", "multiplicative"] = key(
        "additive", "Whether the parts add up, or multiply as when swings grow with the level."
    )
    season: _season.Season = key(
        None, f"{_season.DESCRIPTION} That day becomes a week if weekdays differ.", ge=2
    )
    robust: bool = key(
        False, "Keep outliers out of the trend and the season, and in the remainder.", only=("stl",)
    )

    def fit(self, series: Series) -> Decomposition:
        series.require("decompose", raw=True)
        whole, rows = _season.whole_season(series, self.season)
        season = _season.required_season(series, whole or self.season, "decompose")
        if len(rows) < 2 * season:
            rows = np.arange(len(series))
        ratio = self.mode == "multiplicative"
        parts = self._split(series, season, rows, ratio)
        sides = _sides(series, parts, _exact_length(series, rows, season), ratio)
        return Decomposition(series, parts, season, rows, ratio, self.robust, sides=sides)

    def _split(self, series: Series, season: int, rows: Ints, ratio: bool) -> Components:
        """Decompose these rows, and interpolate the trend and the season at any others."""
        y = series.values
        if ratio:
            _season.require_positive(series)
        if never := _season.unobserved(series, season, rows):
            raise AnalysisError(
                f"{series.name} has no value for {never}, so the season cannot be measured there. "
                "Use harmonic_fit, which fits a smooth one."
            )
        if self.method == "classical":
            parts = classical(y[rows], season, ratio)
        else:
            parts = stl(np.log(y[rows]) if ratio else y[rows], season, self.robust)
            if ratio:
                parts = Components(*np.exp([parts.trend, parts.seasonal, parts.remainder]))
        if len(rows) == len(y):
            return parts
        trend = np.interp(np.arange(len(y)), rows, parts.trend)
        seasonal = np.interp(np.arange(len(y)), rows, parts.seasonal)
        rest = y / trend / seasonal if ratio else y - trend - seasonal
        return Components(trend, seasonal, rest)


def _exact_length(series: Series, rows: Ints, season: int) -> float:
    """Return the season's true length, of which `season` is the whole number on these rows."""
    return (len(rows) < len(series) and _season.exact_season(series, None)) or season


def _sides(series: Series, parts: Components, season: float, ratio: bool) -> dict[str, Series]:
    name, unit, errors = series.name, "" if ratio else series.unit, series.errors
    if ratio and errors is not None:
        errors = errors / parts.seasonal
    rest = series.values / parts.seasonal if ratio else series.values - parts.seasonal
    removed = ComponentsRemoved(ratio, season, parts.seasonal)
    both = replace(removed, trend=parts.trend)
    return {
        "adjusted": series.derive(rest, removed, name=f"seasonally adjusted {name}", errors=errors),
        "trend": series.detached(parts.trend, name=f"trend of {name}"),
        "seasonal": series.detached(parts.seasonal, name=f"season of {name}", unit=unit),
        "remainder": series.derive(parts.remainder, both, name=f"remainder of {name}", unit=unit),
    }


@dataclass(frozen=True, eq=False)
class ComponentsRemoved(Baseline):
    """The season was removed, and perhaps the trend. Both have a value for each parent's row."""

    season: float
    seasonal: Floats
    trend: Floats | None = None

    def baseline(self, when: Axis, parent: Series) -> Floats:
        """Beyond the ends, repeat the nearest season and continue the trend's nearest slope."""
        rows, season, last = parent.axis.rows(when.times), self.season, len(self.seasonal) - 1
        after, before = np.maximum(rows - last, 0), np.minimum(rows, 0)
        seasons = np.ceil(after / season) + np.floor(before / season)
        around = np.r_[self.seasonal[round(season) - 1], self.seasonal]
        seasonal = np.interp(rows - season * seasons, np.arange(-1, last + 1), around)
        if self.trend is None:
            return seasonal
        if self.multiplicative:
            return seasonal * np.exp(_extrapolated(np.log(self.trend), rows, round(season)))
        return seasonal + _extrapolated(self.trend, rows, round(season))

    def undo(self, prediction: Prediction, when: Axis, parent: Series) -> Prediction:
        whole = super().undo(prediction, when, parent)
        if self.trend is None:
            return whole
        trend = np.log(self.trend) if self.multiplicative else self.trend
        errors = _extrapolation_errors(trend, parent.axis.rows(when.times), round(self.season))
        return whole.widen(errors * whole.centre[:, None] if self.multiplicative else errors)


def _extrapolated(trend: Floats, rows: Floats, season: int) -> Floats:
    """Interpolate a trend, and go on beyond each end at the slope of the season next to it."""
    known = np.flatnonzero(~np.isnan(trend))
    first, last = known[0], known[-1]
    span = max(min(season, last - first), 1)
    ends = np.interp([first, first + span, last - span, last], known, trend[known])
    before = np.minimum(rows - first, 0) * (ends[1] - ends[0])
    after = np.maximum(rows - last, 0) * (ends[3] - ends[2])
    return np.interp(rows, known, trend[known]) + (before + after) / span


def _extrapolation_errors(trend: Floats, rows: Floats, season: int) -> Floats:
    """Measure the past errors of extrapolating the trend, at each row's lead.

    Returns loadings of shape (rows, origins). Beyond half the record the errors grow in proportion.
    """
    known = np.flatnonzero(~np.isnan(trend))
    first, last = known[0], known[-1]
    span = min(season, (last - first) // 3)
    if not span:
        return np.zeros((len(rows), 1))
    reach = (last - first - span) // 2
    # Within half a season of an end a trend has seen only one side, and is half a forecast.
    edge = season // 2
    leads = np.maximum(np.maximum(rows - (len(trend) - 1 - edge), edge - rows), 0)[:, None]
    tried = np.minimum(leads, reach)
    origins = np.linspace(first + span, last - reach, N_ORIGINS)
    before, now, later = (np.interp(origins + k, known, trend[known]) for k in (-span, 0, tried))
    errors = later - now - tried * (now - before) / span
    return errors * np.maximum(leads / reach, 1) / np.sqrt(N_ORIGINS)
