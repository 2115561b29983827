"""The decompose stage's keys, and its fit."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from epicycle.arrays import Floats, Ints
from epicycle.methods.decomposition import Components, classical, strength
from epicycle.methods.rounding import negligible
from epicycle.methods.stl import stl
from epicycle.stage import AnalysisError, Fitted, Series, Stage, Topic, key
from epicycle.stages.common import season as _season
from epicycle.stages.decompose.model import ComponentsRemoved

NO_WEIGHT = 6.0
"""The remainder, in median sizes, beyond which robust STL ignores a value."""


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

    def results(self) -> dict[str, float]:
        return {
            "seasonal_strength": self.strength_of(self.parts.seasonal),
            "trend_strength": self.strength_of(self.parts.trend),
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
        whole, rows = _season.whole_season(series, self.season)
        season = _season.required_season(series, whole or self.season, "decompose")
        if len(rows) < 2 * season:
            rows = np.arange(len(series))
        ratio = self.mode == "multiplicative"
        parts = self._split(series, season, rows, ratio)
        exact = len(rows) < len(series) and _season.exact_season(series, None)
        sides = _sides(series, parts, exact or season, ratio)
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
