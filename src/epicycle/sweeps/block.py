"""Many series in one task: each goes through its stages in memory, and only results are kept."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from itertools import zip_longest
from typing import TYPE_CHECKING, Any

from epicycle.engine.calling import call, explain
from epicycle.engine.executors.worker import time_limit
from epicycle.engine.job import Job
from epicycle.engine.replay import Replay
from epicycle.errors import AnalysisError, EpicycleError
from epicycle.series import Series, Unit
from epicycle.spec.pipeline import Node, Ref
from epicycle.stage.fitted import Fitted
from epicycle.stage.needs import Context, Refit, Source

if TYPE_CHECKING:
    from epicycle.sources.cells import CellBlock


@dataclass(frozen=True)
class Quantity:
    """What a report must know of a stage's input, to word the stage's results."""

    name: str
    """As it was loaded."""
    unit: str
    time_unit: Unit
    step: float

    @classmethod
    def of(cls, series: Series) -> Quantity:
        loaded = series
        while loaded.parent is not None:
            loaded = loaded.parent
        return cls(loaded.name, series.unit, series.axis.unit, series.axis.spacing)


@dataclass(frozen=True, eq=False)
class BlockFit(Fitted):
    rows: str
    """As JSON, each variant's summaries and error; null where it met an unforeseen exception."""
    work: dict[tuple[str, str], int]
    """The distinct runs, by stage and status."""
    inputs: dict[tuple[str, str], Quantity]
    """By stage and key, for the first job."""


@dataclass(frozen=True, eq=False)
class Block:
    jobs: Sequence[Job]
    """Those of the sweep's first series: one for each combination of its other settings."""
    reader: str
    """The stage that reads the series."""
    changes: Sequence[tuple[str, Any]]
    """For each series, the reader's key that chooses it, like where.station, and its value."""
    data: CellBlock | Sequence[Source] | None
    """Each one's values or file, unless that is the job's own source."""

    @property
    def nodes(self) -> list[Node]:
        return [node for job in self.jobs for node in job.pipeline.nodes.values()]

    def fit(self) -> BlockFit:
        runner, rows = _Runner(self), list[Any]()
        for change, data in zip_longest(self.changes, self.data or ()):
            runner.turn_to(change, data)
            for job in self.jobs:
                try:
                    rows.append(runner.row(job))
                except _Unforeseen:
                    # The cause may pass, so it is not stored: the variant gets a block of its own.
                    if len(self.changes) * len(self.jobs) == 1:
                        raise
                    rows.append(None)
        return BlockFit(json.dumps(rows), dict(runner.work), runner.inputs)


class _Unforeseen(AnalysisError):
    """A stage failed otherwise than by refusing its input."""


class _Runner:
    """Fits each stage once for all the variants that share its keys and inputs."""

    def __init__(self, block: Block) -> None:
        self.block, self.work = block, Counter[tuple[str, str]]()
        self.inputs: dict[tuple[str, str], Quantity] = {}
        self._known: dict[Any, tuple[Fitted, Any] | str] = {}
        self._plans = {id(job): list(self._plan(job)) for job in block.jobs}

    def _plan(self, job: Job) -> Iterator[tuple[Node, Any, tuple[bool, Any]]]:
        """Yield each node, its stage, and its identity, which starts with whether it varies."""
        names: dict[str, tuple[bool, Any]] = {}
        for name, node in job.pipeline.nodes.items():
            earlier = [names[each] for each in node.after]
            varies = name == self.block.reader or any(each for each, _ in earlier)
            names[name] = varies, (name, job.key_parts[name].key, str(node.wiring), *earlier)
            yield node, job.pipeline.stage(name), names[name]

    def turn_to(self, change: tuple[str, Any], data: Any) -> None:
        self._change, self._data = change, data
        self._known = {name: each for name, each in self._known.items() if not name[0]}

    def row(self, job: Job) -> tuple[dict[str, Any], str | None]:
        fits: dict[str, Fitted] = {}
        summaries: dict[str, Any] = {}
        for node, stage, identity in self._plans[id(job)]:
            if identity not in self._known:
                self._known[identity] = self._attempt(job, node, stage, fits)
            if isinstance(found := self._known[identity], str):
                return summaries, found
            fits[node.name], summary = found
            if summary:
                summaries[node.name] = summary.results, summary.cycles
        return summaries, None

    def _attempt(
        self, job: Job, node: Node, stage: Any, fits: dict[str, Fitted]
    ) -> tuple[Fitted, Any] | str:
        try:  # Each stage starts the timeout afresh, as it does outside a block.
            with time_limit(job.pipeline.timeout) if job.pipeline.timeout else nullcontext():
                fitted = self._fit(job, node, stage, lambda x: fits[x.stage].passed_on(x.side))
                summarise = job.summaries.get(node.name)
                found = fitted, summarise and summarise(fitted)
        except EpicycleError as error:
            self.work[node.name, "failed"] += 1
            return f"{node.name}: {error}"
        except (Exception, SystemExit) as error:
            raise _Unforeseen(f"{node.name}: {explain(error, job.pipeline)}") from error
        self.work[node.name, "ran"] += 1
        return found

    def _fit(self, job: Job, node: Node, stage: Any, value: Callable[[Ref], Any]) -> Fitted:
        source = job.sources.get(node.name)
        if node.name == self.block.reader:
            target, chosen = self._change
            key, _, entry = target.partition(".")
            keys = {key: {**node.keys[key], entry: chosen} if entry else chosen}
            stage = stage.model_validate(node.keys | keys)
            if isinstance(self._data, Source):
                source = self._data
            elif self._data is not None:
                return stage.fit_cell(self._data, job.sources[node.name].label)
        for key, ref in node.inputs.items() if job is self.block.jobs[0] else ():
            new = (node.name, key) not in self.inputs
            if new and isinstance(ref, Ref) and isinstance(series := value(ref), Series):
                self.inputs[node.name, key] = Quantity.of(series)
        refit = partial(Replay.of, job.pipeline, node, value)
        return call(stage, node, value, {Context: Context, Source: lambda: source, Refit: refit})
