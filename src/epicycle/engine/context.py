"""What the engine hands a stage beside its inputs: its `Context`, and a report's `Review`."""

from __future__ import annotations

import pickle
import time
import warnings
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from epicycle.cache.store import ArtifactRef, Store
from epicycle.engine.executors import processes
from epicycle.engine.executors.processes import ProcessExecutor
from epicycle.engine.job import Job
from epicycle.spec.keys import applies
from epicycle.spec.pipeline import Node
from epicycle.spec.plugins import Plugin
from epicycle.stage.figures import Figure
from epicycle.stage.needs import Context, Item, ReportOptions, Result, Review, Shared, StageSummary
from epicycle.stage.words import listing

MIN_PARALLEL_SECONDS = 4.0
"""With less work left than this, starting workers costs more than it saves."""
CHUNK_SECONDS = 0.3

_drawing_helpers: list[ProcessExecutor] = []
"""A second process that draws. It saves time only if it was started while we were idle."""
_task: tuple[Callable[[Any, Any], Any], Any]
"""In a worker: the function and what its calls share, sent once."""


@dataclass(frozen=True)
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
                self._in_workers(pickle.dumps((function, shared)), items, results, each)
                break
        return results

    def _in_workers(
        self, task: bytes, items: Sequence[Any], results: list[Any], each: float
    ) -> None:
        size = max(1, int(CHUNK_SECONDS / each))
        chunks = [items[row : row + size] for row in range(len(results), len(items), size)]
        with ProcessExecutor(self.cores, _load_task, (self.plugins, task)) as executor:
            for found in executor.map(_run_chunk, chunks):
                results += found
                self.progress(len(results), len(items))


def _load_task(plugins: tuple[Plugin, ...], task: bytes) -> None:
    global _task
    warnings.simplefilter("ignore")
    for plugin in plugins:
        plugin.load()
    _task = pickle.loads(task)


def _run_chunk(items: Sequence[Any]) -> list[Any]:
    function, shared = _task
    return [function(shared, item) for item in items]


def review(job: Job, node: Node, store: Store, artifacts: Mapping[str, ArtifactRef]) -> Review:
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
                store.load_output(artifacts[name].key),
                job.checksums.get(name, ""),
                source.credit if source else None,
                stage.report_as,
            )
        )
    if job.omitted:  # The report shows the caveats of a source beside its answer.
        note = f"This analysis lacks {listing(job.omitted)}, whose source could not be read."
        row = next((row for row, stage in enumerate(stages) if stage.checksum), 0)
        output = stages[row].output
        stages[row] = replace(
            stages[row], output=replace(output, warnings=(*output.warnings, note))
        )
    return Review(job.pipeline.name, tuple(stages), _render)


def preload_drawing() -> None:
    """In a worker that waits for Prefect's server, load matplotlib here and in a helper."""
    from epicycle.report.render import warm_up

    warm_up()
    if processes.cores() > 1:
        _drawing_helpers.append(ProcessExecutor(1, warm_up))
        _drawing_helpers[-1].prestart(1)


def _render(review: Review, edition: ReportOptions) -> dict[str, bytes]:
    from epicycle.report.render import render

    return render(review, edition, _draw_all)


def _draw_all(figures: Sequence[Figure], formats: Sequence[str]) -> list[dict[str, bytes]]:
    from epicycle.report.draw import draw

    waiting = deque(enumerate(figures))
    drawn: dict[int, dict[str, bytes]] = {}

    def work(helper: ProcessExecutor | None) -> None:
        # Whatever a helper fails to draw is drawn below, where an error can be reported.
        with suppress(Exception):
            while waiting:
                row, figure = waiting.popleft()
                drawn[row] = (
                    helper.submit(draw, figure, formats).result()
                    if helper
                    else draw(figure, formats)
                )

    with ThreadPoolExecutor(1) as threads:
        threads.map(work, _drawing_helpers)
        work(None)
    return [drawn.get(row) or draw(figure, formats) for row, figure in enumerate(figures)]
