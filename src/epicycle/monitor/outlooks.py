"""A run's outlooks: which stages look ahead, to which times, and what they are compared with.

Stages are recognised by their tables, inputs and topics, so those of a plug-in count too.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from epicycle.arrays import Time
from epicycle.engine.run import Run
from epicycle.errors import AnalysisError
from epicycle.monitor.vintages import covered_until
from epicycle.report.text import in_words
from epicycle.series import Model, Series, inverse_transform
from epicycle.series.inverse import common_observed
from epicycle.spec.monitor import is_forecast, main_source
from epicycle.stage import Output, Table
from epicycle.stage.needs import Refit
from epicycle.stages.common.outlook import category_words, issued
from epicycle.stages.common.text import month_or_time


class Number(NamedTuple):
    """One number of an issue. The history keeps those that are not of the forecast's own path."""

    stage: str
    kind: str
    """forecast, chance, event or standard."""
    name: str
    time: str
    value: float
    definition: str = ""
    """Two chances are compared only if they have the same."""


@dataclass(frozen=True)
class Outlook:
    """What one stage says of the time after the series `observed`."""

    stage: str
    observed: Series
    output: Output
    keys: Mapping[str, Any]
    lag: int
    """The steps by which `observed` ends before its source, as a smoothed series does."""

    @cached_property
    def path(self) -> Table | None:
        return next((x for x in self.output.tables.values() if is_forecast(x.columns)), None)

    @cached_property
    def categories(self) -> dict[str, str]:
        """What to call each category of its probabilities, lowest first."""
        if not (thresholds := tuple(self.keys.get("thresholds") or ())):
            return {}
        ranges = category_words(thresholds, self.observed.unit)
        names = self.keys.get("categories") or [f"a value {each}" for each in ranges.values()]
        return dict(zip(ranges, names, strict=False))

    def numbers(self) -> Iterator[Number]:
        """Yield its chances, and a model's expected events: the results that have a time."""
        label, table = self.observed.axis.label, self.output.tables.get("probabilities")
        for key, name in self.categories.items():
            if table and (chances := table.columns.get(key, table.columns.get(name))) is not None:
                for time, p in zip(table["time"], chances.tolist(), strict=True):
                    yield Number(self.stage, "chance", name, label(time), p, table.caption)
        for name, value in self.output.results.items() if self.path is None else ():
            if isinstance(value, int | float) and (time := self.time_of(name)) is not None:
                yield Number(self.stage, "event", in_words(name), label(time), value)

    def time_of(self, result: str) -> Time | None:
        """Return the time that a result is for.

        That of `a_b` is the result `a_b_time`, or else `a_time`, or else the first time ahead.
        """
        axis, parts = self.observed.axis, result.removesuffix("_time").split("_")
        for n in range(len(parts), 0, -1):
            if (written := self.output.results.get("_".join([*parts[:n], "time"]))) is not None:
                with suppress(AnalysisError, TypeError, ValueError):  # A plug-in's may be no time.
                    return axis.moment(written)
        ahead = [] if self.path is None else self.path["time"][self.path["time"] > axis.times[-1]]
        return ahead[0] if len(ahead) else None

    def category(self, result: str) -> str | None:
        """Name what a result is the chance of, if it is one."""
        side, names = result.rpartition("_")[2], self.categories
        if side == "between" and len(names) > 3:
            return "any category but the outer two"
        return names.get(side)

    def reach(self, result: str) -> int:
        """Return the steps that a result covers on each side of its time."""
        return int(self.keys.get("window", 1)) // 2 if self.category(result) else 0

    def period(self, time: Time, reach: int = 0) -> str:
        """Word a time, or the season around it: "December 2026 to February 2027"."""
        axis, ends = self.observed.axis, np.array([time])
        if reach:
            ends = axis.stepped(axis.rows(ends).astype(int) + np.array([-reach, reach]))
        return " to ".join(month_or_time(axis, each) for each in ends)

    def expiry(self, result: str) -> dict[str, str] | None:
        """Return a result's `period`, when it has `passed`, and when newer data are `overdue` too.

        A provider needs time to publish, so a value is overdue only a step after it is complete.
        """
        observed, time, reach = self.observed, self.time_of(result), self.reach(result)
        if time is None or not (passed := covered_until(observed, time, reach + self.lag)):
            return None
        overdue = max(passed, covered_until(observed, observed.axis.times[-1], self.lag + 2) or "")
        return {"period": self.period(time, reach), "passed": passed, "overdue": overdue}


@dataclass(frozen=True)
class IssuedForecast:
    """A forecast, under the name of the first stage that gives it."""

    stage: str
    observed: Series
    table: Table
    outlooks: list[Outlook]
    """Of the stages that give this same forecast, and then of the models behind it."""
    standards: list[Number]
    """The forecasts of the models that it is compared with, each named by its label."""
    model: str
    """The label of its own."""


def find_outlooks(run: Run, outputs: Mapping[str, Output]) -> dict[str, Outlook]:
    pipeline, found = run.job.pipeline, {}
    for name, node in pipeline.nodes.items():
        stage, tables = pipeline.stage(name), outputs[name].tables.values()
        dated = {each["time"].dtype.kind == "M" for each in tables if is_forecast(each.columns)}
        if dated or (stage.report_as and stage.report_as.question == "forecast"):
            model, target = inputs_of(run, name)
            if not dated and stage.passes == "model":
                model, target = run.value(name), None
            observed = inverse_transform(model.series, target).observed if model else target
            if observed is not None and dated <= {observed.axis.dated}:
                lag = _lag(observed, run.value(main_source(pipeline, name)))
                found[name] = Outlook(name, observed, outputs[name], node.keys, lag)
    return found


def find_forecasts(run: Run, outlooks: Mapping[str, Outlook]) -> list[IssuedForecast]:
    """Gather the outlooks by forecast. Two stages may divide one into different categories."""
    groups: dict[tuple[str, bytes], list[Outlook]] = {}
    for each in outlooks.values():
        if each.path is not None:
            cells = b"".join(each.path[name].tobytes() for name in ("time", "lower", "upper"))
            groups.setdefault((each.observed.label, cells), []).append(each)
    found = []
    for first, *others in groups.values():
        assert first.path is not None
        behind = run.job.pipeline.ancestors([first.stage])
        models = [x for name, x in outlooks.items() if name in behind and x.path is None]
        standards, model = [*_standards(run, first, first.path)], inputs_of(run, first.stage)[0]
        parts = [first, *others, *models], standards, model.label if model else ""
        found.append(IssuedForecast(first.stage, first.observed, first.path, *parts))
    return found


def _lag(observed: Series, source: Any) -> int:
    own, axis = observed.axis, source.axis if isinstance(source, Series) else None
    if axis is None or (axis.dated, axis.unit, axis.spacing) != (own.dated, own.unit, own.spacing):
        return 0
    return int(np.sum(axis.times > own.times[-1]))


def inputs_of(run: Run, stage: str) -> tuple[Model | None, Series | None]:
    """Return the first model and the first series that a stage reads."""
    inputs = [run.value(ref.stage, ref.side) for ref in run.job.pipeline.nodes[stage].refs]
    model = next((each for each in inputs if isinstance(each, Model)), None)
    return model, next((each for each in inputs if isinstance(each, Series)), None)


def _standards(run: Run, own: Outlook, path: Table) -> Iterator[Number]:
    """Forecast by each model that a backtest sets beside the forecast's, unless it is a part."""
    pipeline, (model, target), axis = run.job.pipeline, inputs_of(run, own.stage), own.observed.axis
    behind, times = pipeline.ancestors([own.stage]), path["time"][path["time"] > axis.times[-1]]
    used = set(pipeline.nodes[own.stage].refs)
    backtests = (x.refs for x in pipeline.nodes.values() if Refit in x.needs and used & {*x.refs})
    for name in dict.fromkeys(x.stage for refs in backtests for x in refs if x.stage not in behind):
        if model and len(times) and isinstance(other := run.value(name), Model):
            with suppress(AnalysisError):  # It is of another series, or cannot reach so far.
                inverse = inverse_transform(other.series, target)
                common_observed({own.stage: inverse_transform(model.series, target), name: inverse})
                made = issued(other, inverse, axis.at(times), calibrate=True, floor=None).centre
                for time, value in zip(times, made.tolist(), strict=True):
                    yield Number(name, "standard", other.label, axis.label(time), value)
