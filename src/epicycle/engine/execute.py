"""Running one stage: from the store, through the stage, into the store."""

from __future__ import annotations

import contextlib
import gc
import importlib
import sys
import time
import traceback
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from epicycle.cache.store import ArtifactRef, Store
from epicycle.engine import drawing
from epicycle.engine.calling import call, explain
from epicycle.engine.context import EngineContext
from epicycle.engine.job import Job
from epicycle.engine.plan import Outcome
from epicycle.engine.replay import Replay
from epicycle.spec.keys import applies
from epicycle.spec.pipeline import Node, Ref
from epicycle.stage.needs import Context, Earlier, Refit, Review, Source

Listener = Callable[[Outcome], None]


def execute(
    job: Job,
    store: Store,
    planned: Outcome,
    records: Mapping[str, ArtifactRef],
    listen: Listener,
    cores: int,
) -> Outcome:
    """Run a stage that the planner chose to run. A failure is an outcome, not an exception."""
    pipeline, started = job.pipeline, time.perf_counter()
    node = pipeline.nodes[planned.stage]
    running = replace(planned, status="running", record=None)
    listen(running)
    last_report = started

    def report(done: int, total: int) -> None:
        nonlocal last_report
        if (now := time.perf_counter()) - last_report > 0.1:
            last_report = now
            listen(replace(running, progress=(done, total), seconds=now - started))

    def value(ref: Ref) -> Any:
        return store.value(records[ref.stage].key, ref.side)

    needs: dict[type, Callable[[], Any]] = {
        Context: lambda: EngineContext(False, pipeline.plugins, cores, report),
        Source: lambda: job.sources[node.name],
        Refit: lambda: Replay.of(pipeline, node, value),
        Review: lambda: _review(job, node, store, records),
    }
    try:
        # A stage speaks through its output: not by a library's warnings, nor on standard output.
        with warnings.catch_warnings(action="ignore"), contextlib.redirect_stdout(sys.stderr):
            for plugin in pipeline.plugins:
                plugin.load()
            output = call(pipeline.stage(node.name), node, value, needs)
        outcome = replace(
            planned, status="ran", record=store.put(planned.key, output, job.fingerprints)
        )
    except (Exception, SystemExit) as error:
        reason = explain(error, pipeline)
        outcome = Outcome(node.name, "failed", reason, trace=traceback.format_exc())
    return replace(outcome, seconds=time.perf_counter() - started)


def warm_up(modules: Sequence[str]) -> None:
    """In a new worker, import what its first stage would wait for."""
    gc.disable()
    for module in ("pyarrow.parquet", "scipy.linalg", *modules):
        with contextlib.suppress(Exception):  # The stage that needs it will say what is wrong.
            importlib.import_module(module)
    gc.freeze()  # No later collection need look through the libraries.
    gc.enable()


def _review(job: Job, node: Node, store: Store, records: Mapping[str, ArtifactRef]) -> Review:
    stages = []
    for name in node.after:
        earlier, source = job.pipeline.nodes[name], job.sources.get(name)
        stage = job.pipeline.stage(name)
        stages.append(
            Earlier(
                name,
                earlier.use,
                {k: v for k, v in (earlier.wiring | earlier.settings).items() if applies(stage, k)},
                earlier.after,
                stage.passes,
                store.load_output(records[name].key),
                job.checksums.get(name, ""),
                source.credit if source else None,
            )
        )
    return Review(job.pipeline.name, tuple(stages), drawing.render)
