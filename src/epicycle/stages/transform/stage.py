"""The transform stage's keys, and its fit."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, WithJsonSchema

from epicycle.series.units import Unit
from epicycle.stage import (
    REQUIRED,
    AnalysisError,
    Counts,
    Fitted,
    Moment,
    Moments,
    Series,
    Span,
    Stage,
    key,
)
from epicycle.stages.common.calendar import parse_months
from epicycle.stages.common.season import Season
from epicycle.stages.transform import anomalies, grids, resampling, scales

_POWERS = (*scales.POWERS, "box_cox")
_MONTH = {"type": ["integer", "string"]}
Months = Annotated[
    tuple[int, ...],
    BeforeValidator(lambda written: () if written is None else parse_months(written)),
    WithJsonSchema({"anyOf": [_MONTH, {"type": "array", "items": _MONTH}]}),
]
_ADVERBS = {"daily": "day", "annual": "year", "annually": "year"}


def _step(value: Any) -> Any:
    """Read a bare unit ("month", "monthly") as one of it."""
    if isinstance(value, str):
        word = value.strip().lower()
        unit = Unit.named(_ADVERBS.get(word, word.removesuffix("ly")))
        if unit.seconds is not None:
            return f"1 {unit.name}"
    return value


def _base(value: Any) -> Any:
    """Read "1991-2020" and "1991:2020" as their two ends."""
    years = isinstance(value, str) and re.fullmatch(r"(\d{4})\s*(?:[-–:/]|to)\s*(\d{4})", value)
    return [int(years[1]), int(years[2])] if years else value


@dataclass(frozen=True, eq=False)
class Transformed(Fitted):
    source: Series
    value: Series = field(kw_only=True)
    found: dict[str, float] = field(default_factory=dict)
    """The results that only this method has."""
    thin: resampling.ThinSteps | None = None
    widest: float = 0.0
    """The longest gap that was interpolated, in steps."""

    def results(self) -> dict[str, float]:
        return {"n": self.value.n, "n_missing": self.value.n_missing, **self.found}


class Transform(Stage):
    """Change a series' scale or grid, take differences or anomalies, or omit some values.

    A forecast undoes the change, except for resampling and interpolation.
    """

    passes = "series"
    tables = {"series": "time, value, error if there is one, and filled after interpolate"}
    results = {
        "n": "the number of values that are not missing",
        "n_missing": "the number of missing values",
        "power": "box_cox: the power that was used",
        "n_filled": "interpolate: the number of values that were filled in",
    }
    example = "transform: {method: anomaly, base: [1991, 2020]}"

    method: Literal[
        "log",
        "log10",
        "sqrt",
        "square",
        "reciprocal",
        "reciprocal_sqrt",
        "reciprocal_square",
        "box_cox",
        "standardize",
        "difference",
        "anomaly",
        "resample",
        "interpolate",
        "omit",
    ] = key(REQUIRED, "What to do.")
    offset: float = key(0.0, "Added first, as 1 is to take the log of zeros.", only=_POWERS)
    power: float | None = key(
        None,
        "The Box-Cox power. Default: the likeliest from -2 to 2.",
        only=("box_cox",),
        alias="lambda",
        ge=-10,
        le=10,
    )
    lags: Counts = key(
        (1,), "The steps of each difference, taken in turn.", only=("difference",), min_length=1
    )
    base: Annotated[Moments, BeforeValidator(_base)] = key(
        (), "The first and last time of the base period. Default: the record.", only=("anomaly",)
    )
    season: Season = key(
        None,
        "Steps in the cycle whose normal is removed; 1 removes one mean. Default: the year.",
        only=("anomaly",),
        ge=1,
    )
    step: Annotated[Span, BeforeValidator(_step)] | None = key(
        None,
        "The new step, like month or 10 days. interpolate needs it only for uneven times.",
        only=("resample", "interpolate"),
    )
    statistic: Literal["mean", "sum", "median", "min", "max"] = key(
        "mean", "What to take of the values in each new step.", only=("resample",)
    )
    origin: Moment | None = key(
        None,
        "A time at which a new step starts, like 2000-10 for water years. Default: the calendar's.",
        only=("resample",),
    )
    months: Months = key(
        (),
        "A season, like DJF, Nov-Mar or [6, 7, 8]: one value a year, dated by the year in which "
        "the season ends.",
        only=("resample",),
    )
    min_share: float | None = key(
        None,
        "The least share of its values that a new step needs, or it is a gap. Default: 0.8; "
        "1 for a sum. On uneven times, only the record's first and last step are held to that. A "
        "mean of part of a step is adjusted for the seasons or hours that it lacks.",
        only=("resample",),
        ge=0,
        le=1,
    )
    max_gap: Span | None = key(
        None,
        "The longest gap to fill, in steps or like 3 months. Default: every gap.",
        only=("interpolate",),
    )
    at: Moments = key(
        (), "The times whose values become gaps. A year or a month means all of it.", only=("omit",)
    )

    def check(self) -> Iterator[tuple[str, str]]:
        if self.method == "resample" and self.step is None and not self.months:
            yield "step", "resample needs the new step. Add one, like step: month."
        if self.months and self.origin is not None:
            yield "origin", "months already says where each year starts. Leave origin out."
        if self.method == "omit" and not self.at:
            yield "at", "omit needs the times to leave out. Add them, like at: [1992]."
        if min(self.lags) < 1:
            yield "lags", f"Each lag must be at least 1, but got {min(self.lags)}."
        if len(self.base) not in (0, 2):
            yield "base", "Give the base period's first and last time, like [1991, 2020]."

    def fit(self, series: Series) -> Transformed:
        for _, fault in self.check():
            raise AnalysisError(fault)
        match self.method:
            case "box_cox":
                result, power = scales.box_cox(series, self.power, self.offset)
                return Transformed(series, {"power": power}, value=result)
            case "resample":
                result, thin = resampling.resample(
                    series,
                    self.step or "1 year",
                    self.statistic,
                    self.min_share,
                    self.origin,
                    self.months,
                )
                return Transformed(series, thin=thin, value=result)
            case "interpolate":
                result, filled, widest = grids.interpolate(series, self.step, self.max_gap)
                return Transformed(series, {"n_filled": filled}, widest=widest, value=result)
            case "standardize":
                result = scales.standardize(series)
            case "difference":
                result = scales.difference(series, self.lags)
            case "anomaly":
                result = anomalies.anomaly(series, self.base, self.season)
            case "omit":
                result = grids.omit(series, self.at)
            case _:
                result = scales.power(series, self.method, self.offset)
        return Transformed(series, value=result)
