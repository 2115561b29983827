"""Running every variant, and keeping only what the table and the report need of each."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache

from epicycle.cache.backends import Folder
from epicycle.cache.code_hash import CodeHasher
from epicycle.engine.batches import TaskResult
from epicycle.engine.job import Job, digest, prepare
from epicycle.engine.scheduler import Crew, Scheduler, VariantRun
from epicycle.files import sha256
from epicycle.spec.sweep.sweep import Sweep
from epicycle.sweep.column import Column
from epicycle.sweep.inputs import Inputs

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
    work: dict[str, Counter[str]] = field(default_factory=dict)
    """How many distinct runs of each stage ran, were cached or failed."""
    keys: int = 0
    """Hashes every row's keys and failure. As a sum, it is blind to the order of finishing."""
    sound: set[str] = field(default_factory=set)
    """The checksums of the sources that could be read as a series."""
    traces: list[str] = field(default_factory=list)

    @property
    def failed(self) -> int:
        return int(self.errors.filled.sum())

    def note(self, stage: str, done: TaskResult) -> None:
        self.work.setdefault(stage, Counter())[done.status] += 1
        if done.trace and len(self.traces) < MAX_TRACES:
            self.traces.append(done.trace)

    def add(self, walk: VariantRun) -> None:
        row, error = walk.row, None
        if failure := walk.failure:
            error = f"{failure[0]}: {failure[1].error}"
            self.errors.put(row, error)
            if failure[0] in walk.job.unread:
                self.note(*failure)
        for name, cells in self.results.items():
            stage, _, result = name.partition(".")
            if stage in walk.done:
                cells.put(row, walk.done[stage].results.get(result))
        records = walk.records
        for stage, done in walk.done.items():
            if done.cycles is not None:
                if stage not in self.cycles:
                    self.cycles[stage] = Column.empty(len(self.errors.codes))
                self.cycles[stage].put(row, done.cycles)
        self.sound.update(v for k, v in walk.job.checksums.items() if k in records)
        self.keys += int(digest([row, [each.key for each in records.values()], error]), 16)


@dataclass(frozen=True)
class PreparedSweep:
    """A sweep with its sources read: all that is needed to run it, in any process."""

    sweep: Sweep
    inputs: Inputs
    memo: Folder
    """Where parsed code is kept."""
    force: bool = False

    def gather(self, crew: Crew, listen: Callable[[Progress], None]) -> SweepResults:
        total = len(self.sweep)
        columns = {name: Column.empty(total) for name in self.sweep.collect}
        gathered = SweepResults(columns, Column.empty(total))
        dispatcher = Scheduler(crew, gathered.note, force=self.force)
        failed, told = 0, time.monotonic()
        listen(Progress(0, 0, total))
        for finished, walk in enumerate(dispatcher.walk(self._jobs()), 1):
            gathered.add(walk)
            failed += walk.failure is not None
            if (now := time.monotonic()) - told > 0.05 or finished == total:
                told = now
                listen(Progress(finished, failed, total))
        return gathered

    def _jobs(self) -> Iterator[Job]:
        code, checksum = CodeHasher(self.sweep.plugins, self.memo), cache(sha256)
        for row in range(len(self.sweep)):
            yield prepare(self.sweep.needed(row), self.inputs.read, code, checksum)


def failure_notice(gathered: SweepResults) -> str:
    """Say how many variants failed, if any did."""
    failed, total = gathered.failed, len(gathered.errors.codes)
    return f"{failed:,} of {total:,} variants failed." if failed else ""
