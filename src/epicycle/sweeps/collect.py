"""A sweep's variants as jobs, and what its table and its report keep of each."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import TYPE_CHECKING, Any

from epicycle.bundle.contents import plain
from epicycle.cache.code_hash import CodeHasher
from epicycle.engine.job import Job, digest, prepare
from epicycle.engine.outcome import Outcome
from epicycle.engine.scheduler import Variant
from epicycle.files import sha256
from epicycle.series import Cycles
from epicycle.spec.pipeline import stage_type
from epicycle.spec.sweep.sweep import Sweep
from epicycle.stage.fitted import Fitted
from epicycle.sweeps.column import Column
from epicycle.sweeps.inputs import Inputs

if TYPE_CHECKING:
    from epicycle.sources.cells import Cells
    from epicycle.sweeps.block import Quantity

MAX_TRACES = 3
Work = defaultdict[str, Counter[str]]
"""For each stage, how many of its distinct runs have each status."""


@dataclass(frozen=True, slots=True)
class Summary:
    """The part of a fit that a sweep collects."""

    results: dict[str, Any]
    cycles: tuple[str, int, list[float]] | None
    """The name and count of the unit, and the periods, of a stage that passes on cycles."""

    @classmethod
    def of(cls, names: Collection[str], fitted: Fitted) -> Summary:
        results, found, cycles = fitted.results() if names else {}, fitted.value, None
        if isinstance(found, Cycles):
            cycles = found.unit.name, found.unit.count, plain(found.periods)
        return cls({name: plain(results.get(name)) for name in names}, cycles)


def jobs(sweep: Sweep, inputs: Inputs, code: CodeHasher, rows: Iterable[int] = ()) -> Iterator[Job]:
    """Prepare each variant. Only a stage whose tables are collected is described."""
    checksum, collected = cache(sha256), sweep.collected
    summarise = {
        name: partial(Summary.of, [result for stage, result in collected if stage == name])
        for name in sweep.reads
    }
    for row in rows or range(len(sweep)):
        pipeline = sweep.needed(row)
        summaries = {
            name: summarise[name]
            for name, node in pipeline.nodes.items()
            if summarise[name].args[0] or stage_type(node.use, sweep.plugins).passes == "cycles"
        }
        job = prepare(pipeline, inputs.read, code, checksum, sweep.tables)
        yield replace(job, summaries=summaries)


@dataclass
class SweepResults:
    results: dict[str, Column]
    errors: Column
    descriptions: dict[str, Column]
    """For each stage whose tables are collected: the cache key of its description."""
    cycles: dict[str, Column]
    """For each stage that passes on cycles: their unit and periods."""
    work: Work = field(default_factory=lambda: defaultdict(Counter))
    finished: int = 0
    failed: int = 0
    keys: int = 0
    """Hashes every row's artifacts and failure. As a sum, it is blind to the order of finishing."""
    sound: set[bytes] = field(default_factory=set)
    """The bytes of the sources that could be read as a series."""
    traces: list[str] = field(default_factory=list)
    cells: Cells | None = None
    inputs: dict[tuple[str, str], Quantity] = field(default_factory=dict)
    """What the stages of a block were given, by stage and key."""

    @classmethod
    def empty(cls, sweep: Sweep) -> SweepResults:
        empty = partial(Column.empty, len(sweep))
        results = {name: empty() for name in sweep.collect}
        return cls(results, empty(), {stage: empty() for stage in sweep.tables}, defaultdict(empty))

    @property
    def total(self) -> int:
        return len(self.errors.codes)

    @property
    def failure_notice(self) -> str:
        return f"{self.failed:,} of {self.total:,} {self.noun} failed." if self.failed else ""

    @property
    def noun(self) -> str:
        return "cells" if self.cells and len(self.cells.numbers) == self.total else "variants"

    def count(self, outcome: Outcome) -> None:
        if outcome.status != "running":
            self.work[outcome.stage][outcome.status] += 1
        if outcome.trace and len(self.traces) < MAX_TRACES:
            self.traces.append(outcome.trace)

    def count_block(self, fit: Mapping[str, Any], *, cached: bool) -> None:
        for (stage, status), count in fit["work"].items():
            self.work[stage]["cached" if cached and status == "ran" else status] += count
        self.inputs = fit["inputs"] | self.inputs

    def add(self, variant: Variant) -> None:
        """Fill a row with its stages' results, as far as the first that failed."""
        row, error, artifacts, summaries = variant.row, None, [], {}
        for stage, outcome in variant.outcomes.items():
            if not outcome.ok:
                error = f"{stage}: {outcome.reason}"
                break
            artifacts += [[x.key, x.digests] for x in (outcome.fit, outcome.description) if x]
            if outcome.summary:
                summaries[stage] = outcome.summary
            if stage in self.descriptions:
                self.descriptions[stage].put(row, outcome.described.key)
            if source := variant.job.sources.get(stage):
                self.sound.add(source.data)
        self.put(row, summaries, error, artifacts)

    def put(
        self, row: int, found: Mapping[str, Summary], error: str | None, artifacts: Any
    ) -> None:
        for stage, summary in found.items():
            for name, value in summary.results.items():
                self.results[f"{stage}.{name}"].put(row, value)
            if summary.cycles:
                self.cycles[stage].put(row, summary.cycles)
        self.errors.put(row, error)
        self.keys += int(digest([row, artifacts, error]), 16)
        self.finished += 1
        self.failed += error is not None
