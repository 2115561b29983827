"""The keys of composite, and its fit."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np

from epicycle.arrays import Ints
from epicycle.methods.composite import MIN_EVENTS, Course, course
from epicycle.series import Events, shared_ancestor
from epicycle.series.align import rows_holding
from epicycle.series.dates import parse_interval
from epicycle.stage import AnalysisError, Axis, Fitted, Moments, Series, Stage, Topic, key, words
from epicycle.stages.common.season import Season

MAX_LAG = 5000


@dataclass(frozen=True, eq=False)
class CompositeFit(Fitted):
    series: Series
    rows: Ints
    """Those of lag 0."""
    n_outside: int
    lags: Ints
    course: Course
    source: str
    """The series of which the events are episodes, if they are."""
    tested: bool
    """False where the events were chosen by the series' own values."""

    def results(self) -> dict[str, Any]:
        found, place = self.course, self.course.strongest
        return {
            "lag": int(self.lags[place]),
            "mean": found.mean[place],
            "effect": found.effect[place],
            "false_alarm": found.false_alarms[place] if self.tested else np.nan,
            "n_events": len(self.rows),
        }


class Composite(Stage):
    """Show the mean course before and after events, such as El Niños or eruptions, and test it.

    This is superposed epoch analysis. The test allows for autocorrelation, the season, slow changes
    of level and the search over lags. It needs equal steps, and takes gaps.
    """

    tables = {
        "composite": "lag, mean (as a departure from the record's mean), lower, upper (its "
        "confidence interval), n, effect (the mean without season and slow changes), false_alarm",
        "events": "time: the step of each event",
    }
    results = {
        "lag": "the steps after the events at which the effect is clearest",
        "mean": "the mean there, as a departure from the record's mean",
        "effect": "the same without the season and slow changes of level",
        "false_alarm": "the chance that random events have so clear an effect at any lag; none if "
        "the events are the series' own episodes",
        "n_events": "the number of events that were used",
    }
    report_as = Topic("relation", "Before and after the events")
    example = "composite: {at: [1963, 1982, 1991], before: 3, after: 5}"

    at: Moments = key((), "The times of the events. Each counts for the step in which it falls.")
    kind: Literal["warm", "cold"] | None = key(
        None, "Which episodes of events to take. It is needed if there are both."
    )
    anchor: Literal["start", "peak", "end"] = key("start", "The time of an episode that is lag 0.")
    before: int | None = key(None, "Steps before. Default: a season, or 3.", ge=0, le=MAX_LAG)
    after: int | None = key(None, "Steps after. Default: two seasons, or 5.", ge=0, le=MAX_LAG)
    season: Season = key(
        None, "Steps in one season. Default: the calendar's day, week and year. 1 is none.", ge=1
    )
    alpha: float = key(
        0.05, "The chance that random events have an effect at any lag.", ge=0.001, le=0.5
    )

    def check(self) -> Iterator[tuple[str, str]]:
        if self.at and self.kind:
            yield "kind", "This key chooses among the episodes of events. Remove it, or remove at."

    def wants(self, name: str) -> bool:
        return not self.at

    def fit(
        self,
        series: Series,
        events: Annotated[Events | None, "An episodes stage, in place of at."] = None,
    ) -> CompositeFit:
        series.require("composite", at_least=12, varying=True, regular=True)
        axis, lags = series.axis, self._lags(series)
        given = np.unique(self._rows(series, events))
        rows = given[(given >= 0) & (given < len(series))]
        seasons = [self.season] if self.season else list(axis.seasons.values())
        found = None
        if len(rows) >= MIN_EVENTS:
            found = course(series.values, rows, axis.direction * lags, seasons, self.alpha)
        if found is None or found.n.max() < MIN_EVENTS:
            count = len(rows) if found is None else found.n.max()
            more = "lower threshold or min_length of episodes" if events else "list more under at"
            raise AnalysisError(
                f"A composite needs at least three events, in different steps, and {series.name} "
                f"({axis.span}) has values for {count or 'none'}. Use a longer record, or {more}."
            )
        tested = events is None or shared_ancestor([series, events.series]) is None
        source = events.series.name if events else ""
        return CompositeFit(series, rows, len(given) - len(rows), lags, found, source, tested)

    def _rows(self, series: Series, events: Events | None) -> Ints:
        if (events is None) == (not self.at):
            raise AnalysisError(
                "Give either at, a list of times, or events, which names an episodes stage."
            )
        if events is None:
            return np.array([_row_of(series, each) for each in self.at])
        if self.kind is None and len(set(events.kinds)) > 1:
            raise AnalysisError(
                f"{events.series.name} has warm and cold episodes, whose effects would cancel. "
                "Set kind to warm or cold."
            )
        chosen = np.array([self.kind in (None, each) for each in events.kinds], dtype=bool)
        return rows_holding(events.series, getattr(events, self.anchor)[chosen], series)

    def _lags(self, series: Series) -> Ints:
        season, most = self.season or series.axis.season or 1, len(series) // 2
        usual = min(max(season, 3), most // 4), min(max(2 * season, 5), most // 2)
        before = usual[0] if self.before is None else self.before
        after = usual[1] if self.after is None else self.after
        if before + after >= most:
            raise AnalysisError(
                f"The window from {before:,} before to {after:,} after is longer than half the "
                f"record of {words.count(len(series), 'step')}. Lower before and after, so that "
                f"they add up to at most {most - 1:,}."
            )
        return np.arange(-before, after + 1)


def _row_of(series: Series, written: float | str) -> int:
    """Return the first step within a written year or month, or else the one that holds it."""
    axis = series.axis
    if isinstance(written, str) and not axis.dated and axis.unit.name == "year":
        time = np.array([parse_interval(written)[0]])
    elif (within := axis.within(written, written)).any():
        return int(np.argmax(within))
    else:
        time = np.array([axis.moment(written)])
    moment = Series(Axis(time, axis.unit, ages=axis.ages), np.zeros(1))
    return int(rows_holding(moment, np.zeros(1, dtype=np.int64), series)[0])
