"""Running a batch of tasks: each from the store, through its stage, into the store."""

from __future__ import annotations

import contextlib
import sys
import time
import traceback
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, replace
from typing import Any

from epicycle.cache.store import CacheMiss, Store
from epicycle.engine.calling import call, explain
from epicycle.engine.context import EngineContext, review
from epicycle.engine.executors.inline import one_blas_thread
from epicycle.engine.executors.worker import WorkerDied, time_limit
from epicycle.engine.outcome import Listener, Outcome
from epicycle.engine.plan import Planner, Task
from epicycle.engine.replay import Replay
from epicycle.errors import StorageError
from epicycle.spec import plugin_files
from epicycle.spec.pipeline import Ref
from epicycle.stage.base import output_of
from epicycle.stage.fitted import Fitted
from epicycle.stage.needs import Context, Refit, Review, Source

BATCH_SECONDS = 2.0
"""A batch returns after this long, with the rest of its tasks undone, in case it was too large."""
PROGRESS_SECONDS = 0.1


@dataclass(frozen=True)
class Batch:
    """What one call of an executor does."""

    tasks: Sequence[Task]
    store: Store
    cores: int
    """For each stage's `Context.map`."""
    report: Listener
    """Told of each stage's progress, and of its outcome, which so outlasts a crash of the next."""

    def outcomes(self, future: Future[list[Outcome]]) -> list[Outcome]:
        """Wait for the outcomes of its first tasks. The last may be that of a worker's death."""
        try:
            return future.result()
        except WorkerDied as error:
            done = [each for each in error.messages if each.status != "running"]
            for task in self.tasks[len(done) :][:1]:
                crashed = Outcome(task.stage, "crashed", str(error), task.planned.key)
                done.append(timed_out(task) if error.timed_out else crashed)
            return done


def timed_out(task: Task) -> Outcome:
    reason = (
        f"It was stopped, because the timeout of {task.job.pipeline.timeout:g} s had passed. Raise "
        "the pipeline's timeout, or narrow the search."
    )
    return Outcome(task.stage, "failed", reason, task.planned.key, seconds=task.timeout or 0)


def run_batch(batch: Batch) -> list[Outcome]:
    """Run tasks until the time is up. A stage's failure is an outcome, not an exception.

    Raises:
        StorageError: If the cache cannot be used, which is no stage's fault.
    """
    outcomes, started = [], time.perf_counter()
    for task in batch.tasks:
        task = replace(task, planned=Planner(batch.store).look_up(task))
        outcome = task.planned
        if task.is_work or (outcome.ok and task.stage in task.job.summaries):
            with one_blas_thread():
                outcome = _execute(task, batch)
        outcomes.append(outcome)
        batch.report(outcome)
        if time.perf_counter() - started > BATCH_SECONDS:
            break
    return outcomes


def _execute(task: Task, batch: Batch) -> Outcome:
    job, name, outcome, started = task.job, task.stage, task.planned, time.perf_counter()
    if task.is_work:
        batch.report(Outcome(name, "running", key=outcome.key))
    try:
        # A stage speaks through its output: not by a library's warnings, nor on standard output.
        with (
            warnings.catch_warnings(action="ignore"),
            contextlib.redirect_stdout(sys.stderr),
            time_limit(task.timeout if task.is_work else None),
        ):
            for plugin in job.pipeline.plugins:
                plugin.load()
            outcome = _complete(task, batch)
    except (Exception, SystemExit) as error:
        if isinstance(error, StorageError) and not isinstance(error, CacheMiss):
            raise
        reason, trace = explain(error, job.pipeline), traceback.format_exc()
        outcome = Outcome(name, "failed", reason, outcome.key, trace=trace)
    return replace(outcome, seconds=time.perf_counter() - started) if task.is_work else outcome


def _complete(task: Task, batch: Batch) -> Outcome:
    """Make what the planned outcome lacks: the fit, and if wanted its summary and description."""
    job, name, store = task.job, task.stage, batch.store
    key, fit, description = task.planned.key, task.planned.fit, task.planned.description
    fitted = summary = None
    if fit is None:
        fitted = job.block.fit() if job.block else _fit(task, batch)
        fit = store.put(key, fitted, job.fingerprints, _files_read(task))
    if name in job.summaries:
        summary = job.summaries[name](fitted or store.load(key))
    del fitted
    if name in job.describers and description is None:
        # From the stored fit, so that the description is the same whenever it is made.
        output = output_of(job.pipeline.stage(name), store.load(key))
        output = replace(output, value=None, sides={})
        description = store.put(job.description_key(name, fit), output, {}, _files_read(task))
    done = replace(task.planned, fit=fit, description=description, summary=summary)
    return replace(done, status="ran") if task.is_work else done


def _files_read(task: Task) -> dict[str, str]:
    """Return what has been read by the plug-ins that this stage is, or replays."""
    pipeline, packages = task.job.pipeline, set()
    replays = Refit in pipeline.nodes[task.stage].needs
    names = pipeline.ancestors([task.stage]) if replays else [task.stage]
    for node in task.job.block.nodes if task.job.block else map(pipeline.nodes.__getitem__, names):
        if (package := node.module.partition(".")[0]) != "epicycle":
            plugin_files.note_named(package, node.settings.values())
            packages.add(package)
    return plugin_files.files_read(packages)


def _fit(task: Task, batch: Batch) -> Fitted:
    job, pipeline, node = task.job, task.job.pipeline, task.job.pipeline.nodes[task.stage]
    started = reported = time.perf_counter()

    def progress(done: int, total: int) -> None:
        nonlocal reported
        if (now := time.perf_counter()) - reported > PROGRESS_SECONDS:
            reported, running = now, Outcome(node.name, "running", key=task.planned.key)
            batch.report(replace(running, progress=(done, total), seconds=now - started))

    def value(ref: Ref) -> Any:
        return batch.store.value(task.earlier[ref.stage].key, ref.side)

    needs: dict[type, Callable[[], Any]] = {
        Context: lambda: EngineContext(
            plugins=pipeline.plugins, cores=batch.cores, report=progress
        ),
        Source: lambda: job.sources[node.name],
        Refit: lambda: Replay.of(pipeline, node, value),
        Review: lambda: review(job, node, batch.store, task.earlier),
    }
    return call(pipeline.stage(node.name), node, value, needs)
