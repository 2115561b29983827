"""The values that a smoother is fitted to: its season, its rows, and the gaps that it can take."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from epicycle.arrays import Floats, Ints
from epicycle.stage import AnalysisError, Series, words
from epicycle.stages.common import season as _season

MAX_GAPS = 0.25
"""The share of its values that ETS or the Theta method may lack."""


@dataclass(frozen=True, eq=False)
class Sample:
    series: Series
    rows: Ints
    """The rows that count as consecutive steps, ending with the last."""
    season: int = 1
    """The season that is considered, whether or not the model comes to have it."""
    warnings: tuple[str, ...] = ()
    shortened: bool = False

    @classmethod
    def whole(cls, series: Series) -> Sample:
        return cls(series, np.arange(len(series)))

    @property
    def values(self) -> Floats:
        return self.series.values[self.rows]

    def on_series(self, values: Floats) -> Floats:
        """Line up values that end with the series. A skipped row takes that of the next."""
        rows = np.arange(len(self.series))
        from_end = np.maximum(self.rows[0] - rows, 0) + len(self.rows) - 1
        from_end -= np.searchsorted(self.rows, rows)
        return np.append(values[::-1], np.full(len(rows), np.nan))[from_end]


def seasonal_sample(
    series: Series, given: int | None, method: str, *, required: bool, extra: int = 0
) -> Sample:
    """Choose the season, 1 for none. One that is given or `required` must fit the record."""
    season, rows = _season.whole_season(series, given)
    if season and len(rows) >= 2 * season + extra:
        return Sample(series, rows, season)
    if required:
        season = _season.required_season(series, given or season, method, extra=extra)
        return replace(Sample.whole(series), season=season)
    season, warnings = _season.affordable_season(series, given, method, extra=extra)
    return replace(Sample.whole(series), season=season, warnings=tuple(warnings))


def latest(sample: Sample, count: int, method: str) -> Sample:
    """Keep at most the last `count` rows, starting with a value.

    Refuse too many gaps in those, or a season with a part that was never observed.
    """
    rows, series = sample.rows[-count:], sample.series
    rows = rows[np.argmax(series.present[rows]) :]
    # The harmonics of a long season bridge a step or two.
    if never := _season.unobserved(series, sample.season, rows, least=sample.season // 25 + 1):
        raise AnalysisError(
            f"{series.name} has no value for {never}, so {method} cannot estimate the season "
            "there. Use harmonic_fit, whose prediction intervals widen where nothing was observed."
        )
    if (share := float(np.mean(~series.present[rows]))) > MAX_GAPS:
        raise AnalysisError(
            f"{words.percent(share)} of the values are missing, and {method} takes gaps of at most "
            f"{words.percent(MAX_GAPS)}. Use arima or kalman, or resample to longer steps."
        )
    return replace(sample, rows=rows, shortened=len(sample.rows) > count)
