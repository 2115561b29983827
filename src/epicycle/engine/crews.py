"""Who runs a sweep's batches: this process, workers on this machine, or a Dask cluster."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Protocol

from epicycle.cache.backends import Folder
from epicycle.cache.store import VALUE, ArtifactRef, Store
from epicycle.engine import batches
from epicycle.engine.batches import Batch, BatchResult, Task, TaskResult
from epicycle.engine.execute import warm_up
from epicycle.engine.executors import processes
from epicycle.engine.local import one_thread

MAX_AT_ONCE = 1024
"""Each batch under way takes a thread here."""


@dataclass(frozen=True)
class BatchConfig:
    """Where batches run, and what all of them share."""

    folder: Folder
    wanted: frozenset[str]
    modules: tuple[str, ...]
    """Of the built-in stages that will run."""
    workers: int
    """On this machine. With none, batches run in this process."""
    cores: int = 1
    """For each stage, where there are fewer variants than workers."""
    dask: str | None = None

    def batch(self, tasks: Sequence[Task]) -> Batch:
        return Batch(tasks, self.folder, self.wanted, self.cores)


class Hands(Protocol):
    """Runs batches for several threads at once."""

    def size(self) -> int: ...

    def run(self, batch: Batch) -> BatchResult: ...


@dataclass(frozen=True)
class _Local:
    pool: processes.Pool
    count: int

    def size(self) -> int:
        return self.count

    def run(self, batch: Batch) -> BatchResult:
        return batches.run_in(self.pool, batch)


@contextlib.contextmanager
def local_hands(site: BatchConfig) -> Iterator[Hands]:
    count = max(1, site.workers)
    with processes.Pool(count, warm_up, site.modules) as pool:
        for _ in range(min(count, 2)):
            pool.warm()
        yield _Local(pool, count)


@dataclass(frozen=True)
class Submitter:
    """A crew, from its two functions."""

    size: Callable[[], int]
    submit: Callable[[Sequence[Task]], Future[BatchResult]]


@contextlib.contextmanager
def local_crew(site: BatchConfig) -> Iterator[Submitter]:
    """Run batches on this machine, without Prefect."""
    if site.workers == 0:
        with one_thread():
            yield _at_once(lambda tasks: _work_here(site.batch(tasks)))
        return
    with ThreadPoolExecutor(MAX_AT_ONCE) as threads, local_hands(site) as hands:
        yield Submitter(hands.size, lambda tasks: threads.submit(hands.run, site.batch(tasks)))


class Uncached(Exception):
    """A strict plan has met a stage that must run."""


def planning_crew(site: BatchConfig, *, strict: bool = False) -> Submitter:
    """Run nothing. What is not cached is taken to give something that nothing else gives."""
    store = Store(site.folder)

    def foresee(task: Task) -> TaskResult:
        unknown = any(each.digests[VALUE] == each.key for each in task.records.values())
        found = None if unknown else batches.look_up(store, task, site.wanted)
        if strict and found is None:
            raise Uncached
        return found or TaskResult("run", ArtifactRef(task.key, {VALUE: task.key}))

    return _at_once(lambda tasks: [foresee(task) for task in tasks])


def _work_here(batch: Batch) -> list[TaskResult]:
    done: list[TaskResult] = []
    batches.work(batch, done.append)
    return done


def _at_once(settle: Callable[[Sequence[Task]], list[TaskResult]]) -> Submitter:
    def submit(tasks: Sequence[Task]) -> Future[BatchResult]:
        future: Future[BatchResult] = Future()
        future.set_result(BatchResult(settle(tasks)))
        return future

    return Submitter(lambda: 1, submit)
