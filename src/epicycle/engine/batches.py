"""Stages of many variants, run a batch at a time in a worker."""

from __future__ import annotations

import contextlib
import pickle
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from epicycle.bundle.contents import plain
from epicycle.cache.backends import Folder
from epicycle.cache.store import ArtifactRef, CacheMiss, Store
from epicycle.engine.execute import execute
from epicycle.engine.executors import processes
from epicycle.engine.job import Job
from epicycle.engine.plan import Outcome
from epicycle.errors import StorageError
from epicycle.series import Cycles
from epicycle.spec.pipeline import stage_type
from epicycle.stage.output import Output

BATCH_SECONDS = 2.0
"""A batch hands back what it has not begun by then, so a wrong guess at its cost does no harm."""
HELD_BYTES = 32_000_000


@dataclass(frozen=True)
class Task:
    """One stage with one key, for however many variants share it."""

    key: str
    stage: str
    job: Job
    """Holds the source's bytes and the plug-ins' code, so a worker needs no file."""
    records: dict[str, ArtifactRef]
    force: bool = False


@dataclass(frozen=True, slots=True)
class TaskResult:
    """What became of a task, with the little of its output that a sweep keeps."""

    status: Literal["ran", "cached", "failed", "run"]
    """Only a plan says run."""
    record: ArtifactRef | None = None
    results: dict[str, Any] = field(default_factory=dict)
    cycles: tuple[str, int, list[float]] | None = None
    """The name and count of the unit, and the periods, of a stage that passes on cycles."""
    error: str = ""
    trace: str = ""
    seconds: float | None = None
    """What it took, if it ran."""


@dataclass(frozen=True)
class Batch:
    tasks: Sequence[Task]
    folder: Folder
    wanted: frozenset[str]
    """The names of the results to send back."""
    cores: int = 1


@dataclass(frozen=True)
class BatchResult:
    done: Sequence[TaskResult]
    """For the batch's first tasks, in order."""
    death: str = ""
    """Why the worker ended in the middle of the next task, if it did."""


def run_in(pool: processes.Pool, batch: Batch) -> BatchResult:
    done: list[TaskResult] = []
    try:
        pool.call(work, batch, listen=done.append)
    except processes.WorkerDied as error:
        return BatchResult(done, str(error))
    return BatchResult(done)


def work(batch: Batch, emit: Callable[[TaskResult], None] = processes.emit) -> None:
    """Settle tasks until the time is up, telling of each, so that a death loses only one."""
    store, started = _BatchStore(batch.folder), time.perf_counter()
    for task in batch.tasks:
        emit(look_up(store, task, batch.wanted) or _run(store, task, batch))
        if time.perf_counter() - started > BATCH_SECONDS:
            return


def look_up(store: Store, task: Task, wanted: frozenset[str]) -> TaskResult | None:
    if task.force:
        return None
    pipeline = task.job.pipeline
    passes = stage_type(pipeline.nodes[task.stage].use, pipeline.plugins).passes
    try:
        record, output = store.find(task.key), store.load_output(task.key)
        if passes == "cycles":
            output = replace(output, value=store.value(task.key))
    except CacheMiss:
        return None
    return _summary("cached", record, output, wanted)


def _run(store: _BatchStore, task: Task, batch: Batch) -> TaskResult:
    planned = Outcome(task.stage, "run", key=task.key)
    outcome = execute(task.job, store, planned, task.records, lambda _: None, batch.cores)
    if store.faults:  # A full disk is not the variant's fault, and stops the sweep.
        raise store.faults[0]
    if outcome.record is None:
        return TaskResult(
            "failed", error=outcome.reason, trace=outcome.trace, seconds=outcome.seconds
        )
    done = _summary("ran", outcome.record, store.written.pop(), batch.wanted)
    return replace(done, seconds=outcome.seconds)


def _summary(
    status: Literal["ran", "cached"], record: ArtifactRef, output: Output, wanted: frozenset[str]
) -> TaskResult:
    results = {name: plain(value) for name, value in output.results.items() if name in wanted}
    cycles = None
    if isinstance(found := output.value, Cycles):
        cycles = found.unit.name, found.unit.count, plain(found.periods)
    return TaskResult(status, ArtifactRef(record.key, record.digests), results, cycles)


@dataclass(frozen=True)
class _BatchStore(Store):
    """Spares a batch from reading back what it has just written, or one input many times."""

    written: list[Output] = field(default_factory=list)
    faults: list[StorageError] = field(default_factory=list)
    _inputs: dict[tuple[str, str], bytes] = field(default_factory=dict)
    """Those read twice are kept, pickled so that each stage gets a copy of its own."""

    def put(self, key: str, output: Output, code: Mapping[str, str]) -> ArtifactRef:
        with self._watching():
            record = super().put(key, output, code)
        self.written.append(output)
        return record

    def value(self, key: str, side: str = "") -> Any:
        if held := self._inputs.get((key, side)):
            return pickle.loads(held)
        with self._watching():
            value = super().value(key, side)
        keep = held is not None and sum(map(len, self._inputs.values())) < HELD_BYTES
        self._inputs[key, side] = pickle.dumps(value) if keep else b""
        return value

    @contextlib.contextmanager
    def _watching(self) -> Iterator[None]:
        try:
            yield
        except StorageError as error:
            if not isinstance(error, CacheMiss):
                self.faults.append(error)
            raise
