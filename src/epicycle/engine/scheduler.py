"""Schedules the stages of a sweep's variants, so that each cache key is computed once.

All keys are made here, in one process. Variants that reach the same key wait for the same task,
even where different settings happened to give the same input. To bound the memory, only a window
of variants is in progress at a time.
"""

from __future__ import annotations

import heapq
import itertools
import math
from collections import OrderedDict
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from dataclasses import dataclass, field, replace

from epicycle.cache.store import ArtifactRef
from epicycle.engine.batches import BATCH_SECONDS, BatchResult, Task, TaskResult, reports_singly
from epicycle.engine.job import Job

WINDOW = 2000
"""The variants that may be in progress at once, or eight for each worker if that is more."""
MAX_RESULTS = 10_000
"""Results held in memory. For an older one a worker is asked, and finds it in the cache."""
BATCH_TASKS = 250
BATCH_BYTES = 16_000_000
MIN_SECONDS = 0.25
"""Less work than this is not split, since a task of Prefect's or Dask's has its own cost."""
MAX_CRASHES = 3
"""A task that has crashed this many workers has failed."""
_LABEL = "<source>"
"""Stands for a source in a task's error, since files with the same bytes share the task."""

RunBatch = Callable[[Sequence[Task]], list[TaskResult]]


@dataclass
class VariantRun:
    """The results of one variant's stages so far. It ends at the first stage that fails."""

    row: int
    job: Job
    results: dict[str, TaskResult] = field(default_factory=dict)

    @property
    def failure(self) -> tuple[str, TaskResult] | None:
        name, last = next(reversed(self.results.items()), ("", None))
        if last is None or last.artifact is not None:
            return None
        if source := self.job.sources.get(name):
            last = replace(last, error=last.error.replace(_LABEL, source.label))
        return name, last

    @property
    def artifacts(self) -> dict[str, ArtifactRef]:
        return {name: each.artifact for name, each in self.results.items() if each.artifact}


@dataclass
class _Pending:
    task: Task
    waiting: list[tuple[VariantRun, str]]
    """The variants that need it, each with its own name for the stage."""


class Scheduler:
    """Submits `run_batch` to `executor`, and tells `on_result` of each distinct task's result."""

    def __init__(
        self,
        executor: Executor,
        run_batch: RunBatch,
        on_result: Callable[[str, TaskResult], None],
        *,
        force: bool,
    ) -> None:
        self._executor, self._run_batch = executor, run_batch
        self._on_result, self._force = on_result, force
        self._results: OrderedDict[str, TaskResult] = OrderedDict()
        self._evicted: set[int] = set()
        self._pending: dict[str, _Pending] = {}
        self._ready: list[tuple[int, str]] = []
        self._submitted: dict[Future[list[TaskResult]], list[_Pending]] = {}
        self._finished: list[VariantRun] = []
        self._seconds: dict[str, float] = {}
        self._active = 0

    def run(
        self, jobs: Iterable[Job], heartbeat: Callable[[], None] = lambda: None
    ) -> Iterator[VariantRun]:
        """Yield each variant when it has finished, in no fixed order.

        While workers are busy, `heartbeat` is called about once a second.
        """
        queue: Iterator[tuple[int, Job]] | None = enumerate(jobs)
        while queue is not None or self._active:
            workers = max(1, getattr(self._executor, "max_workers", 1))
            room = max(WINDOW, 8 * workers) - self._active
            if queue is not None and room > 0:
                started = list(itertools.islice(queue, min(room, BATCH_TASKS)))
                self._active += len(started)
                for row, job in started:
                    self._advance(VariantRun(row, job))
                queue = queue if started else None
            # One more than can run, so that a worker never waits for this process.
            while self._ready and len(self._submitted) <= workers:
                batch = self._next_batch(math.ceil(len(self._ready) / (2 * workers)))
                tasks = [each.task for each in batch]
                self._submitted[self._executor.submit(self._run_batch, tasks)] = batch
            timeout = 0 if queue is not None and room > 0 else 1
            done = wait(self._submitted, timeout, FIRST_COMPLETED).done
            if timeout and self._submitted and not done:
                heartbeat()
            for future in done:
                self._receive(self._submitted.pop(future), BatchResult.of(future))
            self._active -= len(self._finished)
            yield from self._finished
            self._finished.clear()

    def _advance(self, variant: VariantRun) -> None:
        """Take a variant through the stages whose results are known, and queue the next."""
        job = variant.job
        for name in itertools.islice(job.pipeline.nodes, len(variant.results), None):
            if variant.failure:
                break
            if name in job.unread:
                variant.results[name] = TaskResult("failed", error=job.unread[name])
                break
            key = job.key_parts_of(name, variant.artifacts).key
            if key not in self._results:
                self._wait_for(key, variant, name)
                return
            self._results.move_to_end(key)
            variant.results[name] = self._results[key]
        self._finished.append(variant)

    def _wait_for(self, key: str, variant: VariantRun, name: str) -> None:
        if key not in self._pending:
            own = {k: replace(v, label=_LABEL) for k, v in variant.job.sources.items() if k == name}
            job = replace(variant.job, sources=own, key_parts={})
            force = self._force and hash(key) not in self._evicted
            self._pending[key] = _Pending(Task(key, name, job, variant.artifacts, force), [])
            heapq.heappush(self._ready, (variant.row, key))
        self._pending[key].waiting.append((variant, name))

    def _next_batch(self, share: int) -> list[_Pending]:
        """Take the earliest rows' tasks, so that variants finish and leave the window.

        Tasks beyond `share` are left to the other workers, unless they are known to be quick.
        """
        batch: list[_Pending] = []
        sent: set[str] = set()
        size, seconds = 0, 0.0
        while self._ready and len(batch) < BATCH_TASKS and size < BATCH_BYTES:
            task = self._pending[self._ready[0][1]].task
            cost = self._seconds.get(task.stage)
            seconds += cost or 0.0
            quick = cost is not None and seconds < MIN_SECONDS
            if batch and (seconds > BATCH_SECONDS or (len(batch) >= share and not quick)):
                break
            batch.append(self._pending[heapq.heappop(self._ready)[1]])
            if (checksum := task.job.checksums.get(task.stage)) and checksum not in sent:
                sent.add(checksum)
                size += len(task.job.sources[task.stage].data)
        return batch

    def _receive(self, batch: list[_Pending], returned: BatchResult) -> None:
        results = list(returned.results)
        if returned.crash and (suspects := batch[len(results) :]):
            known = reports_singly([each.task for each in batch])
            for each in suspects[:1] if known else suspects:
                each.task = replace(each.task, crashes=each.task.crashes + 1)
            if suspects[0].task.crashes == MAX_CRASHES:
                results.append(TaskResult("failed", error=returned.crash))
        for each in batch[len(results) :]:
            heapq.heappush(self._ready, (each.waiting[0][0].row, each.task.key))
        for each, result in zip(batch, results, strict=False):
            self._complete(each, result)

    def _complete(self, pending: _Pending, result: TaskResult) -> None:
        key, stage = pending.task.key, pending.task.stage
        if hash(key) not in self._evicted:
            self._on_result(stage, result)
        if (seconds := result.seconds) is not None:
            self._seconds[stage] = 0.7 * self._seconds.get(stage, seconds) + 0.3 * seconds
        del self._pending[key]
        self._results[key] = result
        if len(self._results) > MAX_RESULTS:
            oldest, _ = self._results.popitem(last=False)
            self._evicted.add(hash(oldest))
        for variant, name in pending.waiting:
            variant.results[name] = result
            self._advance(variant)
