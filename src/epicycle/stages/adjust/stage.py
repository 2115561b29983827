"""The keys of adjust, and its fit."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from epicycle.arrays import Flags, Floats
from epicycle.methods.outliers import gross_outliers
from epicycle.series.model import Identity
from epicycle.series.operations import Baseline, Power
from epicycle.stage import Fitted, Series, Stage, key
from epicycle.stages.adjust.season import without_season
from epicycle.stages.common.amounts import is_amount

COLLAPSED = 0.1
"""An amount has collapsed if its latest sixth has under this share of the level of its highest."""


@dataclass(frozen=True, eq=False)
class Adjusted(Fitted):
    source: Series
    outliers: Flags
    scale: str
    value: Series = field(kw_only=True)

    def results(self) -> dict[str, object]:
        seasonal = isinstance(self.value.operation, Baseline)
        return {"n_outliers": int(self.outliers.sum()), "scale": self.scale, "seasonal": seasonal}


class Adjust(Stage):
    """Set outliers aside, even out the spread and remove the season, each if it is needed.

    It decides from the values that it is given, so a backtest repeats each decision on the past
    alone. A forecast undoes the changes.
    """

    passes = "series"
    tables = {"series": "time, value"}
    results = {
        "n_outliers": "the number of gross outliers that were set aside",
        "scale": "sqrt, log or none",
        "seasonal": "whether a season was removed",
    }
    example = "adjusted: {use: adjust}"

    outliers: Literal["drop", "keep"] = key("drop", "Whether gross outliers are set aside.")
    rescale: bool = key(True, "Take square roots or logarithms of an amount that needs them.")

    def fit(self, series: Series) -> Adjusted:
        series.require("adjust", at_least=4)
        outliers = _outliers(series) & (self.outliers == "drop")
        values = np.where(outliers, np.nan, series.values)
        made = series.derive(values, Identity(), name=series.name, errors=series.errors)
        if not made.axis.regular:  # Uneven times have no gaps.
            made = made[made.present]
        scale = _scale(made.values[made.present]) if self.rescale and is_amount(made) else "none"
        if scale != "none":
            power, name = (Power(0.5), "square-root") if scale == "sqrt" else (Power(0.0), "log")
            made = made.derive(power.apply(made.values), power, name=f"{name} {made.name}", unit="")
        # The errors of a few precise values would outweigh the swings that a forecast is about.
        return Adjusted(series, outliers, scale, value=without_season(replace(made, errors=None)))


def _outliers(series: Series) -> Flags:
    """Mark the gross outliers, but not a last value within the range of those that are kept.

    Only a later value can tell a slip from a new level. A stock that has crashed to where it once
    was would otherwise be forecast from its peak.
    """
    outliers = gross_outliers(series.axis.t, series.values)
    kept, last = series.values[series.present & ~outliers], np.flatnonzero(series.present)[-1]
    outliers[last] &= not kept.min() <= series.values[last] <= kept.max()
    return outliers


def _scale(y: Floats) -> str:
    """Take roots if the upper tail is the longer: where it is barely so, they change little.

    Logarithms forecast most real amounts no better, and their intervals reach far beyond any
    record. But on any other scale, the trend of an amount that has collapsed runs into zero.
    """
    levels = [np.median(part) for part in np.array_split(y, min(6, len(y)))]
    if y.min() > 0 and levels[-1] < COLLAPSED * max(levels):
        return "log"
    return "sqrt" if np.sum(((y - y.mean()) / (y.max() or 1.0)) ** 3) > 0 else "none"
