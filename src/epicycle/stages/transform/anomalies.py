"""Departures from the climatology of a base period."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from epicycle.arrays import Flags, Floats
from epicycle.methods.decomposition import means_by_place
from epicycle.series.operations import Baseline, Rescaled
from epicycle.series.units import DAY, YEAR
from epicycle.stage import AnalysisError, Axis, Operation, Series
from epicycle.stages.common.calendar import as_written
from epicycle.stages.common.season import season_or_none

HARMONICS = 4
"""Of the year: enough for a monsoon, and few enough to smooth a daily normal."""


@dataclass(frozen=True, eq=False)
class SeasonalMeans(Baseline):
    """A mean for each step of the season, from the parent's first row; NaN if unknown."""

    means: Floats

    def baseline(self, when: Axis, parent: Series) -> Floats:
        rows = np.floor(parent.axis.rows(when.times)).astype(np.int64)
        return self.means[rows % len(self.means)]


@dataclass(frozen=True, eq=False)
class AnnualCycle(Baseline):
    """A mean and the year's first harmonics, for steps that do not divide the year."""

    coefficients: Floats

    def baseline(self, when: Axis, parent: Series) -> Floats:
        return _sinusoids(_part_of_year(when)) @ self.coefficients


def anomaly(series: Series, base: tuple[float | str, ...], season: int | None) -> Series:
    operation, normals = _climatology(series, base, season)
    name = f"{series.name} anomaly"
    return series.derive(series.values - normals, operation, name=name, errors=series.errors)


def base_period(series: Series, base: tuple[float | str, ...]) -> tuple[Flags, str]:
    """Mark the values within the base period, and name the times that they span."""
    axis = series.axis
    inside = series.present & (axis.within(*base) if base else True)
    if not inside.any():
        raise AnalysisError(
            f"The base period ({' to '.join(map(as_written, base))}) holds no value of "
            f"{series.name}, which runs from {axis.span}. Choose a base within the record, earlier "
            "time first."
        )
    return inside, axis[inside].span


def _climatology(
    series: Series, base: tuple[float | str, ...], season: int | None
) -> tuple[Operation, Floats]:
    inside, period = base_period(series, base)
    axis, values = series.axis, series.values[inside]
    step = axis.spacing * (axis.unit.seconds or np.inf)
    if season is None and step > 27 * DAY and axis.seasons.get("year") == axis.season:
        season = axis.season
    elif season is not None and season > 1:
        season = season_or_none(series, season)
    if season is None and step < YEAR / 2 and (axis.dated or axis.unit.name == "year"):
        part = _part_of_year(axis)
        seen = np.unique(part[inside])
        if len(seen) <= 2 * HARMONICS or np.diff(seen, append=seen[0] + 1).max() > 1 / 8:
            raise AnalysisError(
                f"The base period ({period}) does not cover all times of the year, so it gives no "
                "annual cycle. Widen base, or set season: 1 to subtract one mean."
            )
        sinusoids = _sinusoids(part)
        coefficients = np.linalg.lstsq(sinusoids[inside], values)[0]
        return AnnualCycle(False, coefficients), sinusoids @ coefficients
    if season is None or season == 1:
        mean = float(values.mean())
        return Rescaled(mean, 1.0), np.full(len(series), mean)
    series.require(f"a season of {season} steps", at_least=2, regular=True)
    if season > len(series):
        raise AnalysisError(
            f"The series is too short: a season of {season} steps is longer than the record of "
            f"{len(series)}. Set season: 1 to subtract one mean."
        )
    places = np.arange(len(series)) % season
    means = means_by_place(np.where(inside, series.values, np.nan), season)
    if (lacking := series.present & np.isnan(means[places])).any():
        raise AnalysisError(
            f"The base period ({period}) has no value at the same point of the season as "
            f"{axis.label(axis.times[np.argmax(lacking)])}. Widen base."
        )
    return SeasonalMeans(False, means), means[places]


def _part_of_year(axis: Axis) -> Floats:
    if not axis.dated:
        return axis.times % 1
    year = axis.times.astype("datetime64[Y]")
    start, end = year.astype(axis.times.dtype), (year + 1).astype(axis.times.dtype)
    return (axis.times - start) / (end - start)


def _sinusoids(part: Floats) -> Floats:
    angles = 2 * np.pi * part[:, None] * np.arange(1, HARMONICS + 1)
    return np.column_stack([np.ones(len(part)), np.cos(angles), np.sin(angles)])
