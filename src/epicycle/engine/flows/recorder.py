"""The flow, in a process of its own: it opens and closes task runs as the caller's messages say.

A thread polls the run's state, since Prefect leaves cancelling to the process's parent, and its own
calls wait minutes for a lost server.
"""

from __future__ import annotations

import contextlib
import re
import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, replace
from logging import ERROR
from typing import Any
from uuid import UUID

from epicycle.engine.executors import MAX_CALLS
from epicycle.engine.executors.worker import GRACE, emit, is_stopping, receive
from epicycle.engine.flows.request import FlowRequest
from epicycle.engine.flows.session import (
    pause_asked,
    prefect_name,
    quick_client,
    session,
    takes_events,
)
from epicycle.errors import EpicycleError, gist

POLL_SECONDS = 1.0
LOST_SECONDS = 10.0
"""A server that has not answered for this long is taken to be lost."""


@dataclass(frozen=True)
class Log:
    level: int
    text: str


@dataclass(frozen=True)
class StartTask:
    """Its `number` is sent back once the work may begin."""

    number: int
    task: str
    name: str
    after: Sequence[str] = ()
    """The tasks after whose latest runs the page shows it."""


@dataclass(frozen=True)
class EndTask:
    number: int
    state: str
    message: str = ""
    logs: Sequence[Log] = ()


@dataclass(frozen=True)
class EndFlow:
    failure: str
    summary: str
    """Markdown for the run's page."""


@dataclass(frozen=True)
class Status:
    """Sent to the caller once the flow run is open, and at every change."""

    cancelled: bool = False
    lost: bool = False
    trouble: str = ""
    """What went wrong with the server, if anything ever did."""
    tasks_recorded: bool = True


def record(request: FlowRequest) -> None:
    """Run the flow until the caller ends it."""
    with session():
        from prefect.exceptions import Abort, Pause

        recorder = _Recorder(request, tasks_recorded=not request.server or takes_events())
        try:
            recorder.run()
            trouble = "" if recorder.status else "its server refused"
        except (Exception, Abort, Pause) as error:
            trouble = gist(error)
        if recorder.status is None:
            raise EpicycleError(
                f"Prefect could not start the run ({trouble}). Check its server and your "
                "settings, or run without Prefect: --engine local."
            )
        if trouble:
            recorder.report(trouble=trouble)


class _Recorder:
    def __init__(self, request: FlowRequest, *, tasks_recorded: bool) -> None:
        self.status: Status | None = None
        self._tasks_recorded = tasks_recorded
        self._request, self._reporting = request, threading.Lock()
        self._watched = [request.parent_flow_run] if request.parent_flow_run else []
        self._ends: dict[int, Future[EndTask]] = {}
        self._open: dict[int, Any] = {}
        self._latest: dict[str, Any] = {}

    def run(self) -> None:
        from prefect import flow, get_client, tags
        from prefect.context import hydrated_context
        from prefect.runtime import flow_run
        from prefect.states import Cancelled
        from prefect.task_runners import ThreadPoolTaskRunner

        request = self._request
        runner: Any = ThreadPoolTaskRunner(max_workers=MAX_CALLS)

        @flow(name=prefect_name(request.name), task_runner=runner, persist_result=False, retries=0)
        def run() -> Any:
            self._watched.append(flow_run.id)
            inherited = {*request.tags, *(parent.tags if parent else ())}
            client.update_flow_run(flow_run.id, parameters=request.parameters, tags=inherited)
            return self._follow()

        with get_client(sync_client=True) as client:
            parent = request.parent_flow_run and client.read_flow_run(request.parent_flow_run)
            context = _context_of(parent, request.parent_task_run, run) if parent else None
            with hydrated_context(context, client), tags(*request.tags):
                state = run(return_state=True) if request.subflow else self._follow()
            if state.is_cancelling():  # It was asked for since the last poll.
                client.set_flow_run_state(self._watched[-1], Cancelled(), force=True)

    def report(self, **changes: Any) -> None:
        with self._reporting:
            if (status := replace(self.status or Status(), **changes)) != self.status:
                self.status = status
                emit(status)

    def _follow(self) -> Any:
        """The flow's body. Return its final state."""
        from prefect import get_run_logger
        from prefect.artifacts import create_markdown_artifact
        from prefect.states import Cancelled, Completed, Crashed, Failed

        self.report(tasks_recorded=self._tasks_recorded)
        threading.Thread(target=self._watch, daemon=True).start()
        end = self._take_messages()
        self._close_tasks(hurry=end is None or self._is_cancelled)
        if self._is_cancelled:
            return Cancelled(message="Cancelled. What had finished is cached.")
        if end is None:
            return Crashed(message="The run was interrupted. What had finished is cached.")
        if end.summary:
            name = self._request.name
            key = "-".join(["epicycle", *re.findall("[a-z0-9]+", name.lower())])
            create_markdown_artifact(end.summary, key=key, description=f"Summary of {name}")
        if end.failure:
            get_run_logger().log(ERROR, end.failure)
        return Failed(message=end.failure) if end.failure else Completed()

    def _take_messages(self) -> EndFlow | None:
        """Return None if the caller was interrupted."""
        from prefect import get_run_logger

        try:
            while not isinstance(message := receive(), EndFlow):
                if isinstance(message, StartTask):
                    self._start_task(message)
                elif isinstance(message, Log):
                    get_run_logger().log(message.level, message.text)
                else:
                    self._ends.pop(message.number).set_result(message)
        except KeyboardInterrupt:
            with contextlib.suppress(Exception), quick_client(GRACE) as client:
                self._poll(client)  # A runner cancels by ending the process.
            return None
        except Exception:
            self._close_tasks(hurry=True)
            raise
        return message

    def _start_task(self, start: StartTask) -> None:
        from prefect import allow_failure, get_run_logger, task
        from prefect.cache_policies import NO_CACHE
        from prefect.states import Cancelled, Completed, Failed

        ended = self._ends[start.number] = Future()
        began = threading.Event()

        # A stage that failed would fail again, so the user's default retries do not apply.
        @task(
            name=start.task,
            task_run_name=lambda: start.name,
            cache_policy=NO_CACHE,
            persist_result=False,
            retries=0,
        )
        def run() -> Any:
            began.set()
            emit(start.number)
            end = ended.result()
            for each in end.logs:
                get_run_logger().log(each.level, each.text)
            if end.state in ("Completed", "Cached"):
                return Completed(name=end.state, message=end.message)
            if self._is_cancelled or is_stopping():
                return Cancelled()
            return Failed(name=end.state, message=end.message)

        def close(_: Any) -> None:
            del self._open[start.number]
            if not began.is_set():  # The work is done all the same.
                self.report(trouble="it did not start a task run")
                emit(start.number)

        after = [allow_failure(self._latest[each]) for each in start.after if each in self._latest]
        future = run.submit(wait_for=after, return_state=False)
        self._open[start.number] = self._latest[start.task] = future
        future.add_done_callback(close)

    def _close_tasks(self, *, hurry: bool) -> None:
        """Wait for the task runs to end. One may be stuck waiting for a slot."""
        from prefect.futures import wait

        while self._ends:
            number, ended = self._ends.popitem()
            ended.set_result(EndTask(number, "Interrupted"))
        wait(list(self._open.values()), timeout=1 if hurry else None)

    @property
    def _is_cancelled(self) -> bool:
        return bool(self.status and self.status.cancelled)

    def _watch(self) -> None:
        answered = time.monotonic()
        with quick_client(LOST_SECONDS / 2) as client:
            while not self._is_cancelled:
                time.sleep(POLL_SECONDS)
                try:
                    self._poll(client)
                    answered = time.monotonic()
                except Exception as error:
                    if pause := pause_asked(error):
                        time.sleep(pause)
                        answered = time.monotonic()
                    # An embedded server shares this process, so it is never lost, only slow.
                    elif self._request.server and time.monotonic() - answered > LOST_SECONDS:
                        self.report(lost=True, trouble="it stopped answering")

    def _poll(self, client: Any) -> None:
        """See whether this run or its parent is cancelled, or a flow above them is about to be."""
        runs = [client.read_flow_run(each) for each in self._watched]
        cancelled = any(run.state.is_cancelling() or run.state.is_cancelled() for run in runs)
        cancelled |= any(run.state.is_cancelling() for run in _callers(client, runs[0]))
        self.report(lost=False, cancelled=cancelled or self._is_cancelled)


def _context_of(flow_run: Any, task_run: UUID | None, flow: Any) -> dict[str, Any]:
    """Describe the caller's flow run and task run, to join them as a remote task runner does."""
    from prefect import task
    from prefect.client.schemas.objects import TaskRun
    from prefect.results import ResultStore

    shared = {"parameters": {}, "result_store": ResultStore()}
    context = {"flow_run_context": {"flow": flow, "flow_run": flow_run, **shared}}
    if task_run:  # The server may not know of it yet.
        caller = TaskRun(id=task_run, flow_run_id=flow_run.id, task_key="", dynamic_key="")
        context["task_run_context"] = {"task": task(flow.fn), "task_run": caller, **shared}
    return context


def _callers(client: Any, run: Any) -> Iterator[Any]:
    """Yield the flow runs of which `run` is a subflow, the nearest first."""
    from prefect.exceptions import ObjectNotFound

    with contextlib.suppress(ObjectNotFound):
        while run.parent_task_run_id:
            if not (caller := client.read_task_run(run.parent_task_run_id).flow_run_id):
                return
            yield (run := client.read_flow_run(caller))
