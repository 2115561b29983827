"""The keys of filter, and its fit."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from epicycle.arrays import Flags
from epicycle.methods.band_pass import BandPass
from epicycle.stage import AnalysisError, Axis, Fitted, Series, Span, Stage, Topic, key
from epicycle.stages.common.filtered import filtered
from epicycle.stages.common.periods import SLACK, checked_period


@dataclass(frozen=True, eq=False)
class FilterFit(Fitted):
    series: Series
    band: BandPass
    edge_affected: Flags
    value: Series = field(kw_only=True)

    def results(self) -> dict[str, float]:
        both = self.series.present & self.value.present
        share = np.var(self.value.values[both]) / np.var(self.series.values[both])
        return {"share": round(float(share), 10), "n_edge_affected": int(self.edge_affected.sum())}


class Filter(Stage):
    """Keep a band of periods: a low, high or band pass that moves no peak.

    It needs equal steps, and works through gaps. A filter makes cycles out of any noise, so the
    stages that test something refuse its result. A forecast from it is of the unfiltered series.
    """

    passes = "series"
    tables = {"series": "time, value, edge_affected (by an end or a long gap); with gaps, filled"}
    results = {
        "share": "the variance of the result, over that of the series",
        "n_edge_affected": "the number of values that an end or a long gap affects",
    }
    report_as = Topic("other", "The filtered series")
    example = "filter: {min_period: 2 years, max_period: 7 years}"

    min_period: Span | None = key(None, "Remove shorter periods. Alone, it is a low pass.")
    max_period: Span | None = key(
        None, "Remove longer periods, and the mean. Alone, it is a high pass."
    )

    def check(self) -> Iterator[tuple[str, str]]:
        if self.min_period is None and self.max_period is None:
            yield "min_period", "Give min_period (a low pass), max_period (a high pass), or both."

    def fit(self, series: Series) -> FilterFit:
        series.require("filter", at_least=8, varying=True, regular=True)
        band = self._band(series.axis)
        values = band.apply(series.values)
        made = filtered(series, values, "filter", f"{band.kind}-passed {series.name}")
        return FilterFit(series, band, band.edge_affected(series.values), value=made)

    def _band(self, axis: Axis) -> BandPass:
        low, high = (
            None if given is None else checked_period(axis, given, name) / axis.spacing
            for name, given in (("min_period", self.min_period), ("max_period", self.max_period))
        )
        if high is not None and high <= (low or 2) * (1 + SLACK):
            least = "min_period" if low else "twice the sampling step"
            raise AnalysisError(
                f"The band is empty: max_period ({axis.say(high * axis.spacing)}) is not above "
                f"{least} ({axis.say((low or 2) * axis.spacing)}). Raise max_period."
            )
        if low is not None and low <= 2 * (1 + SLACK):
            if high is None:
                raise AnalysisError(
                    f"The series has no period below {axis.say(2 * axis.spacing)}, twice its "
                    "sampling step, so nothing would be removed. Raise min_period."
                )
            low = None
        return BandPass(low, high)
