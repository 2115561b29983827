"""Runs a pipeline's stages on an executor, with a heartbeat and within the pipeline's timeout."""

from __future__ import annotations

import contextlib
import math
import threading
import time
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial

from epicycle.engine.execute import Listener, execute
from epicycle.engine.executors.inline import InlineExecutor, one_blas_thread
from epicycle.engine.executors.processes import ProcessExecutor, WorkerDied, cores, emit, preload
from epicycle.engine.plan import Outcome, Planner, artifacts

HEARTBEAT_SECONDS = 1.0
SPAWN_SECONDS = 1.0
"""About what a new worker takes to start, and so how long a stage waits for a busy one."""
LARGE_BYTES = 12_000_000
"""Stages with a larger input, such as a million values, run one at a time to bound the memory."""


def timed_out(timeout: float) -> str:
    return (
        f"It was stopped, because the timeout of {timeout:g} s had passed. Raise the pipeline's "
        "timeout, or narrow the search."
    )


class StageRunner:
    """Decides on each stage, and runs it if need be. Several threads may call `run` at once.

    `listen` hears of each outcome, and of each running stage at least once a second. The
    `timeout` counts from the start of the first stage.
    """

    def __init__(
        self, listen: Listener, timeout: float | None = None, workers: int = 0, *modules: str
    ) -> None:
        """With no `workers`, stages run in this process. Each worker first imports `modules`."""
        self._listen, self._timeout = listen, timeout
        self._running: dict[str, tuple[Outcome, float]] = {}
        self._lock, self._closed = threading.RLock(), threading.Event()
        self._large_stage = threading.Lock()
        self._stop_reason, self._first_start = "", math.inf
        self.executor: Executor = InlineExecutor()
        if workers:
            self.executor = ProcessExecutor(
                workers, preload, (modules,), listen=self._hear, spawn_delay=SPAWN_SECONDS
            )

    def __enter__(self) -> StageRunner:
        threading.Thread(target=self._beat, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._closed.set()
        self.executor.shutdown(cancel_futures=True)

    def run(self, planner: Planner, name: str, earlier: Mapping[str, Outcome]) -> Outcome:
        outcome = planner.decide(name, earlier)
        if planner.is_settled(outcome):
            return outcome
        if outcome.status == "run":
            outcome = self._execute(planner, outcome, earlier)
        self._hear(outcome)
        return outcome

    def stop(self, reason: str) -> None:
        """Fail the stages that are running in workers, and any later one that is not cached."""
        self._stop_reason = self._stop_reason or reason
        self.executor.shutdown(cancel_futures=True)

    def _execute(
        self, planner: Planner, planned: Outcome, earlier: Mapping[str, Outcome]
    ) -> Outcome:
        job = planner.job.only(planned.stage)
        call = partial(execute, job, planner.store, planned, artifacts(earlier))
        if isinstance(self.executor, InlineExecutor):
            with one_blas_thread():
                return call(self._hear, cores())
        inputs = (earlier[each].artifact for each in job.pipeline.nodes[planned.stage].after)
        large = any(each and each.size > LARGE_BYTES for each in inputs)
        try:
            with self._large_stage if large else contextlib.nullcontext():
                return self.executor.submit(call, emit, cores()).result()
        except Exception as error:
            if not (self._stop_reason or isinstance(error, WorkerDied)):
                raise
            return Outcome(planned.stage, "failed", self._stop_reason or str(error), planned.key)

    def _hear(self, outcome: Outcome) -> None:
        with self._lock:
            if outcome.status == "running":
                self._running[outcome.stage] = outcome, time.monotonic() - outcome.seconds
                self._first_start = min(self._first_start, time.monotonic())
            else:
                self._running.pop(outcome.stage, None)
            if not self._closed.is_set():
                self._listen(outcome)

    def _beat(self) -> None:
        while not self._closed.wait(HEARTBEAT_SECONDS):
            if self._timeout and time.monotonic() - self._first_start > self._timeout:
                self.stop(timed_out(self._timeout))
            with self._lock:
                for outcome, started in list(self._running.values()):
                    self._hear(replace(outcome, seconds=time.monotonic() - started))
