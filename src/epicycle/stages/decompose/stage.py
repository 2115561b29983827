"""The decompose stage's keys, and its run."""

from __future__ import annotations

from typing import Literal

import numpy as np

from epicycle.arrays import Ints
from epicycle.methods.decomposition import Components, classical, strength
from epicycle.methods.rounding import negligible
from epicycle.methods.stl import SEASONAL_WINDOW, stl
from epicycle.stage import AnalysisError, Context, Output, Series, Stage, Table, Topic, key
from epicycle.stages.common import season as _season
from epicycle.stages.common.calendar import place_names
from epicycle.stages.decompose import figures, text
from epicycle.stages.decompose.model import NO_WEIGHT, ComponentsRemoved, remainder_sizes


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

    def run(self, series: Series, context: Context = Context()) -> Output:
        whole, rows = _season.whole_season(series, self.season)
        season = _season.required_season(series, whole or self.season, "decompose")
        if len(rows) < 2 * season:
            rows = np.arange(len(series))
        parts = self._split(series, season, rows)
        exact = len(rows) < len(series) and _season.exact_season(series, None)
        sides = self._sides(series, parts, exact or season)
        if context.refitting:
            return Output(sides=sides)
        times = series.axis.times
        strengths = self._strengths(series, parts)
        names = place_names(series.axis[rows], season)
        return Output(
            sides=sides,
            results={"seasonal_strength": strengths[0], "trend_strength": strengths[1]},
            tables={
                "components": Table(
                    f"The parts of {series.label}, whose "
                    f"{'product' if self._ratio else 'sum'} is the series.",
                    {"time": times, **vars(parts)},
                    show=False,
                )
            },
            figures=[
                figures.components_plot(series, parts, self._ratio),
                figures.seasonal_plot(series, rows, names),
            ],
            findings=text.findings(series, parts, rows, names, strengths[0], self._ratio),
            warnings=text.warnings(series, parts, season, self._ratio, self.robust),
            notes=text.notes(series, parts, self._ratio, self.robust),
            method=f"The series was split into {self.mode} trend, season "
            f"({season} steps) and remainder by "
            + (
                f"{'robust ' * self.robust}STL with a seasonal window of {SEASONAL_WINDOW}"
                f"{', on its logarithms' if self._ratio else ''} (Cleveland et al. 1990)."
                if self.method == "stl"
                else "centred moving averages (Makridakis et al. 1998)."
            ),
            references=[text.REFERENCES[self.method]],
        )

    @property
    def _ratio(self) -> bool:
        return self.mode == "multiplicative"

    def _split(self, series: Series, season: int, rows: Ints) -> Components:
        """Decompose these rows, and interpolate the trend and the season at any others."""
        y = series.values
        if self._ratio:
            _season.require_positive(series)
        if never := _season.unobserved(series, season, rows):
            raise AnalysisError(
                f"{series.name} has no value for {never}, so the season cannot be measured there. "
                "Use harmonic_fit, which fits a smooth one."
            )
        if self.method == "classical":
            parts = classical(y[rows], season, self._ratio)
        else:
            parts = stl(np.log(y[rows]) if self._ratio else y[rows], season, self.robust)
            if self._ratio:
                parts = Components(*np.exp([parts.trend, parts.seasonal, parts.remainder]))
        if len(rows) == len(y):
            return parts
        trend, seasonal = (
            np.interp(np.arange(len(y)), rows, each) for each in (parts.trend, parts.seasonal)
        )
        rest = y / trend / seasonal if self._ratio else y - trend - seasonal
        return Components(trend, seasonal, rest)

    def _sides(self, series: Series, parts: Components, season: float) -> dict[str, Series]:
        ratio, name = self._ratio, series.name
        unit = "" if ratio else series.unit
        return {
            "adjusted": series.derive(
                series.values / parts.seasonal if ratio else series.values - parts.seasonal,
                ComponentsRemoved(ratio, season, parts.seasonal),
                name=f"seasonally adjusted {name}",
                errors=series.errors / parts.seasonal
                if ratio and series.errors is not None
                else series.errors,
            ),
            "trend": series.detached(parts.trend, name=f"trend of {name}"),
            "seasonal": series.detached(parts.seasonal, name=f"season of {name}", unit=unit),
            "remainder": series.derive(
                parts.remainder,
                ComponentsRemoved(ratio, season, parts.seasonal, parts.trend),
                name=f"remainder of {name}",
                unit=unit,
            ),
        }

    def _strengths(self, series: Series, parts: Components) -> list[float]:
        """Measure the season and the trend, on the scale on which the parts add up."""
        scale = np.log if self._ratio else np.asarray
        size = np.ones(1) if self._ratio else series.values
        remainder = scale(parts.remainder)
        if self.robust:  # One outlier could outweigh the whole season.
            outliers = remainder_sizes(series, parts, self._ratio) > NO_WEIGHT
            remainder = np.where(outliers, np.nan, remainder)
        return [
            0.0 if negligible(each - np.nanmean(each), size) else strength(each, remainder)
            for each in (scale(parts.seasonal), scale(parts.trend))
        ]
