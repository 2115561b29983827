"""Schedules the stages of many variants, so that each is computed once. A run is one variant.

All keys are made here, in one process. Variants that reach the same key wait for the same task,
even where different settings happened to give the same input. To bound the memory, only a window
of variants is in progress at a time.
"""

from __future__ import annotations

import heapq
import itertools
import math
import time
from collections import OrderedDict
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from dataclasses import dataclass, field, replace

from epicycle.engine.execute import BATCH_SECONDS, Batch, run_batch, timed_out
from epicycle.engine.executors.inline import InlineExecutor
from epicycle.engine.executors.worker import emit
from epicycle.engine.flows.flow_run import FlowRun
from epicycle.engine.job import Job
from epicycle.engine.outcome import Listener, Outcome
from epicycle.engine.plan import Identity, Planner, Task

WINDOW = 2000
"""The variants that may be in progress at once, or eight for each worker if that is more."""
MAX_RESULTS = 10_000
"""Outcomes held in memory. An older one is found in the cache."""
BATCH_TASKS = 250
BATCH_BYTES = 16_000_000
MIN_SECONDS = 0.25
"""Less work than this is not split, since a task of Prefect's or Dask's has its own cost."""
MAX_CRASHES = 3
"""A task of a sweep that has ended this many workers has failed."""
LARGE_BYTES = 12_000_000
"""A run's stages with a larger input, such as a million values, take turns to bound the memory."""


@dataclass
class Variant:
    row: int
    job: Job
    outcomes: dict[str, Outcome] = field(default_factory=dict)
    """In the pipeline's order, once all are there."""
    reached: set[str] = field(default_factory=set)


@dataclass(order=True)
class _Pending:
    priority: tuple[int, int]
    """Its row and its place there. Early rows go first, so that variants leave the window."""
    identity: Identity
    task: Task
    waiting: list[Variant] = field(default_factory=list)
    crashes: int = 0


@dataclass
class Scheduler:
    """Runs jobs. It remembers its tasks, so that a later job repeats none of them."""

    planner: Planner
    executor: Executor
    listen: Listener
    """Hears once of each distinct task's outcome, and of the progress of those that run here."""
    flow: FlowRun | None = None
    """Records each batch on its way to the executor."""
    force: bool = False
    cores: int = 1
    """For each stage."""
    single_run: bool = False
    """Each stage is a batch of its own and has one attempt, and all share the timeout."""
    look_up_here: bool = True
    """Otherwise the workers look in the cache, side by side."""
    spent: float = 0.0
    """The seconds of a single run's timeout that its downloads have used."""
    window: int | None = None
    """In place of `WINDOW`, for jobs that hold much data."""

    def __post_init__(self) -> None:
        self._done: OrderedDict[Identity, Outcome] = OrderedDict()
        self._evicted: set[int] = set()
        self._pending: dict[Identity, _Pending] = {}
        self._ready: list[_Pending] = []
        self._submitted: dict[Future[list[Outcome]], tuple[Batch, list[_Pending]]] = {}
        self._finished: list[Variant] = []
        self._seconds: dict[str, float] = {}
        self._first_start = math.inf

    def run(self, jobs: Iterable[Job]) -> Iterator[Variant]:
        """Yield each variant when it has finished, in no fixed order."""
        queue, active, more = enumerate(jobs), 0, True
        while more or active:
            if self.flow:
                self.flow.raise_if_stopped()
            workers = max(1, getattr(self.executor, "max_workers", 1))
            queued = getattr(self.executor, "queue_depth", 0 if self.single_run else 1)
            room = min(max(self.window or WINDOW, 8 * workers) - active, BATCH_TASKS) if more else 0
            if room > 0:
                started = [Variant(*each) for each in itertools.islice(queue, room)]
                active, more = active + len(started), len(started) == room
                for variant in started:
                    self._advance(variant)
            self._fill(workers + queued)
            for future in wait(self._submitted, 0 if room > 0 else 1, FIRST_COMPLETED).done:
                self._receive(future)
            active -= len(self._finished)
            yield from self._finished
            self._finished.clear()

    def _advance(self, variant: Variant) -> None:
        """Queue each stage whose inputs are there, unless its outcome is known."""
        nodes, outcomes = variant.job.pipeline.nodes, variant.outcomes
        for position, (name, node) in enumerate(nodes.items()):
            if name in variant.reached or not all(each in outcomes for each in node.after):
                continue
            variant.reached.add(name)
            task = Task.of(variant.job, name, outcomes, force=self.force)
            if (identity := task.identity) in self._done:
                self._done.move_to_end(identity)
                outcomes[name] = self._done[identity]
                continue
            if identity not in self._pending:
                new = _Pending((variant.row, position), identity, self._planned(task))
                self._pending[identity] = new
                heapq.heappush(self._ready, new)
            self._pending[identity].waiting.append(variant)
        if len(outcomes) == len(nodes):
            variant.outcomes = {name: outcomes[name] for name in nodes}
            self._finished.append(variant)

    def _planned(self, task: Task) -> Task:
        if hash(task.identity) in self._evicted:  # It was forced once already.
            task = replace(task, force=False)
        if self.look_up_here:
            task = replace(task, planned=self.planner.look_up(task))
        # A worker is sent no bytes but those that the task reads.
        job, reads = task.job, task.stage if task.is_work else None
        sources = {k: v if k == reads else replace(v, data=b"") for k, v in job.sources.items()}
        return replace(task, job=replace(job, sources=sources))

    def _fill(self, most: int) -> None:
        """Submit batches. A sweep sends more than can run, so that no worker waits for us."""
        while self._ready and len(self._submitted) < most:
            running = (batch.tasks[0] for batch, _ in self._submitted.values())
            if self.single_run and _is_large(self._ready[0].task) and any(map(_is_large, running)):
                return
            if self._submit(self._next_batch(math.ceil(len(self._ready) / (2 * most)))).done():
                return

    def _next_batch(self, share: int) -> list[_Pending]:
        """Tasks beyond `share` are left to the other workers, unless they are known to be quick."""
        batch: list[_Pending] = []
        sent: dict[str, int] = {}
        seconds, most = 0.0, 1 if self.single_run else BATCH_TASKS
        while self._ready and len(batch) < most and sum(sent.values()) < BATCH_BYTES:
            task = self._ready[0].task
            cost = self._seconds.get(task.stage) if task.is_work else 0.0
            seconds += cost or 0.0
            quick = cost is not None and seconds < MIN_SECONDS
            if batch and (seconds > BATCH_SECONDS or (len(batch) >= share and not quick)):
                break
            batch.append(heapq.heappop(self._ready))
            if source := task.job.sources.get(task.stage):
                sent[task.job.checksums[task.stage]] = len(source.data)
        return batch

    def _submit(self, pending: list[_Pending]) -> Future[list[Outcome]]:
        tasks = [self._within_timeout(each.task) for each in pending]
        has_work = any(task.is_work for task in tasks)
        executor = self.executor if has_work else InlineExecutor()
        report = self._report_progress if isinstance(executor, InlineExecutor) else emit
        batch = Batch(tasks, self.planner.store, self.cores, report)
        if self.flow and has_work:
            future = self.flow.submit(batch, lambda: executor.submit(run_batch, batch))
        else:
            future = executor.submit(run_batch, batch)
            if self.flow:
                self.flow.record(batch, future.result())
        self._submitted[future] = batch, pending
        return future

    def _within_timeout(self, task: Task) -> Task:
        """Give a run's stage what is left of the timeout, in which start-up does not count."""
        if not (self.single_run and task.timeout and task.is_work):
            return task
        left = task.timeout - self.spent - max(time.monotonic() - self._first_start, 0)
        return replace(task, timeout=left) if left > 0 else replace(task, planned=timed_out(task))

    def _report_progress(self, outcome: Outcome) -> None:
        if outcome.status == "running":
            self.listen(outcome)

    def _receive(self, future: Future[list[Outcome]]) -> None:
        batch, pending = self._submitted.pop(future)
        for each, outcome in itertools.zip_longest(pending, batch.outcomes(future)):
            if outcome and outcome.status == "crashed":
                each.crashes += 1
                last = self.single_run or each.crashes == MAX_CRASHES
                outcome = replace(outcome, status="failed") if last else None
            if outcome:
                self._complete(each, outcome)
            else:
                heapq.heappush(self._ready, each)

    def _complete(self, pending: _Pending, outcome: Outcome) -> None:
        stage, seconds = outcome.stage, outcome.seconds
        if hash(pending.identity) not in self._evicted:
            self.listen(outcome)
        if seconds:
            self._seconds[stage] = 0.7 * self._seconds.get(stage, seconds) + 0.3 * seconds
            self._first_start = min(self._first_start, time.monotonic() - seconds)
        del self._pending[pending.identity]
        self._done[pending.identity] = outcome
        if len(self._done) > MAX_RESULTS:
            self._evicted.add(hash(self._done.popitem(last=False)[0]))
        for variant in pending.waiting:
            variant.outcomes[stage] = outcome
            self._advance(variant)


def _is_large(task: Task) -> bool:
    inputs = (task.earlier[each].fit for each in task.job.pipeline.nodes[task.stage].after)
    return task.is_work and any(each and each.size > LARGE_BYTES for each in inputs)
