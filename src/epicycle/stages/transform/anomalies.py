"""Departures from the climatology of a base period."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from epicycle.arrays import Flags, Floats, Ints
from epicycle.methods.decomposition import means_by_place
from epicycle.series.operations import Baseline, Rescaled
from epicycle.series.units import DAY, YEAR
from epicycle.stage import AnalysisError, Axis, Operation, Output, Series, words
from epicycle.stages.common.calendar import cycle_name
from epicycle.stages.common.season import season_or_none, unobserved

_HARMONICS = 4


@dataclass(frozen=True, eq=False)
class SeasonalMeans(Baseline):
    """A mean for each step of the season, from the parent's first row; NaN if unknown."""

    means: Floats

    def baseline(self, when: Axis, parent: Series) -> Floats:
        return self.means[_places(parent.axis, when, len(self.means))]


@dataclass(frozen=True, eq=False)
class AnnualCycle(Baseline):
    """A mean and the year's first harmonics, for steps that do not divide the year."""

    coefficients: Floats

    def baseline(self, when: Axis, parent: Series) -> Floats:
        return _waves(_part_of_year(when)) @ self.coefficients


def anomaly(series: Series, base: tuple[float | str, ...], season: int | None) -> Output:
    axis = series.axis
    inside = series.present & (axis.within(*base) if base else True)
    if not inside.any():
        raise AnalysisError(
            f"The base period ({_written(base)}) holds no value of {series.name}, which runs from "
            f"{axis.label(axis.times[0])} to {axis.label(axis.times[-1])}. Choose a base within "
            "the record, the earlier time first."
        )
    period = " to ".join(axis.label(time) for time in axis.times[inside][[0, -1]])
    operation, normals, what = _climatology(series, inside, season, period)
    result = series.derive(
        series.values - normals, operation, name=f"{series.name} anomaly", errors=series.errors
    )
    caveats = []
    if base and (share := _covered(axis, base, inside)) < 0.8:
        caveats.append(
            f"The record covers only {words.percent(share)} of the base period "
            f"({_written(base)}), so these anomalies differ from others with that base."
        )
    if isinstance(operation, SeasonalMeans) and (never := unobserved(series, len(operation.means))):
        caveats.append(
            f"The record has no value for {never}, so there is no mean for those times, and a "
            f"forecast of {series.name} from these anomalies has no value there."
        )
    return Output(
        value=result,
        findings=[f"The analysis goes on with {series.name} less {what} over {period}."],
        warnings=caveats,
        method=f"Anomalies were taken by subtracting {what} over {period}.",
    )


def _climatology(
    series: Series, inside: Flags, season: int | None, period: str
) -> tuple[Operation, Floats, str]:
    axis, values = series.axis, series.values[inside]
    step = axis.spacing * (axis.unit.seconds or np.inf)
    if season is None and step > 27 * DAY and axis.seasons.get("year") == axis.season:
        season = axis.season
    elif season is not None and season > 1:
        season = season_or_none(series, season)
    if season is None and step < YEAR / 2 and (axis.dated or axis.unit.name == "year"):
        part = _part_of_year(axis)
        seen = np.unique(part[inside])
        if len(seen) <= 2 * _HARMONICS or np.diff(seen, append=seen[0] + 1).max() > 1 / 8:
            raise AnalysisError(
                f"The base period ({period}) does not cover all times of the year, so it gives no "
                "annual cycle. Widen base, or set season: 1 to subtract one mean."
            )
        waves = _waves(part)
        coefficients = np.linalg.lstsq(waves[inside], values)[0]
        what = f"its mean annual cycle ({_HARMONICS} harmonics)"
        return AnnualCycle(False, coefficients), waves @ coefficients, what
    if season is None or season == 1:
        mean = float(values.mean())
        return Rescaled(mean, 1.0), np.full(len(series), mean), "its mean"
    series.require(f"a season of {season} steps", at_least=2, regular=True)
    if season > len(series):
        raise AnalysisError(
            f"The series is too short: a season of {season} steps is longer than the record of "
            f"{len(series)}. Set season: 1 to subtract one mean."
        )
    places = _places(axis, axis, season)
    counts = np.bincount(places[inside], minlength=season)
    if (lacking := series.present & (counts[places] == 0)).any():
        raise AnalysisError(
            f"The base period ({period}) has no value at the same point of the season as "
            f"{axis.label(axis.times[np.argmax(lacking)])}. Widen base."
        )
    means = means_by_place(np.where(inside, series.values, np.nan), season)
    yearly = cycle_name(axis, season) == "year"
    each = {12: "calendar month", 4: "quarter"}.get(season) if yearly else None
    what = f"the mean of each {each or f'step in a season of {season}'}"
    return SeasonalMeans(False, means), means[places], what


def _places(axis: Axis, when: Axis, season: int) -> Ints:
    return np.floor(axis.rows(when.times)).astype(np.int64) % season


def _part_of_year(axis: Axis) -> Floats:
    if not axis.dated:
        return axis.times % 1
    year = axis.times.astype("datetime64[Y]")
    start, end = year.astype(axis.times.dtype), (year + 1).astype(axis.times.dtype)
    return (axis.times - start) / (end - start)


def _waves(part: Floats) -> Floats:
    angles = 2 * np.pi * part[:, None] * np.arange(1, _HARMONICS + 1)
    return np.column_stack([np.ones(len(part)), np.cos(angles), np.sin(angles)])


def _written(base: tuple[float | str, ...]) -> str:
    return " to ".join(end if isinstance(end, str) else f"{end:.12g}" for end in base)


def _covered(axis: Axis, base: tuple[float | str, ...], inside: Flags) -> float:
    asked = axis.since(axis.moment(base[0]), np.array([axis.moment(base[1], end=True)]))[0]
    had = inside.sum() * axis.spacing if axis.regular else np.ptp(axis.t[inside]) + axis.spacing
    return float(had / max(asked, axis.spacing))
