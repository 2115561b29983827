"""The caller's side of a flow run, which records each batch as a task run.

The caller schedules the work and owns the workers. Prefect runs in a process of its own
(recorder.py), which is told only names, states and findings. A lost server costs only the record.
"""

from __future__ import annotations

import contextlib
import itertools
import logging
import threading
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from pathlib import Path

import numpy as np

from epicycle.engine.execute import Batch
from epicycle.engine.executors import MAX_CALLS
from epicycle.engine.executors.processes import ProcessExecutor
from epicycle.engine.executors.worker import GRACE, Worker, WorkerDied
from epicycle.engine.flows import recorder
from epicycle.engine.flows.recorder import EndFlow, EndTask, Log, StartTask, Status
from epicycle.engine.flows.request import FlowRequest
from epicycle.engine.outcome import Outcome, ProgressLog
from epicycle.errors import EpicycleError, without_logins
from epicycle.parquet import table_to_parquet

CLOSE_SECONDS = 90.0
"""The longest wait for a server that does answer to record the run's end."""


class RunCancelled(EpicycleError):
    exit_code = 130


class FlowRun:
    """Use it in a `with` block. An error in the block fails the flow run.

    Prefect starts with the first batch that has work, or with any if the user has a server to show
    it. A cancelled flow run stops `executor`, and raises `RunCancelled`. With `by_stage`, each
    batch is one stage, which names its task run.
    """

    def __init__(self, request: FlowRequest, executor: Executor, *, by_stage: bool) -> None:
        self._request, self._executor, self._by_stage = request, executor, by_stage
        self._numbers, self._progress = itertools.count(1), ProgressLog()
        self._threads, self._posting = ThreadPoolExecutor(MAX_CALLS), threading.Lock()
        self._worker: Worker | None = None
        self._backlog: list[object] = []
        self._changed = threading.Condition()
        self._status: Status | None = None
        self._started: set[int] = set()
        self._error: Exception | None = None
        self._closed = False

    def __enter__(self) -> FlowRun:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        if self._worker is None:
            return
        if error is not None and not isinstance(error, Exception):
            self._worker.release()  # This interrupts the flow run.
        self._stop(RuntimeError("The run has stopped."))
        self._threads.shutdown()
        if isinstance(error, Exception):
            self.finish(str(error))
        with self._worker:
            if self._status and self._status.lost:
                self._worker.process.kill()

    def submit(
        self, batch: Batch, start: Callable[[], Future[list[Outcome]]]
    ) -> Future[list[Outcome]]:
        """Call `start` once Prefect has started the batch's task run, or has failed to."""
        self._open()
        return self._threads.submit(self._run, self._start_task(batch), batch, start)

    def record(self, batch: Batch, outcomes: Sequence[Outcome]) -> None:
        """Record a batch that needed no work."""
        if self._request.server:
            self._open()
        self._post(self._end_of(self._start_task(batch), outcomes))

    def log_progress(self, outcome: Outcome) -> None:
        if outcome.status == "running" and self._progress.is_due(outcome):
            self._post(Log(logging.INFO, f"{outcome.stage} is running: {outcome.progress_text}"))

    def raise_if_stopped(self) -> None:
        if self._error:
            raise self._error

    def finish(
        self, failure: str, warnings: Sequence[str] = (), summary: Callable[[], str] = str
    ) -> list[str]:
        """End the flow run, and return any warning about its server."""
        if self._worker is None:
            return []
        for each in warnings:
            self._post(Log(logging.WARNING, each))
        self._post(EndFlow(failure, summary()))
        self._wait(lambda: False, GRACE if self._error else CLOSE_SECONDS)
        status = self._status or Status()
        server = self._request.server
        where = f"at {without_logins(server)}" if server else "of this run"
        if trouble := status.trouble or ("" if self._closed else "it is too slow"):
            return [
                f"Prefect's server {where} failed in mid-run ({trouble}). The results are "
                "complete, but its record of the run may not be."
            ]
        no_sockets = (
            f"No WebSocket reaches Prefect's server {where}, so its page shows the run, its log "
            "and its summary, but no task runs. Have the proxy before it pass WebSockets."
        )
        return [] if status.tasks_recorded else [no_sockets]

    def _open(self) -> None:
        if self._worker is None:
            with self._posting:
                self._worker = Worker(self._request.environment)
                for message in ((recorder.record, (self._request,)), *self._backlog):
                    self._worker.post(message)
            threading.Thread(target=self._listen, args=(self._worker,), daemon=True).start()
            if isinstance(self._executor, ProcessExecutor):
                self._executor.prestart()
            table_to_parquet({"x": np.zeros(1)})  # Import what the bundle needs, in idle time.
            self._wait(lambda: self._status is not None)
        self.raise_if_stopped()

    def _start_task(self, batch: Batch) -> int:
        number, task = next(self._numbers), batch.tasks[0]
        if self._by_stage:
            after = task.job.pipeline.nodes[task.stage].after
            self._post(StartTask(number, task.stage, task.stage, after))
        else:
            self._post(StartTask(number, "batch", f"batch {number}"))
        return number

    def _run(
        self, number: int, batch: Batch, start: Callable[[], Future[list[Outcome]]]
    ) -> list[Outcome]:
        self._wait(lambda: number in self._started or self._error is not None)
        try:
            outcomes = batch.outcomes(start())
        except Exception as error:
            self._post(EndTask(number, "Failed", str(error)))
            self.raise_if_stopped()  # Rather than whatever error the stopped workers caused.
            raise
        self._post(self._end_of(number, outcomes))
        self.raise_if_stopped()
        return outcomes

    def _end_of(self, number: int, outcomes: Sequence[Outcome]) -> EndTask:
        last = outcomes[-1]
        done = "Cached" if all(each.status == "cached" for each in outcomes) else "Completed"
        if not self._by_stage:
            if last.status == "crashed":
                return EndTask(number, "Interrupted", last.reason)
            return EndTask(number, done, f"{len(outcomes)} stages")
        if not last.ok:
            return EndTask(number, "Skipped" if last.status == "skipped" else "Failed", last.reason)
        logs = [Log(logging.INFO, each) for each in last.described.findings]
        logs += [Log(logging.WARNING, each) for each in last.described.warnings]
        return EndTask(number, done, last.reason, logs)

    def _post(self, message: object) -> None:
        with self._posting, contextlib.suppress(WorkerDied):  # `_listen` will say so.
            (self._worker.post if self._worker else self._backlog.append)(message)

    def _wait(self, condition: Callable[[], bool], seconds: float | None = None) -> None:
        """Wait for news from Prefect, unless none can come."""
        with self._changed:
            self._changed.wait_for(
                lambda: condition() or self._closed or (self._status and self._status.lost), seconds
            )

    def _listen(self, worker: Worker) -> None:
        try:
            worker.reply(self._receive)
        except WorkerDied as error:
            self._stop(EpicycleError(f"Prefect stopped. {error}"))
        except Exception as error:
            self._stop(error)
        with self._changed:
            self._closed = True
            self._changed.notify_all()

    def _receive(self, message: Status | int) -> None:
        """Take the flow run's new status, or the number of a task run that has started."""
        if isinstance(message, Status) and message.cancelled:
            self._stop(
                RunCancelled(
                    "The run was cancelled in Prefect. What had finished is kept, and the next run "
                    "goes on from there."
                )
            )
        with self._changed:
            if isinstance(message, Status):
                self._status = message
            else:
                self._started.add(message)
            self._changed.notify_all()

    def _stop(self, error: Exception) -> None:
        with self._changed:
            self._error = self._error or error  # The first reason stands.
            self._changed.notify_all()
        self._executor.shutdown(cancel_futures=True)


def summary_of(outcomes: Mapping[str, Outcome], bundle: Path | None) -> str:
    """Write a run's findings and statuses as Markdown, for Prefect's page."""
    from epicycle.report.text import markdown_text as text

    rows, findings = ["| stage | status | why |", "|---|---|---|"], []
    for name, outcome in outcomes.items():
        rows.append(f"| {text(name)} | {outcome.status} | {text(outcome.reason)} |")
        if found := outcome.description:
            sentences = [*found.findings, *(f"Caveat: {each}" for each in found.warnings)]
            findings += [f"- **{text(name)}**: {text(each)}" for each in sentences]
    return "\n".join([*findings, "", *rows, "", f"Bundle: {text(str(bundle))}" if bundle else ""])
