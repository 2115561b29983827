"""What the engine hands a stage beside its inputs: its `Context`, and a report's `Review`."""

from __future__ import annotations

import pickle
import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from epicycle.cache.store import Store
from epicycle.engine.executors.processes import ProcessExecutor
from epicycle.engine.job import Job
from epicycle.engine.outcome import Outcome
from epicycle.spec.keys import applies
from epicycle.spec.pipeline import Node
from epicycle.spec.plugins import Plugin
from epicycle.stage.needs import Context, Item, ReportOptions, Result, Review, Shared, StageSummary
from epicycle.stage.words import listing

MIN_PARALLEL_SECONDS = 4.0
"""With less work left than this, starting workers costs more than it saves."""
CHUNK_SECONDS = 0.3

_task: tuple[Callable[[Any, Any], Any], Any]
"""In a worker: the function and what its calls share, sent once."""


@dataclass(frozen=True, kw_only=True)
class EngineContext(Context):
    plugins: tuple[Plugin, ...] = ()
    cores: int = 1
    report: Callable[[int, int], None] = lambda done, total: None

    def progress(self, done: int, total: int) -> None:
        self.report(done, total)

    def map(
        self, function: Callable[[Shared, Item], Result], shared: Shared, items: Sequence[Item]
    ) -> list[Result]:
        results: list[Result] = []
        started = 0.0
        for done, item in enumerate(items, 1):
            results.append(function(shared, item))
            self.progress(done, len(items))
            if done == 1:  # The first call pays for imports, so it says little.
                started = time.perf_counter()
                continue
            spent = time.perf_counter() - started
            each = spent / (done - 1)
            if self.cores > 1 and spent > 0.2 and each * (len(items) - done) > MIN_PARALLEL_SECONDS:
                break
        if len(results) < len(items):
            size = max(1, int(CHUNK_SECONDS / each))
            chunks = [items[row : row + size] for row in range(len(results), len(items), size)]
            load = partial(_load_task, self.plugins, pickle.dumps((function, shared)))
            with ProcessExecutor(self.cores, load) as executor:
                for found in executor.map(_run_chunk, chunks):
                    results += found
                    self.progress(len(results), len(items))
        return results


def _load_task(plugins: tuple[Plugin, ...], task: bytes) -> None:
    global _task
    warnings.simplefilter("ignore")
    for plugin in plugins:
        plugin.load()
    _task = pickle.loads(task)


def _run_chunk(items: Sequence[Any]) -> list[Any]:
    function, shared = _task
    return [function(shared, item) for item in items]


def review(job: Job, node: Node, store: Store, outcomes: Mapping[str, Outcome]) -> Review:
    stages = []
    for name in node.after:
        earlier, source = job.pipeline.nodes[name], job.sources.get(name)
        stage = job.pipeline.stage(name)
        stages.append(
            StageSummary(
                name,
                earlier.use,
                {k: v for k, v in (earlier.wiring | earlier.settings).items() if applies(stage, k)},
                earlier.after,
                stage.passes,
                store.load(outcomes[name].described.key),
                job.checksums.get(name, ""),
                source.credit if source else None,
                stage.report_as,
            )
        )
    if (
        omitted := job.pipeline.omitted
    ):  # The report shows the caveats of a source beside its answer.
        note = f"This analysis lacks {listing(omitted)}, whose source could not be read."
        row = next((row for row, stage in enumerate(stages) if stage.checksum), 0)
        output = stages[row].output
        stages[row] = replace(
            stages[row], output=replace(output, warnings=(*output.warnings, note))
        )
    return Review(job.pipeline.name, tuple(stages), _render)


def _render(review: Review, options: ReportOptions) -> dict[str, bytes]:
    from epicycle.report.render import render

    return render(review, options)
