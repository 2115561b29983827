"""Walking many jobs through their stages, so that each key is worked on once.

All keys are made here, in one process. Jobs that reach the same key wait for the same task, even
where different settings happened to give the same input. Only a window of jobs is open at a time.
"""

from __future__ import annotations

import heapq
import itertools
import math
from collections import OrderedDict
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, field, replace
from typing import Protocol

from epicycle.cache.store import ArtifactRef
from epicycle.engine.batches import BATCH_SECONDS, BatchResult, Task, TaskResult
from epicycle.engine.job import Job

WINDOW = 2000
"""The jobs that may be open at once, or eight for each worker if that is more."""
REMEMBERED = 10_000
"""Finished keys held in memory. For an older one a worker is asked, and finds it in the cache."""
BATCH_TASKS = 250
BATCH_BYTES = 16_000_000
MIN_SECONDS = 0.25
"""Less work than this is not split, since a task of Prefect's or Dask's has its own cost."""
DEATHS = 3
"""A task that has ended this many workers has failed."""
_LABEL = "<source>"
"""Stands for a source in a task's error, since files with the same bytes share the task."""


class Crew(Protocol):
    """Whoever runs batches."""

    def size(self) -> int:
        """Count the batches that can run at once, just now."""

    def submit(self, tasks: Sequence[Task]) -> Future[BatchResult]: ...


@dataclass
class VariantRun:
    """One job's way through its stages, which ends at the first that fails."""

    row: int
    job: Job
    done: dict[str, TaskResult] = field(default_factory=dict)

    @property
    def failure(self) -> tuple[str, TaskResult] | None:
        name, last = next(reversed(self.done.items()), ("", None))
        if last is None or last.record is not None:
            return None
        if source := self.job.sources.get(name):
            last = replace(last, error=last.error.replace(_LABEL, source.label))
        return name, last

    @property
    def records(self) -> dict[str, ArtifactRef]:
        return {name: each.record for name, each in self.done.items() if each.record}


@dataclass
class _Open:
    task: Task
    walks: list[tuple[VariantRun, str]]
    """Who waits for it, and under which of its stages' names."""
    deaths: int = 0


class Scheduler:
    def __init__(self, crew: Crew, note: Callable[[str, TaskResult], None], *, force: bool) -> None:
        """`note` hears of each task that is settled, with the name of its stage."""
        self._crew, self._note, self._force = crew, note, force
        self._known: OrderedDict[str, TaskResult] = OrderedDict()
        self._forgotten: set[int] = set()
        self._open: dict[str, _Open] = {}
        self._ready: list[tuple[int, str]] = []
        self._flying: dict[Future[BatchResult], list[_Open]] = {}
        self._finished: list[VariantRun] = []
        self._seconds: dict[str, float] = {}
        self._walking = 0

    def walk(self, jobs: Iterable[Job]) -> Iterator[VariantRun]:
        """Yield each job when it has finished, in no fixed order."""
        waiting: Iterator[tuple[int, Job]] | None = enumerate(jobs)
        while waiting is not None or self._walking:
            size = max(1, self._crew.size())
            room = max(WINDOW, 8 * size) - self._walking
            if waiting is not None and room > 0:
                opened = list(itertools.islice(waiting, min(room, BATCH_TASKS)))
                self._walking += len(opened)
                for row, job in opened:
                    self._advance(VariantRun(row, job))
                waiting = waiting if opened else None
            # One more than can run, so that a worker never waits for this process.
            while self._ready and len(self._flying) <= size:
                batch = self._take(math.ceil(len(self._ready) / (2 * size)))
                self._flying[self._crew.submit([each.task for each in batch])] = batch
            patience = 0 if waiting is not None and room > 0 else 1
            for future in wait(self._flying, patience, FIRST_COMPLETED).done:
                self._receive(self._flying.pop(future), future.result())
            self._walking -= len(self._finished)
            yield from self._finished
            self._finished.clear()

    def _advance(self, walk: VariantRun) -> None:
        """Take a job as far as what is known allows."""
        job = walk.job
        for name in itertools.islice(job.pipeline.nodes, len(walk.done), None):
            if walk.failure:
                break
            if name in job.unread:
                walk.done[name] = TaskResult("failed", error=job.unread[name])
                break
            key = job.recipe(name, walk.records).key
            if key not in self._known:
                self._wait_for(key, walk, name)
                return
            self._known.move_to_end(key)
            walk.done[name] = self._known[key]
        self._finished.append(walk)

    def _wait_for(self, key: str, walk: VariantRun, name: str) -> None:
        if key not in self._open:
            own = {k: replace(v, label=_LABEL) for k, v in walk.job.sources.items() if k == name}
            job = replace(walk.job, sources=own, recipes={})
            force = self._force and hash(key) not in self._forgotten
            self._open[key] = _Open(Task(key, name, job, walk.records, force), [])
            heapq.heappush(self._ready, (walk.row, key))
        self._open[key].walks.append((walk, name))

    def _take(self, share: int) -> list[_Open]:
        """Make a batch of the earliest rows' tasks, so that jobs finish and leave the window.

        It leaves all beyond its `share` to the other workers, unless they are known to be quick.
        """
        batch: list[_Open] = []
        sent: set[str] = set()
        weight, seconds = 0, 0.0
        while self._ready and len(batch) < BATCH_TASKS and weight < BATCH_BYTES:
            task = self._open[self._ready[0][1]].task
            cost = self._seconds.get(task.stage)
            seconds += cost or 0.0
            quick = cost is not None and seconds < MIN_SECONDS
            if batch and (seconds > BATCH_SECONDS or (len(batch) >= share and not quick)):
                break
            batch.append(self._open[heapq.heappop(self._ready)[1]])
            if (checksum := task.job.checksums.get(task.stage)) and checksum not in sent:
                sent.add(checksum)
                weight += len(task.job.sources[task.stage].data)
        return batch

    def _receive(self, batch: list[_Open], returned: BatchResult) -> None:
        settled = list(returned.done)
        if returned.death and len(settled) < len(batch):
            culprit = batch[len(settled)]
            culprit.deaths += 1
            if culprit.deaths == DEATHS:
                settled.append(TaskResult("failed", error=returned.death))
        for each in batch[len(settled) :]:
            heapq.heappush(self._ready, (each.walks[0][0].row, each.task.key))
        for each, done in zip(batch, settled, strict=False):
            self._settle(each, done)

    def _settle(self, opened: _Open, done: TaskResult) -> None:
        key, stage = opened.task.key, opened.task.stage
        if hash(key) not in self._forgotten:
            self._note(stage, done)
        if done.seconds is not None:
            self._seconds[stage] = 0.7 * self._seconds.get(stage, done.seconds) + 0.3 * done.seconds
        del self._open[key]
        self._known[key] = done
        if len(self._known) > REMEMBERED:
            oldest, _ = self._known.popitem(last=False)
            self._forgotten.add(hash(oldest))
        for walk, name in opened.walks:
            walk.done[name] = done
            self._advance(walk)
