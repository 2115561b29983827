"""Stages of many variants, run a batch at a time in a worker."""

from __future__ import annotations

import contextlib
import os
import platform
import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, Future
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from epicycle.bundle.contents import plain
from epicycle.cache.backends import Folder
from epicycle.cache.code_hash import CodeHasher
from epicycle.cache.store import VALUE, ArtifactRef, CacheMiss, Store
from epicycle.engine.batch_store import BatchStore
from epicycle.engine.execute import execute
from epicycle.engine.executors.dask import DaskExecutor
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
from epicycle.errors import EpicycleError
from epicycle.series import Cycles
from epicycle.spec.pipeline import stage_type
from epicycle.stage.output import Output

BATCH_SECONDS = 2.0
"""A batch returns after this long, with the rest of its tasks undone, in case it was too large."""
GROUP_SECONDS = 0.1
"""Quick tasks are stored and reported together. A crash loses no more finished work than this."""

"""A worker serves one sweep, so these can last from batch to batch."""


@dataclass(frozen=True)
class Task:
    """One stage with one key, for however many variants share it."""

    key: str
    stage: str
    job: Job
    """Holds the source's bytes and the plug-ins' code, so a worker needs no file."""
    artifacts: dict[str, ArtifactRef]
    force: bool = False
    crashes: int = 0
    """The workers that it may have ended."""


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
    """Why the worker ended in the middle of a later task, if it did."""

    @classmethod
    def of(cls, future: Future[list[TaskResult]]) -> BatchResult:
        try:
            return cls(future.result())
        except WorkerDied as error:
            results = [each for group in error.messages for each in group]
            return cls(results, "" if results and results[-1].timed_out else str(error))


class NotCached(Exception):
    """A strict plan has met a stage that must run."""


@contextlib.contextmanager
def open_executor(config: BatchConfig) -> Iterator[Executor]:
    if config.dask:
        with DaskExecutor(config.dask, config.folder, (__name__, *config.modules)) as cluster:
            yield cluster
        return
    if config.workers == 0:
        with one_blas_thread():
            yield InlineExecutor()
        return
    with ProcessExecutor(config.workers, preload, (config.modules,)) as executor:
        executor.prestart(min(config.workers, 2))
        yield executor


def run_batch(config: BatchConfig, tasks: Sequence[Task]) -> list[TaskResult]:
    """Run tasks until the time is up. Results are also emitted, so that they outlast a crash."""
    store = BatchStore(config.folder)
    started = reported = time.perf_counter()
    if config.dask and tasks[0].job.pipeline.plugins:
        _check_plugins(tasks[0].job, config)
    results: list[TaskResult] = []
    singly, emitted = reports_singly(tasks), 0
    for task in tasks:
        results.append(_look_up(store, task, config.wanted) or _run(store, task, config))
        now = time.perf_counter()
        if singly or now - reported > GROUP_SECONDS:
            emit(results[emitted:])
            emitted, reported = len(results), now
        if now - started > BATCH_SECONDS:
            break
    return results


def reports_singly(tasks: Sequence[Task]) -> bool:
    """Whether a batch emits each result at once, so that it is known which task ends its worker.

    Otherwise a crash repeats some finished tasks, which a plug-in with side effects might notice.
    """
    return any(
        task.crashes or task.job.pipeline.timeout or task.job.pipeline.plugins for task in tasks
    )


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


def _run(store: BatchStore, task: Task, config: BatchConfig) -> TaskResult:
    planned = Outcome(task.stage, "run", key=task.key)
    with _time_limit(task.job.pipeline.timeout):
        outcome = execute(task.job, store, planned, task.artifacts, lambda _: None, config.cores)
    if store.faults:  # A full disk is not the variant's fault, and stops the sweep.
        raise store.faults[0]
    if outcome.artifact is None:
        return TaskResult(
            "failed", error=outcome.reason, trace=outcome.trace, seconds=outcome.seconds
        )
    return _summary("ran", outcome.artifact, store.outputs.pop(), config.wanted, outcome.seconds)


@contextlib.contextmanager
def _time_limit(timeout: float | None) -> Iterator[None]:
    """In a worker, fail a stage that passes its pipeline's timeout, by ending the process."""
    if timeout is None or not in_worker():
        yield
        return
    ending = threading.Lock()

    def stop() -> None:
        if ending.acquire(blocking=False):
            emit([TaskResult("failed", error=timed_out(timeout), seconds=timeout, timed_out=True)])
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
    status: Literal["ran", "cached"],
    artifact: ArtifactRef,
    output: Output,
    wanted: frozenset[str],
    seconds: float | None = None,
) -> TaskResult:
    results = {name: plain(value) for name, value in output.results.items() if name in wanted}
    cycles = None
    if isinstance(found := output.value, Cycles):
        cycles = found.unit.name, found.unit.count, plain(found.periods)
    small = ArtifactRef(artifact.key, artifact.digests)
    return TaskResult(status, small, results, cycles, seconds=seconds)
