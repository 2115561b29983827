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


@dataclass(frozen=True, eq=False)
class Adjusted(Fitted):
    source: Series
    outliers: Flags
    sqrt: bool
    value: Series = field(kw_only=True)

    def results(self) -> dict[str, object]:
        seasonal = isinstance(self.value.operation, Baseline)
        return {"n_outliers": int(self.outliers.sum()), "sqrt": self.sqrt, "seasonal": seasonal}


class Adjust(Stage):
    """Set outliers aside, even out the spread and remove the season, each if it is needed.

    It decides from the values that it is given, so a backtest repeats each decision on the past
    alone. A forecast undoes the changes.
    """

    passes = "series"
    tables = {"series": "time, value"}
    results = {
        "n_outliers": "the number of gross outliers that were set aside",
        "sqrt": "whether square roots were taken",
        "seasonal": "whether a season was removed",
    }
    example = "adjusted: {use: adjust}"

    outliers: Literal["drop", "keep"] = key("drop", "Whether gross outliers are set aside.")
    sqrt: bool = key(True, "Take square roots of an amount whose upper tail is the longer.")

    def fit(self, series: Series) -> Adjusted:
        series.require("adjust", at_least=4)
        outliers = gross_outliers(series.axis.t, series.values) & (self.outliers == "drop")
        values = np.where(outliers, np.nan, series.values)
        made = series.derive(values, Identity(), name=series.name, errors=series.errors)
        if not made.axis.regular:  # Uneven times have no gaps.
            made = made[made.present]
        sqrt = self.sqrt and is_amount(made) and _skewed(made.values[made.present])
        if sqrt:
            name = f"square-root {made.name}"
            made = made.derive(np.sqrt(made.values), Power(0.5), name=name, unit="")
        # The errors of a few precise values would outweigh the swings that a forecast is about.
        return Adjusted(series, outliers, sqrt, value=without_season(replace(made, errors=None)))


def _skewed(y: Floats) -> bool:
    """Whether the upper tail is the longer. Where it is barely so, a root changes little.

    Logarithms forecast real amounts no better, and their intervals reach far beyond any record.
    """
    return bool(np.sum(((y - y.mean()) / (y.max() or 1.0)) ** 3) > 0)
