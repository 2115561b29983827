"""The inverse transform from a decomposition's parts to the whole series."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from epicycle.arrays import Floats
from epicycle.series.operations import Baseline
from epicycle.stage import Axis, Prediction, Series

N_ORIGINS = 100
"""Those from which past extrapolations of the trend are scored."""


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
