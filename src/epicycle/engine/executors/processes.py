"""An executor on worker processes."""

from __future__ import annotations

import contextlib
import gc
import importlib
import os
import queue
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from functools import partial
from typing import Any

from epicycle.engine.executors.worker import Listen, Result, Worker, WorkerDied, is_stopping


def cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class ProcessExecutor(Executor):
    """Runs module-level functions in workers. A crash fails only the call that was running.

    Args:
        max_workers: The most processes. They start on demand, and a dead one is replaced.
        initializer: Called in each new process.
        listen: Gets whatever the calls pass to `emit`.
        spawn_delay: The seconds that a call waits for a busy worker before another is started.
        prestarted: How many `prestart` starts.
    """

    def __init__(
        self,
        max_workers: int,
        initializer: Callable[[], object] | None = None,
        *,
        listen: Listen | None = None,
        spawn_delay: float = 0.0,
        prestarted: int = 2,
    ) -> None:
        self.max_workers, self._listen, self._spawn_delay = max_workers, listen, spawn_delay
        self._initializer, self._prestarted = initializer, min(prestarted, max_workers)
        self._threads = ThreadPoolExecutor(max_workers)
        self._starting = threading.Lock()
        # The oldest idle worker is used first, since it has imported the most.
        self._idle: queue.PriorityQueue[int] = queue.PriorityQueue()
        self._workers: list[Worker] = []
        self._closed = False

    def prestart(self) -> None:
        """Start the first workers in the background, one after the other."""

        def start() -> None:
            with self._starting, contextlib.suppress(Exception):  # The first call will say why.
                for _ in range(self._prestarted):
                    self._idle.put(self._workers.index(self._start()))

        threading.Thread(target=start, daemon=True).start()

    def submit(self, fn: Callable[..., Result], /, *args: Any, **kwargs: Any) -> Future[Result]:
        return self._threads.submit(self._call, partial(fn, *args, **kwargs))

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Stop the workers. Without `wait`, or with `cancel_futures`, running calls fail."""
        self._threads.shutdown(wait and not cancel_futures, cancel_futures=cancel_futures)
        self._closed = True
        for worker in self._workers:
            worker.release()
        for worker in self._workers:
            worker.__exit__()

    def __exit__(self, kind: object, *_: object) -> None:
        self.shutdown(cancel_futures=kind is not None)

    def _call(self, function: Callable[[], Result]) -> Result:
        with self._starting:
            delay = self._spawn_delay if self._workers else 0.0
        try:
            worker = self._workers[self._idle.get(timeout=delay)]
        except queue.Empty:
            worker = self._start()
        try:
            return worker.call(function, listen=self._listen)
        finally:
            if worker.process.poll() is None:
                self._idle.put(self._workers.index(worker))

    def _start(self) -> Worker:
        if self._closed or is_stopping():
            raise WorkerDied("The run was interrupted.")
        worker = Worker(tied=True)
        self._workers.append(worker)
        if self._closed:  # `shutdown` came while it was starting.
            worker.release()
        if self._initializer:
            worker.call(self._initializer)
        return worker


def preload(modules: Sequence[str]) -> None:
    """In a new worker, import what its first stage would wait for."""
    gc.disable()
    ours = (each for each in modules if each.startswith("epicycle."))  # A plug-in loads itself.
    for module in ("pyarrow.parquet", "pandas", "scipy.linalg", "scipy.special", *ours):
        with contextlib.suppress(Exception):  # The stage that needs it will say what is wrong.
            importlib.import_module(module)
    gc.freeze()  # No later collection need look through the libraries.
    gc.enable()
