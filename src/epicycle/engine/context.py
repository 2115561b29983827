"""The engine's `Context`: progress, and slow loops spread over all cores."""

from __future__ import annotations

import pickle
import time
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

from epicycle.engine.executors.processes import Pool
from epicycle.spec.plugins import Plugin
from epicycle.stage.needs import Context, Item, Result, Shared

WORTH_WORKERS = 4.0
"""The seconds of work left above which workers repay their start."""
BATCH_SECONDS = 0.3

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
            if self.cores > 1 and spent > 0.2 and each * (len(items) - done) > WORTH_WORKERS:
                self._spread(pickle.dumps((function, shared)), items, results, each)
                break
        return results

    def _spread(self, task: bytes, items: Sequence[Any], results: list[Any], each: float) -> None:
        size = max(1, int(BATCH_SECONDS / each))
        batches = [items[row : row + size] for row in range(len(results), len(items), size)]
        threads = ThreadPoolExecutor(self.cores)
        try:
            with Pool(self.cores, _take_task, self.plugins, task) as pool:
                for found in threads.map(lambda batch: pool.call(_run_batch, batch), batches):
                    results += found
                    self.progress(len(results), len(items))
        finally:
            threads.shutdown(cancel_futures=True)


def _take_task(plugins: tuple[Plugin, ...], task: bytes) -> None:
    global _task
    warnings.simplefilter("ignore")
    for plugin in plugins:
        plugin.load()
    _task = pickle.loads(task)


def _run_batch(items: Sequence[Any]) -> list[Any]:
    function, shared = _task
    return [function(shared, item) for item in items]
