"""Running one stage: from the store, through the stage, into the store."""

from __future__ import annotations

import contextlib
import sys
import time
import traceback
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from epicycle.cache.store import ArtifactRef, Store
from epicycle.engine.calling import call, explain
from epicycle.engine.context import EngineContext, review
from epicycle.engine.job import Job
from epicycle.engine.plan import Outcome
from epicycle.engine.replay import Replay
from epicycle.spec.pipeline import Ref
from epicycle.stage.base import output_of
from epicycle.stage.needs import Context, Refit, Review, Source

Listener = Callable[[Outcome], None]


def execute(
    job: Job,
    store: Store,
    planned: Outcome,
    inputs: Mapping[str, ArtifactRef],
    listen: Listener,
    workers: int,
) -> Outcome:
    """Run a stage that the planner chose to run. A failure is an outcome, not an exception."""
    pipeline, started = job.pipeline, time.perf_counter()
    node = pipeline.nodes[planned.stage]
    running = replace(planned, status="running", artifact=None)
    listen(running)
    last_report = started

    def report(done: int, total: int) -> None:
        nonlocal last_report
        if (now := time.perf_counter()) - last_report > 0.1:
            last_report = now
            listen(replace(running, progress=(done, total), seconds=now - started))

    def value(ref: Ref) -> Any:
        return store.value(inputs[ref.stage].key, ref.side)

    needs: dict[type, Callable[[], Any]] = {
        Context: lambda: EngineContext(False, pipeline.plugins, workers, report),
        Source: lambda: job.sources[node.name],
        Refit: lambda: Replay.of(pipeline, node, value),
        Review: lambda: review(job, node, store, inputs),
    }
    try:
        # A stage speaks through its output: not by a library's warnings, nor on standard output.
        with warnings.catch_warnings(action="ignore"), contextlib.redirect_stdout(sys.stderr):
            for plugin in pipeline.plugins:
                plugin.load()
            stage = pipeline.stage(node.name)
            output = output_of(stage, call(stage, node, value, needs))
        artifact = store.put(planned.key, output, job.fingerprints)
    except (Exception, SystemExit) as error:
        reason, trace = explain(error, pipeline), traceback.format_exc()
        seconds = time.perf_counter() - started
        return Outcome(node.name, "failed", reason, planned.key, seconds=seconds, trace=trace)
    return replace(planned, status="ran", artifact=artifact, seconds=time.perf_counter() - started)
