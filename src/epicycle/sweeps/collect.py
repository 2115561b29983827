"""Running every variant, and keeping only what the table and the report need of each."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import cache, partial

from epicycle.cache.backends import Folder
from epicycle.cache.code_hash import CodeHasher
from epicycle.engine.batches import BatchConfig, TaskResult, run_batch
from epicycle.engine.job import Job, digest, prepare
from epicycle.engine.scheduler import RunBatch, Scheduler, VariantRun
from epicycle.files import sha256
from epicycle.spec.sweep.sweep import Sweep
from epicycle.sweeps.column import Column
from epicycle.sweeps.inputs import Inputs

MAX_TRACES = 3


@dataclass(frozen=True)
class Progress:
    finished: int
    failed: int
    total: int


@dataclass
class SweepResults:
    results: dict[str, Column]
    errors: Column
    cycles: dict[str, Column] = field(default_factory=dict)
    """For each stage that passes on cycles: their unit and periods."""
    outputs: dict[str, Column] = field(default_factory=dict)
    """For each stage whose tables are collected: the cache key of its output."""
    work: dict[str, Counter[str]] = field(default_factory=dict)
    """How many distinct runs of each stage ran, were cached or failed."""
    keys: int = 0
    """Hashes every row's outputs and failure. As a sum, it is blind to the order of finishing."""
    sound: set[str] = field(default_factory=set)
    """The checksums of the sources that could be read as a series."""
    traces: list[str] = field(default_factory=list)

    @property
    def failed(self) -> int:
        return int(self.errors.filled.sum())

    def count(self, stage: str, done: TaskResult) -> None:
        self.work.setdefault(stage, Counter())[done.status] += 1
        if done.trace and len(self.traces) < MAX_TRACES:
            self.traces.append(done.trace)

    def add(self, variant: VariantRun) -> None:
        row, error = variant.row, None
        if failure := variant.failure:
            error = f"{failure[0]}: {failure[1].error}"
            self.errors.put(row, error)
            if failure[0] in variant.job.unread:
                self.count(*failure)
        for name, cells in self.results.items():
            stage, _, result = name.partition(".")
            if stage in variant.results:
                cells.put(row, variant.results[stage].results.get(result))
        artifacts = variant.artifacts
        for stage, done in variant.results.items():
            if done.cycles is not None:
                if stage not in self.cycles:
                    self.cycles[stage] = Column.empty(len(self.errors.codes))
                self.cycles[stage].put(row, done.cycles)
        for stage in self.outputs.keys() & artifacts.keys():
            self.outputs[stage].put(row, artifacts[stage].key)
        self.sound.update(v for k, v in variant.job.checksums.items() if k in artifacts)
        computed = [[each.key, each.digests] for each in artifacts.values()]
        self.keys += int(digest([row, computed, error]), 16)


@dataclass(frozen=True)
class PreparedSweep:
    """A sweep with its sources read: all that is needed to run it."""

    sweep: Sweep
    inputs: Inputs
    memo: Folder
    """Where parsed code is kept."""
    config: BatchConfig
    force: bool = False

    def collect(
        self, executor: Executor, listen: Callable[[Progress], None], run: RunBatch | None = None
    ) -> SweepResults:
        """Run every variant, or with `run` do something else with each batch, such as plan it."""
        run = run or partial(run_batch, self.config)
        total = len(self.sweep)
        columns = {name: Column.empty(total) for name in self.sweep.collect}
        outputs = {stage: Column.empty(total) for stage in self.sweep.tables}
        collected = SweepResults(columns, Column.empty(total), outputs=outputs)
        scheduler = Scheduler(executor, run, collected.count, force=self.force)
        finished, failed, reported = 0, 0, time.monotonic()

        def report() -> None:
            listen(Progress(finished, failed, total))

        report()
        for finished, variant in enumerate(scheduler.run(self._jobs(), report), 1):
            collected.add(variant)
            failed += variant.failure is not None
            if (now := time.monotonic()) - reported > 0.05 or finished == total:
                reported = now
                report()
        return collected

    def _jobs(self) -> Iterator[Job]:
        code, checksum = CodeHasher(self.sweep.plugins, self.memo), cache(sha256)
        for row in range(len(self.sweep)):
            yield prepare(self.sweep.needed(row), self.inputs.read, code, checksum)


def failure_notice(collected: SweepResults) -> str:
    """Say how many variants failed, if any did."""
    failed, total = collected.failed, len(collected.errors.codes)
    return f"{failed:,} of {total:,} variants failed." if failed else ""
