"""Stages of many variants, run a batch at a time in a worker."""

from __future__ import annotations

import contextlib
import os
import pickle
import platform
import threading
import time
from collections import OrderedDict
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from concurrent.futures import Executor, Future
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from epicycle.bundle.contents import plain
from epicycle.cache.backends import Folder
from epicycle.cache.code_hash import CodeHasher
from epicycle.cache.store import VALUE, ArtifactRef, CacheMiss, Store
from epicycle.engine.execute import execute
from epicycle.engine.executors.inline import InlineExecutor, one_blas_thread
from epicycle.engine.executors.processes import (
    ProcessExecutor,
    WorkerDied,
    emit,
    in_worker,
    preload,
)
from epicycle.engine.job import Job
from epicycle.engine.plan import Outcome
from epicycle.engine.runner import timed_out
from epicycle.errors import EpicycleError, StorageError
from epicycle.series import Cycles
from epicycle.spec.pipeline import stage_type
from epicycle.stage.output import Output

BATCH_SECONDS = 2.0
"""A batch returns after this long, with the rest of its tasks undone, in case it was too large."""
MAX_INPUT_BYTES = 32_000_000


@dataclass(frozen=True)
class Task:
    """One stage with one key, for however many variants share it."""

    key: str
    stage: str
    job: Job
    """Holds the source's bytes and the plug-ins' code, so a worker needs no file."""
    artifacts: dict[str, ArtifactRef]
    force: bool = False


@dataclass(frozen=True, slots=True)
class TaskResult:
    """A task's status, and the part of its output that a sweep collects."""

    status: Literal["ran", "cached", "failed", "run"]
    """Only a plan says run."""
    artifact: ArtifactRef | None = None
    results: dict[str, Any] = field(default_factory=dict)
    cycles: tuple[str, int, list[float]] | None = None
    """The name and count of the unit, and the periods, of a stage that passes on cycles."""
    error: str = ""
    trace: str = ""
    seconds: float | None = None
    """What it took, if it ran."""
    timed_out: bool = False


@dataclass(frozen=True)
class BatchConfig:
    """Where batches run, and what all of them share."""

    folder: Folder
    wanted: frozenset[str]
    """The names of the results to send back."""
    modules: tuple[str, ...]
    """Of the built-in stages that will run."""
    workers: int
    """On this machine. With none, batches run in this process."""
    cores: int = 1
    """For each stage, where there are fewer variants than workers."""
    dask: str | None = field(default=None, repr=False)


@dataclass(frozen=True)
class BatchResult:
    results: Sequence[TaskResult]
    """For the batch's first tasks, in order."""
    crash: str = ""
    """Why the worker ended in the middle of the next task, if it did."""

    @classmethod
    def of(cls, future: Future[list[TaskResult]]) -> BatchResult:
        try:
            return cls(future.result())
        except WorkerDied as error:
            stopped = error.messages and error.messages[-1].timed_out
            return cls(error.messages, "" if stopped else str(error))


class NotCached(Exception):
    """A strict plan has met a stage that must run."""


@contextlib.contextmanager
def local_executor(config: BatchConfig) -> Iterator[Executor]:
    if config.workers == 0:
        with one_blas_thread():
            yield InlineExecutor()
        return
    with ProcessExecutor(config.workers, preload, (config.modules,)) as executor:
        executor.prestart(min(config.workers, 2))
        yield executor


def run_batch(config: BatchConfig, tasks: Sequence[Task]) -> list[TaskResult]:
    """Run tasks until the time is up. Each result is also emitted, so a crash loses only one."""
    read_later = {
        task.key
        for task in tasks
        if any(task.stage in node.after for node in task.job.pipeline.nodes.values())
    }
    store = _BatchStore(config.folder, _workers_inputs if in_worker() else _Inputs(), read_later)
    started = time.perf_counter()
    if config.dask and tasks[0].job.pipeline.plugins:
        _check_plugins(tasks[0].job, config)
    results = []
    for task in tasks:
        results.append(_look_up(store, task, config.wanted) or _run(store, task, config))
        emit(results[-1])
        if time.perf_counter() - started > BATCH_SECONDS:
            break
    return results


def plan_batch(
    config: BatchConfig, tasks: Sequence[Task], *, strict: bool = False
) -> list[TaskResult]:
    """Look tasks up, and run none. The output of an uncached task is assumed to be unique."""
    store, results = Store(config.folder), []
    for task in tasks:
        unknown = any(each.digests[VALUE] == each.key for each in task.artifacts.values())
        found = None if unknown else _look_up(store, task, config.wanted)
        if strict and found is None:
            raise NotCached
        results.append(found or TaskResult("run", ArtifactRef(task.key, {VALUE: task.key})))
    return results


def _look_up(store: Store, task: Task, wanted: frozenset[str]) -> TaskResult | None:
    if task.force:
        return None
    pipeline = task.job.pipeline
    try:
        artifact, output = store.find(task.key), store.load_output(task.key)
        if stage_type(pipeline.nodes[task.stage].use, pipeline.plugins).passes == "cycles":
            output = replace(output, value=store.value(task.key))
    except CacheMiss:
        return None
    return _summary("cached", artifact, output, wanted)


def _run(store: _BatchStore, task: Task, config: BatchConfig) -> TaskResult:
    planned = Outcome(task.stage, "run", key=task.key)
    with _time_limit(task.job.pipeline.timeout):
        outcome = execute(task.job, store, planned, task.artifacts, lambda _: None, config.cores)
    if store.faults:  # A full disk is not the variant's fault, and stops the sweep.
        raise store.faults[0]
    if outcome.artifact is None:
        return TaskResult(
            "failed", error=outcome.reason, trace=outcome.trace, seconds=outcome.seconds
        )
    done = _summary("ran", outcome.artifact, store.written.pop(), config.wanted)
    return replace(done, seconds=outcome.seconds)


@contextlib.contextmanager
def _time_limit(timeout: float | None) -> Iterator[None]:
    """In a worker, fail a stage that passes its pipeline's timeout, by ending the process."""
    if timeout is None or not in_worker():
        yield
        return
    ending = threading.Lock()

    def stop() -> None:
        if ending.acquire(blocking=False):
            emit(TaskResult("failed", error=timed_out(timeout), seconds=timeout, timed_out=True))
            os._exit(1)

    timer = threading.Timer(timeout, stop)
    timer.start()
    try:
        yield
    finally:
        ending.acquire()
        timer.cancel()


def _check_plugins(job: Job, config: BatchConfig) -> None:
    """On a cluster, refuse to run another version of a module that a plug-in imports."""
    plugins = job.pipeline.plugins
    own = CodeHasher(plugins, config.folder).fingerprints(n for p in plugins for n in p.modules)
    if any(job.fingerprints.get(name, each) != each for name, each in own.items()):
        raise EpicycleError(
            f"The worker on {platform.node()} lacks a module that a plug-in imports, or has "
            "another version of it. Give every worker the same, or put it beside the plug-in."
        )


def _summary(
    status: Literal["ran", "cached"], artifact: ArtifactRef, output: Output, wanted: frozenset[str]
) -> TaskResult:
    results = {name: plain(value) for name, value in output.results.items() if name in wanted}
    cycles = None
    if isinstance(found := output.value, Cycles):
        cycles = found.unit.name, found.unit.count, plain(found.periods)
    return TaskResult(status, ArtifactRef(artifact.key, artifact.digests), results, cycles)


@dataclass
class _Inputs:
    """The values that were last stored or read, pickled so that each stage gets its own copy."""

    pickles: OrderedDict[tuple[str, str], bytes] = field(default_factory=OrderedDict)
    size: int = 0

    def hold(self, key: str, side: str, value: Any) -> None:
        data = pickle.dumps(value)
        self.size += len(data) - len(self.pickles.get((key, side), b""))
        self.pickles[key, side] = data
        while self.size > MAX_INPUT_BYTES:
            self.size -= len(self.pickles.popitem(last=False)[1])


_workers_inputs = _Inputs()
"""A worker serves one sweep, so these can last from batch to batch."""


@dataclass(frozen=True)
class _BatchStore(Store):
    """Spares a sweep from reading back what it has just written, or one input many times."""

    inputs: _Inputs
    read_later: Container[str]
    """The keys whose values a later stage reads."""
    written: list[Output] = field(default_factory=list)
    faults: list[StorageError] = field(default_factory=list)

    def put(self, key: str, output: Output, code: Mapping[str, str]) -> ArtifactRef:
        with self._noting_faults():
            artifact = super().put(key, output, code)
        self.written.append(output)
        return artifact

    def _on_put(self, key: str, value: Callable[[], Any]) -> None:
        if key in self.read_later:
            self.inputs.hold(key, "", value())

    def value(self, key: str, side: str = "") -> Any:
        if held := self.inputs.pickles.get((key, side)):
            self.inputs.pickles.move_to_end((key, side))
            return pickle.loads(held)
        with self._noting_faults():
            value = super().value(key, side)
        self.inputs.hold(key, side, value)
        return value

    @contextlib.contextmanager
    def _noting_faults(self) -> Iterator[None]:
        try:
            yield
        except StorageError as error:
            if not isinstance(error, CacheMiss):
                self.faults.append(error)
            raise
